"""What a bus is worth at each departure: a rough, smoothed estimate, made once per timetable.

Each arriving bus shares itself out, by a softmax, among staying, the nearest points and ending
its day. Prices rise where departures get too little and fall where they get too much, for a
fixed number of rounds. They never rise with time at one point, since an early bus can wait.
The result is no schedule and is not run to convergence; it is evidence for the network.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.problem.fleet import Array

ROUNDS = 200
# Softness and prices are in buses.
_FIRST_SOFTNESS, _LAST_SOFTNESS = 0.1, 0.003
_MOMENTUM, _DAMPING = 0.8, 0.7
_NEGLIGIBLE = 9.0


class BusSupply(NamedTuple):
    """Supplies of buses, and where each can go.

    `reach[supply, k]` is the first departure that it can take at its k-th nearest point, at
    `move_cost[supply, k]`. `by_point` lists the departures point by point, and `starts` where
    each point's begin in it. No price passes `ceiling`.
    """

    buses: Array
    reach: Array
    move_cost: Array
    by_point: Array
    starts: Array
    ceiling: float


@kernel
def settle(supplies: BusSupply, rounds: int) -> tuple[Array, Array]:
    """Each departure's price, with a last one of 0 for no departure, and each supply's shares."""
    trips = len(supplies.by_point)
    price, previous, ahead = np.zeros(trips + 1), np.zeros(trips + 1), np.zeros(trips + 1)
    price[:trips] = previous[:trips] = 0.5
    shares = np.zeros(supplies.reach.shape, np.float32)
    mean_shares = np.zeros_like(shares)
    inflow, slope, blocks = np.zeros(trips + 1), np.zeros(trips + 1), np.zeros((trips, 3))
    averaged = max(rounds // 5, 1)
    for turn in range(rounds):
        progress = min(1.3 * turn / rounds, 1.0)
        softness = _FIRST_SOFTNESS * (_LAST_SOFTNESS / _FIRST_SOFTNESS) ** progress
        for trip in range(trips + 1):
            ahead[trip] = price[trip] + _MOMENTUM * (price[trip] - previous[trip])
            previous[trip], inflow[trip], slope[trip] = price[trip], 0, 0
        _share_out(supplies, ahead, softness, shares, inflow, slope)
        if turn >= rounds - averaged:
            mean_shares += shares
        for point in range(len(supplies.starts) - 1):
            own = supplies.by_point[supplies.starts[point] : supplies.starts[point + 1]]
            count = _pool_rises(own, ahead, inflow, slope, softness, blocks)
            at = 0
            for total, weight, size in blocks[:count]:
                for trip in own[at : at + int(size)]:
                    step = min(max(total / weight - ahead[trip], -softness), softness)
                    price[trip] = min(max(ahead[trip] + step, 0.0), supplies.ceiling)
                at += int(size)
    return price, mean_shares / np.float32(averaged)


@kernel
def _share_out(
    supplies: BusSupply, price: Array, softness: float, shares: Array, inflow: Array, slope: Array
) -> None:
    trips, sharpness = len(supplies.by_point), 1 / softness
    gains, kept = np.empty(supplies.reach.shape[1]), np.empty(supplies.reach.shape[1], np.int64)
    for supply, buses in enumerate(supplies.buses):
        best, count = 0.0, 0
        for way, trip in enumerate(supplies.reach[supply]):
            shares[supply, way] = 0
            gain = (price[trip] - supplies.move_cost[supply, way]) * sharpness
            if trip < trips and gain > best - _NEGLIGIBLE:
                gains[count], kept[count] = gain, way
                best, count = max(best, gain), count + 1
        total = np.exp(-best) if best < _NEGLIGIBLE else 0.0
        for at in range(count):
            gains[at] = np.exp(gains[at] - best) if gains[at] < best else 1.0
            total += gains[at]
        for at in range(count):
            share, trip = gains[at] / total, supplies.reach[supply, kept[at]]
            shares[supply, kept[at]] = buses * share
            inflow[trip] += buses * share
            slope[trip] += buses * share * (1 - share) * sharpness


@inlined
def _pool_rises(
    trips: Array, price: Array, inflow: Array, slope: Array, softness: float, blocks: Array
) -> int:
    """A Newton step for one point's prices, with neighbours pooled wherever a price would rise."""
    count = 0
    for trip in trips:
        weight = slope[trip] / _DAMPING + 0.002 / softness
        total, size = weight * price[trip] + 1 - inflow[trip], 1.0
        while count and blocks[count - 1, 0] * weight < total * blocks[count - 1, 1]:
            count -= 1
            total = total + blocks[count, 0]
            weight = weight + blocks[count, 1]
            size = size + blocks[count, 2]
        blocks[count, 0], blocks[count, 1], blocks[count, 2] = total, weight, size
        count += 1
    return count
