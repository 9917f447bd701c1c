"""Improves a plan by trading stretches of work among its buses, and buses among the subfleets.

Some blocks are cut at two times. What lies between is a stretch, and what is left a frame. The best
assignment of stretches to frames is then taken, each pair under its cheapest subfleet. Frames
include new buses and no bus at all, and stretches include uncovered trips and nothing at all.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

from rlmsa.flows.link_costs import LinkCosts
from rlmsa.flows.pooled import NONE
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.solvers.cuts import Cut
from rlmsa.solvers.subfleets.plans import Plan

_MOST_BUSES, _NEW_BUSES, _MOST_UNCOVERED = 160, 3, 10


class _Sections(NamedTuple):
    """By section (head, stretch, tail) and bus: first and last piece, and cost by subfleet."""

    first: Array
    last: Array
    cost: Array


def exchange(costs: LinkCosts, plan: Plan, cut: Cut, rng: Generator, noise: float) -> Plan:
    """`noise` on each pair's cost moves the search among equal plans, or to worse ones."""
    table, subfleets = costs.pieces.timetable, costs.subfleets
    every, used = np.arange(len(costs.run)), plan.used(len(costs.run))
    order, firsts = _some_blocks(costs, plan, cut, rng)
    bus, buses = firsts.cumsum() - 1, int(firsts.sum())
    starts, ends = rng.uniform(-cut.scatter, cut.scatter, (2, buses)) + np.array(cut[:2])[:, None]
    times = table.departure[order]
    section = (times >= starts[bus]).astype(int) + (times >= np.maximum(starts, ends)[bus])

    new, spare = [], used.copy()
    for subfleet in rng.permutation(np.tile(every, _NEW_BUSES))[: _NEW_BUSES + len(every)]:
        if subfleets.room(spare)[subfleet] > 0:
            new.append(subfleet)
            spare[subfleet] += 1
    own = np.append(plan.subfleet[order[firsts]], new).astype(int)
    loose = np.flatnonzero(plan.bus == NONE)
    loose = rng.permutation(loose[np.isfinite(costs.run[:, loose]).any(axis=0)])[:_MOST_UNCOVERED]
    order, section = np.append(order, loose), np.append(section, np.ones(len(loose), int))
    bus = np.append(bus, len(own) + np.arange(len(loose)))
    frames = len(own)
    count = len(own) + len(loose)

    pairs = _pair_costs(costs, _sections(costs, order, section, bus, count), frames)
    dropped = np.bincount(bus, costs.uncovered[order] * (section == 1), count)
    jitter = rng.random((count, count)) * noise
    # First each bus may join any subfleet with room. If too many do, only one under no new limit.
    new_limits = subfleets.counts[:, :, None] & ~subfleets.counts[:, None, own]
    full = subfleets.counts @ used >= subfleets.most
    for may_join in (~new_limits[full].any(axis=0), ~new_limits.any(axis=0)):
        priced = np.where(np.expand_dims(may_join, -1), pairs, np.inf)
        matrix = np.vstack([priced.min(axis=0), np.tile(dropped, (len(loose), 1))])
        stretch = linear_sum_assignment(matrix + jitter)[1]
        chosen = priced[:, np.arange(frames), stretch[:frames]].argmin(axis=0)
        frame = np.where(section == 1, np.argsort(stretch)[bus], bus)
        names = np.full(count, len(table))
        np.minimum.at(names, frame, order)
        changed = Plan(plan.subfleet.copy(), plan.bus.copy())
        changed.subfleet[order] = np.append(chosen, np.full(len(loose), NONE))[frame]
        changed.bus[order] = np.where(frame < frames, names[frame], NONE)
        if (subfleets.room(changed.used(len(every))) >= 0).all():
            break
    return changed


def _some_blocks(costs: LinkCosts, plan: Plan, cut: Cut, rng: Generator) -> tuple[Array, Array]:
    """Of a large fleet, the buses that are nearest to one of them at the time of the cut."""
    table, (order, firsts) = costs.pieces.timetable, plan.in_order()
    bus, buses = firsts.cumsum() - 1, int(firsts.sum())
    if buses <= _MOST_BUSES:
        return order, firsts
    time = cut.start if np.isfinite(cut.start) else cut.end
    at_cut = order[np.lexsort((abs(table.departure[order] - time), bus))[firsts]]
    place = table.origin[at_cut]
    seconds = table.deadhead_seconds[rng.choice(place), place]
    away = (np.where(seconds < 0, HOUR, seconds) + 5 * MINUTE) * rng.uniform(0.3, 1, buses)
    kept = np.isin(bus, np.argpartition(away, _MOST_BUSES)[:_MOST_BUSES])
    return order[kept], firsts[kept]


def _sections(costs: LinkCosts, order: Array, section: Array, bus: Array, count: int) -> _Sections:
    key, every = section * count + bus, np.arange(len(costs.run))[:, None]
    opens = np.diff(key, prepend=NONE) != 0
    first, last = np.full((2, 3 * count), NONE)
    first[key[opens]], last[key[opens]] = order[opens], order[np.roll(opens, -1)]
    steps = costs.run[:, order] + np.where(opens, 0, costs.join(every, np.roll(order, 1), order))
    cost = np.array([np.bincount(key, row, 3 * count) for row in steps])
    return _Sections(
        first.reshape(3, -1), last.reshape(3, -1), cost.reshape(len(cost), 3, -1).swapaxes(0, 1)
    )


def _pair_costs(costs: LinkCosts, sections: _Sections, frames: int) -> Array:
    """By subfleet, frame and stretch: the whole day of the bus that they would make."""
    first, last, cost = sections
    every, none = np.arange(len(costs.run))[:, None, None], np.array(NONE)
    head, tail = last[0, :frames, None], first[2, :frames, None]
    outer = costs.join(every, none, first[0, :frames, None]) + costs.join(
        every, last[2, :frames, None], none
    )
    outer = outer + (cost[0] + cost[2])[:, :frames, None]
    # Where no frame has a head, or none a tail, one row stands for all.
    into = costs.join(every, head if (head != NONE).any() else none, first[1])
    onward = costs.join(every, last[1], tail if (tail != NONE).any() else none)
    filled = into + cost[1][:, None] + onward
    return outer + np.where(first[1] == NONE, costs.join(every, head, tail), filled)
