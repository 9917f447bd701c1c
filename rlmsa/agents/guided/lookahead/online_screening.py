"""The lookahead agent's online questions.

At each moment it may be asked three kinds of question, in this order. The first slot is always
what first in, first out would do.

- A trip is due: send the bus that is here, wait for the next, or give the trip up. To wait
  with an unused bus here holds that bus back for the rest of the day, as far as can be.
- A deadhead of the plan is due: run it, put it off, or cancel it.
- Every five minutes, for each point forecast to run short: do nothing, or bring a bus from nearby.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.agents.guided.lookahead.playout import (
    HELD_PATIENCE,
    HORIZON_TRIPS,
    Playout,
    Surroundings,
    choice_of,
    forecast_scenario,
    new_playout,
    no_choice,
    play_on,
    surroundings,
)
from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.control.choosing import first_in, may_run
from rlmsa.control.depot_runs import run_depot_runs
from rlmsa.control.forecast import expected_ready, update_forecast
from rlmsa.control.memory import Control, notes_of
from rlmsa.control.moments import end_moment, next_waiting
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.online.orders import run_trip
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.online.rules import is_free
from rlmsa.sim.online.street import Street
from rlmsa.sim.parts import Screening
from rlmsa.sim.slots import DROP, MOVE, SEND, WAIT, clear, fill, make_room
from rlmsa.sim.state import NEVER, NONE

_SLOTS = 5
_LOOK_AHEAD = 50 * MINUTE
_LATE_ENOUGH_TO_ASK, _LATE_ENOUGH_TO_HELP = 4 * MINUTE, 30
# A deadhead is left until it is nearly too late, when more is known.
_SLACK = TICK + 2 * MINUTE
_TRIPS, _PLANNED, _REVIEW, _SHORTAGES = range(4)


# How far a copy's questions have got. `stage` is the kind being asked in this moment, and
# `next_planned` and `next_short` are the deadhead and the trip to look at next. `forecast_due` and
# `review_due` are times. `cost` and `near_cost` were forecast when `judged_orders` had been given.
_PROGRESS = record(
    "stage next_planned next_short forecast_due review_due judged_orders", "cost near_cost"
)
# A trip is forecast to leave `late` seconds late, and is not asked about before `ask_again`.
_WATCH = record("late ask_again")


class _Questions(NamedTuple):
    """`weighed_in[copy, from, to]` is the last review that weighed that deadhead, from 1."""

    progress: Records
    trips: Records
    weighed_in: Array


class LookaheadScreening(Screening[OnlineSimulator]):
    def slots(self, timetables: Sequence[Timetable]) -> int:
        return _SLOTS

    def prepare(self, simulator: OnlineSimulator) -> None:
        copies, points = simulator.state.points.shape
        self._surroundings = simulator.table(surroundings)
        self._questions = _Questions(
            np.zeros(copies, _PROGRESS),
            np.zeros(simulator.state.runs.shape, _WATCH),
            np.zeros((copies, points, points), np.int16),
        )

    def records(self) -> list[Array]:
        return [*self._questions]

    def screen(self, simulator: OnlineSimulator) -> None:
        _screen(simulator.arrays, simulator.street, self._questions, self._surroundings)


@kernel
def _screen(
    online: Control, street: Street | None, questions: _Questions, nearby: Surroundings
) -> None:
    playout = new_playout(online, nearby)
    for copy, episode in enumerate(online.state.episodes):
        while not episode.done and not _ask(online, copy, questions, playout):
            questions.progress[copy].stage = _TRIPS
            end_moment(online, street, copy)


@kernel
def _ask(online: Control, copy: int, questions: _Questions, playout: Playout) -> bool:
    episode, progress = online.state.episodes[copy], questions.progress[copy]
    online.memory.episodes[copy].planned = NONE
    if progress.stage == _TRIPS:
        if episode.now >= progress.forecast_due:
            update_forecast(online, copy)
            progress.forecast_due = (episode.now // TICK + 1) * TICK
        while next_waiting(online, copy):
            if _ask_trip(online, copy, questions):
                return True
        run_depot_runs(online, copy)
        progress.stage, progress.next_planned = _PLANNED, 0
    if progress.stage == _PLANNED:
        while progress.next_planned < online.plans.rules[episode.day].deadheads:
            progress.next_planned += 1
            if _ask_planned(online, copy, progress.next_planned - 1, progress.review_due):
                return True
        progress.stage = _REVIEW
    if progress.stage == _REVIEW and episode.now >= progress.review_due:
        progress.review_due = (episode.now // TICK + 1) * TICK
        progress.stage, progress.next_short = _SHORTAGES, episode.first_open
        _find_shortages(online, copy, questions, playout)
    if progress.stage == _SHORTAGES:
        trips = online.days.trips[episode.day, : online.days.info[episode.day].trips]
        while (
            progress.next_short < len(trips)
            and trips[progress.next_short].departure <= episode.now + _LOOK_AHEAD
        ):
            progress.next_short += 1
            if _ask_shortage(online, copy, progress.next_short - 1, questions, playout):
                return True
    return False


@inlined
def _ask_trip(online: Control, copy: int, questions: _Questions) -> bool:
    episode, slots = online.state.episodes[copy], online.state.slots[copy]
    trips, buses = online.days.trips[episode.day], online.state.buses[copy]
    trip = trips[episode.trip]
    number = first_in(online, copy, trip.origin, False, episode.trip)
    if number == NONE:
        return False
    deadline = trip.departure + online.plans.rules[episode.day].max_late
    here, fresh, coming = 0, 0, NEVER
    for other in range(episode.fleet):
        if buses[other].point == trip.origin and may_run(online, copy, buses[other], episode.trip):
            if is_free(buses[other], episode.now):
                here += 1
                fresh += not (buses[other].used or online.memory.buses[copy, other].held)
            else:
                coming = min(coming, expected_ready(online, copy, other))
    # Waiting can spare a new bus, or leave the only bus to a trip that needs it more.
    rival = False
    for later in range(episode.trip + 1, online.days.info[episode.day].trips):
        if here > 1 or trips[later].departure > min(episode.now + 2 * MINUTE, coming - 1):
            break
        if trips[later].origin == trip.origin and online.state.runs[copy, later].bus == NONE:
            rival = rival or trips[later].line != trip.line
    bus, watch = buses[number], questions.trips[copy, episode.trip]
    may_wait = coming <= deadline and (rival or (not bus.used and fresh <= 1))
    may_drop = episode.now - trip.departure >= _LATE_ENOUGH_TO_ASK and here == 1
    max_late = online.plans.rules[episode.day].max_late
    is_held = notes_of(online, copy, bus).held and not bus.used
    waits = is_held and coming <= trip.departure + HELD_PATIENCE * max_late
    # The first bus is always asked for, so that every episode has a step.
    if not (may_wait or may_drop or episode.buses == 0):
        run_trip(online, copy, number, episode.trip)
        return False
    if waits and episode.now < watch.ask_again:
        return False
    watch.ask_again = questions.progress[copy].forecast_due
    online.memory.episodes[copy].destination = trip.destination
    clear(slots)
    fill(slots[1 if waits else 0], SEND, number, trip.origin, 0, bus.used)
    if may_wait:
        fill(slots[0 if waits else 1], WAIT, NONE if bus.used else number, trip.origin, 0, False)
    if may_drop:
        fill(slots[2], DROP, NONE, NONE, 0, False)
    return True


@inlined
def _ask_planned(online: Control, copy: int, planned: int, review_due: int) -> bool:
    episode, slots = online.state.episodes[copy], online.state.slots[copy]
    move = online.plans.deadheads[episode.day, planned]
    if episode.now > move.latest:
        online.memory.settled[copy, planned] = True
    if (
        online.memory.settled[copy, planned]
        or move.start > episode.now
        or move.pulls_out
        or move.pulls_in
    ):
        return False
    # With time in hand, the question is put off until more is known.
    in_hand = move.latest - online.plans.rules[episode.day].max_late - episode.now
    number = first_in(online, copy, move.origin, True, move.trip)
    if number == NONE or (
        in_hand > _SLACK and episode.now < review_due and episode.now > move.start
    ):
        return False
    clear(slots)
    seconds = online.days.deadhead[episode.day, move.origin, move.destination]
    fill(slots[0], MOVE, number, move.origin, seconds, online.state.buses[copy, number].used)
    if in_hand > TICK:
        fill(slots[1], WAIT, NONE, NONE, 0, False)
    fill(slots[2], DROP, NONE, NONE, 0, False)
    decision = online.memory.episodes[copy]
    decision.planned = planned
    decision.destination = move.destination
    episode.trip = episode.first_open
    return True


@kernel
def _find_shortages(online: Control, copy: int, questions: _Questions, playout: Playout) -> None:
    """Keeps the forecast's cost and each trip's lateness, against which a deadhead is judged."""
    episode, progress = online.state.episodes[copy], questions.progress[copy]
    progress.cost, progress.near_cost = play_on(
        online, copy, forecast_scenario(online, copy, 0.0, 0, False), no_choice(), playout
    )[:2]
    progress.judged_orders = episode.orders
    for number in range(
        episode.first_open,
        min(episode.first_open + HORIZON_TRIPS, online.days.info[episode.day].trips),
    ):
        questions.trips[copy, number].late = playout.late[number]


@inlined
def _ask_shortage(
    online: Control, copy: int, number: int, questions: _Questions, playout: Playout
) -> bool:
    episode, slots = online.state.episodes[copy], online.state.slots[copy]
    day, now, info = episode.day, episode.now, online.days.info[episode.day]
    trip, run = online.days.trips[day, number], online.state.runs[copy, number]
    progress, watch = questions.progress[copy], questions.trips[copy, number]
    if progress.judged_orders != episode.orders:
        _find_shortages(online, copy, questions, playout)
    if run.bus != NONE or watch.late < _LATE_ENOUGH_TO_HELP:
        return False
    in_time = trip.departure + min(watch.late, online.plans.rules[day].max_late + 1)
    episode.trip, online.memory.episodes[copy].destination = number, trip.origin
    clear(slots)
    weighed_in = questions.weighed_in[copy, :, trip.origin]
    for bus in online.state.buses[copy, : episode.fleet]:
        seconds = online.days.deadhead[day, bus.point, trip.origin]
        useful = seconds >= 0 and trip.departure - _SLACK <= now + seconds < in_time
        if not useful or bus.point == trip.origin or bus.moved or not is_free(bus, now):
            continue
        # Each pair of points is weighed once in a review.
        if weighed_in[bus.point] == now // TICK + 1 or not may_run(online, copy, bus, number):
            continue
        weighed_in[bus.point] = now // TICK + 1
        source = first_in(online, copy, bus.point, True, number)
        used = online.state.buses[copy, source].used
        fill(slots[0], MOVE, source, bus.point, seconds, used)
        scenario = forecast_scenario(online, copy, 0.0, 0, False)
        cost, near, _, _ = play_on(
            online, copy, scenario, choice_of(online, copy, slots[0]), playout
        )
        change = min(cost - progress.cost, near - progress.near_cost + info.bus / 4)
        place = make_room(slots[1:], change) if change < info.bus / 4 else NONE
        if place != NONE:
            fill(slots[1 + place], MOVE, source, bus.point, seconds, used)
    fill(slots[0], NONE, NONE, NONE, 0, False)
    return slots[1].open
