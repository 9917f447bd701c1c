"""What the rest of the day looks like from each departure. Computed once per timetable."""

from typing import NamedTuple

import numpy as np

from rlmsa.agents.guided.lookahead import prices
from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NONE, pools

NEAREST = 40
# With a limited fleet a bus can be worth more than a new one, of which there may be none.
_SCARCE_CEILING = 4.0

# A departure's point has `level` ready arrivals less departures after it (the deficit function,
# negated), and `lowest` from then on. `next` is its next departure, `lower` the next with a lower
# level, `peak` the most trips under way at once from then on, `to_come` the prices of the
# trips from then on less the `worth` of their buses.
DEPARTURE = record("level lowest next lower peak", "price worth to_come")
# `ways` is how many of the nearest points are worth a deadhead, `starts` the buses that the prices
# start here, and `pool_worth` what one of them is worth beyond its cost.
POINT_PRICES = record("ways", "starts pool_worth")


class PriceTables(NamedTuple):
    """Tables by trip have one more row, which stands for no departure.

    `upcoming[trip, point]` is the point's first departure from that trip on. `nearest[point]`
    lists where its buses may go; `reach`, `move_cost` (in buses) and `shares` follow that order,
    with a row for each trip's bus and then each point's pool. `inflow[trip, point]` is the buses
    that the prices have sent from that point to the trip's origin, up to that trip, and
    `sent[point, k]` all that they send to its k-th nearest.
    """

    bus_seconds: Array
    departures: Records
    places: Records
    upcoming: Array
    nearest: Array
    reach: Array
    move_cost: Array
    shares: Array
    inflow: Array
    sent: Array


def price_tables(timetable: Timetable) -> PriceTables:
    trips, points = len(timetable), len(timetable.points)
    bus_seconds, limited = _bus_seconds(timetable), timetable.fleet is not None
    ceiling = _SCARCE_CEILING if limited else 1.0
    seconds = timetable.deadhead_seconds
    move_costs = np.where(
        (seconds >= 0) & (seconds < ceiling * bus_seconds), seconds / bus_seconds, np.inf
    )
    order = np.argsort(move_costs - np.eye(points), axis=1, kind="stable")
    nearest = order[:, : min(NEAREST, np.isfinite(move_costs).sum(axis=1).max())].astype(np.int32)

    # Supplies are the trips' buses, then the buses standing at each point at midnight.
    place = np.concatenate([timetable.destination, np.arange(points)])
    ready = np.concatenate([timetable.ready, np.zeros(points, np.int64)])
    ends = nearest[place]
    move_cost = move_costs[place[:, None], ends]
    upcoming = _upcoming(timetable.origin, points)
    first = np.searchsorted(timetable.departure, ready[:, None] + seconds[place[:, None], ends])
    reach = np.where(np.isfinite(move_cost), upcoming[first, ends], trips).astype(np.int32)
    move_cost[trips:] += 1
    move_cost = np.minimum(move_cost, 2 * ceiling).astype(np.float32)
    supplies = prices.BusSupply(
        np.concatenate([np.ones(trips), pools(timetable) * limited]),
        reach,
        move_cost,
        np.argsort(timetable.origin, kind="stable"),
        np.concatenate([[0], np.cumsum(np.bincount(timetable.origin, minlength=points))]),
        ceiling,
    )
    price, shares = prices.settle(supplies, prices.ROUNDS)

    departures, places = np.zeros(trips + 1, DEPARTURE), np.zeros(points, POINT_PRICES)
    best = np.maximum((price[reach] - move_cost).max(axis=1), 0)
    places["ways"] = np.minimum(np.isfinite(move_costs).sum(axis=1), NEAREST)
    departures["price"], departures["worth"][:trips] = price, best[:trips]
    departures["to_come"][:trips] = np.cumsum((price[:trips] - best[:trips])[::-1])[::-1]
    departures["next"] = np.append(upcoming[np.arange(1, trips + 1), timetable.origin], trips)
    under_way = np.arange(1, trips + 1) - np.searchsorted(
        np.sort(timetable.ready), timetable.departure, "right"
    )
    departures["peak"][:trips] = np.maximum.accumulate(under_way[::-1])[::-1]
    arriving = np.bincount(reach[:trips, 0], minlength=trips + 1)
    inflow = np.zeros((trips + 1, points), np.float32)
    np.add.at(inflow, (reach, place[:, None]), shares)
    _accumulate(supplies, arriving, departures, inflow, places)
    if limited:
        places["starts"] = shares[trips:].sum(axis=1)
        places["pool_worth"] = best[trips:]
    sent = np.zeros(nearest.shape, np.float32)
    np.add.at(sent, place, shares)
    return PriceTables(
        np.array(bus_seconds),
        departures,
        places,
        upcoming,
        nearest,
        reach,
        move_cost,
        shares,
        inflow,
        sent,
    )


@inlined
def worth(tables: PriceTables, day: int, bus: Records, trip: int, first_way: int = 0) -> float:
    """The best that a bus can do, in buses, with the departures from this trip on."""
    best = 0.0
    if bus.trip == NONE:
        return tables.departures[day, tables.upcoming[day, trip, bus.point]].price
    at_arrival = tables.departures[day, bus.trip].worth
    for way in range(first_way, tables.places[day, bus.point].ways):
        # Waiting never adds to a bus's worth, so there is nothing better left to find.
        if best >= at_arrival - 1e-6:
            break
        move_cost = tables.move_cost[day, bus.trip, way]
        soonest = tables.upcoming[day, trip, tables.nearest[day, bus.point, way]]
        best = max(
            best,
            tables.departures[day, max(soonest, tables.reach[day, bus.trip, way])].price
            - move_cost,
        )
    return best


def _bus_seconds(timetable: Timetable) -> float:
    """The deadhead that costs as much as a bus."""
    costs = timetable.costs
    if costs.buses_first or costs.deadhead_minute == 0:
        return 3.0 * max(float(timetable.deadhead_seconds.max()), MINUTE)
    return costs.bus / costs.deadhead_minute * MINUTE


def _upcoming(origin: Array, points: int) -> Array:
    trips = len(origin)
    table = np.full((trips + 1, points), trips, np.int32)
    table[np.arange(trips), origin] = np.arange(trips)
    return np.ascontiguousarray(np.minimum.accumulate(table[::-1])[::-1])


@kernel
def _accumulate(
    supplies: prices.BusSupply, arriving: Array, departures: Records, inflow: Array, places: Records
) -> None:
    """Runs along each point's departures for the deficit function and the flows so far."""
    trips = len(supplies.by_point)
    inflow[trips] = 0
    for point, place in enumerate(places):
        own = supplies.by_point[supplies.starts[point] : supplies.starts[point + 1]]
        level = 0
        for count, trip in enumerate(own):
            level += arriving[trip] - 1
            departures[trip].level = level
            if count:
                inflow[trip] += inflow[own[count - 1]]
            place.starts = max(place.starts, count + 1 - inflow[trip].sum())
        for trip in own[::-1]:
            here, lower = departures[trip], departures[trip].next
            later = departures[lower].lowest if lower < trips else here.level
            while lower < trips and departures[lower].level >= here.level:
                lower = departures[lower].lower
            here.lower, here.lowest = lower, min(here.level, later)
