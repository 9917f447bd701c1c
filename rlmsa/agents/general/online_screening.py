"""Online, each moment's questions in turn: departures, deadheads, and then charging.

The plan's runs to and from depots and chargers are made unasked. A plug that is free goes to the
bus with the least charge in hand for the plan's work.
"""

import numpy as np

from rlmsa.agents.general import questions
from rlmsa.agents.general.balance import STEPS, forecast_balance, step_at
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.errors import require_whole
from rlmsa.problem.timetable import Array
from rlmsa.sim.online.charge_checks import own_margin, takes_orders
from rlmsa.sim.online.depot_runs import run_depot_runs
from rlmsa.sim.online.errands import move_to_and_from_chargers
from rlmsa.sim.online.forecast import update_forecast
from rlmsa.sim.online.orders import run_trip
from rlmsa.sim.online.plugs import share_plugs
from rlmsa.sim.online.rules import end_moment, next_waiting
from rlmsa.sim.online.simulator import OnlineSimulator
from rlmsa.sim.online.state import TICK, Online
from rlmsa.sim.online.street import Street
from rlmsa.sim.state import NONE

_DEPARTURES, _PLANNED, _FETCHES, _CHARGES, _OVER = range(5)
# The kind of question that a copy has got to, and the `next` deadhead, trip or bus to look at. It
# has been `asked` something today.
_TURN = record("stage next", flags="asked")
_FETCH_SECONDS = 40 * MINUTE
# A bus in a charger's queue is looked at when it comes, and then this often.
_QUEUE_SECONDS = 3 * MINUTE


class GeneralScreening(TargetSet[OnlineSimulator]):
    def __init__(self, size: int = 8) -> None:
        require_whole("the size of the target bus set", size, 4, 1000)
        super().__init__(size)

    def prepare(self, simulator: OnlineSimulator) -> None:
        copies, stands = len(simulator.instances), simulator.arrays.plans.rules["stands"].max()
        self._turns = np.zeros(copies, _TURN)
        # When each stand was last asked about.
        self._fetched = np.full((copies, stands), NONE)

    def records(self) -> list[Array]:
        return [self._turns, self._fetched]

    def screen(self, simulator: OnlineSimulator) -> None:
        _screen(simulator.arrays, simulator.street, self._turns, self._fetched)


@kernel
def _screen(online: Online, street: Street, turns: Records, fetched: Array) -> None:
    balance = np.empty((fetched.shape[1], STEPS), np.int32)
    for copy, episode in enumerate(online.state.episodes):
        turn, has_question = turns[copy], False
        while not (episode.done or has_question):
            if turn.stage == _DEPARTURES:
                has_question = _next_departure(online, copy, turn)
            elif turn.stage == _PLANNED:
                has_question = _next_planned(online, copy, turn)
            elif turn.stage == _FETCHES and episode.now % TICK == 0:
                update_forecast(online, copy)
                forecast_balance(online, copy, balance)
                has_question = _next_fetch(online, copy, turn, balance, fetched[copy])
            elif turn.stage == _CHARGES and online.days.info[episode.day].batteries:
                has_question = _next_charge(online, copy, turn)
            elif turn.stage == _OVER:
                _close_moment(online, street, copy)
            if not has_question:
                turn.stage, turn.next = (turn.stage + 1) % (_OVER + 1), 0
        turn.asked |= has_question


@inlined
def _close_moment(online: Online, street: Street, copy: int) -> None:
    episode = online.state.episodes[copy]
    if online.days.info[episode.day].batteries:
        move_to_and_from_chargers(online, copy, True)
        for bus in online.state.buses[copy, : episode.fleet]:
            bus.claim = -own_margin(online, copy, bus)
        # Only the agent takes a plug from a bus.
        share_plugs(online, copy, np.inf)
    else:
        run_depot_runs(online, copy)
    end_moment(online, street, copy)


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
def _next_charge(online: Online, copy: int, turn: Records) -> bool:
    episode = online.state.episodes[copy]
    while turn.next < episode.fleet:
        bus = online.state.buses[copy, turn.next]
        turn.next += 1
        if not takes_orders(bus, episode.now):
            continue
        has_come = bus.arrival == episode.now
        if online.state.points[copy, bus.point].plugs:
            is_due = has_come or episode.now % _QUEUE_SECONDS == 0
            if is_due and questions.ask_plug(online, copy, bus):
                return True
        elif has_come and questions.ask_charge(online, copy, bus):
            return True
    return False
