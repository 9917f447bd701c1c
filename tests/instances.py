"""Tiny timetables, and answers worked out without any of rlmsa's methods."""

import math
from dataclasses import replace

import numpy as np

from rlmsa import Costs, Timetable, Trip


def at(text):
    hours, minutes = text.split(":")
    return int(hours) * 3600 + int(minutes) * 60


def timetable(trips, deadheads=(), **options):
    """Trips are 'id line from to departure arrival'; deadheads map pairs to minutes, both ways."""
    rows = [Trip(*row[:4], at(row[4]), at(row[5])) for row in map(str.split, trips)]
    pairs = {
        way: 60 * minutes
        for pair, minutes in dict(deadheads).items()
        for way in (tuple(pair), tuple(pair[::-1]))
    }
    return Timetable.build(rows, pairs, **options)


def greedy_trap():
    """Greedy sends the first bus 30 minutes empty from B to C, and must still start a second for
    B's trip: 2 buses and 30 minutes, cost 11. Starting the second at C costs 8."""
    trips = [
        "t1 1 A B 06:00 06:30",
        "t2 2 C A 07:10 07:50",
        "t3 1 B A 07:20 07:45",
        "t4 1 A B 08:00 08:30",
        "t5 2 A C 08:05 08:45",
    ]
    return timetable(trips, {"BC": 30})


def one_deadhead():
    """One bus can run all three, by 10 minutes empty from B to C: cost 5."""
    return timetable(
        ["t1 1 A B 06:00 06:30", "t2 2 C A 06:45 07:15", "t3 1 A B 07:20 07:50"],
        {"BC": 10, "AB": 20},
    )


def random_timetable(seed, trips=7, limited=None, buses_first=False):
    """Asymmetric, partly forbidden deadheads, odd seconds, rests from 0 and shared departures."""
    rng = np.random.default_rng(seed)
    points = "ABCD"[: rng.integers(2, 5)]
    rows = []
    for number in range(trips):
        departure = 5 * 3600 + int(rng.integers(5 * trips)) * 300
        ends = map(str, rng.choice(list(points), 2))
        takes, rest = int(rng.integers(300, 2400)), int(rng.choice([0, 130, 300]))
        rows.append(Trip(f"t{number}", f"L{number % 3}", *ends, departure, departure + takes, rest))
    deadheads = {
        (a, b): int(rng.integers(0, 3600))
        for a in points
        for b in points
        if a != b and rng.random() < 0.8
    }
    fleet = None
    if rng.random() < 0.4 if limited is None else limited:
        fleet = {point: int(rng.integers(0, 3)) for point in points} | {rows[0].origin: 1}
    costs = Costs(bus=float(rng.choice([4, 1.5, 7])), buses_first=buses_first)
    return Timetable.build(rows, deadheads, fleet=fleet, costs=costs)


def with_next_trips(table, seed):
    """Binds about half of the trips to one that their bus could reach."""
    rng, links = np.random.default_rng(seed), {}
    way = table.deadhead_seconds[table.destination[:, None], table.origin]
    fits = (way >= 0) & (table.ready[:, None] + way <= table.departure)
    for before, trip in enumerate(table.trip_ids):
        free = [one for one in np.array(table.trip_ids)[fits[before]] if one not in links.values()]
        if free and rng.random() < 0.5:
            links[trip] = str(rng.choice(free[:3]))
    return replace(table, next_trips=links)


def brute_force(table, link_cost=None):
    """The best (uncovered, buses if they come first, cost, line changes), by trying everything.

    `link_cost` is of two trips by number, and the seconds of deadhead between them.
    """
    trips, costs = table.trips, table.costs
    place = table.point_index

    def best(done, buses, pools, uncovered, seconds, changes):
        if done == len(trips):
            cost = (
                costs.bus * len(buses)
                + costs.deadhead_minute * seconds / 60
                + costs.uncovered * uncovered
                + costs.line_change * changes
            )
            return uncovered, len(buses) * costs.buses_first, round(cost, 6), changes
        trip = trips[done]
        after = (place[trip.destination], trip.arrival + trip.rest_seconds, trip)
        promised = [table.next_trips.get(last.id) for _, _, last in buses]
        bound = trip.id in table.next_trips.values()
        options = (
            []
            if table.fleet is None or trip.id in promised
            else [best(done + 1, buses, pools, uncovered + 1, seconds, changes)]
        )
        for number, (point, ready, last) in enumerate(
            [*buses, *((p, 0, None) for p in range(len(pools)))]
        ):
            if (last and promised[number]) != (trip.id if bound else None):
                continue
            way = table.deadhead_seconds[point, place[trip.origin]]
            new = number >= len(buses)
            if way < 0 or ready + way > trip.departure or (new and not pools[point]):
                continue
            if new and table.fleet is None and point != place[trip.origin]:
                continue
            left = [count - (new and p == point) for p, count in enumerate(pools)]
            others = buses[:number] + buses[number + 1 :]
            changed = changes + (not new and last.line != trip.line)
            if link_cost and not new:
                priced = link_cost(table.trip_index[last.id], done, way)
                way = way + 60 * priced / costs.deadhead_minute
            options.append(
                best(done + 1, [*others, after], left, uncovered, seconds + way, changed)
            )
        return min(options, default=(math.inf,))

    pools = [math.inf] * len(place) if table.fleet is None else table.fleet.tolist()
    return best(0, [], pools, 0, 0, 0)


def rank(schedule):
    uncovered, buses, cost = schedule.figures.rank(schedule.timetable.costs)
    return uncovered, buses, round(cost, 6), schedule.figures.line_changes


def same_problem(one, other):
    return (
        one.trips == other.trips
        and one.points == other.points
        and np.array_equal(one.deadhead_seconds, other.deadhead_seconds)
        and np.array_equal(one.fleet, other.fleet)
        and one.costs == other.costs
        and one.next_trips == other.next_trips
        and (one.depots, one.vehicles, one.vehicle_types)
        == (other.depots, other.vehicles, other.vehicle_types)
        and one.max_layover_seconds == other.max_layover_seconds
    )


def with_costs(table, **weights):
    return replace(table, costs=Costs(**weights))
