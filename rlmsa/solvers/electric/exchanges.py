"""Trades stretches of work among some buses with batteries, and plans their charging anew.

As without batteries, blocks are cut at two times, and the stretches between go back to the frames
that are left by the best assignment.
"""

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
from rlmsa.compiling.kernels import threaded_kernel
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import Batteries
from rlmsa.sim.state import NONE
from rlmsa.sim.steps import STEP
from rlmsa.solvers.cuts import Cut

_MOST_BUSES, _MOST_LOOSE = 24, 3
# In buses: the worth of a block that has all the trips, which helps to empty short ones.
_LONG_BLOCKS = 0.02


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
        free = np.flatnonzero(among[plan.steps["trip"][plan.first[:-1]]])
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
        free = day.free_plugs(others)
        # A slight price keeps a bus from holding a plug for longer than it needs.
        plugs = plug_prices(1e-6 * day.bus / np.maximum(free, 1), free)
        if not (own := charged(day.forward, blocks.take(np.array([at])), plugs).possible()).size:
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
    table, subfleets = day.timetable, day.subfleets
    chosen = nearby_blocks(
        day, plan, cut.start if np.isfinite(cut.start) else cut.end, _MOST_BUSES, rng, among
    )
    own, others = plan.take(chosen), plan.take(np.setdiff1d(np.arange(plan.size), chosen))
    sections = []
    for block in np.split(own.steps["trip"], own.first[1:-1])[: own.size]:
        times = np.array(cut[:2]) + rng.uniform(-cut.scatter, cut.scatter, 2)
        places = np.searchsorted(table.departure[block[:-1]], np.maximum.accumulate(times))
        free = np.append(np.flatnonzero(table.preceding[block[:-1]] < 0), len(block) - 1)
        sections.append(np.split(block[:-1], free[np.searchsorted(free, places)]))
    room, none = np.flatnonzero(subfleets.room(day.used(plan)) > 0), np.zeros(0, np.int32)
    kinds = np.append(own.subfleet, rng.permutation(room)[:2])
    sections += [[none] * 3] * (len(kinds) - own.size)
    loose = np.setdiff1d(np.flatnonzero(table.preceding < 0), plan.steps["trip"])
    for trip in rng.permutation(loose)[:_MOST_LOOSE].tolist():
        stretch = [trip]
        while table.following[stretch[-1]] != NONE:
            stretch.append(table.following[stretch[-1]])
        sections.append([none, np.array(stretch), none])
    if not len(kinds):
        return plan
    sizes = np.array([[len(part) for part in parts] for parts in sections])
    trips = np.concatenate([part for parts in sections for part in parts]).astype(np.int64)
    free = day.free_plugs(others)
    plugs = plug_prices(0 * free, free) if day.limits_plugs else ANY_PLUGS
    spare = rng.choice(room) if room.size else NONE
    costs, best = _pair_costs(
        day.forward, trips, np.append(0, sizes.cumsum()), kinds, np.isin(kinds, room), spare, plugs
    )
    lengths = sizes[: len(kinds), [0]] + sizes[: len(kinds), [2]] + sizes[:, 1]
    costs -= (
        _LONG_BLOCKS
        * day.bus
        * (lengths / max(sizes.sum(axis=1).max(), 1)) ** 2
        * rng.integers(1 + empties)
    )
    matrix = np.vstack(
        [costs, np.tile(day.uncovered * sizes[:, 1], (len(sections) - len(kinds), 1))]
    )
    stretch = linear_sum_assignment(
        np.minimum(matrix, day.uncovered * (len(table) + 1)) + rng.random(matrix.shape) * noise
    )[1]
    frames = [frame for frame in range(len(kinds)) if lengths[frame, stretch[frame]]]
    parts = [
        (sections[frame][0], sections[stretch[frame]][1], sections[frame][2], [NONE])
        for frame in frames
    ]
    made = charged(
        day.forward,
        of_trips(
            best[frames, stretch[frames]],
            np.concatenate([none, *(one for own in parts for one in own)]),
        ),
        plugs,
    )
    changed = (
        fit_plugs(day, made.take(rng.permutation(made.size)), others)
        if np.isfinite(made.cost).all()
        else None
    )
    return plan if changed is None or (subfleets.room(day.used(changed)) < 0).any() else changed


@threaded_kernel
def _pair_costs(
    day: Batteries,
    trips: Array,
    first: Array,
    kinds: Array,
    has_room: Array,
    spare: int,
    plugs: Plugs,
) -> tuple[Array, Array]:
    """By frame and stretch: the least cost of the block that they make, and its subfleet. That is
    the frame's, or one with room: the stretch's, or for an unchanged block the `spare`."""
    count = len(first) // 3
    costs, best = np.full((len(kinds), count), np.inf), np.zeros((len(kinds), count), np.int64)
    steps, options = (
        np.empty(len(trips) + 1, STEP),
        np.empty((len(trips) + 2, MOST_OPTIONS), OPTION),
    )
    for frame, own in enumerate(kinds):
        for stretch in range(count):
            size, in_time = 0, True
            for section in (3 * frame, 3 * stretch + 1, 3 * frame + 2):
                for trip in trips[first[section] : first[section + 1]]:
                    in_time &= (
                        size == 0
                        or day.trips[steps[size - 1].trip].arrival <= day.trips[trip].departure
                    )
                    steps[size].trip, size = trip, size + 1
            steps[size].trip, other = NONE, spare
            if stretch != frame and stretch < len(kinds):
                other = kinds[stretch] if has_room[stretch] else NONE
            for turn in range(in_time * (1 + (other != NONE and other != own))):
                subfleet = other if turn else own
                cost = (
                    charge(day, subfleet, steps[: size + 1], plugs, True, options) if size else 0.0
                )
                if cost < costs[frame, stretch]:
                    costs[frame, stretch], best[frame, stretch] = cost, subfleet
    return costs, best
