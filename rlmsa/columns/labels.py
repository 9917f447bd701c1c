"""The cheapest part of a block up to each trip, for each charge that it could be left with.

Of labels whose charge falls into one cell, the best is kept. For a bound, which is not `strict`,
it also gets the best charge among them, and rules that would make a fuller bus worse are eased.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.columns.charging import Plugs
from rlmsa.columns.predecessors import Predecessors
from rlmsa.compiling.kernels import Records, as_int64, inlined, kernel, record, subroutine
from rlmsa.problem.fleet import UNLIMITED
from rlmsa.problem.timetable import Array
from rlmsa.sim.offline.batteries import Batteries
from rlmsa.sim.offline.ways import ROUNDING, at_will, seconds_to_fill, still_used
from rlmsa.sim.state import NONE

# After its `trip`, whose prize and energy are in it. The bus's own cost is not.
LABEL = record("trip parent", "cost used")
# A label at a site. `key` is when it will be full, or where it cannot charge, what it has used.
_CALLER = record("label arrives", "cost key")
_SECONDS_FOR_A_KWH = 15


class Labels(NamedTuple):
    """Each trip's are `all[first[trip] : last[trip]]`, fullest first and so cheapest last."""

    all: Records
    first: Array
    last: Array


@inlined
def _put(
    cells: Records, grid: tuple[float, float], cost: float, used: float, parent: int, strict: bool
) -> None:
    cell, worth = cells[min(int(used * grid[0]), len(cells) - 1)], grid[1]
    if strict:
        if cost + worth * used < cell.cost + worth * cell.used:
            cell.cost, cell.parent, cell.used = cost, parent, used
    else:
        cell.parent = parent if cost < cell.cost else cell.parent
        cell.cost, cell.used = min(cost, cell.cost), min(used, cell.used)


@inlined
def _grid(day: Batteries, subfleet: int, width: int) -> tuple[float, float]:
    """The cells in a kWh, and a guess at what one is worth. If the cheapest label always won its
    cell, blocks would lose a little charge at every trip."""
    kind = day.kinds[subfleet]
    driving = _SECONDS_FOR_A_KWH * day.info[0].second
    return width / kind.capacity, max(min(kind.cost / kind.capacity, driving), 1e-6)


@kernel
def _grown(rows: Records, size: int) -> Records:
    larger = np.empty(max(2 * len(rows), size), rows.dtype)
    for at in range(len(rows)):
        larger[at] = rows[at]
    return larger


