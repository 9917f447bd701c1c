"""Plays the rest of the day by a simple rule, to see what one choice would lead to.

The rule is first in, first out, with the plan's deadheads. Trips are taken in planned order, so
this is a quick estimate of the day and not the day itself.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, kernel
from rlmsa.control.memory import Control, notes_of
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.slots import DROP, MOVE, SEND, WAIT
from rlmsa.sim.state import NEVER, NONE

# A bus that is held back is started after all for a wait above this share of the longest.
HELD_PATIENCE = 0.6
HORIZON_TRIPS = 600
_NEAREST = 6
_NEAR = 90 * MINUTE
_RESCUE_AFTER = 3 * MINUTE
_KNOCK_ON = 1.5


class Surroundings(NamedTuple):
    """`nearest[point]` lists where help can come from, and `next_due[trip, point]` is the time of
    that point's first departure after the trip's."""

    nearest: Array
    next_due: Array


class Playout(NamedTuple):
    """What a playout works in: each stand's queue of ready times, and its unused and held buses.

    A stand is a point for one type of bus, and a trip keeps to the type that the plan gives it.

    `late` is how late each trip was in the last play: NEVER if it was uncovered, and as late as
    it might have waited if it started a bus.
    """

    queues: Array
    lengths: Array
    unused: Array
    held: Array
    late: Array
    nearby: Surroundings


class Scenario(NamedTuple):
    """Running times, scattered by up to a share in the way that `draw` picks; how many trips to
    play; and whether idle buses nearby come to the rescue."""

    takes: Array
    scatter: float
    draw: int
    horizon: int
    rescue: bool


class Choice(NamedTuple):
    """An action for the trip, or else the planned deadhead, in question."""

    action: int
    bus: int
    trip: int
    planned: int
    point: int


class _Departure(NamedTuple):
    """A trip, or an empty run of the plan for one. It is `asked` about if the choice is that it
    should not leave with a bus that is here now."""

    trip: int
    is_empty: bool
    asked: bool
    origin: int
    destination: int
    due: int
    latest: int


class _Taken(NamedTuple):
    """A departure `leaves` then, or NEVER, after so many `seconds` of a rescuer's deadhead."""

    leaves: int
    seconds: int
    starts_bus: bool


def surroundings(timetable: Timetable) -> Surroundings:
    trips, points = len(timetable), len(timetable.points)
    seconds = np.where(timetable.deadhead_seconds.T < 0, NEVER, timetable.deadhead_seconds.T)
    np.fill_diagonal(seconds, NEVER)
    order = np.argsort(seconds, axis=1, kind="stable")[:, :_NEAREST]
    nearest = np.where(np.take_along_axis(seconds, order, axis=1) < NEVER, order, NONE)
    due = np.full((trips + 1, points), NEVER, np.int32)
    due[np.arange(trips), timetable.origin] = timetable.departure
    return Surroundings(nearest.astype(np.int32), np.minimum.accumulate(due[::-1])[::-1][1:])


@inlined
def no_choice() -> Choice:
    none = as_int64(NONE)
    return Choice(none, none, none, none, none)


@inlined
def choice_of(online: Control, copy: int, slot: Records) -> Choice:
    decision = online.memory.episodes[copy]
    return Choice(
        as_int64(slot.action),
        as_int64(slot.bus),
        as_int64(online.state.episodes[copy].trip),
        as_int64(decision.planned),
        as_int64(decision.destination),
    )


@kernel
def forecast_scenario(
    online: Control, copy: int, scatter: float, draw: int, rescue: bool
) -> Scenario:
    return Scenario(
        online.forecast.running_seconds[copy],
        scatter * online.forecast.spread[copy],
        as_int64(draw),
        HORIZON_TRIPS,
        rescue,
    )


@kernel
def new_playout(online: Control, nearby: Surroundings) -> Playout:
    points, fleet = 1, online.state.buses.shape[1]
    for rules in online.plans.rules:
        points = max(points, rules.stands)
    return Playout(
        np.empty((points, fleet + 1), np.int32),
        np.empty(points, np.int32),
        np.empty(points, np.int32),
        np.empty(points, np.int32),
        np.empty(online.state.runs.shape[1], np.int32),
        nearby,
    )


