"""What each point offers a bus with a battery: a charge, and a way home."""

import numpy as np

from rlmsa.compiling.kernels import Records, extended
from rlmsa.problem.clock import DAY
from rlmsa.problem.fleet import UNLIMITED, Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.charging import SUPPLY, Batteries
from rlmsa.sim.state import NONE

# Of equal ways home, this makes the one with the fewest stops the shortest.
STOP_SECONDS = 0.01
# A plan makes one stop on its way home. A second counts as this long, to be a last resort.
SECOND_STOP_SECONDS = DAY
# By subfleet and point. `plugs` is the same for all. A refuge is the bus's depot, or a charger from
# which it can get there. The nearest takes `refuge_kwh`, and from a charger the way home takes
# `home_seconds` of driving. Either is infinite if there is none. Trips start or end at a
# `terminal`.
PLACE = extended(SUPPLY, "plugs", "terminal", "refuge_kwh home_seconds")


def place_records(timetable: Timetable, day: Batteries) -> Records:
    places = np.zeros((len(day.kinds), len(timetable.points)), PLACE)
    for name in SUPPLY.names or ():
        places[name][:, day.sites["point"]] = day.supply[name]
    places["terminal"] = np.isin(timetable.points, timetable.control_points)
    for charger in timetable.chargers if timetable.electric else ():
        plugs = UNLIMITED if charger.plugs is None else charger.plugs
        places["plugs"][:, timetable.point_index[charger.place]] = plugs
    for kind, own in zip(day.kinds, places, strict=True):
        if kind["home"] != NONE:
            kwh = np.where(day.seconds < 0, np.inf, day.km * kind["kwh_per_km"])
            own["home_seconds"] = _home_seconds(day, kind, kwh, own["high"] > 0)
            own["refuge_kwh"] = kwh[:, np.isfinite(own["home_seconds"])].min(axis=1)
    return places


def _home_seconds(day: Batteries, kind: Records, kwh: Array, charges: Array) -> Array:
    seconds = np.full(len(charges), np.inf)
    seconds[kind["home"]] = 0
    hops = np.where(kwh[charges] <= kind["capacity"], day.seconds[charges] + STOP_SECONDS, np.inf)
    hops += np.where(np.arange(len(charges)) == kind["home"], 0, SECOND_STOP_SECONDS)
    for _ in hops:
        seconds[charges] = np.minimum(seconds[charges], (hops + seconds).min(axis=1))
    return seconds
