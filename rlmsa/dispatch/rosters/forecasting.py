"""What a bus's route is expected to cost: its empty running, lateness, lost trips and low charge.

A bus that stands at a charger gets its share of the plugs among those that want one then, so each
route can be judged by itself.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined
from rlmsa.dispatch.rosters.roster import SLOT_SECONDS, Roster
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.charging import seconds_to_fill, still_spent
from rlmsa.sim.links import cheapest_link, gap_of
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NEVER, NONE

# Charge that is lacking for the way home is taken to cost a detour of this long.
_DETOUR_SECONDS = 10 * MINUTE
# How much of one trip's doubt about its time passes on to the next, when that leaves late.
_PASSED_ON = 0.7


class Visit(NamedTuple):
    """A bus waits at `point` from `start` to `end`, and is full after `wanted` seconds there. It
    has come by `stop`, or NONE. `point` is NONE if it cannot run the trip."""

    point: int
    stop: int
    start: float
    end: float
    wanted: float


@inlined
def _expected_excess(value: float, spread: float) -> float:
    """The mean of what is above 0, for a value that lies evenly within twice its spread."""
    reach = 2 * spread
    if value >= reach:
        return value
    return 0.0 if value <= -reach else (value + reach) ** 2 / (4 * reach)


@inlined
def _plug_seconds(roster: Roster, point: int, time: float) -> float:
    place = min(max(time / SLOT_SECONDS, 0), roster.plug_seconds.shape[1] - 2)
    slot = int(place)
    before = roster.plug_seconds[point, slot]
    return before + (place - slot) * (roster.plug_seconds[point, slot + 1] - before)


@inlined
def _stop_for(online: Online, bus: Records, state: Records, choice: Records, trip: Records) -> int:
    info, places = online.days.info[0], online.plans.places[0, bus.subfleet]
    if choice.stop != NONE and places[choice.stop].open:
        return choice.stop
    if not info.depots or state.at_home:
        return NONE
    by_charger = places[state.point].plugs or places[trip.origin].plugs
    if state.moved and state.point != trip.origin and not by_charger:
        return bus.home
    rest = int(state.ready - state.arrival)
    gap = gap_of(state.point, trip.origin, int(state.arrival), trip.departure, rest)
    link = cheapest_link(gap, online.days.deadhead[0], bus.home, info)
    straight = online.days.deadhead[0, state.point, trip.origin]
    goes_home = link.seconds != NONE and link.seconds != straight
    return bus.home if goes_home or straight < 0 else NONE


@inlined
def _waiting_point(online: Online, bus: Records, state: Records, stop: int, origin: int) -> int:
    if stop != NONE:
        return stop
    places = online.plans.places[0, bus.subfleet]
    stays = state.at_home or not state.used or places[state.point].high > 0
    return origin if places[origin].high > 0 and not stays else state.point


@inlined
def step(online: Online, roster: Roster, bus: Records, state: Records, number: int) -> Visit:
    """Takes `state` past a trip, which is lost if the bus cannot run it."""
    info, trip, choice = online.days.info[0], online.days.trips[0, number], roster.choices[number]
    kind, places = online.plans.kinds[0, bus.subfleet], online.plans.places[0, bus.subfleet]
    seconds, km, tuning = online.days.deadhead[0], online.plans.km[0], roster.tuning
    max_late = online.plans.rules[0].max_late
    lost = Visit(as_int64(NONE), as_int64(NONE), 0.0, 0.0, 0.0)
    state.cost += tuning.lost * info.uncovered
    if choice.dropped or state.ready >= NEVER or not online.days.fits[0, number, bus.subfleet]:
        return lost
    stop = _stop_for(online, bus, state, choice, trip)
    point = _waiting_point(online, bus, state, stop, trip.origin)
    there, onward = seconds[state.point, point], seconds[point, trip.origin]
    early = trip.departure - (state.ready + there + onward)
    if there < 0 or onward < 0 or -early > max_late:
        return lost
    rate = kind.kwh_per_km * state.factor
    spent = state.spent + rate * km[state.point, point]
    if there and spent > kind.capacity:
        return lost

    late = _expected_excess(-early, state.spread)
    start, end = state.arrival + there, trip.departure + late - onward
    needed = rate * (km[point, trip.origin] + online.plans.trips[0, number].km)
    refuge = state.factor * places[trip.destination].refuge_kwh
    if online.plans.trips[0, number].bus == bus.number and refuge == np.inf:
        refuge = 0.0
    charging = wanted = 0.0
    if places[point].high > 0:
        wanted = seconds_to_fill(places[point], spent)
        shared = _plug_seconds(roster, point, end) - _plug_seconds(roster, point, start)
        # An emptier bus gets more than its share.
        favour = tuning.priority * spent / kind.capacity if shared > 0 else 0.0
        charging = max(shared + favour * (end - start - shared), 0)
        enough = wanted - seconds_to_fill(places[point], max(kind.capacity - needed - refuge, 0))
        held = max(enough - charging, min(choice.hold - late, wanted - charging), 0)
        if held > 0 and _plug_seconds(roster, point, end + held) > _plug_seconds(
            roster, point, end
        ):
            late, end, charging = late + held, end + held, charging + held
        charging = min(charging, wanted)
        spent = still_spent(places[point], wanted - charging)
    margin = (kind.capacity - spent - needed - refuge) / kind.capacity
    at_home = info.depots and point == bus.home and (state.at_home or stop != NONE)
    layover = 0.0 if at_home or not state.used else max(end - start - charging, 0)
    if late > max_late or not margin >= -1e-9 or layover - max_late > info.max_layover:
        return lost

    weight = 1 / (1 + max(trip.departure - online.state.episodes[0].now, 0) / tuning.fading_seconds)
    doubt = info.late * late
    doubt += info.uncovered * _expected_excess(late - max_late, state.spread) / (state.spread + 1)
    if kind.kwh_per_km:
        doubt += info.uncovered * tuning.low_cost * max(1 - margin / tuning.low_share, 0) ** 2
    state.cost += weight * doubt + info.deadhead * (there + onward) - tuning.lost * info.uncovered
    if state.line != NONE:
        state.cost += info.layover * layover + info.change * (state.line != trip.line)
    if not state.used:
        state.cost += kind.cost
    inherited = _PASSED_ON * state.spread if early < state.spread else 0.0
    state.spread = np.sqrt(choice.spread**2 + inherited**2)
    state.arrival = trip.departure + late + choice.seconds
    state.ready = state.arrival + trip.ready - trip.arrival
    state.point, state.line = trip.destination, trip.line
    state.spent = spent + needed
    state.used = True
    state.moved = state.at_home = False
    return Visit(as_int64(point), as_int64(stop), float(start), float(end), wanted)


@inlined
def cost_of_ending(online: Online, bus: Records, state: Records) -> float:
    info, kind = online.days.info[0], online.plans.kinds[0, bus.subfleet]
    if not info.depots or state.at_home:
        return 0.0
    seconds = online.days.deadhead[0, state.point, bus.home]
    kwh = state.factor * kind.kwh_per_km * online.plans.km[0, state.point, bus.home]
    can_charge = online.plans.places[0, bus.subfleet, state.point].high > 0
    if seconds < 0 or (state.spent + kwh > kind.capacity and not can_charge):
        seconds = max(seconds, 0) + _DETOUR_SECONDS
    return info.deadhead * seconds


@inlined
def follow_route(online: Online, roster: Roster, bus: Records, row: int, first: int) -> float:
    """Fills the row's states from its `first` on, and returns its whole cost."""
    states = roster.states[row]
    for at in range(first, roster.lengths[row]):
        states[at + 1] = states[at]
        step(online, roster, bus, states[at + 1], roster.routes[row, at])
    last = states[roster.lengths[row]]
    roster.costs[row] = last.cost + cost_of_ending(online, bus, last)
    return roster.costs[row]
