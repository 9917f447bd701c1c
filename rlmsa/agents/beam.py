"""Many copies of a day in step: the policy branches them, and the fleet's value thins them out."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch

from rlmsa.agents.assembly import offline_simulator
from rlmsa.agents.built_in import kind_and_options
from rlmsa.agents.general.offline.fleet_features import look_at
from rlmsa.agents.general.offline.fleet_value import (
    FleetValue,
    ValuedNetwork,
    with_fleet_value,
    without_fleet_value,
)
from rlmsa.agents.general.offline.rewards import OfflineCostInAdvance
from rlmsa.agents.general.offline.screening import GeneralScreening
from rlmsa.agents.policy import Policy, as_policy, padded_points, require_fit, scores_of
from rlmsa.agents.priced_network import PricedNetwork
from rlmsa.agents.rollout import best_episode, one_thread
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.parts import Rows
from rlmsa.sim.state import NONE

_MOST_BYTES = 1_000_000_000
# No copy's decision takes less, so a time limit never needs more rows than this allows.
_LEAST_DECISION_SECONDS = 5e-6
_FIRST_TIMED_WIDTH = 32
# The most copies that the value reads at once. With any number of cores, it then rounds alike.
_VALUED_AT_ONCE = 96
# A step of fewer copies is over before another thread has started.
_LEAST_SHARED = 48
# In buses. Copies whose worths are closer than this are taken for the same.
_SAME_WORTH = 1e-5
_UNCOVERED_BUSES = 100


class Tuning(NamedTuple):
    """Every so many `trips` the best `kept` share of the width goes on. A branch's merit is the log
    of its chance, plus Gumbel `noise`, less one for each `spread` buses that it is behind."""

    trips: int = 6
    kept: float = 0.6
    noise: float = 1.5
    spread: float = 0.4


class Searched(NamedTuple):
    """`width` is the mean over the day of the most copies that it had."""

    schedule: Schedule
    width: float


def with_its_value(policy: Policy) -> tuple[Policy, FleetValue]:
    """The policy alone, and its own value of the fleet, or else the shipped one."""
    network = policy.network
    if not isinstance(network, ValuedNetwork):
        return policy, with_its_value(as_policy(None, "offline", "fleet_value"))[1]
    return without_fleet_value(policy), network.value


def with_a_value(policy: Policy) -> Policy:
    """A plain general policy with the shipped value beside it. Any other is left as it is."""
    network, shipped = policy.network, as_policy(None, "offline", "fleet_value")
    if type(network) is not PricedNetwork or policy.agent.features != "general":
        return policy
    options = kind_and_options(shipped.agent.network)[1] | {"width": network.encode.out_features}
    agent = replace(shipped.agent, network={"kind": "valued"} | options)
    valued = with_fleet_value(policy, agent)
    valued.network.get_submodule("value").load_state_dict(with_its_value(shipped)[1].state_dict())
    return valued


def search_beam(
    timetable: Timetable,
    policy: Policy,
    *,
    width: int | None = None,
    deadline: float = math.inf,
    seed: int = 0,
    cores: int = 1,
    is_stopped: Callable[[float], bool] = lambda share: False,
    tuning: Tuning = Tuning(),  # noqa: B008
) -> Searched:
    """Without a `width`, it is as wide as the time allows. `is_stopped` hears how much of the day
    is done, and once it is true, the best copy finishes the day alone."""
    # PyTorch's matrix library keeps its number of threads for each thread of ours.
    pool = ThreadPoolExecutor(max(cores - 1, 1), initializer=torch.set_num_threads, initargs=(1,))
    with one_thread(), pool:
        beam = _Beam(timetable, policy, width, deadline, tuning, seed, cores, pool)
        pace, widths = _Pace(len(timetable), deadline), list[int]()
        now = beam.rows if width else min(_FIRST_TIMED_WIDTH, beam.rows)
        while (trip := beam.next_trip()) is not None:
            now = 1 if is_stopped(trip / len(timetable)) else now
            beam.stretch(now)
            widths.append(now)
            now = beam.rows if width else min(pace.width_after(trip, now), beam.rows)
        return Searched(beam.schedule(beam.best()), float(np.mean(widths or [1])))


def beam_plays(
    timetable: Timetable, policy: Policy, width: int, shares: list[float], rng: np.random.Generator
) -> list[list[Array]]:
    """The actions of each copy, once each of these shares of the day is done. At the day's end
    there is only the best copy."""
    beam = _Beam(timetable, policy, width, math.inf, Tuning(), rng)
    beam.taken = np.full((beam.rows, len(timetable)), NONE, np.int16)
    found = []
    for share in shares:
        while (trip := beam.next_trip()) is not None and trip <= share * len(timetable):
            beam.stretch(width)
        rows = [beam.best()] if trip is None else beam.live
        found.append([own[own != NONE] for own in beam.taken[rows]])
    return found


class _Pace:
    """The width at which the rest of the day would take the time that is left."""

    _MEMORY = 0.8

    def __init__(self, trips: int, deadline: float) -> None:
        self._trips, self._deadline = trips, deadline
        self._trip, self._width, self._time = -1, 0, 0.0
        self._work = self._seconds = 0.0

    def width_after(self, trip: int, width: int) -> int:
        """Called after each stretch, with the trip at which that began."""
        now, is_first = time.perf_counter(), self._trip < 0
        if not is_first:
            self._work = self._MEMORY * self._work + (trip - self._trip) * width
            self._seconds = self._MEMORY * self._seconds + now - self._time
        self._trip, self._time = trip, now
        if is_first:
            return width
        seconds_a_trip = (self._deadline - now) / (self._trips - trip)
        return int(np.clip(seconds_a_trip * self._work / self._seconds, 1, 2 * width))


class _Beam:
    """The `live` rows of one simulator are its copies. The simulator takes all other rows for done,
    and during a step also the copies that are ahead, and so spends no time on them."""

    def __init__(
        self,
        timetable: Timetable,
        policy: Policy,
        width: int | None,
        deadline: float,
        tuning: Tuning,
        seed: int | np.random.Generator,
        cores: int = 1,
        pool: ThreadPoolExecutor | None = None,
    ) -> None:
        self._policy, self._value = with_its_value(policy)
        self._tuning, self._rng = tuning, np.random.default_rng(seed)
        self._cores, self._pool = cores, pool
        self._costs = timetable.costs
        self._simulator = simulator = _simulator(timetable, self._policy)
        self.rows = _rows(simulator, width, cores * (deadline - time.perf_counter()))
        first = self._log_chances(simulator, np.zeros(1, int))
        simulator.make_room(self.rows)
        self._parts = simulator.in_parts(cores)
        self._logs = np.repeat(first, self.rows, axis=0)
        self._merit = np.zeros(self.rows)
        self._finished = simulator.done.copy()
        # Rows are taken from each core's part in turn, so that all have their share of any number.
        places = [np.arange(len(part.masks)) for _, part in self._parts]
        self._order = np.argsort(np.concatenate(places), kind="stable")
        self.live = self._order[:1]
        # The slot that each copy took for each trip, if whoever wants that gives it the columns.
        self.taken: Array = np.zeros((self.rows, 0), np.int16)

    def next_trip(self) -> int | None:
        running = self.live[~self._finished[self.live]]
        return int(self._simulator.clock[running].min()) if running.size else None

    def stretch(self, width: int) -> None:
        """Thins the copies out, and branches them over a few trips until they are so many."""
        if len(self.live) > 1:
            self.thin(math.ceil(self._tuning.kept * width))
        for left in range(self._tuning.trips, 0, -1):
            self.step(math.ceil(max(width - len(self.live), 0) / left), width > 1)

    def step(self, branches: int, explores: bool) -> None:
        """Each copy that is due takes a slot, and the best of all other slots get new copies."""
        simulator, live = self._simulator, self.live
        due = live[~self._finished[live] & (simulator.clock[live] == self.next_trip())]
        merits = self._logs[due]
        if explores:
            merits = merits + self._tuning.noise * self._rng.gumbel(size=merits.shape)
        slots = merits.argmax(axis=1)
        if branches:
            merits += self._merit[due, None]
            merits[np.arange(len(due)), slots] = -np.inf
            best = np.argpartition(-merits, min(branches, merits.size - 1), None)[:branches]
            parents, others = np.divmod(best[np.isfinite(merits.flat[best])], merits.shape[1])
            due, slots = np.append(due, self._branch(due[parents])), np.append(slots, others)
        self._merit[due] += self._logs[due, slots]
        if self.taken.size:
            self.taken[due, simulator.clock[due]] = slots
        actions = np.zeros(self.rows, np.int64)
        actions[due] = slots
        simulator.done[:] = True
        simulator.done[due] = False
        if len(due) < _LEAST_SHARED:
            self._advance(actions, slice(None), simulator)
        else:
            self._each(lambda part: self._advance(actions, *part), self._parts)
        self._finished[due] = simulator.done[due]

    def thin(self, kept: int) -> None:
        """Keeps the copies that should end cheapest, and one of any that are alike."""
        simulator, live = self._simulator, self.live
        running = live[~self._finished[live]]
        simulator.done[:] = True
        simulator.done[running] = False
        costs = simulator.costs() + OfflineCostInAdvance().potential(simulator)
        costs = costs / simulator.days.info["bus"][0]
        costs += _UNCOVERED_BUSES * simulator.state.episodes["uncovered"]
        # An even number of them, so that two cores end together.
        pairs = math.ceil(len(running) / (2 * _VALUED_AT_ONCE))
        chunks = np.array_split(running, 2 * pairs if len(running) >= _LEAST_SHARED else 1)
        costs[running] -= np.concatenate(self._each(self._values, chunks))
        live = live[np.argsort(costs[live], kind="stable")]
        self.live = live = live[np.diff(costs[live], prepend=-np.inf) > _SAME_WORTH][:kept]
        self._merit[live] = (costs[live[0]] - costs[live]) / self._tuning.spread

    def best(self) -> int:
        self._simulator.done[:] = True
        # Here a bus that was left with no way home gives back its last trips.
        self._simulator.next_decision()
        totals = {name: own[self.live] for name, own in self._simulator.totals().items()}
        return int(self.live[best_episode(totals, self._costs)])

    def schedule(self, row: int) -> Schedule:
        return self._simulator.schedule(row)

    def _each(self, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """This thread takes its share too, since waking another takes long."""
        own = math.ceil(len(items) / self._cores)
        others = self._pool.map(work, items[own:]) if self._pool else ()
        return [*map(work, items[:own]), *others]

    def _branch(self, parents: Array) -> Array:
        is_free = np.ones(self.rows, bool)
        is_free[self.live] = False
        rows = self._order[is_free[self._order]][: len(parents)]
        self._simulator.copy_rows(parents, rows)
        for own in (self._logs, self._merit, self._finished, self.taken):
            own[rows] = own[parents]
        self.live = np.append(self.live, rows)
        return rows

    def _advance(self, actions: Array, rows: slice, part: OfflineSimulator) -> None:
        part.apply(actions[rows])
        part.screening.screen(part)
        part.observe()
        running = np.flatnonzero(~part.done)
        self._logs[rows][running] = self._log_chances(part, running)

    def _log_chances(self, simulator: OfflineSimulator, copies: Array) -> Array:
        scores = scores_of(self._policy, simulator, copies)
        scores = np.where(simulator.masks[copies], scores, -np.inf)
        scores -= scores.max(axis=1, keepdims=True)
        return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))

    def _values(self, copies: Array) -> Array:
        buses = self._simulator.state.episodes["fleet"][copies].max()
        sets = look_at(self._simulator, copies, buses)
        with torch.inference_mode():
            seen = {name: Rows(*map(torch.from_numpy, own)) for name, own in sets.items()}
            return self._value(seen).numpy()


def _simulator(timetable: Timetable, policy: Policy) -> OfflineSimulator:
    """With one copy, at its first decision."""
    points = padded_points(policy, [timetable])
    simulator = offline_simulator([timetable], policy.agent, points=points, rewards=False)
    if not isinstance(simulator.screening, GeneralScreening):
        raise InputError(
            f"the beam needs a policy of the general agent, not of the {policy.agent.name} agent. "
            "Train one with agent=general, or use the method policy."
        )
    require_fit(policy, simulator)
    simulator.reset([0], np.random.default_rng(0))
    return simulator


def _rows(simulator: OfflineSimulator, width: int | None, seconds: float) -> int:
    most = max(_MOST_BYTES // sum(own.nbytes for own in simulator.records()), 1)
    if width is None:
        trips = len(simulator.timetables[0])
        return int(np.clip(seconds / trips / _LEAST_DECISION_SECONDS, 1, most))
    if width > most:
        raise InputError(
            f"a width of {width:,} would take over {_MOST_BYTES / 1e9:g} GB on this day. The most "
            f"is {most:,}."
        )
    return width
