"""Batteries, chargers and plugs as arrays, for both phases and for the methods.

Charge is counted as the kWh `spent` since the battery was last full, so a diesel is a bus that
spends none. A site is a point where a bus may call between two trips: a charger or a depot.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, inlined, record, spliced
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import UNLIMITED, Array, Charger, VehicleType
from rlmsa.problem.link_rules import NEW
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NEVER

# Amounts of charge, and costs, that are closer than this are equal.
ROUNDING = 1e-9
# Five minutes would be too coarse for a charger that gives a tenth of a battery in less.
_LONG_SLOT = 5 * MINUTE
_QUICK_FILL_SECONDS = 10 * _LONG_SLOT

# Plugs are booked in `slots` of `slot` seconds from midnight, where any site has a limit. The
# costs are for a second of empty running, of layover and of expected lateness, for a change of
# line, for a changed link, and for each pull-out after a bus's first.
_INFO = record(
    "trips sites subfleets max_layover slot slots",
    "second layover late change changed_link pull_out",
    "reversed",
)
# A bus rests for the first's `rest_after` and the second's `rest_before` between two trips. In
# a plan for delay, it counts on no charge for the first's `doubt_after` and the second's
# `doubt_before`. `earlier` is the trip before it in an earlier plan, as `LinkRules` has it.
_TRIP = record(
    "departure arrival rest_after rest_before doubt_after doubt_before origin destination line "
    "earlier"
)
# `capacity` is what may be spent before the `reserve` is reached.
KIND = record("home", "cost capacity kwh_per_km reserve")
_SITE = record("point plugs")
# Charging gives back kWh a second at `high` while more than `knee` is spent, and then at `low`.
# Both are 0 at a bus's own depot if it cannot charge there. Other such sites are not `open` to it.
# The first seconds of a charge go to `plugging_in`. Where plugs have no limit, a bus that charges
# `parks`, and may stand for any time.
SUPPLY = record("", "knee high low plugging_in", "open parks")


class Batteries(NamedTuple):
    """`kinds` is by subfleet, and `supply` by subfleet and site. `kwh` is by subfleet and trip, and
    infinite for a trip that the subfleet may not run. `overrun` is that of the `Risk`, or empty.
    `never` has the pairs of trips that no bus may run in turn."""

    info: Records
    trips: Records
    kinds: Records
    sites: Records
    supply: Records
    kwh: Array
    seconds: Array
    km: Array
    overrun: Array
    never: Array


def battery_arrays(timetable: Timetable) -> Batteries:
    index = timetable.point_index
    chargers = {index[one.place]: one for one in timetable.chargers if one.plugs != 0}
    points = sorted({*chargers, *(index[depot.name] for depot in timetable.depots)})
    plugs = [(point in chargers and chargers[point].plugs) or UNLIMITED for point in points]
    sites = np.array([*zip(points, plugs, strict=True)], _SITE)
    kinds = _kinds(timetable)
    supply = np.zeros((len(kinds), len(points)), SUPPLY)
    for subfleet, vehicle in enumerate(_vehicles(timetable)):
        for site, point in enumerate(points):
            supply[subfleet, site]["open"] = point == kinds[subfleet]["home"]
            if vehicle.battery_kwh and point in chargers:
                supply[subfleet, site] = _supply(vehicle, chargers[point], timetable.plug_seconds)
    trip_km = np.zeros(len(timetable)) if timetable.km is None else timetable.km
    seconds = timetable.deadhead_seconds.astype(np.int32)
    km = timetable.deadhead_km
    rules = timetable._link_rules
    return Batteries(
        _info(timetable, kinds, sites, supply),
        _trips(timetable),
        kinds,
        sites,
        supply,
        np.where(timetable.subfleets.allowed, kinds["kwh_per_km"][:, None] * trip_km, np.inf),
        seconds,
        np.zeros(seconds.shape) if km is None else np.nan_to_num(km),
        np.zeros((0, 0), np.float32) if timetable._risk is None else timetable._risk.overrun,
        np.zeros((0, 2), np.int64) if rules is None else np.column_stack(rules.forbidden()),
    )


def _vehicles(timetable: Timetable) -> list[VehicleType]:
    """By subfleet."""
    types = {vehicle.name: vehicle for vehicle in timetable.vehicles}
    return [types.get(name, VehicleType(name)) for name in timetable.subfleets.types]


def _kinds(timetable: Timetable) -> Records:
    kinds = np.zeros(len(timetable.subfleets.home), KIND)
    kinds["home"] = timetable.subfleets.home
    kinds["cost"] = timetable.subfleets.cost
    kinds["capacity"] = 1
    for kind, vehicle in zip(kinds, _vehicles(timetable), strict=True):
        if vehicle.battery_kwh:
            kind["capacity"] = vehicle.usable_kwh
            kind["kwh_per_km"] = vehicle.kwh_per_km
            kind["reserve"] = vehicle.reserve_kwh or 0
    return kinds


def _supply(vehicle: VehicleType, charger: Charger, plug_seconds: int) -> tuple[float, ...]:
    slow_share = 1 - (vehicle.slow_above_percent or 100) / 100
    knee = min((vehicle.battery_kwh or 0) * slow_share, vehicle.usable_kwh)
    kw = min(charger.kw, vehicle.max_kw or np.inf)
    return (
        knee,
        kw / HOUR,
        min(kw, vehicle.slow_kw or kw) / HOUR,
        plug_seconds,
        True,
        charger.plugs is None,
    )


def _trips(timetable: Timetable) -> Records:
    trips = np.zeros(len(timetable), _TRIP)
    for name in ("departure", "arrival", "origin", "destination"):
        trips[name] = getattr(timetable, name)
    trips["rest_after"] = timetable.rest_seconds
    trips["line"] = timetable.line_numbers
    trips["earlier"] = NEW if timetable._link_rules is None else timetable._link_rules.earlier
    if (risk := timetable._risk) and risk.caution:
        trips["doubt_after"] = risk.caution * risk.high_overrun
    return trips


def _info(timetable: Timetable, kinds: Records, sites: Records, supply: Records) -> Records:
    limited = sites["plugs"] < UNLIMITED
    quick = _QUICK_FILL_SECONDS * supply["high"] > kinds["capacity"][:, None]
    slot = MINUTE if quick[:, limited].any() else _LONG_SLOT
    limit = timetable.max_layover_seconds
    info = np.zeros(1, _INFO)
    info["trips"] = len(timetable)
    info["sites"] = len(sites)
    info["subfleets"] = len(kinds)
    info["max_layover"] = NEVER if limit is None else limit
    info["slot"] = slot
    info["slots"] = timetable.departure.max() // slot + 1 if limited.any() else 0
    info["second"] = timetable.costs.deadhead_minute / MINUTE
    info["layover"] = timetable.costs.layover_minute / MINUTE
    info["late"] = timetable._risk.late_minute / MINUTE if timetable._risk else 0
    info["change"] = timetable.costs.line_change
    info["pull_out"] = timetable.costs.pull_out
    info["changed_link"] = timetable.costs.changed_link if timetable._link_rules else 0
    return info


def reversed_in_time(day: Batteries) -> Batteries:
    """The same day played backward, in which what is `spent` is the charge that the rest needs."""
    info, trips, supply = day.info.copy(), day.trips.copy(), day.supply.copy()
    info["reversed"] = True
    trips["departure"], trips["arrival"] = -day.trips["arrival"], -day.trips["departure"]
    pairs = (
        ("rest_after", "rest_before"),
        ("doubt_after", "doubt_before"),
        ("origin", "destination"),
    )
    for one, other in pairs:
        trips[one], trips[other] = day.trips[other], day.trips[one]
    supply["knee"] = day.kinds["capacity"][:, None] - day.supply["knee"]
    supply["high"], supply["low"] = day.supply["low"], day.supply["high"]
    return day._replace(
        info=info, trips=trips, supply=supply, seconds=day.seconds.T.copy(), km=day.km.T.copy()
    )


@spliced
def one_day(days: Batteries, day: int) -> Batteries:
    """Of several that are stacked."""
    return Batteries(
        days.info[day],
        days.trips[day],
        days.kinds[day],
        days.sites[day],
        days.supply[day],
        days.kwh[day],
        days.seconds[day],
        days.km[day],
        days.overrun[day],
        days.never[day],
    )


@inlined
def seconds_to_fill(supply: Records, spent: float) -> float:
    return max(spent - supply.knee, 0) / supply.high + min(spent, supply.knee) / supply.low


@inlined
def still_spent(supply: Records, seconds: float) -> float:
    """What is spent of a battery that is this many seconds from being full."""
    slow = supply.knee / supply.low
    return min(max(seconds, 0), slow) * supply.low + max(seconds - slow, 0) * supply.high


@inlined
def seconds_at_plug(supply: Records, spent: float) -> float:
    return supply.plugging_in + seconds_to_fill(supply, spent)


@inlined
def after_charging(supply: Records, spent: float, seconds: float) -> float:
    """What is spent after so long at a plug."""
    return still_spent(
        supply, seconds_to_fill(supply, spent) - max(seconds - supply.plugging_in, 0)
    )


@inlined
def within(kind: Records, spent: float) -> bool:
    """Whether a bus of this kind still has its reserve."""
    return spent <= kind.capacity + ROUNDING
