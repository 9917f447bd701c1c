"""The real timetables that the published figures come from. They are not part of the project."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rlmsa.formats.reading import read
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Charger, VehicleType
from rlmsa.problem.timetable import Timetable

QINGDAO = ("qingdao-real-1", "qingdao-real-2")
BOSTON = ("boston-sunday", "boston-saturday")
FEEDS = {
    "nantucket": "2024-11-26",
    "redding": "2025-05-22",
    "muroran": "2020-04-01",
    "usf-bullrunner": "2015-02-04",
    "cairns": "2014-05-30",
    "kingston": "2026-01-15",
    "tampa-hart": "2018-07-03",
    "riga": "2019-09-03",
    "mexico-city": "2018-02-07",
}
# Depots that we placed, as depot, vehicle type, lat and lon. They are not the agencies' garages.
DEPOTS = {
    "kingston": [("East", "", 44.2545, -76.5075), ("West", "", 44.257, -76.572)],
    "tampa-hart": [
        ("East", "", 27.966, -82.409),
        ("North", "", 28.065, -82.45),
        ("West", "", 27.96, -82.52),
    ],
    "riga": [
        ("Bus West", "bus", 56.972, 24.03),
        ("Bus East", "bus", 56.94, 24.185),
        ("Trolleybus North", "trolleybus", 56.975, 24.113),
        ("Trolleybus South", "trolleybus", 56.932, 24.095),
    ],
}
# Wen and others' instances, with the best known buses and deadhead minutes, and the seconds that
# those took as published.
ELECTRIC = {
    "D2_S4_C100_01": (21, 1741.0, 22),
    "D2_S4_C100_02": (18, 1932.1, 39),
    "D2_S4_C100_03": (18, 2231.7, 8),
    "D4_S8_C100_06": (19, 1470.7, 22),
    "D4_S8_C200_11": (39, 2543.1, 16),
    "D8_S16_C200_16": (40, 2694.6, 35),
    "D4_S8_C300_11": (58, 3530.8, 56),
    "D8_S16_C300_20": (53, 3511.6, 85),
    "D4_S8_C400_15": (66, 5219.2, 947),
    "D8_S16_C400_16": (66, 4348.2, 382),
    "D4_S8_C500_11": (83, 5581.4, 549),
    "D8_S16_C500_16": (81, 5278.9, 463),
}
# Kingston with small batteries, and five fast plugs at the three terminals where most trips end.
# These are ours too: the city has no such fleet.
_KINGSTON_BUS = VehicleType("electric", battery_kwh=200, kwh_per_km=1.3, reserve_kwh=30)
_KINGSTON_CHARGERS = (
    "Cataraqui Centre=300,2",
    "Downtown=300,2",
    "St. Lawrence College=300,1",
    "East=60",
    "West=60",
)
# The larger feeds with few plugs are ours in the same way.
_LARGER_BUS = VehicleType("electric", battery_kwh=250, kwh_per_km=1.3, reserve_kwh=30)
_DEPOT_KW, _TERMINAL_KW = 60, 300
_TERMINALS_WITH_PLUGS, _PLUGS_AT_A_TERMINAL = 6, 2
ELECTRIC_DAYS = ("operator-par", "kingston")
RECORDINGS = (("austin", "2015-03-07"), ("austin", "2015-03-18"), ("washington", "2026-02-16"))
# The paper's two congestion experiments, on the first Qingdao timetable.
SCENARIOS = ("window:13:30-16:40:15", "line:59:15")


def real_path(folder: Path, name: str) -> Path:
    path = folder / "gtfs" / f"{name}.zip" if name in FEEDS else folder / name
    if not path.exists():
        raise InputError(f"{path}: is missing. docs/benchmarks.md says where the data comes from.")
    return path


def read_real(folder: Path, name: str) -> Timetable:
    return read(real_path(folder, name), date=FEEDS.get(name))


def read_electric(folder: Path, name: str) -> Timetable:
    """One of ELECTRIC_DAYS."""
    if name not in FEEDS:
        return read(real_path(folder, name), max_layover="none")
    timetable = read(
        real_path(folder, name),
        date=FEEDS[name],
        depot=[f"{depot}={lat},{lon}" for depot, _, lat, lon in DEPOTS[name]],
        charger=_KINGSTON_CHARGERS,
        battery=_KINGSTON_BUS.battery_kwh,
    )
    return replace(timetable, vehicles=(_KINGSTON_BUS,))


def read_with_few_plugs(folder: Path, name: str) -> Timetable:
    """A feed with our depots, all electric, with fast plugs where most of its trips end."""
    depots = [f"{depot}={lat},{lon}" for depot, _, lat, lon in DEPOTS[name]]
    battery = _LARGER_BUS.battery_kwh
    timetable = read(real_path(folder, name), date=FEEDS[name], depot=depots, battery=battery)
    busiest = np.argsort(-np.bincount(timetable.destination), kind="stable")
    chargers = [Charger(depot.name, _DEPOT_KW) for depot in timetable.depots]
    chargers += [
        Charger(timetable.points[point], _TERMINAL_KW, _PLUGS_AT_A_TERMINAL)
        for point in busiest[:_TERMINALS_WITH_PLUGS]
    ]
    return replace(timetable, vehicles=(_LARGER_BUS,), vehicle_types={}, chargers=tuple(chargers))


def history_path(folder: Path, name: str) -> Path:
    return real_path(folder, f"{name}-history.csv")
