"""How well each subfleet suits each trip, given that buses which meet can trade routes for free.

A bus of the wrong depot for the end of its route pays a regret, but many flows are as cheap as the
pooled one, so it can often steer clear of that. Every way from a depot to a depot over such links
gets a weight, which falls with its regret. Weights are scaled, as in Sinkhorn's method, until each
trip has one bus and each point as many depot runs as in the flow. This is evidence for the
network, and no schedule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.flows.pieces import Pieces
from rlmsa.problem.clock import HOUR
from rlmsa.problem.fleet import Array
from rlmsa.sim.links import gap_of, staying_out
from rlmsa.sim.state import NEVER, NONE

_WAYS, _ROUNDS = 12, 100
# In buses: a cost that counts as none, and the most that a regret is taken to be.
_FREE, _MOST = 1e-6, 1.5
_TINY = 1e-100
_IN, _OUT = 0, 1


class Choices(NamedTuple):
    """By piece: the flow's link or NONE, and the subfleets of its depot runs or NONE; by subfleet
    too, the reduced costs of those; and the potentials of its end and of its start."""

    after: Array
    came_from: Array
    goes_to: Array
    home: Array
    leaving: Array
    potential: Array


class _DepotRuns(NamedTuple):
    """For pull-ins and then pull-outs. By piece and subfleet: the `group` of the runs between that
    depot and point, whether one is `free` here, and its weight for such a bus. `totals` is the
    flow's runs in each group."""

    group: Array
    free: Array
    liking: Array
    totals: Array


def expected_regrets(
    pieces: Pieces, choices: Choices, weights: Array, softness: Sequence[float]
) -> Array:
    """By piece and subfleet: for each softness, in buses, and then along the flow's own links."""
    table, count = pieces.timetable, choices.home.shape[1]
    limit = NEVER if table.max_layover_seconds is None else table.max_layover_seconds
    times = np.array([table.departure, table.arrival, table.ready])
    ends = np.array([table.origin, table.destination, pieces.first_line, pieces.last_line])
    ways = _free_links(times, ends, table.deadhead_seconds, limit, weights, choices)
    group = np.array([table.destination, table.origin])[..., None] * count + np.arange(count)
    run = np.array([choices.goes_to, choices.came_from])[..., None] == np.arange(count)
    totals = [
        np.bincount(group[side, run[side]], minlength=len(table.points) * count)
        for side in (_IN, _OUT)
    ]
    costs = np.array([choices.home, choices.leaving])
    allowed = np.ascontiguousarray(pieces.allowed.T)
    regrets = []
    for soft in softness:
        liking = np.exp(-np.clip(costs, 0, min(_MOST, 25 * soft)) / soft)
        runs = _DepotRuns(group, run | (costs < _FREE), liking, np.array(totals, float))
        # Where the types leave no way to cover a trip, its scale runs away.
        suits = np.clip(np.nan_to_num(_ways_home(ways, runs, allowed)), _TINY, 1 / _TINY)
        regrets.append(np.minimum(soft * np.log(suits.max(axis=1, keepdims=True) / suits), _MOST))
    fixed = np.minimum(choices.home, _MOST)
    for piece in np.flatnonzero(choices.after != NONE)[::-1].tolist():
        after = choices.after[piece]
        fixed[piece] = np.where(allowed[after], fixed[after], _MOST)
    return np.where(allowed, [*regrets, fixed], np.inf)


@kernel
def _free_links(
    times: Array, ends: Array, seconds: Array, limit: int, weights: Array, choices: Choices
) -> Array:
    """By piece: the flow's link, and the soonest others that stay out and cost nothing."""
    (departure, arrival, ready), (origin, destination, first_line, last_line) = times, ends
    ways = np.full((len(departure), _WAYS), NONE)
    for piece, own in enumerate(choices.after):
        ways[piece, 0], count = own, 1
        for after in range(np.searchsorted(departure, ready[piece]), len(departure)):
            if count == _WAYS or departure[after] > ready[piece] + 2 * HOUR:
                break
            rest = ready[piece] - arrival[piece]
            gap = gap_of(destination[piece], origin[after], arrival[piece], departure[after], rest)
            way, layover, _ = staying_out(gap, seconds, limit)
            if after == own or way == NONE:
                continue
            cost = (
                weights[0] * way
                + weights[1] * layover
                + weights[2] * (last_line[piece] != first_line[after])
            )
            if cost + choices.potential[0, piece] - choices.potential[1, after] < _FREE:
                ways[piece, count], count = after, count + 1
    return ways


@kernel
def _ways_home(ways: Array, runs: _DepotRuns, allowed: Array) -> Array:
    """By piece and subfleet, the weight of all ways from it to a depot. Each sweep, backward and
    then forward in time, scales the pieces one by one."""
    size, count = allowed.shape
    scale, group_scale = np.ones(size), (runs.totals > 0) * 1.0
    before = np.ones((size, count))
    after = np.zeros((size, count))
    taken = np.zeros(runs.totals.shape[1])
    for _ in range(_ROUNDS):
        for piece in range(size - 1, -1, -1):
            at_depot = _at_depot(runs, group_scale, _IN, piece)
            for subfleet in range(count):
                weight = at_depot * runs.liking[_IN, piece, subfleet]
                for way in ways[piece]:
                    weight += 0.0 if way == NONE else scale[way] * after[way, subfleet]
                after[piece, subfleet] = weight * allowed[piece, subfleet]
            scale[piece] = _inverse(before[piece], after[piece])
        _scale_groups(runs, group_scale, _OUT, scale, after, taken)
        before[:] = 0
        for piece in range(size):
            at_depot = _at_depot(runs, group_scale, _OUT, piece)
            for subfleet in range(count):
                before[piece, subfleet] += at_depot * runs.liking[_OUT, piece, subfleet]
                before[piece, subfleet] *= allowed[piece, subfleet]
            scale[piece] = _inverse(before[piece], after[piece])
            for way in ways[piece]:
                for subfleet in range(0 if way == NONE else count):
                    before[way, subfleet] += scale[piece] * before[piece, subfleet]
        _scale_groups(runs, group_scale, _IN, scale, before, taken)
    return after


@inlined
def _inverse(one: Array, other: Array) -> float:
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return 1 / min(max(total, _TINY), 1 / _TINY)


@inlined
def _at_depot(runs: _DepotRuns, group_scale: Array, side: int, piece: int) -> float:
    total = 0.0
    for subfleet, group in enumerate(runs.group[side, piece]):
        total += runs.free[side, piece, subfleet] * group_scale[side, group]
    return total


@inlined
def _scale_groups(
    runs: _DepotRuns, group_scale: Array, side: int, scale: Array, weights: Array, taken: Array
) -> None:
    taken[:] = 0
    for piece in range(len(scale)):
        weight = scale[piece] / _inverse(runs.liking[side, piece], weights[piece])
        for subfleet, group in enumerate(runs.group[side, piece]):
            taken[group] += runs.free[side, piece, subfleet] * weight
    for group, total in enumerate(runs.totals[side]):
        group_scale[side, group] = total / max(taken[group], _TINY)
