"""ALNS's solutions and operators. A solution says where each trip's bus comes from.

Destroying cuts the links into some trips, which frees the bus and the whole rest of its block.
Repairing joins the loose ends again, so one move can swap the tails of many blocks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from rlmsa.flows.pieces import Pieces
from rlmsa.flows.weights import whole_weights
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.links import in_time, may_follow, relinked

_LARGEST_SHARE, _MOST_CUTS, _FEWEST_CUTS = 0.3, 250, 6


class SourceCosts:
    """What links cost, in buses. A source is a trip's number, or the trip count plus a control
    point's for a new bus from there. A trip that is its own source is uncovered."""

    def __init__(self, pieces: Pieces) -> None:
        timetable = self.timetable = pieces.timetable
        self.trips, points = len(timetable), len(timetable.points)
        seconds, weights = timetable.deadhead_seconds, whole_weights(timetable)
        bus, second, change, *_ = weights
        if timetable.costs.buses_first or not (second or change):
            # One bus outweighs the dearest link before every trip.
            second = second or int(not change)
            bus = self.trips * (int(seconds.max()) * second + change + weights.relink) + MINUTE
        self.deadhead_cost = np.where(seconds < 0, np.inf, seconds * second / bus)
        self._pieces, self._change = pieces, change / bus
        self._relink = weights.relink / bus
        self._last_line = np.concatenate([pieces.last_line, np.zeros(points, int)])
        self.place = np.concatenate([timetable.destination, np.arange(points)])
        self.ready = np.concatenate([timetable.ready, np.zeros(points, np.int64)])
        deadhead_costs = self.deadhead_cost[np.isfinite(self.deadhead_cost)]
        self.uncovered = self.trips * (1 + deadhead_costs.max() + self._change + self._relink) + 1
        self.smallest = float(deadhead_costs[deadhead_costs > 0].min(initial=1))

    def cost(self, source: Array, trip: Array) -> Array:
        timetable, start = self.timetable, self.place[source]
        end = timetable.origin[trip]
        seconds = timetable.deadhead_seconds[start, end]
        possible = in_time(timetable.departure[trip] - self.ready[source], seconds)
        change = self._change * (self._last_line[source] != self._pieces.first_line[trip])
        cost = self.deadhead_cost[start, end] + np.where(source >= self.trips, 1, change)
        if timetable._link_rules is not None:
            before = np.where(source < self.trips, source, -1)
            cost = cost + self._relink * relinked(timetable, before, trip)
            possible = possible & ((before < 0) | may_follow(timetable, before, trip))
        uncovered = self.uncovered * self._pieces.sizes[trip]
        return np.where(source == trip, uncovered, np.where(possible, cost, np.inf))


@dataclass
class Solution:
    links: SourceCosts
    source: Array
    total: float
    cut: Array = field(default_factory=lambda: np.zeros(0, int))

    def objective(self) -> float:
        return self.total


Operator = Callable[..., Solution]