@kernel
def label_trips(
    day: Batteries,
    links: Predecessors,
    subfleet: int,
    prizes: Array,
    plugs: Plugs,
    width: int,
    strict: bool,
) -> Labels:
    """A trip whose prize is minus infinity is left out. `width` is the number of cells."""
    info, kind, size = day.info[0], day.kinds[subfleet], 0
    width = width if kind.kwh_per_km else 1
    grid, cells = _grid(day, subfleet, width), np.empty(width, LABEL)
    labels, waiting, length = np.empty(16 * len(links.order), LABEL), np.empty(4096, _CALLER), 0
    first, last = np.zeros(info.trips, np.int64), np.zeros(info.trips, np.int64)
    # The labels that stood at each departure, and those at each site after so many had called.
    stood, queues = (
        np.zeros((info.trips, 2), np.int64),
        np.zeros((info.sites, links.callers.shape[1] + 1, 2), np.int64),
    )
    called, waits = np.zeros(info.sites, np.int64), links.earlier.max() != NONE
    for cell in cells:
        cell.cost = cell.used = np.inf
    for trip in links.order:
        runs = prizes[trip] > -np.inf and day.kwh[subfleet, trip] <= kind.capacity + ROUNDING
        if not (runs or waits):
            continue
        before = links.bound[trip]
        for site in range(NONE, info.sites):
            if site != NONE and not day.supply[subfleet, site].open:
                continue
            way = at_will(day, subfleet, before, trip, site, 0.0, False)
            if before != NONE:
                for at in range(first[before], last[before] if way.cost < np.inf else 0):
                    way = at_will(
                        day,
                        subfleet,
                        before,
                        trip,
                        site,
                        labels[at].used,
                        strict and not info.reversed,
                    )
                    if way.cost < np.inf:
                        _put(
                            cells,
                            grid,
                            labels[at].cost
                            + way.cost
                            + _plug_cost(day, plugs, site, way.start, way.end, strict),
                            way.used,
                            at,
                            strict,
                        )
                continue
            if way.cost < np.inf:
                _put(cells, grid, way.cost, way.used, NONE, strict)
            if site == NONE or not runs:
                continue
            while called[site] < links.seen[site, trip]:
                turn, caller = called[site], links.callers[site, called[site]]
                start, end = queues[site, turn]
                needed = length + end - start + last[caller] - first[caller]
                if needed > len(waiting):
                    waiting = _grown(waiting, needed)
                new = _call(
                    day,
                    subfleet,
                    site,
                    caller,
                    labels,
                    first[caller],
                    last[caller],
                    waiting[start:end],
                    waiting[length:],
                    width,
                    strict,
                )
                if new:
                    start, end, length = length, length + new, length + new
                queues[site, turn + 1, 0], queues[site, turn + 1, 1], called[site] = (
                    start,
                    end,
                    turn + 1,
                )
            start, end = queues[site, links.seen[site, trip]]
            _leave(day, subfleet, site, trip, labels, waiting[start:end], plugs, cells, strict)
        earlier = links.earlier[trip]
        if earlier != NONE:
            for label in labels[stood[earlier, 0] : stood[earlier, 1]]:
                _put(cells, grid, label.cost, label.used, label.parent, strict)
        most = kind.capacity + ROUNDING - (0.0 if waits else day.kwh[subfleet, trip])
        for link in links.links[links.first[trip] : links.last[trip]]:
            kwh = link.km * kind.kwh_per_km
            for at in range(first[link.trip], last[link.trip]):
                used = labels[at].used + kwh
                if used > most:
                    break
                _put(cells, grid, labels[at].cost + link.cost, used, at, strict)
        if size + 2 * width > len(labels):
            labels = _grown(labels, size + 2 * width)
        start, best = size, np.inf
        for cell in cells:
            if cell.cost < best - ROUNDING:
                labels[size], best = cell, cell.cost
                size += 1
            cell.cost = cell.used = np.inf
        stood[trip, 0], stood[trip, 1], end = start, size, size
        first[trip] = size = size if waits else start
        for at in range(start, end if runs else start):
            used = labels[at].used + day.kwh[subfleet, trip]
            if used <= kind.capacity + ROUNDING:
                label = labels[size]
                label.trip, label.parent, label.cost, label.used = (
                    trip,
                    labels[at].parent,
                    labels[at].cost - prizes[trip],
                    used,
                )
                size += 1
        last[trip] = size
    return Labels(labels[:size], first, last)


