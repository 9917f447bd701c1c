"""Generated days with batteries: a city's network, or trips that are scattered over a region."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.costs import Costs
from rlmsa.problem.fleet import Charger, Depot, VehicleType
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.timetable import Timetable, equip
from rlmsa.problem.trips import Trip

KINDS = ("city", "scattered", "terminals")


def with_batteries(rng: Generator, timetable: Timetable, varied: bool) -> Timetable:
    """The first vehicle type gets a battery, and with `varied` perhaps all do. Every depot gets a
    charger, and so may the busiest control point."""
    km = (timetable.arrival - timetable.departure) / HOUR * rng.uniform(16, 26)
    empty_km = np.maximum(timetable.deadhead_seconds, 0) / HOUR * 30
    consumption = round(rng.uniform(1.1, 1.7), 2) if varied else 1.3
    homes = [timetable.point_index[depot.name] for depot in timetable.depots]
    ways = empty_km[homes][:, timetable.origin] + empty_km[:, homes][timetable.destination].T
    # Any trip can be run from some depot and back.
    usable = max(
        rng.uniform(120, 380) if varied else 200, 1.1 * consumption * (km + ways.max(axis=0)).max()
    )
    battery = math.ceil(usable / 0.85)
    kinds = [
        VehicleType(
            kind.name, None, kind.cost, battery, consumption, round(0.15 * battery), None, 80, 60
        )
        if at == 0 or (varied and rng.random() < 0.5)
        else kind
        for at, kind in enumerate(timetable.vehicles or [VehicleType("electric")])
    ]
    peak = most_at_once(timetable.departure, timetable.ready)
    limited = varied and rng.random() < 0.25
    plugs = max(peak // (5 * len(homes)), 2) if limited else None
    chargers = [
        Charger(depot.name, float(rng.choice([100, 150])), plugs) for depot in timetable.depots
    ]
    if varied and rng.random() < 0.4:
        hub = timetable.points[np.bincount(timetable.origin).argmax()]
        chargers.append(Charger(hub, 450, plugs and 2))
    depots = [replace(depot, buses=None) for depot in timetable.depots]
    charged = replace(
        timetable, km=km.round(3), deadhead_km=empty_km.round(3), chargers=tuple(chargers)
    )
    return equip(charged, depots, kinds, timetable.vehicle_types)


def scattered(rng: Generator, trips: int, depots: int, varied: bool) -> Timetable:
    """Unconnected trips with a morning and an evening peak, and stations both at the depots and
    away from them. Buses come far before deadhead, as in the published benchmark."""
    side, ends = rng.uniform(40, 70) if varied else 60, max(trips // int(rng.integers(2, 6)), 4)
    stations = 2 * depots
    places = rng.uniform(0, side, (ends + stations, 2))
    names = [f"P{at + 1}" for at in range(ends)]
    names += [f"D{at + 1}" if at < depots else f"S{at + 1 - depots}" for at in range(stations)]
    km = np.linalg.norm(places[:, None] - places[None], axis=-1).round(3)
    hours = np.array([(7, 8), (8, 17), (17, 18)])[rng.choice(3, trips, p=[0.15, 0.7, 0.15])]
    leaves, (starts, finishes) = rng.uniform(*hours.T) * HOUR, rng.integers(ends, size=(2, trips))
    takes = (km[starts, finishes] + rng.uniform(5, 40, trips)) * MINUTE
    runs = [
        Trip(
            f"t{at + 1}",
            "1",
            names[start],
            names[end],
            int(leaves[at]),
            int(leaves[at] + takes[at]),
            0,
        )
        for at, (start, end) in enumerate(zip(starts, finishes, strict=True))
    ]
    pairs = {
        (a, b): float(km[one, other])
        for one, a in enumerate(names)
        for other, b in enumerate(names)
    }
    battery = round(2.5 * side * (rng.uniform(0.95, 1.3) if varied else 1))
    return Timetable.build(
        runs,
        {pair: math.ceil(length * MINUTE) for pair, length in pairs.items()},
        costs=Costs(bus=10_000, deadhead_minute=1),
        depots=[*map(Depot, names[ends : ends + depots])],
        vehicles=[VehicleType("electric", battery_kwh=battery, kwh_per_km=1)],
        max_layover="none",
        km={trip.id: pairs[trip.origin, trip.destination] for trip in runs},
        deadhead_km=pairs,
        chargers=[Charger(name, battery / 2) for name in names[ends:]],
    )
