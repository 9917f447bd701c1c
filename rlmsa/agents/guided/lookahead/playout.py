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
def _join(queues: Array, lengths: Array, point: int, ready: int) -> None:
    """Queues are sorted with the first bus last, where it is cheap to take."""
    place = lengths[point]
    while place > 0 and queues[point, place - 1] < ready:
        queues[point, place] = queues[point, place - 1]
        place -= 1
    queues[point, place] = ready
    lengths[point] += 1


@inlined
def _stretch(scatter: float, draw: int, trip: int, line: int) -> float:
    """A made-up factor on a trip's running time, part its own and part its line's."""
    own = ((trip + 1) * (2654435761 + 81006 * draw) >> 7) & 1023
    shared = ((line + 1) * (2246822519 + 97531 * draw) >> 9) & 1023
    return 1 + scatter * ((own + 0.6 * shared) / 512 - 1.6)


@inlined
def _line_up(
    online: Control, copy: int, scenario: Scenario, choice: Choice, playout: Playout
) -> tuple[float, float]:
    """Queues the buses as they stand after the choice. Returns its cost and the buses it starts."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    info, trips, now = online.days.info[episode.day], online.days.trips[episode.day], episode.now
    queues, lengths, unused, held, _, _ = playout
    takes, scatter, draw = scenario.takes, scenario.scatter, scenario.draw
    lengths[:], unused[:], held[:] = 0, 0, 0
    cost = started = 0.0
    for number, bus in enumerate(online.state.buses[copy, : episode.fleet]):
        chosen = number == choice.bus
        stands = online.days.subfleets[episode.day, bus.subfleet].type * info.points
        here = stands + bus.point
        started += chosen and choice.action != WAIT and not bus.used
        if chosen and choice.action == SEND:
            trip = trips[choice.trip]
            cost += info.late * (now - trip.departure)
            ahead = takes[choice.trip] * _stretch(scatter, draw, choice.trip, trip.line)
            ready = now + int(ahead) + trip.ready - trip.arrival
            _join(queues, lengths, stands + trip.destination, ready)
        elif chosen and choice.action == MOVE:
            seconds = online.days.deadhead[episode.day, bus.point, choice.point]
            cost += info.deadhead * seconds
            _join(queues, lengths, stands + choice.point, now + seconds)
        elif bus.running:
            ahead = max(runs[bus.trip].departure + takes[bus.trip] - now, 1.0)
            ahead *= _stretch(scatter, draw, bus.trip, trips[bus.trip].line)
            _join(queues, lengths, here, now + int(ahead) + bus.ready - bus.arrival)
        elif bus.used or bus.ready > now:
            _join(queues, lengths, here, bus.ready)
        elif notes_of(online, copy, bus).held or chosen:
            held[here] += 1
        else:
            unused[here] += 1
    return cost + info.bus * started, started


@inlined
def _rescuer(
    nearest: Array,
    to_here: Array,
    next_due: Array,
    playout: Playout,
    by: int,
    now: int,
    most: float,
    stands: int,
) -> int:
    """The nearest point, under `most` seconds away, whose first bus can come and not be missed."""
    for point in nearest:
        if point == NONE or to_here[point] >= most:
            break
        queue, length, wanted = (
            playout.queues[stands + point],
            playout.lengths[stands + point],
            next_due[point],
        )
        in_time = length > 0 and max(queue[length - 1], now) + to_here[point] <= by
        if in_time and (wanted == NEVER or (length > 1 and queue[length - 2] <= wanted)):
            return point
    return NONE


@kernel
def play_on(
    online: Control, copy: int, scenario: Scenario, choice: Choice, playout: Playout
) -> tuple[float, float, float, float]:
    """The cost to come, its part in the next 90 minutes, trips uncovered, and buses started."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    day, now, rules = episode.day, episode.now, online.plans.rules[episode.day]
    info, trips, seconds = online.days.info[day], online.days.trips[day], online.days.deadhead[day]
    planned, settled = online.plans.deadheads[day], online.memory.settled[copy]
    queues, lengths, unused, held, late, nearby = playout
    nearest, next_due = nearby.nearest[day], nearby.next_due[day]
    takes, held_patience = scenario.takes, int(HELD_PATIENCE * rules.max_late)
    cost, started = _line_up(online, copy, scenario, choice, playout)
    near = uncovered = 0.0
    move, number, end = (
        -1,
        episode.first_open - 1,
        min(episode.first_open + scenario.horizon, info.trips),
    )
    while number + 1 < end:
        trip = trips[number + 1]
        is_move = move + 1 < rules.deadheads and max(planned[move + 1].start, now) < trip.departure
        if is_move:
            move += 1
            job, asked = planned[move], move == choice.planned
            if settled[move] or (asked and choice.action != WAIT):
                continue
            start, finish, due, latest = job.origin, job.destination, job.start, job.latest
            stands = online.plans.trips[day, job.trip].stands
        else:
            number += 1
            asked = number == choice.trip and choice.planned == NONE and choice.action >= WAIT
            late[number] = 0
            if runs[number].bus != NONE or (number == choice.trip and choice.action == SEND):
                continue
            start, finish, due = trip.origin, trip.destination, trip.departure
            stands = online.plans.trips[day, number].stands
            latest = -1 if asked and choice.action == DROP else due + rules.max_late

        origin, destination = stands + start, stands + finish
        leaves, place = max(due, now), lengths[origin] - 1
        # To wait is to pass over the buses that are here now.
        while asked and place >= 0 and queues[origin, place] <= now:
            place -= 1
        comes, rescuer = queues[origin, place] if place >= 0 else NEVER, NONE
        needs_bus = not asked and comes > leaves
        from_unused = needs_bus and unused[origin] > 0
        fresh = from_unused or (needs_bus and held[origin] > 0 and comes > due + held_patience)
        if scenario.rescue and needs_bus and not (fresh or is_move) and comes > due + _RESCUE_AFTER:
            loss = info.uncovered if comes > latest else (comes - due) * info.late * _KNOCK_ON
            ways = nearest[start], seconds[:, start], next_due[number]
            rescuer = _rescuer(
                ways[0], ways[1], ways[2], playout, due, now, loss / info.deadhead, stands
            )
        if rescuer != NONE:
            lengths[stands + rescuer] -= 1
            cost += info.deadhead * seconds[rescuer, start]
        elif fresh:
            unused[origin] -= from_unused
            held[origin] -= not from_unused
            started, cost = started + 1, cost + info.bus
        elif max(leaves, comes) <= latest:
            leaves = max(leaves, comes)
            lengths[origin] -= 1
            for behind in range(place, lengths[origin]):
                queues[origin, behind] = queues[origin, behind + 1]
        else:
            leaves = NEVER

        if is_move and leaves < NEVER:
            cost += info.deadhead * seconds[start, finish]
            _join(queues, lengths, destination, leaves + seconds[start, finish])
        elif leaves < NEVER:
            late[number] = held_patience if fresh else leaves - due
            cost += info.late * (leaves - due)
            ahead = takes[number] * _stretch(scenario.scatter, scenario.draw, number, trip.line)
            _join(queues, lengths, destination, leaves + int(ahead) + trip.ready - trip.arrival)
        elif not is_move:
            late[number] = NEVER
            uncovered, cost = uncovered + 1, cost + info.uncovered
        if due <= now + _NEAR:
            near = cost
    return cost, near, uncovered, started
