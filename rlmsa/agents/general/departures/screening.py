"""Each moment's departures and then its deadheads. The plan's depot runs are made unasked."""

import numpy as np

from rlmsa.agents.general.departures import questions
from rlmsa.agents.general.departures.balance import STEPS, forecast_balance, step_at
from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.control.depot_runs import run_depot_runs
from rlmsa.control.forecast import update_forecast
from rlmsa.control.memory import Control
from rlmsa.control.moments import end_moment, next_waiting
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.orders import run_trip
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.online.street import Street
from rlmsa.sim.state import NONE

_DEPARTURES, _PLANNED, _FETCHES, _OVER = range(4)
# The kind of question that a copy has got to, and the `next` deadhead or trip to look at. It has
# been `asked` something today.
DEPARTURE_TURN = record("stage next", flags="asked")
_FETCH_SECONDS = 40 * MINUTE


@kernel
def screen_departures(
    online: Control, street: Street | None, copies: Array, turns: Records, fetched: Array
) -> None:
    """`fetched` is when each stand was last asked about."""
    balance = np.empty((fetched.shape[1], STEPS), np.int32)
    for copy in copies:
        episode, turn = online.state.episodes[copy], turns[copy]
        has_question = False
        while not (episode.done or has_question):
            if turn.stage == _DEPARTURES:
                has_question = _next_departure(online, copy, turn)
            elif turn.stage == _PLANNED:
                has_question = _next_planned(online, copy, turn)
            elif turn.stage == _FETCHES and episode.now % TICK == 0:
                update_forecast(online, copy)
                forecast_balance(online, copy, balance)
                has_question = _next_fetch(online, copy, turn, balance, fetched[copy])
            elif turn.stage == _OVER:
                run_depot_runs(online, copy)
                end_moment(online, street, copy)
            if not has_question:
                turn.stage, turn.next = (turn.stage + 1) % (_OVER + 1), 0
        turn.asked |= has_question


@inlined
def _next_departure(online: Control, copy: int, turn: Records) -> bool:
    """A trip with one choice leaves unasked. The first is asked, so that an episode has a step."""
    slots = online.state.slots[copy]
    while next_waiting(online, copy):
        if questions.ask_departure(online, copy):
            if slots[1].open or not turn.asked:
                return True
            run_trip(online, copy, slots[0].bus, online.state.episodes[copy].trip)
    return False


@inlined
def _next_planned(online: Control, copy: int, turn: Records) -> bool:
    episode = online.state.episodes[copy]
    while turn.next < online.plans.rules[episode.day].deadheads:
        move = online.plans.deadheads[episode.day, turn.next]
        if move.start > episode.now:
            return False
        turn.next += 1
        if move.latest >= episode.now and questions.ask_planned(online, copy, turn.next - 1):
            return True
    return False


@inlined
def _next_fetch(online: Control, copy: int, turn: Records, balance: Array, fetched: Array) -> bool:
    episode = online.state.episodes[copy]
    for number in range(max(turn.next, episode.first_open), online.days.info[episode.day].trips):
        trip = online.days.trips[episode.day, number]
        if trip.departure > episode.now + _FETCH_SECONDS:
            return False
        stand = online.plans.trips[episode.day, number].stands + trip.origin
        is_open = online.state.runs[copy, number].bus == NONE and trip.preceding == NONE
        is_short = balance[stand, step_at(episode.now, trip.departure)] < 0
        is_due = is_open and is_short and fetched[stand] != episode.now
        if is_due and questions.ask_fetch(online, copy, number, balance[stand]):
            turn.next, fetched[stand] = number + 1, episode.now
            return True
    return False
