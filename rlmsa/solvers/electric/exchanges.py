"""Trades stretches of work among some buses with batteries, and plans their charging anew.

As without batteries, each block is cut at two times into a head, a stretch and a tail. The best
assignment then gives every head and tail a stretch to go between them.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from rlmsa.columns.charging import (
    ANY_PLUGS,
    MOST_OPTIONS,
    OPTION,
    Blocks,
    Plugs,
    charge,
    charged,
    of_trips,
    plug_prices,
)
from rlmsa.columns.problem import ElectricDay
from rlmsa.compiling.kernels import Records, inlined, threaded_kernel
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.charging import Batteries
from rlmsa.sim.state import NONE
from rlmsa.sim.steps import STEP
from rlmsa.solvers.cuts import Cut
from rlmsa.solvers.electric.placing import charged_around

# An exchange takes so many buses of the plan, new buses, and trips that have no bus.
_MOST_BUSES = 24
_MOST_NEW = 2
_MOST_LOOSE = 3
# In buses: the worth of a block that has all the trips, which helps to empty short ones.
_LONG_BLOCKS = 0.02
_NO_TRIPS = np.zeros(0, np.int32)


class _CutBlock(NamedTuple):
    head: Array = _NO_TRIPS
    stretch: Array = _NO_TRIPS
    tail: Array = _NO_TRIPS


def nearby_blocks(
    day: ElectricDay,
    plan: Blocks,
    time: float,
    count: int,
    rng: Generator,
    among: Array | None = None,
) -> Array:
    """Those that are nearest to one of them at this time, give or take. `among` marks the trips
    whose blocks may be chosen."""
    if among is not None:
        free = np.flatnonzero(among[plan.first_trips])
        return free[nearby_blocks(day, plan.take(free), time, count, rng)]
    table, trips = day.timetable, plan.steps["trip"]
    apart = np.where(trips == NONE, np.inf, abs(table.departure[trips] - time))
    nearest = trips[np.lexsort((apart, plan.owner))[plan.first[:-1]]]
    if plan.size <= count:
        return np.arange(plan.size)
    seconds = table.deadhead_seconds[table.destination[rng.choice(nearest)], table.origin[nearest]]
    away = (np.where(seconds < 0, HOUR / 2, seconds) + 10 * MINUTE) * rng.uniform(0.1, 1, plan.size)
    return np.sort(np.argpartition(away, count)[:count])


def fit_plugs(day: ElectricDay, blocks: Blocks, others: Blocks) -> Blocks | None:
    """All of them, with the charging of `blocks` planned in turn around the rest's."""
    if not day.limits_plugs or (day.free_plugs(others.join(blocks)) >= 0).all():
        return others.join(blocks)
    for at in range(blocks.size):
        own = charged_around(day, blocks.take(np.array([at])), day.free_plugs(others))
        if np.isinf(own.cost[0]):
            return None
        others = others.join(own)
    return others


def exchange(
    day: ElectricDay,
    plan: Blocks,
    cut: Cut,
    rng: Generator,
    noise: float,
    empties: bool = True,
    among: Array | None = None,
) -> Blocks:
    """`noise` on each pair's cost moves the search among equal plans, or to worse ones. With
    `empties`, half of the exchanges also favour long blocks."""
    time = cut.start if np.isfinite(cut.start) else cut.end
    chosen = nearby_blocks(day, plan, time, _MOST_BUSES, rng, among)
    own, others = plan.take(chosen), plan.take(np.setdiff1d(np.arange(plan.size), chosen))
    chains = np.split(own.steps["trip"], own.first[1:-1])[: own.size]
    blocks = [_cut(day.timetable, chain[:-1], cut, rng) for chain in chains]
    with_room = np.flatnonzero(day.subfleets.room(day.used(plan)) > 0)
    subfleets = np.append(own.subfleet, rng.permutation(with_room)[:_MOST_NEW])
    blocks += [_CutBlock()] * (len(subfleets) - own.size) + _loose(day.timetable, plan, rng)
    if not len(subfleets):
        return plan
    free = day.free_plugs(others)
    plugs = plug_prices(0 * free, free) if day.limits_plugs else ANY_PLUGS
    sizes = np.array([[*map(len, block)] for block in blocks])
    trips = np.concatenate([part for block in blocks for part in block]).astype(np.int64)
    spare = rng.choice(with_room) if with_room.size else NONE
    first, has_room = np.append(0, sizes.cumsum()), np.isin(subfleets, with_room)
    costs, best = _pair_costs(day.forward, trips, first, subfleets, has_room, spare, plugs)
    buses, stretches = _assign(day, costs, sizes, bool(rng.integers(1 + empties)), noise, rng)
    joined = [
        np.r_[blocks[bus].head, blocks[other].stretch, blocks[bus].tail, NONE]
        for bus, other in zip(buses, stretches, strict=True)
    ]
    trips = np.concatenate([_NO_TRIPS, *joined])
    made = charged(day.forward, of_trips(best[buses, stretches], trips), plugs)
    if not np.isfinite(made.cost).all():
        return plan
    changed = fit_plugs(day, made.take(rng.permutation(made.size)), others)
    return plan if changed is None or (day.subfleets.room(day.used(changed)) < 0).any() else changed


