"""What a bus is worth to the rest of the day, by its charge. Computed once per timetable.

A fixed number of rounds of smoothed column generation give each trip a prize. They give no
schedule, and are not run to their end: they are evidence for the network.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.columns.charging import ANY_PLUGS
from rlmsa.columns.label_grid import Labels
from rlmsa.columns.labels import label_trips
from rlmsa.columns.problem import ElectricDay
from rlmsa.columns.smoothing import Smoothed, flow_prizes, runnable
from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NONE

_ROUNDS, _FALLING, _LEVELS, _KNOWN_LINKS = 50, 30, 64, 6
# In buses, the softness of the last round.
_SOFTNESS = 1 / 300
# A trip's `prize`, and that of all from it on. The smoothed solution `starts` so much of a bus with
# it, and `started` so many before it.
_TRIP = record("", "prize to_come starts started")
_LINK = record("trip", "share")


class ChargePrices(NamedTuple):
    """`onward[subfleet, trip, level]` is the least cost less prizes from a departure on, for a bus
    that has spent that share of its battery. `links[trip]` are the likeliest trips before it.
    `bus` is the cost of the cheapest one, of which `heavier` is there to put buses first."""

    bus: Array
    heavier: Array
    trips: Records
    onward: Array
    links: Records


def electric_prices(timetable: Timetable) -> ChargePrices:
    day = ElectricDay(timetable)
    problem, bus = runnable(day), day.bus + day.heavier
    smoothed = Smoothed(problem, flow_prizes(day))
    for turn in range(_ROUNDS if problem.trips.size else 0):
        fallen = min(turn / _FALLING, 1)
        softness = (2 * day.softness[0]) ** (1 - fallen) * (_SOFTNESS * bus) ** fallen
        # The quick, coarse pricing of a solver's first rounds is enough throughout.
        smoothed.improve(softness, 0.39 * fallen)
    smoothed.settle(_SOFTNESS * bus)
    # A block of many trips picks up the noise of them all, so the duals are averaged.
    prizes, trips = problem.prizes(smoothed.mean_duals), np.zeros(len(timetable), _TRIP)
    blocks, buses = smoothed.blocks, np.minimum(smoothed.buses, 1)
    starts = np.minimum(np.bincount(blocks.first_trips, buses, len(timetable)), 1)
    trips["prize"], trips["to_come"] = prizes, prizes[::-1].cumsum()[::-1]
    trips["starts"], trips["started"] = starts, starts.cumsum() - starts
    # A bus that is short of charge for all good endings still has one, at a price.
    onward = np.minimum(
        [
            _by_level(
                label_trips(
                    day.backward, problem.links[1], at, prizes, ANY_PLUGS, 2 * _LEVELS, True
                ),
                capacity,
            )
            for at, capacity in enumerate(day.forward.kinds["capacity"])
        ],
        2 * bus - prizes[:, None],
    )
    before, after, shares = smoothed.link_shares()
    order = np.lexsort((-shares, after))
    links = np.full((len(timetable), _KNOWN_LINKS), NONE, _LINK)
    rank = np.arange(len(order)) - np.searchsorted(after[order], after[order])
    kept, rank = order[rank < _KNOWN_LINKS], rank[rank < _KNOWN_LINKS]
    links["trip"][after[kept], rank] = before[kept]
    links["share"][after[kept], rank] = np.minimum(shares[kept], 1)
    return ChargePrices(
        np.array(bus), np.array(float(day.heavier)), trips, onward.astype(np.float32), links
    )


@kernel
def _by_level(tails: Labels, capacity: float) -> Array:
    onward = np.full((len(tails.first), _LEVELS + 1), np.inf)
    for trip, first in enumerate(tails.first):
        for tail in tails.all[first : tails.last[trip]]:
            for level in range(int((1 - tail.spent / capacity) * _LEVELS + 0.5) + 1):
                onward[trip, level] = min(onward[trip, level], tail.cost)
    return onward


@inlined
def onward_cost(onward: Array, subfleet: int, trip: int, share_spent: float) -> float:
    return onward[subfleet, trip, min(int(share_spent * _LEVELS + 0.5), _LEVELS)]


@inlined
def link_share(links: Records, before: int, after: int) -> float:
    share = 0.0
    for link in links[after]:
        share += link.share * (link.trip == before != NONE)
    return share
