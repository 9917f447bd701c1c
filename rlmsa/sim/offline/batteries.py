"""A day with batteries as arrays, which the simulator and the methods all read.

Charge is counted as the kWh `used` since the battery was last full. A type with no battery uses
none. A site is a point where a bus may call between two trips: a charger or a depot.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, record
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import UNLIMITED, VehicleType
from rlmsa.problem.timetable import Array, Timetable
from rlmsa.sim.state import NEVER

# Plugs are counted in `slots` of `slot` seconds from midnight, where any site has a limit. The
# costs are for a second of empty running, a second of layover and a change of line.
_INFO = record("trips sites subfleets max_layover slot slots", "second layover change", "reversed")
# A bus rests for the first's `rest_after` and the second's `rest_before` between two trips.
_TRIP = record("departure arrival rest_after rest_before origin destination line")
_KIND = record("home", "cost capacity kwh_per_km")
_SITE = record("point plugs")
# Charging gives back kWh a second at `high` while more than `knee` is used, and then at `low`. Both
# are 0 at a bus's own depot if it cannot charge there, and other such sites are not `open` to it.
_SUPPLY = record("", "knee high low", "open")


class Batteries(NamedTuple):
    """`supply` is by subfleet and site. `kwh` is by subfleet and trip, and infinite for a trip that
    the subfleet may not run."""

    info: Records
    trips: Records
    kinds: Records
    sites: Records
    supply: Records
    kwh: Array
    seconds: Array
    km: Array


def battery_arrays(timetable: Timetable) -> Batteries:
    subfleets, costs, index = timetable.subfleets, timetable.costs, timetable.point_index
    types = {kind.name: kind for kind in timetable.vehicles}
    chargers = {index[one.place]: one for one in timetable.chargers if one.plugs != 0}
    points = sorted({*chargers, *(index[depot.name] for depot in timetable.depots)})
    plugs = [(point in chargers and chargers[point].plugs) or UNLIMITED for point in points]
    kinds, supply = (
        np.zeros(len(subfleets.home), _KIND),
        np.zeros((len(subfleets.home), len(points)), _SUPPLY),
    )
    for at, (name, home) in enumerate(zip(subfleets.types, subfleets.home, strict=True)):
        kind = types.get(name, VehicleType(name))
        full = kind.battery_kwh or 0
        kinds[at] = (
            home,
            subfleets.cost[at],
            kind.usable_kwh if full else 1,
            kind.kwh_per_km if full else 0,
        )
        knee = min(full * (1 - (kind.slow_above_percent or 100) / 100), kind.usable_kwh)
        for site, point in enumerate(points):
            supply[at, site]["open"] = point == home
            if full and point in chargers:
                kw = min(chargers[point].kw, kind.max_kw or np.inf)
                supply[at, site] = knee, kw / HOUR, min(kw, kind.slow_kw or kw) / HOUR, True
    trips = np.zeros(len(timetable), _TRIP)
    for name in ("departure", "arrival", "origin", "destination"):
        trips[name] = getattr(timetable, name)
    trips["rest_after"], trips["line"] = timetable.rest_seconds, timetable.line_numbers
    limited = np.array(plugs, int) < UNLIMITED
    # Five minutes would be too coarse for a charger that gives a tenth of a battery in less.
    quick = (50 * MINUTE * supply["high"] > kinds["capacity"][:, None])[:, limited].any()
    slot = MINUTE if quick else 5 * MINUTE
    slots = (int(timetable.departure.max()) // slot + 1) * limited.any()
    limit = NEVER if timetable.max_layover_seconds is None else timetable.max_layover_seconds
    sizes = len(timetable), len(points), len(kinds), limit, slot, slots
    weights = costs.deadhead_minute / MINUTE, costs.layover_minute / MINUTE, costs.line_change
    km = np.zeros(len(timetable)) if timetable.km is None else timetable.km
    seconds = timetable.deadhead_seconds.astype(np.int32)
    return Batteries(
        np.array([(*sizes, *weights, False)], _INFO),
        trips,
        kinds,
        np.array([*zip(points, plugs, strict=True)], _SITE),
        supply,
        np.where(subfleets.allowed, kinds["kwh_per_km"][:, None] * km, np.inf),
        seconds,
        np.zeros(seconds.shape)
        if timetable.deadhead_km is None
        else np.nan_to_num(timetable.deadhead_km),
    )


def reversed_in_time(day: Batteries) -> Batteries:
    """The same day played backward, in which what is `used` is the charge that the rest needs."""
    info, trips, supply = day.info.copy(), day.trips.copy(), day.supply.copy()
    info["reversed"] = True
    trips["departure"], trips["arrival"] = -day.trips["arrival"], -day.trips["departure"]
    for one, other in (("rest_after", "rest_before"), ("origin", "destination")):
        trips[one], trips[other] = day.trips[other], day.trips[one]
    supply["knee"] = day.kinds["capacity"][:, None] - day.supply["knee"]
    supply["high"], supply["low"] = day.supply["low"], day.supply["high"]
    return day._replace(
        info=info, trips=trips, supply=supply, seconds=day.seconds.T.copy(), km=day.km.T.copy()
    )
