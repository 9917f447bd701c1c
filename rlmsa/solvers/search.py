"""Adaptive large neighbourhood search, the paper's baseline, on the `alns` library."""

import time
from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, NamedTuple

import numpy as np
from alns import ALNS
from alns.accept import SimulatedAnnealing
from alns.select import RouletteWheel
from numpy.random import Generator

from rlmsa.columns.charging import NO_BLOCKS, Blocks, blocks_of, chains, charged
from rlmsa.columns.problem import ElectricDay
from rlmsa.flows.fleets_apart import joined, parts_of, sharing_time
from rlmsa.flows.link_costs import LinkCosts
from rlmsa.flows.pieces import Pieces, bound_pieces, chains_from_sources
from rlmsa.flows.pooled import ranked_weights
from rlmsa.flows.weights import whole_weights
from rlmsa.problem.chains import Chain
from rlmsa.problem.errors import require_number, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.legs import from_chains
from rlmsa.problem.schedule import TRIP, Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers import relinking
from rlmsa.solvers.cuts import CUTS, Cut
from rlmsa.solvers.electric.exchanges import exchange as exchange_charged
from rlmsa.solvers.electric.exchanges import fit_plugs
from rlmsa.solvers.greedy import solve_greedy
from rlmsa.solvers.relinking import Solution, SourceCosts
from rlmsa.solvers.subfleets.exchanges import exchange
from rlmsa.solvers.subfleets.plans import Plan, plan_from_schedule

_PATIENCE = 1500


def solve_alns(
    timetable: Timetable,
    seed: int = 0,
    time_limit: float = 10,
    iterations: int | None = None,
    start: Schedule | None = None,
) -> Schedule:
    """Improves on greedy, or `start`, until the time or the iterations run out, or it stalls.

    Equal seeds give equal schedules unless the time limit cuts the search short.
    """
    require_number("the time limit", time_limit, 0)
    if iterations is not None:
        require_whole("iterations", iterations, 0)
    if start is not None:
        return improve_by_exchanges(start, seed, time_limit, iterations=iterations)
    deadline, parts, found = time.perf_counter() + time_limit, parts_of(timetable), []
    problems = [part.timetable for part in parts]
    for own, until in zip(problems, sharing_time(problems, deadline), strict=True):
        stop = _Stopping(until, iterations, max(_PATIENCE, len(own)))
        found.append(_improve(solve_greedy(own), seed, stop))
    return joined(timetable, parts, found)


def improve_by_exchanges(
    start: Schedule,
    seed: int,
    seconds: float,
    is_stopped: Callable[[], bool] = lambda: False,
    iterations: int | None = None,
) -> Schedule:
    """The same search from a given schedule, which is returned if none is better."""
    found = search_from(start, seed, seconds, is_stopped, iterations)
    return min(start, found, key=lambda one: one.figures.rank(start.timetable.costs))


def search_from(
    start: Schedule,
    seed: int,
    seconds: float,
    is_stopped: Callable[[], bool],
    iterations: int | None,
) -> Schedule:
    """The best by all that the timetable weighs, which may include expected lateness."""
    patience = max(_PATIENCE, len(start.timetable))
    return _improve(
        start, seed, _Stopping(time.perf_counter() + seconds, iterations, patience, is_stopped)
    )


def _improve(start: Schedule, seed: int, stop: "_Stopping") -> Schedule:
    own, search = start.timetable, ALNS(np.random.default_rng(seed))
    improve = _exchange_charged if own.electric else _exchange if own.by_subfleet else _relink
    return from_chains(own, improve(bound_pieces(own), start, search, stop))


def _relink(pieces: Pieces, first: Schedule, search: ALNS, stop: "_Stopping") -> list[Chain]:
    links, source = SourceCosts(pieces), _sources(first, pieces.timetable)
    start = Solution(links, source, float(links.cost(source, np.arange(links.trips)).sum()))
    for cut in (
        relinking.cut_at_random,
        relinking.cut_around_a_time,
        relinking.cut_around_a_cost,
        relinking.cut_deadheads_and_waits,
        relinking.cut_whole_blocks,
    ):
        search.add_destroy_operator(cut)
    search.add_repair_operator(relinking.relink_best)
    # With a limited fleet, choosing one by one can leave the last trips with no bus at all.
    if pieces.timetable.fleet is None:
        search.add_repair_operator(relinking.relink_in_time_order)
        search.add_repair_operator(relinking.relink_by_regret)
    return pieces.unfold(chains_from_sources(_iterate(search, start, links.smallest, stop).source))


