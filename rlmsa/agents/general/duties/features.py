"""Plain facts about a bus, and about what each change to its duty would bring."""

import numpy as np

from rlmsa.agents.general.duties.prospects import (
    Prospect,
    less,
    own_prospect,
    prospect_after,
    prospect_of_trade,
)
from rlmsa.agents.scales import duration, few, squash
from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.control.battery_rule import emptiness
from rlmsa.control.memory import Control, notes_of
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.charge_checks import has_charger
from rlmsa.sim.parts import Names
from rlmsa.sim.slots import CALL, HOLD, TRADE
from rlmsa.sim.state import NONE

# Where each group of numbers starts, in the context and in a slot.
_MOMENT, _OWN, _OWN_SUMS = 0, 4, 12
_CHANGE, _GAIN, _NEXT_TRIP, _OTHER = 0, 3, 9, 11
_OF_A_BUS = (
    "{0}_slack {0}_spare_charge {0}_arrives_in {0}_spent {0}_at_charger {0}_at_home {0}_is_new "
    "{0}_has_no_duty"
)
_SUMS = "{0}_deadhead {0}_late {0}_lost {0}_tight {0}_low {0}_lacking"
NAMES = Names(
    f"""fleet_spent plug_queue trip_in plugged {_OF_A_BUS.format("bus")}
    {_SUMS.format("duty")}""".split(),
    f"""trades calls holds {_SUMS.format("saves")} slack_after spare_charge_after
    {_OF_A_BUS.format("other")}""".split(),
)


@kernel
def observe_duties(online: Control, copies: Array, context: Array, slots: Array) -> None:
    for copy in copies:
        _describe_duty(online, copy, context[copy], slots[copy])


@inlined
def _describe_duty(online: Control, copy: int, context: Array, slots: Array) -> None:
    bus = online.state.buses[copy, online.memory.episodes[copy].bus]
    own = own_prospect(online, copy, bus)
    _describe_moment(online, copy, bus, context[_MOMENT:])
    _describe_bus(online, copy, bus, own, context[_OWN:])
    _describe_sums(own, context[_OWN_SUMS:])
    for place, slot in enumerate(online.state.slots[copy]):
        if not slot.open or slot.action < TRADE:
            continue
        out, other = slots[place], online.state.buses[copy, slot.bus]
        after = prospect_after(online, copy, bus, slot.action, other, slot.site)
        gain = less(own, after)
        if slot.action == TRADE:
            taken = prospect_of_trade(online, copy, other, bus)
            gain = less(gain, less(taken, own_prospect(online, copy, other)))
            _describe_bus(online, copy, other, taken, out[_OTHER:])
        out[_CHANGE] = slot.action == TRADE
        out[_CHANGE + 1] = slot.action == CALL
        out[_CHANGE + 2] = slot.action == HOLD
        _describe_sums(gain, out[_GAIN:])
        _describe_next_trip(after, out[_NEXT_TRIP:])


@inlined
def _describe_moment(online: Control, copy: int, bus: Records, out: Array) -> None:
    episode = online.state.episodes[copy]
    queue = -online.state.points[copy, bus.point].plugs
    for other in online.state.buses[copy, : episode.fleet]:
        out[0] += 2 * emptiness(online, copy, other) / episode.fleet
        queue += other.point == bus.point and not other.running
    out[1] = few(queue)
    out[2] = duration(online.days.trips[episode.day, episode.trip].departure - episode.now)
    out[3] = bus.plugged


@inlined
def _describe_next_trip(prospect: Prospect, out: Array) -> None:
    out[0] = duration(prospect.slack)
    out[1] = np.tanh(3 * prospect.spare)


@inlined
def _describe_bus(online: Control, copy: int, bus: Records, prospect: Prospect, out: Array) -> None:
    _describe_next_trip(prospect, out)
    out[2] = duration(max(bus.arrival - online.state.episodes[copy].now, 0))
    out[3] = 2 * emptiness(online, copy, bus)
    out[4] = has_charger(online, copy, bus, bus.point)
    out[5] = bus.at_home
    out[6] = not bus.used
    out[7] = notes_of(online, copy, bus).first == NONE


@inlined
def _describe_sums(sums: Prospect, out: Array) -> None:
    out[0] = duration(2 * sums.deadhead)
    out[1] = duration(4 * sums.late)
    out[2] = squash(4 * sums.lost)
    out[3] = squash(2 * sums.tight)
    out[4] = squash(2 * sums.low)
    out[5] = squash(40 * sums.lacking)
