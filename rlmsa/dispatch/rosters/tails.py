"""Cuts every route at one time, and gives the tails to the buses in the best way.

A trade between two buses cannot move a whole queue up by one, as an assignment can.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from rlmsa.compiling.kernels import Records, as_int64, inlined, kernel, subroutine
from rlmsa.control.memory import Control
from rlmsa.dispatch.rosters.forecasting import cost_of_ending, follow_route, step
from rlmsa.dispatch.rosters.roster import Roster
from rlmsa.dispatch.rosters.search import LEAST_GAIN, may_cut, trips_before
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NEVER, NONE

# A bus is tried on a tail if it could be in time for one of so many first trips. It must be near,
# or no further than the cost of the next few trips of the two routes would pay for.
_FIRST_TRIPS = 2
_NEAR_SECONDS = 3 * MINUTE
_FAR_SECONDS = 45 * MINUTE
_NEXT_FEW = 3
# It is given up once it has cost this many uncovered trips more than the tail's own bus.
_MOST_EXCESS = 2.5
# A diesel fares as the tail's own bus does once it is ready within this of it, or after so many
# trips.
_SAME_SECONDS = 15
_MOST_TRIPS = 8
_MANY_BUSES = 250


def reassign_tails(online: Control, roster: Roster, time: int) -> None:
    cuts, costs = _tail_costs(online, roster, time)
    if len(cuts) > _MANY_BUSES:
        # The best assignment is the same, but the solver's first guess is then nearly right.
        costs -= costs.diagonal().copy()
    _take_tails(online, roster, cuts, linear_sum_assignment(costs)[1])


@kernel
def _tail_costs(online: Control, roster: Roster, time: int) -> tuple[Array, Array]:
    """Where each route is cut, and by bus and tail what the rest of the day would cost."""
    buses = online.state.buses[0]
    first = int(np.searchsorted(online.days.trips[0]["departure"], time))
    cuts, reach = np.empty(len(buses), np.int64), np.empty(len(buses))
    for bus in range(len(buses)):
        cuts[bus] = trips_before(roster, bus, first)
        while not may_cut(online, roster, bus, cuts[bus]):
            cuts[bus] += 1
        reach[bus] = _worth_driving(online, roster, bus, cuts[bus])
    costs = np.full((len(buses), len(buses)), np.inf)
    for bus in buses:
        head = roster.states[bus.number, cuts[bus.number]]
        last = roster.routes[bus.number, cuts[bus.number] - 1] if cuts[bus.number] else NONE
        if head.ready >= NEVER and not roster.lengths[bus.number]:
            costs[bus.number, bus.number] = roster.costs[bus.number] - head.cost
            continue
        for giver in range(len(buses)):
            cut, seconds = (
                cuts[giver],
                min(reach[giver] + reach[bus.number] + _NEAR_SECONDS, _FAR_SECONDS),
            )
            if giver == bus.number:
                costs[giver, giver] = roster.costs[giver] - head.cost
            elif cut == roster.lengths[giver]:
                costs[bus.number, giver] = cost_of_ending(online, bus, head) + LEAST_GAIN
            elif last < roster.routes[giver, cut] and _is_near(
                online, roster, head, giver, cut, seconds
            ):
                cost = _cost_of_tail(online, roster, bus, cuts[bus.number], giver, cut)
                costs[bus.number, giver] = cost + LEAST_GAIN
    return cuts, costs


@inlined
def _worth_driving(online: Control, roster: Roster, bus: int, cut: int) -> float:
    """The seconds of deadhead that cost as much as the route's next few trips."""
    end, states = cut + _NEXT_FEW, roster.states[bus]
    cost = roster.costs[bus] if end > roster.lengths[bus] else states[end].cost
    rate = online.days.info[0].deadhead
    return (cost - states[cut].cost) / rate if rate else np.inf


@inlined
def _is_near(
    online: Control, roster: Roster, head: Records, giver: int, cut: int, furthest: float
) -> bool:
    """A bus that is out for the day may take any tail, all of which it loses."""
    for at in range(cut, min(cut + _FIRST_TRIPS, roster.lengths[giver])):
        trip = online.days.trips[0, roster.routes[giver, at]]
        seconds = online.days.deadhead[0, head.point, trip.origin]
        in_time = head.ready + seconds <= trip.departure + online.plans.rules[0].max_late
        if in_time and (0 <= seconds <= furthest or head.at_home):
            return True
    return head.ready >= NEVER


@subroutine
def _cost_of_tail(
    online: Control, roster: Roster, bus: Records, head: int, giver: int, cut: int
) -> float:
    """The bus also runs the trips at the start of the tail that its own bus would drop."""
    trial = roster.states[len(roster.lengths) - 1]
    trial[0] = roster.states[bus.number, head]
    state, theirs = trial[0], roster.states[giver]
    state.cost = 0
    is_alike = bus.subfleet == online.state.buses[0, giver].subfleet
    is_alike &= not online.plans.kinds[0, bus.subfleet].kwh_per_km
    most = np.inf if state.ready >= NEVER else _MOST_EXCESS * online.days.info[0].uncovered
    has_begun = False
    for at in range(cut, roster.lengths[giver]):
        number = roster.routes[giver, at]
        is_dropped = roster.choices[number].dropped
        step(online, roster, bus, state, number, is_dropped and has_begun)
        has_begun |= not is_dropped
        if has_begun and is_alike and _fares_alike(state, theirs[at + 1], at - cut):
            return state.cost + roster.costs[giver] - theirs[at + 1].cost
        if state.cost - (theirs[at + 1].cost - theirs[cut].cost) > most:
            return np.inf
    return state.cost + cost_of_ending(online, bus, state)


@inlined
def _fares_alike(one: Records, other: Records, trips: int) -> bool:
    has_run = one.trip == other.trip and one.point == other.point and one.used and other.used
    is_on_time = abs(one.ready - other.ready) + abs(one.spread - other.spread) < _SAME_SECONDS
    return has_run and (is_on_time or trips >= _MOST_TRIPS) and max(one.ready, other.ready) < NEVER


@kernel
def _take_tails(online: Control, roster: Roster, cuts: Array, givers: Array) -> None:
    takers = np.flatnonzero(givers != np.arange(len(givers)))
    tails = [
        roster.routes[givers[bus], cuts[givers[bus]] : roster.lengths[givers[bus]]].copy()
        for bus in takers
    ]
    for at in range(len(takers)):
        bus = as_int64(takers[at])
        roster.lengths[bus] = cuts[bus]
        has_begun = False
        for number in tails[at]:
            choice = roster.choices[number]
            has_begun |= not choice.dropped
            choice.dropped &= has_begun
            choice.bus = bus
            roster.routes[bus, roster.lengths[bus]] = number
            roster.lengths[bus] += 1
        follow_route(online, roster, online.state.buses[0, bus], bus, cuts[bus], np.inf)