def _cut(table: Timetable, trips: Array, cut: Cut, rng: Generator) -> _CutBlock:
    """Near the cut's two times, and never before a trip that is bound to the last."""
    times = np.array([cut.start, cut.end]) + rng.uniform(-cut.scatter, cut.scatter, 2)
    places = np.searchsorted(table.departure[trips], np.maximum.accumulate(times))
    allowed = np.append(np.flatnonzero(table.preceding[trips] < 0), len(trips))
    return _CutBlock(*np.split(trips, allowed[np.searchsorted(allowed, places)]))


def _loose(table: Timetable, plan: Blocks, rng: Generator) -> list[_CutBlock]:
    """A few trips that have no bus, each with those that are bound to it."""
    uncovered = np.setdiff1d(np.flatnonzero(table.preceding < 0), plan.steps["trip"])
    stretches = [[trip] for trip in rng.permutation(uncovered)[:_MOST_LOOSE].tolist()]
    for stretch in stretches:
        while table.following[stretch[-1]] != NONE:
            stretch.append(table.following[stretch[-1]])
    return [_CutBlock(stretch=np.array(stretch)) for stretch in stretches]


def _assign(
    day: ElectricDay, costs: Array, sizes: Array, favours_long: bool, noise: float, rng: Generator
) -> tuple[Array, Array]:
    """The buses that are left with trips, and whose stretch each gets. The rest go uncovered."""
    buses, (heads, stretches, tails) = len(costs), sizes.T
    lengths = (heads + tails)[:buses, None] + stretches
    if favours_long:
        costs = costs - _LONG_BLOCKS * day.bus * (lengths / max(sizes.sum(axis=1).max(), 1)) ** 2
    matrix = np.vstack([costs, np.tile(day.uncovered * stretches, (len(sizes) - buses, 1))])
    matrix = np.minimum(matrix, day.uncovered * (len(day.timetable) + 1))
    given = linear_sum_assignment(matrix + rng.random(matrix.shape) * noise)[1][:buses]
    used = np.flatnonzero(lengths[np.arange(buses), given])
    return used, given[used]


@threaded_kernel
def _pair_costs(
    day: Batteries,
    trips: Array,
    first: Array,
    subfleets: Array,
    has_room: Array,
    spare: int,
    plugs: Plugs,
) -> tuple[Array, Array]:
    """By bus and stretch: the least cost of the block that they make, and its subfleet. That is
    the bus's, or one with room: the stretch's, or for an unchanged block the `spare`."""
    costs = np.full((len(subfleets), len(first) // 3), np.inf)
    best = np.zeros(costs.shape, np.int64)
    steps = np.empty(len(trips) + 1, STEP)
    options = np.empty((len(trips) + 2, MOST_OPTIONS), OPTION)
    for bus, own in enumerate(subfleets):
        for stretch in range(costs.shape[1]):
            size = _join(day, trips, first, bus, stretch, steps)
            other = spare
            if stretch != bus and stretch < len(subfleets):
                other = subfleets[stretch] if has_room[stretch] else NONE
            for subfleet in (own, NONE if other == own else other):
                if size == NONE or subfleet == NONE:
                    continue
                cost = charge(day, subfleet, steps[: size + 1], plugs, True, options) if size else 0
                if cost < costs[bus, stretch]:
                    costs[bus, stretch] = cost
                    best[bus, stretch] = subfleet
    return costs, best


@inlined
def _join(day: Batteries, trips: Array, first: Array, bus: int, stretch: int, out: Records) -> int:
    """Lists the bus's head, the stretch and its tail. Returns the trips, or NONE if two overlap."""
    size = 0
    for part in (3 * bus, 3 * stretch + 1, 3 * bus + 2):
        for trip in trips[first[part] : first[part + 1]]:
            if size and day.trips[out[size - 1].trip].arrival > day.trips[trip].departure:
                return NONE
            out[size].trip = trip
            size += 1
    out[size].trip = NONE
    return size
