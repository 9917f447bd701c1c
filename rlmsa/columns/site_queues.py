"""The labels that have come to each site, and what they have when they leave it for a trip.

One queue serves all the trips that start after it, so no pair of trips is looked at by itself.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.columns.charging import Plugs, counts_plugs
from rlmsa.columns.label_grid import Grid, Labels, put
from rlmsa.columns.predecessors import Predecessors
from rlmsa.compiling.kernels import Records, as_int64, inlined, kernel, record
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import (
    ROUNDING,
    Batteries,
    seconds_at_plug,
    seconds_to_fill,
    still_spent,
    within,
)
from rlmsa.sim.links import cost_of_pair, gap_between, may_stand
from rlmsa.sim.state import NEVER

# A label at a site. `key` is when it will be full, or where it cannot charge, what it has spent.
_CALLER = record("label arrives", "cost key")
_FIRST_ROOM = 4096


class Queues(NamedTuple):
    """After n trips have called at a site, its queue is `callers[slice(*spans[site, n, :2])]`,
    fullest first. It was begun anew after `spans[site, n, 2]` of them. So many have `called` so
    far, and the first `length[0]` of `callers` are in use."""

    callers: Records
    spans: Array
    called: Array
    length: Array


@kernel
def new_queues(links: Predecessors) -> Queues:
    sites, trips = links.callers.shape
    spans = np.zeros((sites, trips + 1, 3), np.int64)
    called = np.zeros(sites, np.int64)
    return Queues(np.empty(_FIRST_ROOM, _CALLER), spans, called, np.zeros(1, np.int64))


@inlined
def longest_stay(day: Batteries, grid: Grid, site: int) -> float:
    """For a bound: the longest that any bus could be at a site, beyond its rest.

    A label that another beats may have longer to stay. A bound therefore keeps those that came
    at other times in queues apart, and leaves out the queues that are too old.
    """
    kind, supply = day.kinds[grid.subfleet], day.supply[grid.subfleet, site]
    limit = day.info[0].max_layover
    if grid.strict or supply.parks or day.sites[site].point == kind.home or limit == NEVER:
        return np.inf
    return limit + seconds_at_plug(supply, kind.capacity) + MINUTE


@inlined
def room_to_call(queues: Queues, labels: Labels, site: int, trip: int) -> int:
    span = queues.spans[site, queues.called[site]]
    return queues.length[0] + span[1] - span[0] + labels.last[trip] - labels.first[trip]


@inlined
def call_at(
    day: Batteries, grid: Grid, queues: Queues, labels: Labels, site: int, trip: int, anew: bool
) -> None:
    """Makes the site's next queue, from this trip's labels and, unless `anew`, its last."""
    turn, length = queues.called[site], queues.length[0]
    start, end = queues.spans[site, turn, 0], queues.spans[site, turn, 1]
    start = end if anew else start
    queues.spans[site, turn + 1, 2] = turn if anew else queues.spans[site, turn, 2]
    old, new = queues.callers[start:end], queues.callers[length:]
    count = _merge(day, grid, labels, site, trip, old, new)
    if count:
        start, end = length, length + count
        queues.length[0] = end
    queues.spans[site, turn + 1, 0], queues.spans[site, turn + 1, 1] = start, end
    queues.called[site] = turn + 1


@inlined
def _merge(
    day: Batteries, grid: Grid, labels: Labels, site: int, trip: int, old: Records, new: Records
) -> int:
    """Returns how many are in the new queue, or 0 if it has none of the trip's labels."""
    info, kind = day.info[0], day.kinds[grid.subfleet]
    supply = day.supply[grid.subfleet, site]
    start, point = day.trips[trip].destination, day.sites[site].point
    driving = info.second * day.seconds[start, point]
    kwh = day.km[start, point] * kind.kwh_per_km
    arrives = as_int64(day.trips[trip].arrival + day.seconds[start, point])
    if grid.strict:
        arrives += day.trips[trip].doubt_after + as_int64(supply.plugging_in)
    now = arrives if supply.high > 0 else 0
    grain = _key(supply, 0, kind.capacity) / len(grid.cells)
    may_expire = grid.strict and point != kind.home and not (info.reversed or supply.parks)
    fresh, waited = labels.first[trip], 0
    count, changed = 0, False
    while True:
        has_fresh = fresh < labels.last[trip] and within(kind, labels.all[fresh].spent + kwh)
        if not has_fresh and waited == len(old):
            return count if changed else 0
        key = _key(supply, arrives, labels.all[fresh].spent + kwh) if has_fresh else np.inf
        is_fresh = waited == len(old) or key < old[waited].key
        if is_fresh:
            label, came = fresh, arrives
            cost = labels.all[fresh].cost + driving
            fresh += 1
        else:
            label, came = as_int64(old[waited].label), as_int64(old[waited].arrives)
            cost, key = old[waited].cost, old[waited].key
            waited += 1
        rest = day.trips[labels.all[label].trip].rest_after
        if may_expire and not may_stand(now - key, rest, info.max_layover):
            continue
        if count and cost >= new[count - 1].cost - ROUNDING:
            continue
        # Those that arrived long ago are all full by now.
        if count and (key <= now or _in_one_cell(key, new[count - 1].key, grain)):
            count -= 1
            key = key if grid.strict else new[count].key
        caller = new[count]
        caller.label, caller.arrives = label, came
        caller.cost, caller.key = cost, key
        count += 1
        changed |= is_fresh


