"""Tiny days with depots and types, and their optimum by trying everything."""

import math
from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np

from rlmsa import Costs, Depot, InputError, Timetable, Trip, VehicleType
from tests.instances import timetable, with_next_trips


def crossing(**options):
    """Each bus ends beside the other's depot, 30 minutes from its own: 70 minutes, cost 15."""
    trips, ways = (
        ["a 1 A B 06:00 06:30", "b 2 B A 06:00 06:30"],
        {"DA": 5, "DB": 30, "EA": 30, "EB": 5},
    )
    return timetable(trips, ways, **{"depots": [Depot("D"), Depot("E")]} | options)


def two_peaks(**options):
    """One bus, which goes home at noon: 4 runs of 10 minutes, cost 8. Staying out would cost 6."""
    trips = ["a 1 A B 06:00 06:30", "b 1 B A 06:40 07:10", "c 1 A B 16:00 16:30"]
    return timetable(trips, {"DA": 10, "DB": 10}, **{"depots": [Depot("D")]} | options)


def random_fleet_day(seed, trips=6, complete=False):
    """Depots or types or both, with limits, odd seconds and, unless `complete`, missing runs."""
    for attempt in range(100):
        try:
            return _draw(np.random.default_rng([seed, attempt]), trips, complete)
        except InputError:
            continue
    raise AssertionError("no usable day was drawn")


def _draw(rng, trips, complete):
    points = list("ABC"[: rng.integers(2, 4)])
    homes = [str(name) for name in rng.permutation(list("DEFA"))[: rng.choice([0, 1, 2, 2, 3])]]
    kinds = list("xy") if not homes or rng.random() < 0.5 else []

    def limit():
        return int(rng.integers(1, 2 + trips // 4)) if rng.random() < 0.4 else None

    rows = []
    for number in range(trips):
        departure = (
            int(rng.choice([600, 5 * 3600])) * (trips > 6) + int(rng.integers(7 * trips)) * 300
        )
        takes, rest = int(rng.integers(300, 2400)), int(rng.choice([0, 130, 300]))
        ends = map(str, rng.choice(points, 2))
        rows.append(Trip(f"t{number}", f"L{number % 3}", *ends, departure, departure + takes, rest))
    places = sorted({*points, *homes})
    deadheads = {
        (a, b): int(rng.integers(0, 1800))
        for a in places
        for b in places
        if a != b and (rng.random() < 0.85 or (complete and {a, b} & {*homes}))
    }
    depots = [
        Depot(home, limit(), str(kind))
        for home in homes
        for kind in rng.permutation(["", "", *kinds])[: rng.integers(1, 3)]
    ]
    table = Timetable.build(
        rows,
        deadheads,
        costs=Costs(
            bus=float(rng.choice([4, 1.5])),
            deadhead_minute=float(rng.choice([0.1, 0.1, 0.1, 0])),
            buses_first=bool(rng.random() < 0.15),
            line_change=float(rng.choice([0, 0, 0.35, 5])),
            layover_minute=float(rng.choice([0, 0, 0.03])),
            pull_out=[0, 0, 0.7][rows[0].arrival % 3],
        ),
        depots=[*{(one.name, one.vehicle_type): one for one in depots}.values()],
        vehicles=[VehicleType(kind, limit(), [None, 5.5][rng.integers(2)]) for kind in kinds],
        vehicle_types={
            row.id: str(rng.choice(kinds)) for row in rows if kinds and rng.random() < 0.6
        },
        max_layover=[10, 30, "none"][rng.integers(3)] if homes else None,
    )
    return with_next_trips(table, int(rng.integers(100))) if rng.random() < 0.2 else table


def brute_force(table, further_cost=lambda blocks: 0):
    """The best (uncovered, buses if they come first, cost, line changes).

    `further_cost` is of a whole schedule's blocks, as lists of trip ids.
    """
    costs, place, trips = table.costs, table.point_index, table.trips
    prices = {kind.name: kind.cost or costs.bus for kind in table.vehicles} or {"": costs.bus}
    buses = {
        (one.name, kind)
        for one in table.depots
        for kind in prices
        if one.vehicle_type in ("", kind)
    }
    buses = sorted(buses) or [("", kind) for kind in prices]

    def way(start, end):
        seconds = table.deadhead_seconds[place[start], place[end]]
        return math.inf if seconds < 0 else int(seconds)

    def driving(seconds):
        return math.inf if seconds == math.inf else costs.deadhead_minute * seconds / 60

    @cache
    def block_cost(block, home, kind):
        own = [trips[number] for number in block]
        if any(kind not in table.vehicle_types.get(trip.id, [kind]) for trip in own):
            return math.inf
        cost = prices[kind] + (
            driving(way(home, own[0].origin) + way(own[-1].destination, home)) + costs.pull_out
            if home
            else 0
        )
        for one, other in pairwise(own):
            gap, out = other.departure - one.arrival, way(one.destination, other.origin)
            most = (
                math.inf
                if table.max_layover_seconds is None
                else max(table.max_layover_seconds, one.rest_seconds)
            )
            options = [math.inf]
            if one.rest_seconds <= gap - out <= most:
                options.append(driving(out) + costs.layover_minute * (gap - out) / 60)
            if (
                home
                and (both := way(one.destination, home) + way(home, other.origin))
                <= gap - one.rest_seconds
            ):
                options.append(driving(both) + costs.pull_out)
            cost += min(options) + costs.line_change * (one.line != other.line)
        return cost

    def within_limits(owners):
        used = Counter(owners)
        return all(
            one.buses is None
            or one.buses
            >= sum(
                n
                for (home, kind), n in used.items()
                if home == one.name and one.vehicle_type in ("", kind)
            )
            for one in table.depots
        ) and all(
            one.buses is None
            or one.buses >= sum(n for (_, kind), n in used.items() if kind == one.name)
            for one in table.vehicles
        )

    def best(done, blocks, owners):
        if done == len(trips):
            links = {(trips[a].id, trips[b].id) for block in blocks for a, b in pairwise(block)}
            run = {trips[number].id for block in blocks for number in block}
            cost = sum(
                block_cost(block, *owner) for block, owner in zip(blocks, owners, strict=True)
            )
            cost += further_cost([[trips[number].id for number in block] for block in blocks])
            if cost == math.inf or any(
                pair not in links and run & {*pair} for pair in table.next_trips.items()
            ):
                return (math.inf,)
            lost = len(trips) - len(run)
            changes = sum(
                trips[a].line != trips[b].line for block in blocks for a, b in pairwise(block)
            )
            return (
                lost,
                len(blocks) * costs.buses_first,
                round(cost + costs.uncovered * lost, 6),
                changes,
            )
        options = [best(done + 1, blocks, owners)]
        for at, block in enumerate(blocks):
            if trips[block[-1]].arrival <= trips[done].departure:
                options.append(
                    best(done + 1, [*blocks[:at], (*block, done), *blocks[at + 1 :]], owners)
                )
        for owner in buses:
            if within_limits([*owners, owner]):
                options.append(best(done + 1, [*blocks, (done,)], [*owners, owner]))
        return min(options)

    return best(0, [], [])
