"""Tiny days with batteries, and their optimum by trying everything."""

import math
from functools import cache
from itertools import pairwise

import numpy as np

from rlmsa import Charger, Costs, Depot, InputError, Timetable, Trip, VehicleType
from tests.instances import at, with_next_trips


def shuttle(kw=120, plugs=None, buses=1, **battery):
    """Out and back twice, at 40 kWh a trip and 5 a depot run, with 40 minutes at A in between.

    A bus that tops its 100 kWh up at A has 20 left there, and needs 80 to go on: 30 minutes at
    120 kW. So it costs 4 + 2 = 6 with such a charger, and otherwise two buses cost 12.
    """
    times = ("06:00", "07:00"), ("07:05", "08:05"), ("08:45", "09:45"), ("09:50", "10:50")
    trips = [
        Trip(f"{'abcd'[turn]}{bus}", "1", *("BA" if turn % 2 else "AB"), at(start), at(end))
        for bus in range(buses)
        for turn, (start, end) in enumerate(times)
    ]
    ways = ("D", "A"), ("A", "D"), ("D", "B"), ("B", "D")
    return Timetable.build(
        trips,
        dict(zip(ways, (600, 600, 3600, 3600), strict=True)),
        depots=[Depot("D")],
        vehicles=[VehicleType("e", **{"battery_kwh": 100, "kwh_per_km": 1} | battery)],
        km={trip.id: 40 for trip in trips},
        deadhead_km=dict(zip(ways, (5, 5, 40, 40), strict=True)),
        chargers=[Charger("A", kw, plugs)] if kw else [],
        name="shuttle",
    )


def random_electric_day(seed, trips=6, odd=False):
    """If `odd`, also with few plugs or buses, missing runs, pairs of trips, or no depot."""
    for attempt in range(100):
        try:
            return _draw(np.random.default_rng([seed, attempt]), trips, odd)
        except InputError:
            continue
    raise AssertionError("no usable day was drawn")


def _draw(rng, trips, odd):
    def limit():
        return int(rng.integers(1, 2 + trips // 5)) if odd and rng.random() < 0.4 else None

    rows = []
    for number in range(trips):
        departure = 5 * 3600 + int(rng.integers(min(9 * trips, 150))) * 300
        takes, rest = int(rng.integers(600, 2400)), int(rng.choice([0, 130, 300]))
        ends = map(str, rng.choice(list("ABC"), 2))
        rows.append(Trip(f"t{number}", f"L{number % 2}", *ends, departure, departure + takes, rest))
    homes = "DE"[: rng.integers(not odd, 3)]
    sites = [str(one) for one in rng.permutation(list(f"ABS{homes}"))[: rng.integers(4)]]
    places = sorted({*homes, *sites, *(end for row in rows for end in row[2:4])})
    deadheads = {
        (a, b): int(rng.integers(120, 1200))
        for a in places
        for b in places
        if a != b and (not odd or rng.random() < 0.9)
    }
    slow = {"slow_above_percent": 60, "slow_kw": 30} if rng.random() < 0.5 else {}
    battery = VehicleType("e", limit(), None, 80, 1.2, 10, [None, 90][rng.integers(2)], **slow)
    table = Timetable.build(
        rows,
        deadheads,
        costs=Costs(
            bus=float(rng.choice([4, 1000])),
            line_change=float(rng.choice([0, 0, 0.35])),
            layover_minute=float(rng.choice([0, 0.03])) * odd,
            pull_out=[0, 0, 0.7][rows[0].arrival % 3],
            buses_first=bool(odd and rng.random() < 0.2),
        ),
        depots=[Depot(home, limit()) for home in homes],
        vehicles=[battery, VehicleType("diesel", limit(), 9.0)][: 1 + (rng.random() < 0.3)],
        max_layover=[30, "none"][rng.integers(2)] if homes and odd else "none" if homes else None,
        km={row.id: (row.arrival - row.departure) / 100 for row in rows},
        deadhead_km={pair: seconds / 100 for pair, seconds in deadheads.items()},
        chargers=[Charger(site, float(rng.choice([50, 200])), limit()) for site in sites],
    )
    return with_next_trips(table, int(rng.integers(100))) if odd and rng.random() < 0.3 else table


def least_cost(table):
    """Of a day that is not `odd`, over every split into blocks and every choice of stops."""
    trips, place, costs = table.trips, table.point_index, table.costs
    power = {one.place: one.kw for one in table.chargers}

    def charged(kind, kwh, where, seconds):
        if kind.battery_kwh is None or where not in power:
            return kwh
        fast = min(power[where], kind.max_kw or math.inf)
        knee = kind.battery_kwh * (kind.slow_above_percent or 100) / 100
        quick = min(seconds, max(knee - kwh, 0) / fast * 3600)
        slowly = (seconds - quick) * min(fast, kind.slow_kw or fast)
        return min(kwh + (quick * fast + slowly) / 3600, kind.battery_kwh)

    def drive(kind, home, block):
        rate, least = kind.kwh_per_km or 0, kind.reserve_kwh or 0
        states = [((kind.cost or costs.bus) + costs.pull_out, kind.battery_kwh or 0)]
        for one, other in pairwise([None, *block, None]):
            here, there = one.destination if one else home, other.origin if other else home
            gap, onward = other.departure - one.arrival if one and other else 1e6, []
            change = costs.line_change * bool(one and other and one.line != other.line)
            own = rate * table.km[table.trip_index[other.id]] if other else 0
            for via in [None, home, *(power if kind.battery_kwh else ())]:
                legs = (place[here], place[via or there]), (place[via or there], place[there])
                seconds = sum(int(table.deadhead_seconds[leg]) for leg in legs)
                paid = change + costs.pull_out * bool(one and other and via == home)
                out, on = (rate * table.deadhead_km[leg] for leg in legs)
                for cost, kwh in states:
                    left = charged(kind, kwh - out, via, gap - seconds) - on - own
                    in_time = gap - seconds >= (one.rest_seconds if one else 0)
                    if in_time and min(kwh - out, left) >= least - 1e-9:
                        onward.append((cost + paid + costs.deadhead_minute * seconds / 60, left))
            states = onward
        return min(states, default=[math.inf])[0]

    @cache
    def block_cost(block):
        own = [trips[number] for number in block]
        return min(drive(kind, one.name, own) for kind in table.vehicles for one in table.depots)

    def best(done, blocks):
        if done == len(trips):
            return sum(map(block_cost, blocks))
        options = [[*blocks, (done,)]] + [
            [*blocks[:turn], (*block, done), *blocks[turn + 1 :]]
            for turn, block in enumerate(blocks)
            if trips[block[-1]].arrival <= trips[done].departure
        ]
        return min(best(done + 1, option) for option in options)

    return best(0, [])