@subroutine
def _call(
    day: Batteries,
    subfleet: int,
    site: int,
    trip: int,
    labels: Records,
    first: int,
    last: int,
    old: Records,
    new: Records,
    width: int,
    strict: bool,
) -> int:
    """Merges a trip's labels with those at a site. Returns how many are left, or 0 if unchanged."""
    info, kind, supply = day.info[0], day.kinds[subfleet], day.supply[subfleet, site]
    one, point, charges = day.trips[trip], day.sites[site].point, supply.high > 0
    seconds, kwh = (
        day.seconds[one.destination, point],
        day.km[one.destination, point] * kind.kwh_per_km,
    )
    arrives, count, at, changed = one.arrival + seconds, 0, 0, False
    grain = (seconds_to_fill(supply, kind.capacity) if charges else kind.capacity) / width
    now, expires = arrives if charges else 0, strict and point != kind.home and not info.reversed
    while first < last or at < len(old):
        key = cost = np.inf
        used = labels[first].used + kwh if first < last else np.inf
        if used <= kind.capacity + ROUNDING:
            key = arrives + seconds_to_fill(supply, used) if charges else used
            cost = labels[first].cost + info.second * seconds
        else:
            first = last
        label, came, is_new = first, arrives, at == len(old) or key < old[at].key
        if is_new:
            first += 1
        else:
            label, came, cost, key, at = (
                old[at].label,
                old[at].arrives,
                old[at].cost,
                old[at].key,
                at + 1,
            )
        if (expires and now - key > info.max_layover) or cost >= (
            new[count - 1].cost - ROUNDING if count else np.inf
        ):
            continue
        # Those that arrived long ago are all full by now.
        if count and (
            key <= now
            or (key - new[count - 1].key < grain and key // grain == new[count - 1].key // grain)
        ):
            count -= 1
            key = key if strict else new[count].key
        made, changed = new[count], changed or is_new
        made.label, made.arrives, made.cost, made.key = label, came, cost, key
        count += 1
    return count * changed


@subroutine
def _leave(
    day: Batteries,
    subfleet: int,
    site: int,
    trip: int,
    labels: Records,
    waiting: Records,
    plugs: Plugs,
    cells: Records,
    strict: bool,
) -> None:
    info, kind, supply = day.info[0], day.kinds[subfleet], day.supply[subfleet, site]
    other, point = day.trips[trip], day.sites[site].point
    seconds, kwh = day.seconds[point, other.origin], day.km[point, other.origin] * kind.kwh_per_km
    leaves, grid = other.departure - seconds, _grid(day, subfleet, len(cells))
    counted = (
        strict and plugs.price.size > 0 and day.sites[site].plugs < UNLIMITED and supply.high > 0
    )
    for caller in waiting:
        cost, stay = caller.cost + info.second * seconds, leaves - caller.arrives
        takes, price = min(caller.key, leaves) - caller.arrives, 0.0
        if counted and stay > 0:
            price, free = _plug_outlook(day, plugs, site, caller.arrives, leaves)
            takes = min(takes, stay * free)
        for half in range(1 + (price > 0)):
            own = takes / (1 + half)
            used = (
                still_used(supply, caller.key - caller.arrives - own)
                if supply.high > 0
                else caller.key
            ) + kwh
            extra = price * own
            if strict:
                extra += info.change * (day.trips[labels[caller.label].trip].line != other.line)
            if strict and point != kind.home:
                idle = max(
                    stay - (seconds_to_fill(supply, kind.capacity) if info.reversed else own), 0
                )
                extra += info.layover * idle if idle <= info.max_layover else np.inf
            if used <= kind.capacity + ROUNDING and extra < np.inf:
                _put(cells, grid, cost + extra, used, caller.label, strict)


@inlined
def _plug_outlook(
    day: Batteries, plugs: Plugs, site: int, start: float, end: float
) -> tuple[float, float]:
    """A plug's mean price for a second of this time, and the share of it in which one is free."""
    slot = day.info[0].slot
    start, end = (-end, -start) if day.info[0].reversed else (start, end)
    first, last = as_int64(start) // slot, (as_int64(end) - 1) // slot + 1
    price, taken = (
        plugs.price[site, last] - plugs.price[site, first],
        plugs.none_free[site, last] - plugs.none_free[site, first],
    )
    return price / (last - first) / slot, 1 - taken / (last - first)


@inlined
def _plug_cost(
    day: Batteries, plugs: Plugs, site: int, start: float, end: float, strict: bool
) -> float:
    if strict and plugs.price.size > 0 and end > start and day.sites[site].plugs < UNLIMITED:
        return _plug_outlook(day, plugs, site, start, end)[0] * (end - start)
    return 0.0


@kernel
def join_halves(
    day: Batteries, subfleet: int, prizes: Array, heads: Labels, tails: Labels
) -> tuple[Array, Array]:
    """By trip: the least cost less prizes of a block through it, and the labels of its halves."""
    kind = day.kinds[subfleet]
    costs, halves = np.full(len(prizes), np.inf), np.zeros((len(prizes), 2), np.int64)
    for trip, prize in enumerate(prizes):
        tail, most = tails.last[trip] - 1, kind.capacity + day.kwh[subfleet, trip] + ROUNDING
        for head in range(heads.first[trip], heads.last[trip]):
            while tail >= tails.first[trip] and heads.all[head].used + tails.all[tail].used > most:
                tail -= 1
            if tail >= tails.first[trip]:
                cost = kind.cost + heads.all[head].cost + tails.all[tail].cost + prize
                if cost < costs[trip]:
                    costs[trip], halves[trip, 0], halves[trip, 1] = cost, head, tail
    return costs, halves


@kernel
def trace(heads: Labels, tails: Labels, halves: Array) -> Array:
    """The trips of these blocks, without repeats, and NONE after each block's last."""
    trips, seen, own = [], {as_int64(0)}, np.empty(len(heads.first), np.int64)
    for head, tail in halves:
        count = 0
        while head != NONE:
            own[count], head, count = heads.all[head].trip, heads.all[head].parent, count + 1
        for at in range(count // 2):
            own[at], own[count - 1 - at] = own[count - 1 - at], own[at]
        while tails.all[tail].parent != NONE:
            tail = tails.all[tail].parent
            own[count], count = tails.all[tail].trip, count + 1
        mark = 1
        for trip in own[:count]:
            mark = mark * 1_000_003 + trip
        if mark not in seen:
            seen.add(mark)
            for trip in own[:count]:
                trips.append(trip)
            trips.append(NONE)
    return np.array(trips)
