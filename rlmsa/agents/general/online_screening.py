"""Online, each moment's questions in turn.

With diesels they are of departures and then deadheads, and the plan's runs to and from depots are
made unasked. With batteries they are of each bus's duty, which is then driven as `plan` would.
"""

import numpy as np

from rlmsa.agents.general import questions
from rlmsa.agents.general.balance import STEPS, forecast_balance, step_at
from rlmsa.agents.general.duty_questions import ask_duty, ask_nothing
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.errors import require_whole
from rlmsa.problem.timetable import Array
from rlmsa.sim.online.booking import keep_duties, notes_off_plan
from rlmsa.sim.online.depot_runs import run_depot_runs
from rlmsa.sim.online.duties import skip_closed_trips
from rlmsa.sim.online.forecast import update_forecast
from rlmsa.sim.online.orders import run_trip
from rlmsa.sim.online.rules import end_moment, next_waiting
from rlmsa.sim.online.simulator import OnlineSimulator
from rlmsa.sim.online.state import TICK, Online
from rlmsa.sim.online.street import Street
from rlmsa.sim.state import NONE

_DEPARTURES, _PLANNED, _FETCHES, _OVER = range(4)
# The kind of question that a copy has got to, and the `next` deadhead, trip or bus to look at. It
# has been `asked` something today, and about the present bus `repeats` times.
_TURN = record("stage next repeats", flags="asked")
# When a bus's duty was last looked at, and its first trip then.
_LOOK = record("time trip")
_FETCH_SECONDS = 40 * MINUTE
# A bus that has traded its duty is asked about the new one at once.
_MOST_REPEATS = 3


class GeneralScreening(TargetSet[OnlineSimulator]):
    def __init__(self, size: int = 8) -> None:
        require_whole("the size of the target bus set", size, 4, 1000)
        super().__init__(size)

    def prepare(self, simulator: OnlineSimulator) -> None:
        copies, stands = len(simulator.instances), simulator.arrays.plans.rules["stands"].max()
        self._turns = np.zeros(copies, _TURN)
        # When each stand was last asked about.
        self._fetched = np.full((copies, stands), NONE)
        self._looks = np.full(simulator.state.buses.shape, NONE, _LOOK)

    def records(self) -> list[Array]:
        return [self._turns, self._fetched, self._looks]

    def screen(self, simulator: OnlineSimulator) -> None:
        _screen(simulator.arrays, simulator.street, self._turns, self._fetched, self._looks)


@kernel
def _screen(online: Online, street: Street, turns: Records, fetched: Array, looks: Records) -> None:
    balance = np.empty((fetched.shape[1], STEPS), np.int32)
    for copy, episode in enumerate(online.state.episodes):
        turn, has_question = turns[copy], False
        while not (episode.done or has_question):
            if online.days.info[episode.day].batteries:
                if not turn.next and not turn.repeats:
                    update_forecast(online, copy)
                has_question = _next_duty(online, copy, turn, looks[copy])
                if not has_question:
                    keep_duties(online, copy)
                    end_moment(online, street, copy)
                    turn.next = 0
                continue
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
def _next_departure(online: Online, copy: int, turn: Records) -> bool:
    """A trip with one choice leaves unasked. The first is asked, so that an episode has a step."""
    slots = online.state.slots[copy]
    while next_waiting(online, copy):
        if questions.ask_departure(online, copy):
            if slots[1].open or not turn.asked:
                return True
            run_trip(online, copy, slots[0].bus, online.state.episodes[copy].trip)
    return False


@inlined
def _next_planned(online: Online, copy: int, turn: Records) -> bool:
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
def _next_fetch(online: Online, copy: int, turn: Records, balance: Array, fetched: Array) -> bool:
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


@inlined
def _next_duty(online: Online, copy: int, turn: Records, looks: Records) -> bool:
    """The first question has one answer, so that an episode has a step."""
    episode = online.state.episodes[copy]
    buses = online.state.buses[copy, : episode.fleet]
    if not turn.asked:
        ask_nothing(online, copy, buses[0])
        return True
    if not notes_off_plan(online, copy):
        return False
    for bus in buses:
        skip_closed_trips(online, copy, bus)
    while turn.next < episode.fleet:
        bus, look = buses[turn.next], looks[turn.next]
        if turn.repeats < _MOST_REPEATS and _is_due(online, copy, bus, look):
            look.time = episode.now
            look.trip = bus.first
            if ask_duty(online, copy, bus):
                turn.repeats += 1
                return True
        turn.next += 1
        turn.repeats = 0
    return False


@inlined
def _is_due(online: Online, copy: int, bus: Records, look: Records) -> bool:
    if bus.first == NONE:
        return False
    episode = online.state.episodes[copy]
    ahead = online.days.trips[episode.day, bus.first].departure - episode.now
    if look.trip != bus.first:
        return ahead <= _FETCH_SECONDS or not bus.running
    must_act = ahead == 0 or (bus.arrival == episode.now and not bus.running)
    is_stale = ahead <= _FETCH_SECONDS and episode.now - look.time >= TICK
    return look.time < episode.now and (must_act or is_stale)