class _Exchanging(NamedTuple):
    plan: Any
    total: float
    cut: Cut | None = None

    def objective(self) -> float:
        return self.total


def _exchange(pieces: Pieces, first: Schedule, search: ALNS, stop: "_Stopping") -> list[Chain]:
    costs = LinkCosts(pieces, ranked_weights(pieces))
    small = float(np.min(whole_weights(pieces.timetable).bus)) / 40

    def repair(plan: Plan, cut: Cut, rng: Generator, noise: float) -> _Exchanging:
        plan = exchange(costs, plan, cut, rng, noise * small)
        return _Exchanging(plan, plan.value(costs))

    _add_exchanges(search, pieces.timetable, repair)
    plan = plan_from_schedule(pieces, first)
    return _iterate(search, _Exchanging(plan, plan.value(costs)), small, stop).plan.chains(pieces)


def _exchange_charged(
    pieces: Pieces, first: Schedule, search: ALNS, stop: "_Stopping"
) -> list[Chain]:
    day = ElectricDay(first.timetable)
    small = 12 * day.softness[1]

    def repair(plan: Blocks, cut: Cut, rng: Generator, noise: float) -> _Exchanging:
        plan = exchange_charged(day, plan, cut, rng, noise * small)
        return _Exchanging(plan, day.value(plan))

    _add_exchanges(search, day.timetable, repair)
    plan = blocks_of(day.forward, first)
    if np.isinf(plan.cost).any() or (day.free_plugs(plan) < 0).any():
        # Charging that was planned by hand may be of a kind that no method makes.
        plan = fit_plugs(day, charged(day.forward, plan).possible(), NO_BLOCKS) or NO_BLOCKS
    best = _iterate(search, _Exchanging(plan, day.value(plan)), small, stop)
    return chains(day.timetable, day.forward, best.plan)


def _add_exchanges(search: ALNS, timetable: Timetable, mend: Callable[..., _Exchanging]) -> None:
    def destroy(state: _Exchanging, rng: Generator, cut: Any, **_: Any) -> _Exchanging:
        return state._replace(cut=cut(timetable, rng))

    def repair(state: Any, rng: Generator, noise: float, **_: Any) -> _Exchanging:
        return mend(state.plan, state.cut, rng, noise)

    for cut in CUTS:
        search.add_destroy_operator(update_wrapper(partial(destroy, cut=cut), cut))
    for name, noise in (("best", 0.01), ("noisy", 3)):
        search.add_repair_operator(update_wrapper(partial(repair, noise=noise), repair), name)


def _iterate(search: ALNS, start: Any, small: float, stop: "_Stopping") -> Any:
    """`small` is a slight difference in cost, which the annealing starts from."""
    select = RouletteWheel(
        [25, 10, 2, 0.2], 0.7, len(search.destroy_operators), len(search.repair_operators)
    )
    accept = SimulatedAnnealing(small, small / 10, step=0.99)
    # A large gain overflows the annealing's exponential, which rightly accepts it all the same.
    with np.errstate(over="ignore"):
        return search.iterate(start, select, accept, stop).best_state


class _Stopping:
    def __init__(
        self,
        deadline: float,
        iterations: int | None,
        patience: int,
        is_stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self._is_stopped = is_stopped
        self._deadline, self._iterations, self._patience = deadline, iterations, patience
        self._done, self._improved_at, self._best = -1, 0, np.inf

    def __call__(self, rng: Generator, best: Any, current: Any) -> bool:
        self._done += 1
        if best.total < self._best - 1e-10:
            self._best, self._improved_at = best.total, self._done
        stalled = self._done - self._improved_at > self._patience
        is_over = self._done == self._iterations or time.perf_counter() >= self._deadline
        return stalled or is_over or self._is_stopped()


def _sources(schedule: Schedule, pieces: Timetable) -> Array:
    source, index = np.arange(len(pieces)), pieces.trip_index
    for block in schedule.blocks:
        own = [
            index[leg.trip_id] for leg in block.legs if leg.kind == TRIP and leg.trip_id in index
        ]
        source[own] = [len(pieces) + pieces.point_index[block.legs[0].origin], *own[:-1]]
    return source
