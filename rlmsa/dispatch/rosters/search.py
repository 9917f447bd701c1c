"""Improves a roster by trading stretches of work between two buses, and by changing stops."""

import numpy as np

from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.control.memory import Control
from rlmsa.dispatch.rosters.forecasting import follow_route
from rlmsa.dispatch.rosters.roster import Roster
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.state import NEVER, NONE

_MOST_MOVES = 20_000
# A draw under each of these, in turn: changes a stop, a hold, or whether the trip is dropped.
# Otherwise work is traded.
_STOP, _HOLD, _DROP = 0.12, 0.17, 0.22
_LONGEST_HOLD = 8 * MINUTE
# Of the trades, these shares give away the whole tail, and a stretch of up to so many trips.
_TAILS = 0.55
_LONGEST_STRETCH = 6
# A partner is sought among so many, and must be within this of the trip, or be as near by luck.
_PARTNERS_TRIED = 12
_NEAR_SECONDS = 3 * MINUTE
_FAR_SECONDS = 25 * MINUTE
# The chances that it gives up a trip which leaves a little earlier, and that it trades no more of
# its own than the stretch overlaps.
_EARLIER_CHANCE = 0.2
_OVERLAP_CHANCE = 0.5
LEAST_GAIN = 1e-4


@kernel
def improve(online: Control, roster: Roster) -> None:
    """Its chances depend on the moment alone."""
    buses = online.state.buses[0]
    np.random.seed(online.state.episodes[0].now % 2**31)
    for _ in range(min(int(roster.weights[0].moves * len(roster.choices)), _MOST_MOVES)):
        one = np.random.randint(len(buses))
        if not roster.lengths[one]:
            continue
        # What is soon to leave matters most, and can be mended for least long.
        at = int(roster.lengths[one] * np.random.random() ** 2)
        draw = np.random.random()
        if draw < _DROP:
            # A diesel has no stops to choose and no charge to be held for.
            draw = draw if online.days.info[0].batteries else _HOLD
            _change_choice(online, roster, one, at, draw)
        else:
            _trade(online, roster, one, at)


@inlined
def _try_route(
    online: Control, roster: Roster, bus: int, trial: int, first: int, spare: float
) -> float:
    """By how much the trial's row would lower the bus's cost, if they are alike up to `first`. One
    that raises it by more than `spare` is given up."""
    roster.states[trial, first] = roster.states[bus, first]
    cost, record = roster.costs[bus], online.state.buses[0, bus]
    return cost - follow_route(online, roster, record, trial, first, cost + spare)


@inlined
def keep_trial(roster: Roster, bus: int, trial: int, first: int) -> None:
    roster.lengths[bus], roster.costs[bus] = roster.lengths[trial], roster.costs[trial]
    for at in range(first, roster.lengths[bus]):
        roster.routes[bus, at] = roster.routes[trial, at]
        roster.states[bus, at + 1] = roster.states[trial, at + 1]
        roster.choices[roster.routes[bus, at]].bus = bus


@inlined
def append_trips(roster: Roster, trial: int, bus: int, start: int, end: int) -> None:
    for at in range(start, end):
        roster.routes[trial, roster.lengths[trial]] = roster.routes[bus, at]
        roster.lengths[trial] += 1


@inlined
def _change_choice(online: Control, roster: Roster, bus: int, at: int, draw: float) -> None:
    choice, trial = roster.choices[roster.routes[bus, at]], len(roster.lengths) - 1
    stop, hold, dropped = choice.stop, choice.hold, choice.dropped
    if draw < _STOP:
        choice.stop = _some_stop(online, online.state.buses[0, bus])
    elif draw < _HOLD:
        choice.hold = max(np.random.randint(-_LONGEST_HOLD, _LONGEST_HOLD), 0) // MINUTE * MINUTE
    else:
        choice.dropped = not dropped
    if (choice.stop, choice.hold, choice.dropped) == (stop, hold, dropped):
        return
    roster.lengths[trial] = at
    append_trips(roster, trial, bus, at, roster.lengths[bus])
    if _try_route(online, roster, bus, trial, at, 0.0) > LEAST_GAIN:
        keep_trial(roster, bus, trial, at)
    else:
        choice.stop, choice.hold, choice.dropped = stop, hold, dropped


@inlined
def _some_stop(online: Control, bus: Records) -> int:
    """None, the bus's depot or one of its chargers, each as likely."""
    chosen, seen = NONE, 1
    for point in range(online.days.info[0].points):
        if online.plans.places[0, bus.subfleet, point].open:
            seen += 1
            chosen = point if np.random.random() * seen < 1 else chosen
    return chosen


