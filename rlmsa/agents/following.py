"""The reward that a given schedule earns, found by playing it decision by decision."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rlmsa.agents.agent import Agent
from rlmsa.agents.built_in import build
from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, kernel, record
from rlmsa.control.memory import Control
from rlmsa.control.moments import end_moment
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.chains import chains_of
from rlmsa.problem.driven import Breakdown
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import TRIP, Schedule, subfleet_numbers
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.offline.reach import link_seconds
from rlmsa.sim.offline.rules import leave_uncovered
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.online.conditions import Conditions, Hazards
from rlmsa.sim.online.orders import deadhead
from rlmsa.sim.online.state import ORDER
from rlmsa.sim.online.street import Street
from rlmsa.sim.parts import Features, Parts, Reward, Screening
from rlmsa.sim.simulator import Simulator
from rlmsa.sim.slots import MOVE, SEND, clear, fill
from rlmsa.sim.state import NEVER, NONE, Days

# A trip's bus, numbered by first departure or NONE, where that bus began the day, and its subfleet.
_ASSIGNED = record("bus home subfleet")


def planned_rewards(agent: Agent, schedules: Sequence[Schedule]) -> Array:
    """Offline. The schedules' blocks are in order of first departure, as every method's are."""
    timetables = [schedule.timetable for schedule in schedules]
    assigned = np.full((len(schedules), max(map(len, timetables))), NONE, _ASSIGNED)
    for row, schedule in zip(assigned, schedules, strict=True):
        subfleets = subfleet_numbers(schedule)
        for bus, chain in enumerate(chains_of(schedule)):
            row[list(chain.trips)] = bus, chain.home, subfleets[bus]
    screening = _Planned(assigned, schedules)
    return _earned(OfflineSimulator(timetables, _parts(agent, "offline", screening)))


def driven_rewards(
    agent: Agent,
    operations: Sequence[Operation],
    schedules: Sequence[Schedule],
    extras: Sequence[Array],
    breakdowns: Sequence[Sequence[Breakdown]] = (),
) -> Array:
    """Online, for days that were driven with these extra seconds and gave up no trip early.

    There are none under a reward that only its own screening can earn, nor with batteries.
    """
    if any(operation.timetable.electric for operation in operations):
        return np.zeros(0)
    logs = [*map(_orders, operations, schedules)]
    orders = np.full((len(logs), max(map(len, logs)) + 1), NEVER, ORDER)
    for row, log in zip(orders, logs, strict=True):
        row[: len(log)] = log
    days, parts = iter(extras), _parts(agent, "online", _Driven(orders))
    if parts.reward and not parts.reward.of_any_schedule:
        return np.zeros(0)
    failures = iter(breakdowns)
    conditions = Conditions(
        lambda table, rng: next(days)[: len(table)],
        Hazards(lambda operation, rng: next(failures, ())),
    )
    return _earned(OnlineSimulator(operations, parts, conditions))


def _orders(operation: Operation, schedule: Schedule) -> Array:
    table, names = operation.timetable, {name: at for at, name in enumerate(operation.bus_names)}
    orders = [
        (SEND, names[bus], table.trip_index[leg.trip_id], leg.departure)
        if leg.kind == TRIP
        else (MOVE, names[bus], table.point_index[leg.destination], leg.departure)
        for bus, legs in schedule.blocks
        for leg in legs
    ]
    # Within a moment, trips leave in their planned order, and then deadheads start.
    return np.array(sorted(orders, key=lambda one: (one[3], one[0] == MOVE, one[2])), ORDER)


def _parts(agent: Agent, phase: str, screening: Screening[Any]) -> Parts:
    return Parts(screening, _Unseen(), build("reward", agent.reward, Reward, phase))


def _earned(simulator: Simulator) -> Array:
    copies = len(simulator.timetables)
    simulator.reset(np.arange(copies), np.random.default_rng(0))
    earned = np.zeros(copies)
    while not simulator.done.all():
        earned += simulator.step(np.zeros(copies, np.int64))
    return earned


class _Unseen(Features[Simulator]):
    per_slot = 1

    def context(self, points: int) -> int:
        return 0

    def observe(self, simulator: Simulator, context: Array, slots: Array) -> None:
        """No network is asked, so nothing is described."""


class _Script(Screening[Any]):
    """Offers the one choice that the schedule made."""

    def __init__(self, script: Records) -> None:
        self.script = script

    def slots(self, timetables: Sequence[Timetable]) -> int:
        return 1


class _Planned(_Script):
    def __init__(self, script: Records, schedules: Sequence[Schedule]) -> None:
        super().__init__(script)
        self._schedules = schedules

    def prepare(self, simulator: OfflineSimulator) -> None:
        for copy, schedule in enumerate(self._schedules):
            simulator.dictate(copy, schedule)

    def screen(self, simulator: OfflineSimulator) -> None:
        _offer_planned(simulator.days, simulator.state, self.script)


class _Driven(_Script):
    def prepare(self, simulator: OnlineSimulator) -> None:
        self._done = np.zeros(len(self.script), np.int64)

    def screen(self, simulator: OnlineSimulator) -> None:
        _offer_driven(simulator.arrays, simulator.street, self.script, self._done)


@kernel
def _offer_planned(days: Days, state: OfflineState, assigned: Records) -> None:
    for copy, episode in enumerate(state.episodes):
        while not episode.done and assigned[copy, episode.trip].bus == NONE:
            leave_uncovered(days, state, copy)
        if not episode.done:
            chosen = assigned[copy, episode.trip]
            origin = days.trips[episode.day, episode.trip].origin
            used = chosen.bus < episode.fleet
            point = state.buses[copy, chosen.bus].point if used else chosen.home
            seconds = days.deadhead[episode.day, point, origin]
            if used and days.info[episode.day].subfleets:
                seconds = link_seconds(days, episode, state.buses[copy, chosen.bus])
            clear(state.slots[copy])
            fill(state.slots[copy, 0], SEND, chosen.bus if used else NONE, point, seconds, used)
            state.slots[copy, 0].subfleet = chosen.subfleet


@kernel
def _offer_driven(online: Control, street: Street | None, orders: Records, done: Array) -> None:
    for copy, episode in enumerate(online.state.episodes):
        while not episode.done:
            order = orders[copy, done[copy]]
            if order.time > episode.now:
                end_moment(online, street, copy)
                continue
            done[copy] += 1
            # The day itself has already sent a bus on towards a trip that it is bound to.
            bus = online.state.buses[copy, order.bus]
            if order.action == MOVE and bus.point != order.target and not bus.running:
                deadhead(online, copy, order.bus, order.target)
            elif order.action == SEND and online.state.runs[copy, order.target].bus == NONE:
                episode.trip = order.target
                clear(online.state.slots[copy])
                fill(online.state.slots[copy, 0], SEND, order.bus, bus.point, 0, bus.used)
                break