@inlined
def _key(supply: Records, arrives: int, spent: float) -> float:
    return arrives + seconds_to_fill(supply, spent) if supply.high > 0 else spent


@inlined
def _in_one_cell(key: float, earlier: float, grain: float) -> bool:
    return key - earlier < grain and key // grain == earlier // grain


@inlined
def leave_site(
    day: Batteries, grid: Grid, queue: Records, labels: Labels, plugs: Plugs, site: int, trip: int
) -> None:
    """Where a plug has a price, each label leaves both with all that it can get and with half."""
    info, kind = day.info[0], day.kinds[grid.subfleet]
    supply = day.supply[grid.subfleet, site]
    point, end = day.sites[site].point, day.trips[trip].origin
    driving = info.second * day.seconds[point, end] + info.pull_out * (point == kind.home)
    kwh = day.km[point, end] * kind.kwh_per_km
    leaves = day.trips[trip].departure - day.seconds[point, end]
    if grid.strict:
        leaves -= day.trips[trip].doubt_before
    counted = grid.strict and supply.high > 0 and counts_plugs(day, plugs, site)
    for caller in queue:
        stay = leaves - caller.arrives
        longest = max(min(caller.key, leaves) - caller.arrives, 0) if supply.high > 0 else 0.0
        price = 0.0
        if counted and stay > 0:
            price, free_share = plug_outlook(day, plugs, site, caller.arrives, leaves)
            longest = min(longest, stay * free_share)
        for parts in range(1, 3 if price > 0 else 2):
            seconds = longest / parts
            spent = caller.key
            if supply.high > 0:
                spent = still_spent(supply, caller.key - caller.arrives - seconds)
            extra = price * seconds
            if grid.strict:
                before = labels.all[caller.label].trip
                there = day.seconds[day.trips[before].destination, point]
                extra += cost_of_pair(day, before, trip, there + day.seconds[point, end])
                if point != kind.home:
                    # Backward in time, how long a bus charges is not known yet.
                    charging = seconds_to_fill(supply, kind.capacity) if info.reversed else seconds
                    extra += _layover_cost(day, before, trip, max(stay - charging, 0), supply.parks)
            if within(kind, spent + kwh) and extra < np.inf:
                put(grid, caller.cost + driving + extra, spent + kwh, caller.label)


@inlined
def _layover_cost(day: Batteries, before: int, after: int, layover: float, parks: bool) -> float:
    info = day.info[0]
    allowed = parks or may_stand(layover, gap_between(day, before, after).rest, info.max_layover)
    return info.layover * layover if allowed else np.inf


@inlined
def plug_outlook(
    day: Batteries, plugs: Plugs, site: int, start: float, end: float
) -> tuple[float, float]:
    """A plug's mean price for a second of this time, and the share of it in which one is free."""
    slot = day.info[0].slot
    if day.info[0].reversed:
        start, end = -end, -start
    first, last = as_int64(start) // slot, (as_int64(end) - 1) // slot + 1
    price = plugs.price[site, last] - plugs.price[site, first]
    taken = plugs.none_free[site, last] - plugs.none_free[site, first]
    return price / (last - first) / slot, 1 - taken / (last - first)
