"""A city whose buses live on quick charges at terminals, between trips and at few plugs."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rlmsa.problem.clock import HOUR
from rlmsa.problem.fleet import Array, Charger, VehicleType
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.timetable import Timetable, equip, limit_layover

_KWH_PER_KM = 2.0
_EMPTY_KMH = 30
_DEPOT_KW = 60
_USABLE_SHARE = 0.85
# Charging slows to this share of a terminal's power, above so many percent.
_SLOW_SHARE = 0.55
_SLOW_ABOVE_PERCENT = 80
_MOST_PLUGS = 3


def with_terminal_chargers(rng: Generator, timetable: Timetable) -> Timetable:
    """A bus uses two to three batteries a day. No rest is required, so turns are as tight as the
    timetable makes them, and a bus may stand for any time."""
    km = (timetable.arrival - timetable.departure) / HOUR * rng.uniform(19, 26)
    empty_km = np.maximum(timetable.deadhead_seconds, 0) / HOUR * _EMPTY_KMH
    fleet = most_at_once(timetable.departure, timetable.ready)
    day_kwh = _KWH_PER_KM * km.sum()
    homes = [timetable.point_index[depot.name] for depot in timetable.depots]
    ways = empty_km[homes][:, timetable.origin] + empty_km[:, homes][timetable.destination].T
    # Any trip can be run from some depot and back.
    longest = 1.1 * _KWH_PER_KM * (km + ways.max(axis=0)).max()
    usable = max(day_kwh / fleet / rng.uniform(1.8, 3), longest)
    battery, kw = math.ceil(usable / _USABLE_SHARE), round(usable * rng.uniform(1.1, 1.7))
    kinds = [
        VehicleType(
            kind.name,
            cost=kind.cost,
            battery_kwh=battery,
            kwh_per_km=_KWH_PER_KM,
            reserve_kwh=battery - math.ceil(usable),
            slow_above_percent=_SLOW_ABOVE_PERCENT,
            slow_kw=round(_SLOW_SHARE * kw),
        )
        for kind in timetable.vehicles or [VehicleType("electric")]
    ]
    hours = np.ptp(timetable.departure) / HOUR
    plugs = (day_kwh - fleet * usable) / (kw * max(hours, 1) * rng.uniform(0.25, 0.5))
    chargers = [Charger(depot.name, _DEPOT_KW) for depot in timetable.depots]
    for point, share in _terminals(timetable, km, rng.uniform(0.7, 0.95)).items():
        own = int(np.clip(round(plugs * share), 1, _MOST_PLUGS))
        chargers.append(Charger(timetable.points[point], kw, own))
    charged = replace(
        timetable,
        rest_seconds=0 * timetable.rest_seconds,
        km=km.round(3),
        deadhead_km=empty_km.round(3),
        chargers=tuple(chargers),
    )
    depots = [replace(depot, buses=None) for depot in timetable.depots]
    return limit_layover(equip(charged, depots, kinds, timetable.vehicle_types), "none")


def _terminals(timetable: Timetable, km: Array, wanted: float) -> dict[int, float]:
    """The busiest, until the `wanted` share of all km starts or ends at one, with each one's."""
    left, shares = km / km.sum(), dict[int, float]()
    points = len(timetable.points)
    while sum(shares.values()) < wanted:
        ends = np.bincount(timetable.origin, left, points)
        point = int((ends + np.bincount(timetable.destination, left, points)).argmax())
        served = (timetable.origin == point) | (timetable.destination == point)
        shares[point] = float(left[served].sum())
        left = np.where(served, 0, left)
    return shares