@inlined
def trips_before(roster: Roster, bus: int, trip: int) -> int:
    """How many of the bus's trips leave before this one."""
    low, high = 0, roster.lengths[bus]
    while low < high:
        middle = (low + high) // 2
        if roster.routes[bus, middle] < trip:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _partner(online: Control, roster: Roster, one: int, number: int) -> tuple[int, int]:
    """A bus that could be in time for a trip, and the place in its route; or NONE."""
    trip, buses = online.days.trips[0, number], online.state.buses[0]
    reach = _NEAR_SECONDS + _FAR_SECONDS * np.random.random() ** 3
    for _ in range(_PARTNERS_TRIED):
        other = np.random.randint(len(buses))
        if other == one or not online.days.fits[0, number, buses[other].subfleet]:
            continue
        at = trips_before(roster, other, number)
        latest = trip.departure + online.plans.rules[0].max_late
        if at and (roster.states[other, at].ready > latest or np.random.random() < _EARLIER_CHANCE):
            at -= 1
        state = roster.states[other, at]
        seconds = online.days.deadhead[0, state.point, trip.origin]
        if (0 <= seconds <= reach or state.at_home) and state.ready + seconds <= latest:
            return other, at
    return NONE, 0


@inlined
def may_cut(online: Control, roster: Roster, bus: int, at: int) -> bool:
    if at == roster.lengths[bus]:
        return True
    before = online.days.trips[0, roster.routes[bus, at]].preceding
    return before == NONE or online.state.runs[0, before].bus < NONE


@inlined
def _is_in_order(roster: Roster, trial: int, bus: int, first: int) -> bool:
    last = roster.routes[bus, first - 1] if first else NONE
    for at in range(first, roster.lengths[trial]):
        if roster.routes[trial, at] < last:
            return False
        last = roster.routes[trial, at]
    return True


@inlined
def _splice(
    roster: Roster, trial: int, bus: int, cut: tuple[int, int], giver: int, given: tuple[int, int]
) -> bool:
    """Makes a trial of the bus's route with the giver's stretch in place of its own."""
    roster.lengths[trial] = cut[0]
    append_trips(roster, trial, giver, given[0], given[1])
    append_trips(roster, trial, bus, cut[1], roster.lengths[bus])
    return _is_in_order(roster, trial, bus, cut[0])


@inlined
def _trade(online: Control, roster: Roster, one: int, start: int) -> None:
    number = roster.routes[one, start]
    other, other_start = _partner(online, roster, one, number)
    if other == NONE:
        return
    end, other_end = roster.lengths[one], roster.lengths[other]
    if np.random.random() > _TAILS:
        end = min(start + 1 + np.random.randint(_LONGEST_STRETCH), end)
        next_trip = roster.routes[one, end] if end < roster.lengths[one] else NEVER
        if np.random.random() < _OVERLAP_CHANCE:
            next_trip = roster.routes[one, end - 1] + 1
        other_end = trips_before(roster, other, next_trip) + np.random.randint(-1, 2)
        other_end = min(max(other_end, other_start), roster.lengths[other])
    for bus, at in ((one, start), (one, end), (other, other_start), (other, other_end)):
        if not may_cut(online, roster, bus, at):
            return
    first, second = len(roster.lengths) - 2, len(roster.lengths) - 1
    if not (
        _splice(roster, first, one, (start, end), other, (other_start, other_end))
        and _splice(roster, second, other, (other_start, other_end), one, (start, end))
    ):
        return
    # The two trips that are now come to from elsewhere may do better with other stops.
    ours = roster.choices[number]
    theirs = roster.choices[
        roster.routes[first, start] if roster.lengths[first] > start else number
    ]
    stops, dropped, draw = (ours.stop, theirs.stop), ours.dropped, np.random.random()
    ours.dropped = False
    if draw < 1 / 3:
        ours.stop = theirs.stop = NONE
    elif draw < 2 / 3:
        theirs.stop, ours.stop = stops
    at_best = roster.costs[other] - roster.states[other, other_start].cost
    gain = _try_route(online, roster, one, first, start, at_best)
    if gain > -at_best:
        gain += _try_route(online, roster, other, second, other_start, gain)
    if gain > LEAST_GAIN:
        keep_trial(roster, one, first, start)
        keep_trial(roster, other, second, other_start)
    else:
        ours.stop, theirs.stop = stops
        ours.dropped = dropped