def _destroy(rank: Callable[[Solution, Generator], Array]) -> Operator:
    """An operator that cuts the links that `rank` puts lowest, and some that start a block."""

    def operator(solution: Solution, rng: Generator, **_: Any) -> Solution:
        trips = solution.links.trips
        most = int(np.clip(_LARGEST_SHARE * trips, _FEWEST_CUTS, _MOST_CUTS))
        count = min(int(rng.integers(most // 3, most + 1)), trips)
        chosen = np.argpartition(rank(solution, rng), count - 1)[:count]
        loose = np.flatnonzero((solution.source >= trips) | (solution.source == np.arange(trips)))
        cut = np.union1d(chosen, rng.permutation(loose)[: max(count // 2, 1)])
        return Solution(solution.links, solution.source, solution.total, cut)

    operator.__name__ = rank.__name__
    return operator


@_destroy
def cut_at_random(solution: Solution, rng: Generator) -> Array:
    return rng.random(solution.links.trips)


@_destroy
def cut_around_a_time(solution: Solution, rng: Generator) -> Array:
    departure = solution.links.timetable.departure
    return abs(departure - rng.choice(departure)) * rng.uniform(0.3, 1, len(departure))


@_destroy
def cut_around_a_cost(solution: Solution, rng: Generator) -> Array:
    """Near a deadhead or a block's start, in place and in time."""
    links, timetable = solution.links, solution.links.timetable
    seed = rng.choice(np.flatnonzero(links.cost(solution.source, np.arange(links.trips)) > 0))
    distance = (
        np.minimum(links.deadhead_cost[timetable.origin, timetable.origin[seed]], 2)
        / links.smallest
    )
    hours = abs(timetable.departure - timetable.departure[seed]) / HOUR
    return (distance / (distance.mean() + 1e-9) + hours / rng.uniform(1, 8)) * rng.uniform(
        0.5, 1, links.trips
    )


@_destroy
def cut_deadheads_and_waits(solution: Solution, rng: Generator) -> Array:
    links, source = solution.links, solution.source
    waits = np.where(source < links.trips, links.timetable.departure - links.ready[source], 0)
    moved = links.place[source] != links.timetable.origin
    return -(waits / HOUR + moved + 0.05) * rng.random(links.trips)


@_destroy
def cut_whole_blocks(solution: Solution, rng: Generator) -> Array:
    trips = solution.links.trips
    first = np.where(solution.source < trips, solution.source, np.arange(trips))
    while not np.array_equal(first, first[first]):
        first = first[first]
    return rng.random(trips)[first]


def _repair(assign: Callable[[Array, Generator], Array]) -> Operator:
    """An operator in which `assign` gives each cut trip, a row of costs, a column of its own."""

    def operator(solution: Solution, rng: Generator, **_: Any) -> Solution:
        links, cut = solution.links, solution.cut
        sources = _free_sources(solution, rng)
        costs = links.cost(sources[None, :], cut[:, None])
        # Noise far below any real difference moves the search among equal solutions.
        chosen = sources[assign(costs + rng.random(costs.shape) * links.smallest * 1e-4, rng)]
        change = links.cost(chosen, cut).sum() - links.cost(solution.source[cut], cut).sum()
        source = solution.source.copy()
        source[cut] = chosen
        return Solution(links, source, round(solution.total + change, 12))

    operator.__name__ = assign.__name__
    return operator


def _free_sources(solution: Solution, rng: Generator) -> Array:
    """The buses just freed, some that end their day, and new ones."""
    links, cut = solution.links, solution.cut
    freed, taken = solution.source[cut], np.bincount(solution.source, minlength=len(links.place))
    ending = rng.permutation(np.flatnonzero(taken[: links.trips] == 0))[: len(cut)]
    fleet = links.timetable.fleet
    if fleet is None:
        return np.concatenate(
            [freed[freed < links.trips], ending, links.trips + links.timetable.origin[cut]]
        )
    idle = np.repeat(np.arange(len(fleet)), np.minimum(fleet - taken[links.trips :], len(cut)))
    return np.concatenate([freed, ending, links.trips + rng.permutation(idle)[: len(cut)]])


@_repair
def relink_best(costs: Array, rng: Generator) -> Array:
    return linear_sum_assignment(costs)[1]


@_repair
def relink_in_time_order(costs: Array, rng: Generator) -> Array:
    return _one_by_one(costs, np.arange(len(costs)))


@_repair
def relink_by_regret(costs: Array, rng: Generator) -> Array:
    """The trips that would lose most without their best bus choose first."""
    two = np.sort(np.minimum(costs, 2), axis=1)[:, :2]
    return _one_by_one(costs, np.argsort(two[:, 0] - two[:, -1]))


def _one_by_one(costs: Array, order: Array) -> Array:
    chosen = np.empty(len(costs), int)
    for row in order:
        chosen[row] = costs[row].argmin()
        costs[:, chosen[row]] = np.inf
    return chosen
