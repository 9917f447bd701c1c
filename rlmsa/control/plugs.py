"""Shares out the plugs of every charger, by each bus's priority for one."""

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.memory import Control
from rlmsa.sim.online.charge_checks import TOLERANCE_KWH, can_charge_at, takes_orders
from rlmsa.sim.online.orders import has_free_plug, log_has_room, plug_in, unplug
from rlmsa.sim.state import NONE

# The priority of a bus that wants none.
NO_PLUG = -np.inf


@inlined
def could_charge(online: Control, copy: int, bus: Records) -> bool:
    """Whether the bus would gain by a plug where it stands."""
    return (
        takes_orders(bus, online.state.episodes[copy].now)
        and can_charge_at(online, copy, bus, bus.point)
        and bus.spent > TOLERANCE_KWH
    )


@subroutine
def share_plugs(online: Control, copy: int, margin: float) -> None:
    """A bus takes another's plug if its priority is the greater by `margin`. Uses up the priorities
    of those that wait."""
    buses = online.state.buses[copy, : online.state.episodes[copy].fleet]
    notes = online.memory.buses[copy]
    for number, bus in enumerate(buses):
        if not could_charge(online, copy, bus):
            notes[number].plug_priority = NO_PLUG
        elif bus.plugged and notes[number].plug_priority == NO_PLUG:
            unplug(online, copy, bus)
    while log_has_room(online, copy):
        first = _first_waiting(buses, notes)
        if first == NONE:
            return
        bus = buses[first]
        if not has_free_plug(online, copy, bus.point):
            rival = _last_plugged(buses, notes, bus.point)
            if rival != NONE and notes[rival].plug_priority + margin < notes[first].plug_priority:
                unplug(online, copy, buses[rival])
                notes[rival].plug_priority = NO_PLUG
        if has_free_plug(online, copy, bus.point):
            plug_in(online, copy, bus)
        else:
            notes[first].plug_priority = NO_PLUG


@inlined
def _first_waiting(buses: Records, notes: Records) -> int:
    chosen, most = as_int64(NONE), NO_PLUG
    for number, bus in enumerate(buses):
        if not bus.plugged and notes[number].plug_priority > most:
            chosen, most = number, notes[number].plug_priority
    return chosen


@inlined
def _last_plugged(buses: Records, notes: Records, point: int) -> int:
    chosen, least = as_int64(NONE), np.inf
    for number, bus in enumerate(buses):
        if bus.plugged and bus.point == point and NO_PLUG < notes[number].plug_priority < least:
            chosen, least = number, notes[number].plug_priority
    return chosen
