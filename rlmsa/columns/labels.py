"""The cheapest part of a block up to each trip, for each charge that it could be left with.

Trips are taken in order of time. Every way to reach one is put into the grid, and the cells that
no fuller one beats become its labels. For a bound, which is not `strict`, rules that would make a
fuller bus worse are eased.
"""

import numpy as np

from rlmsa.columns.charging import Plugs, counts_plugs
from rlmsa.columns.label_grid import LABEL, Grid, Labels, grown, new_grid, put
from rlmsa.columns.predecessors import Predecessors
from rlmsa.columns.site_queues import (
    Queues,
    call_at,
    leave_site,
    longest_stay,
    new_queues,
    plug_outlook,
    room_to_call,
)
from rlmsa.compiling.kernels import Records, as_int64, inlined, threaded_kernel
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import ROUNDING, Batteries, within
from rlmsa.sim.links import connect, fullest_way
from rlmsa.sim.state import NONE

_FIRST_ROOM_FOR_A_TRIP = 16
# Where a stay has a limit, a bound begins a new queue this often.
_QUEUE_SECONDS = 20 * MINUTE


@threaded_kernel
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
    grid = new_grid(day, subfleet, width, strict)
    queues = new_queues(links)
    first, last = np.zeros(len(prizes), np.int64), np.zeros(len(prizes), np.int64)
    labels = Labels(np.empty(_FIRST_ROOM_FOR_A_TRIP * len(links.order), LABEL), first, last)
    # Where a bus may wait for a later departure, the labels that stood at each one are kept too.
    waits = links.earlier.max() != NONE
    stood = np.zeros((len(prizes), 2), np.int64)
    size = as_int64(0)
    for trip in links.order:
        kwh = day.kwh[subfleet, trip]
        runs = prizes[trip] > -np.inf and within(day.kinds[subfleet], kwh)
        if not (runs or waits):
            continue
        for site in range(NONE, day.info[0].sites):
            if site != NONE and not day.supply[subfleet, site].open:
                continue
            if links.bound[trip] != NONE:
                _from_bound_trip(day, grid, labels, plugs, links.bound[trip], trip, site)
                continue
            _from_depot(day, grid, trip, site)
            if site == NONE or not runs:
                continue
            longest = longest_stay(day, grid, site)
            while queues.called[site] < links.seen[site, trip]:
                turn, rested = queues.called[site], links.rested[site]
                caller = links.callers[site, turn]
                is_later = rested[turn] // _QUEUE_SECONDS > rested[turn - 1] // _QUEUE_SECONDS
                room = room_to_call(queues, labels, site, caller)
                if room > len(queues.callers):
                    queues = Queues(
                        grown(queues.callers, room), queues.spans, queues.called, queues.length
                    )
                call_at(day, grid, queues, labels, site, caller, is_later and longest < np.inf)
            _from_site(day, grid, queues, labels, links, plugs, site, trip)
        earlier = links.earlier[trip]
        if earlier != NONE:
            _from_waiting(grid, labels.all[stood[earlier, 0] : stood[earlier, 1]])
        _from_staying_out(day, grid, labels, links, trip, 0.0 if waits else kwh)

        room = size + 2 * len(grid.cells)
        if room > len(labels.all):
            labels = Labels(grown(labels.all, room), first, last)
        end = _empty_grid(grid, labels.all, size)
        stood[trip, 0], stood[trip, 1] = size, end
        first[trip] = last[trip] = end if waits else size
        if runs:
            _run_trip(day, subfleet, labels, labels.all[size:end], trip, prizes[trip])
        size = last[trip]
    return Labels(labels.all[:size], first, last)


@inlined
def _from_depot(day: Batteries, grid: Grid, trip: int, site: int) -> None:
    way = fullest_way(day, connect(grid.subfleet, NONE, trip, 0.0), site, False)
    if way.cost < np.inf:
        put(grid, way.cost, way.spent, NONE)


@inlined
def _from_site(
    day: Batteries,
    grid: Grid,
    queues: Queues,
    labels: Labels,
    links: Predecessors,
    plugs: Plugs,
    site: int,
    trip: int,
) -> None:
    own, turn = day.trips[trip], links.seen[site, trip]
    leaves = own.departure - own.rest_before - day.seconds[day.sites[site].point, own.origin]
    while turn and links.rested[site, turn - 1] >= leaves - longest_stay(day, grid, site):
        span = queues.spans[site, turn]
        leave_site(day, grid, queues.callers[span[0] : span[1]], labels, plugs, site, trip)
        turn = span[2]


@inlined
def _from_bound_trip(
    day: Batteries, grid: Grid, labels: Labels, plugs: Plugs, before: int, trip: int, site: int
) -> None:
    if fullest_way(day, connect(grid.subfleet, before, trip, 0.0), site, False).cost == np.inf:
        return
    strict = grid.strict and not day.info[0].reversed
    for at in range(labels.first[before], labels.last[before]):
        label = labels.all[at]
        way = fullest_way(day, connect(grid.subfleet, before, trip, label.spent), site, strict)
        if way.cost == np.inf:
            continue
        cost = label.cost + way.cost
        if grid.strict and way.end > way.start and counts_plugs(day, plugs, site):
            cost += plug_outlook(day, plugs, site, way.start, way.end)[0] * (way.end - way.start)
        put(grid, cost, way.spent, at)


@inlined
def _from_waiting(grid: Grid, waiting: Records) -> None:
    for label in waiting:
        put(grid, label.cost, label.spent, label.parent)


@inlined
def _from_staying_out(
    day: Batteries, grid: Grid, labels: Labels, links: Predecessors, trip: int, needed_kwh: float
) -> None:
    kind = day.kinds[grid.subfleet]
    most = kind.capacity + ROUNDING - needed_kwh
    for link in links.links[links.first[trip] : links.last[trip]]:
        kwh = link.km * kind.kwh_per_km
        for at in range(labels.first[link.trip], labels.last[link.trip]):
            spent = labels.all[at].spent + kwh
            if spent > most:
                break
            put(grid, labels.all[at].cost + link.cost, spent, at)


@inlined
def _empty_grid(grid: Grid, labels: Records, size: int) -> int:
    """Appends each cell that is cheaper than all fuller ones, and returns the new size."""
    cheapest = np.inf
    for cell in grid.cells:
        if cell.cost < cheapest - ROUNDING:
            labels[size] = cell
            cheapest = cell.cost
            size += 1
        cell.cost = cell.spent = np.inf
    return size


@inlined
def _run_trip(
    day: Batteries, subfleet: int, labels: Labels, standing: Records, trip: int, prize: float
) -> None:
    """Makes the trip's labels from those that stand at its departure, which they may overwrite."""
    for old in standing:
        spent = old.spent + day.kwh[subfleet, trip]
        if within(day.kinds[subfleet], spent):
            new = labels.all[labels.last[trip]]
            new.trip, new.parent = trip, old.parent
            new.cost = old.cost - prize
            new.spent = spent
            labels.last[trip] += 1
