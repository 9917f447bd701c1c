"""Whole blocks, from the labels of their beginnings and those of their ends."""

import numpy as np

from rlmsa.columns.label_grid import Labels
from rlmsa.compiling.kernels import as_int64, inlined, kernel, threaded_kernel
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import ROUNDING, Batteries
from rlmsa.sim.state import NONE

_HASH_FACTOR = 1_000_003


@threaded_kernel
def join_halves(
    day: Batteries, subfleet: int, prizes: Array, heads: Labels, tails: Labels
) -> tuple[Array, Array]:
    """By trip: the least cost less prizes of a block through it, and the labels of its halves."""
    kind = day.kinds[subfleet]
    costs = np.full(len(prizes), np.inf)
    halves = np.zeros((len(prizes), 2), np.int64)
    for trip, prize in enumerate(prizes):
        # Both halves have the trip's own energy and prize in them.
        most = kind.capacity + day.kwh[subfleet, trip] + ROUNDING
        tail = tails.last[trip] - 1
        for head in range(heads.first[trip], heads.last[trip]):
            spent = heads.all[head].spent
            while tail >= tails.first[trip] and spent + tails.all[tail].spent > most:
                tail -= 1
            if tail < tails.first[trip]:
                break
            cost = kind.cost + heads.all[head].cost + tails.all[tail].cost + prize
            if cost < costs[trip]:
                costs[trip] = cost
                halves[trip, 0], halves[trip, 1] = head, tail
    return costs, halves


@kernel
def trace(heads: Labels, tails: Labels, halves: Array) -> Array:
    """The trips of these blocks, without repeats, and NONE after each block's last."""
    trips = []
    seen = {as_int64(0)}
    own = np.empty(len(heads.first), np.int64)
    for head, tail in halves:
        count = _write_trips(heads, tails, head, tail, own)
        mark = 1
        for trip in own[:count]:
            mark = mark * _HASH_FACTOR + trip
        if mark not in seen:
            seen.add(mark)
            for trip in own[:count]:
                trips.append(trip)
            trips.append(NONE)
    return np.array(trips)


@inlined
def _write_trips(heads: Labels, tails: Labels, head: int, tail: int, trips: Array) -> int:
    """In order of time. Returns their number."""
    count = 0
    while head != NONE:
        trips[count] = heads.all[head].trip
        head = heads.all[head].parent
        count += 1
    for at in range(count // 2):
        trips[at], trips[count - 1 - at] = trips[count - 1 - at], trips[at]
    while tails.all[tail].parent != NONE:
        tail = tails.all[tail].parent
        trips[count] = tails.all[tail].trip
        count += 1
    return count
