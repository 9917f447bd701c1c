"""Shares out the plugs of every charger, by how much each bus claims one."""

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.sim.online.charge_checks import TOLERANCE_KWH, can_charge_at, takes_orders
from rlmsa.sim.online.orders import has_free_plug, log_has_room, plug_in, unplug
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NONE

NO_CLAIM = -np.inf


@inlined
def could_charge(online: Online, copy: int, bus: Records) -> bool:
    """Whether the bus would gain by a plug where it stands."""
    return (
        takes_orders(bus, online.state.episodes[copy].now)
        and can_charge_at(online, copy, bus, bus.point)
        and bus.spent > TOLERANCE_KWH
    )


@subroutine
def share_plugs(online: Online, copy: int, margin: float) -> None:
    """A bus takes another's plug if its claim is the greater by `margin`. Uses up the claims of
    those that wait."""
    episode = online.state.episodes[copy]
    buses = online.state.buses[copy, : episode.fleet]
    for bus in buses:
        if not could_charge(online, copy, bus):
            bus.claim = NO_CLAIM
        elif bus.plugged and bus.claim == NO_CLAIM:
            unplug(online, copy, bus)
    while log_has_room(online, copy):
        first = _strongest_waiting(buses)
        if first == NONE:
            return
        bus = buses[first]
        if not has_free_plug(online, copy, bus.point):
            rival = _weakest_plugged(buses, bus.point)
            if rival != NONE and buses[rival].claim + margin < bus.claim:
                unplug(online, copy, buses[rival])
                buses[rival].claim = NO_CLAIM
        if has_free_plug(online, copy, bus.point):
            plug_in(online, copy, bus)
        else:
            bus.claim = NO_CLAIM


@inlined
def _strongest_waiting(buses: Records) -> int:
    chosen, most = as_int64(NONE), NO_CLAIM
    for number, bus in enumerate(buses):
        if not bus.plugged and bus.claim > most:
            chosen, most = number, bus.claim
    return chosen


@inlined
def _weakest_plugged(buses: Records, point: int) -> int:
    chosen, least = as_int64(NONE), np.inf
    for number, bus in enumerate(buses):
        if bus.plugged and bus.point == point and NO_CLAIM < bus.claim < least:
            chosen, least = number, bus.claim
    return chosen