@inlined
def _join(playout: Playout, stand: int, ready: int) -> None:
    """Queues are sorted with the first bus last, where it is cheap to take."""
    queue, place = playout.queues[stand], playout.lengths[stand]
    while place > 0 and queue[place - 1] < ready:
        queue[place] = queue[place - 1]
        place -= 1
    queue[place] = ready
    playout.lengths[stand] += 1


@inlined
def _stretch(scenario: Scenario, trip: int, line: int) -> float:
    """A factor on a trip's running time, hashed from its own number and from its line's."""
    own = ((trip + 1) * (2654435761 + 81006 * scenario.draw) >> 7) & 1023
    shared = ((line + 1) * (2246822519 + 97531 * scenario.draw) >> 9) & 1023
    return 1 + scenario.scatter * ((own + 0.6 * shared) / 512 - 1.6)


@inlined
def _line_up(
    online: Control, copy: int, scenario: Scenario, choice: Choice, playout: Playout
) -> tuple[float, float]:
    """Queues the buses as they stand after the choice. Returns its cost and the buses it starts."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    info, trips, now = online.days.info[episode.day], online.days.trips[episode.day], episode.now
    playout.lengths[:] = playout.unused[:] = playout.held[:] = 0
    cost = started = 0.0
    for number, bus in enumerate(online.state.buses[copy, : episode.fleet]):
        chosen = number == choice.bus
        stands = online.days.subfleets[episode.day, bus.subfleet].type * info.points
        here = stands + bus.point
        started += chosen and choice.action != WAIT and not bus.used
        if chosen and choice.action == SEND:
            trip = trips[choice.trip]
            cost += info.late * (now - trip.departure)
            ahead = scenario.takes[choice.trip] * _stretch(scenario, choice.trip, trip.line)
            ready = now + int(ahead) + trip.ready - trip.arrival
            _join(playout, stands + trip.destination, ready)
        elif chosen and choice.action == MOVE:
            seconds = online.days.deadhead[episode.day, bus.point, choice.point]
            cost += info.deadhead * seconds
            _join(playout, stands + choice.point, now + seconds)
        elif bus.running:
            ahead = max(runs[bus.trip].departure + scenario.takes[bus.trip] - now, 1.0)
            ahead *= _stretch(scenario, bus.trip, trips[bus.trip].line)
            _join(playout, here, now + int(ahead) + bus.ready - bus.arrival)
        elif bus.used or bus.ready > now:
            _join(playout, here, bus.ready)
        elif notes_of(online, copy, bus).held or chosen:
            playout.held[here] += 1
        else:
            playout.unused[here] += 1
    return cost + info.bus * started, started


@inlined
def _departure(job: Records, trip: int, empty: bool, asked: bool, due: int, by: int) -> _Departure:
    return _Departure(trip, empty, asked, as_int64(job.origin), as_int64(job.destination), due, by)


@inlined
def _rescuer(online: Control, copy: int, playout: Playout, job: _Departure, loss: float) -> int:
    """The nearest point whose first bus can come in time, for less than the loss, and not be
    missed; or NONE."""
    episode = online.state.episodes[copy]
    day, stands = episode.day, online.plans.trips[episode.day, job.trip].stands
    for point in playout.nearby.nearest[day, job.origin]:
        seconds = online.days.deadhead[day, point, job.origin]
        if point == NONE or seconds >= loss / online.days.info[day].deadhead:
            break
        queue, length = playout.queues[stands + point], playout.lengths[stands + point]
        wanted = playout.nearby.next_due[day, job.trip, point]
        in_time = length > 0 and max(queue[length - 1], episode.now) + seconds <= job.due
        if in_time and (wanted == NEVER or (length > 1 and queue[length - 2] <= wanted)):
            return point
    return NONE


@inlined
def _take_bus(
    online: Control, copy: int, playout: Playout, job: _Departure, rescue: bool
) -> _Taken:
    """One that is here, an unused one, one that is held, a rescuer, or the next to come."""
    episode = online.state.episodes[copy]
    info, stands = online.days.info[episode.day], online.plans.trips[episode.day, job.trip].stands
    stand, leaves = stands + job.origin, max(job.due, episode.now)
    queue, place = playout.queues[stand], playout.lengths[stand] - 1
    while job.asked and place >= 0 and queue[place] <= episode.now:
        place -= 1
    comes = queue[place] if place >= 0 else NEVER
    if not job.asked and comes > leaves:
        if playout.unused[stand] > 0:
            playout.unused[stand] -= 1
            return _Taken(leaves, as_int64(0), True)
        if playout.held[stand] > 0 and comes > job.due + _held_patience(online, copy):
            playout.held[stand] -= 1
            return _Taken(leaves, as_int64(0), True)
        if rescue and not job.is_empty and comes > job.due + _RESCUE_AFTER:
            lateness = (comes - job.due) * info.late * _KNOCK_ON
            loss = info.uncovered if comes > job.latest else lateness
            point = _rescuer(online, copy, playout, job, loss)
            if point != NONE:
                playout.lengths[stands + point] -= 1
                seconds = online.days.deadhead[episode.day, point, job.origin]
                return _Taken(leaves, as_int64(seconds), False)
    if max(leaves, comes) > job.latest:
        return _Taken(as_int64(NEVER), as_int64(0), False)
    playout.lengths[stand] -= 1
    for behind in range(place, playout.lengths[stand]):
        queue[behind] = queue[behind + 1]
    return _Taken(max(leaves, comes), as_int64(0), False)


@inlined
def _held_patience(online: Control, copy: int) -> int:
    return int(HELD_PATIENCE * online.plans.rules[online.state.episodes[copy].day].max_late)


@kernel
def play_on(
    online: Control, copy: int, scenario: Scenario, choice: Choice, playout: Playout
) -> tuple[float, float, float, float]:
    """The cost to come, its part in the next 90 minutes, trips uncovered, and buses started."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    day, now, rules = episode.day, episode.now, online.plans.rules[episode.day]
    info, planned = online.days.info[day], online.plans.deadheads[day]
    cost, started = _line_up(online, copy, scenario, choice, playout)
    near = uncovered = 0.0
    next_run, next_trip = 0, episode.first_open
    while next_trip < min(episode.first_open + scenario.horizon, info.trips):
        trip = online.days.trips[day, next_trip]
        if next_run < rules.deadheads and max(planned[next_run].start, now) < trip.departure:
            run, asked = planned[next_run], next_run == choice.planned
            is_over = online.memory.settled[copy, next_run] or (asked and choice.action != WAIT)
            job = _departure(run, run.trip, True, asked, run.start, run.latest)
            next_run += 1
        else:
            is_chosen = next_trip == choice.trip
            asked = is_chosen and choice.planned == NONE and choice.action >= WAIT
            is_over = runs[next_trip].bus != NONE or (is_chosen and choice.action == SEND)
            latest = -1 if asked and choice.action == DROP else trip.departure + rules.max_late
            job = _departure(trip, next_trip, False, asked, trip.departure, latest)
            playout.late[next_trip] = 0
            next_trip += 1
        if is_over:
            continue
        leaves, fetched_seconds, starts_bus = _take_bus(online, copy, playout, job, scenario.rescue)
        cost += info.deadhead * fetched_seconds + info.bus * starts_bus
        started += starts_bus
        end = online.plans.trips[day, job.trip].stands + job.destination
        if job.is_empty and leaves < NEVER:
            seconds = online.days.deadhead[day, job.origin, job.destination]
            cost += info.deadhead * seconds
            _join(playout, end, leaves + seconds)
        elif leaves < NEVER:
            playout.late[job.trip] = (
                _held_patience(online, copy) if starts_bus else leaves - job.due
            )
            cost += info.late * (leaves - job.due)
            ahead = scenario.takes[job.trip] * _stretch(scenario, job.trip, trip.line)
            _join(playout, end, leaves + int(ahead) + trip.ready - trip.arrival)
        elif not job.is_empty:
            playout.late[job.trip] = NEVER
            uncovered += 1
            cost += info.uncovered
        if job.due <= now + _NEAR:
            near = cost
    return cost, near, uncovered, started
