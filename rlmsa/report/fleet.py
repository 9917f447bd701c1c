"""What a report says of depots and vehicle types: their use, what ran short, and a map."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from rlmsa.problem.clock import minutes_text
from rlmsa.problem.errors import counted, some
from rlmsa.problem.fleet import Array, Depot
from rlmsa.problem.schedule import DEADHEAD, EMPTY_RUNS, Schedule, subfleet_numbers
from rlmsa.problem.timetable import Timetable

_WIDTH, _HEIGHT, _EDGE = 720, 480, 40
_KM_A_DEGREE = 111.2
# In pixels, for the names on the map.
_LETTER_WIDTH = 6.2
_LINE_HEIGHT = 12
_MOST_LETTERS = 24


class Use(NamedTuple):
    """An empty name stands for all together. `capacity` is None for no limit."""

    depot: str
    vehicle_type: str
    buses: int
    capacity: int | None


def fleet_use(schedule: Schedule) -> list[Use]:
    """A row for each depot, for each type, and where there are both, for each pair."""
    timetable, used = schedule.timetable, _used(schedule)
    limits = {(one.name, one.vehicle_type): one.buses for one in timetable.depots}
    pairs = [*zip(timetable.subfleets.depots, timetable.subfleets.types, strict=True)]
    rows = {}
    for depot, kind in pairs if timetable.depots else ():
        if (depot, "") in limits:
            rows[depot, ""] = limits[depot, ""]
        rows[depot, kind] = limits.get((depot, kind))
    rows |= {("", one.name): one.buses for one in timetable.vehicles}
    return [
        Use(
            depot,
            kind,
            sum(
                int(n)
                for n, own in zip(used, pairs, strict=True)
                if depot in ("", own[0]) and kind in ("", own[1])
            ),
            capacity,
        )
        for (depot, kind), capacity in rows.items()
    ]


def fleet_notes(timetable: Timetable) -> list[str]:
    if not timetable.depots:
        start = (
            "may start at any control point"
            if timetable.fleet is None
            else "starts where the fleet table has it"
        )
        notes = [
            f"There are no depots, so a bus {start} and may stand anywhere for hours. To add them, "
            'give a depots table, or for a feed --depot "Name=lat,lon".'
        ]
    else:
        limit = timetable.max_layover_seconds
        stands = "with no limit" if limit is None else f"for at most {minutes_text(limit)} minutes"
        notes = [
            "Each bus starts and ends at its own depot, and those runs count as deadhead. Between "
            f"trips it goes home, or stands away from the depot {stands} (--max-layover)."
        ]
    if len(timetable.vehicles) == 1:
        notes.append(
            f"The only vehicle type is {timetable.vehicles[0].name}; --vehicles lists others."
        )
    if timetable.electric:
        notes.append(
            "A bus leaves with a full battery, and in a plan makes at most one charging stop "
            "between two trips. Where plugs have no limit, it may stay at that stop for any time. "
            "A plan takes consumption not to vary with weather, load or speed."
        )
    if timetable.charge_at_night:
        notes.append("Every bus is full again when the same block starts on the next day.")
    if timetable.electric and timetable.plug_seconds:
        notes.append(f"Each stop loses {minutes_text(timetable.plug_seconds)} min to plugging in.")
    return [*notes, "Drivers' duties are not modelled."]


def shortage_notes(schedule: Schedule) -> list[str]:
    timetable, subfleets = schedule.timetable, schedule.timetable.subfleets
    if not schedule.uncovered:
        return []
    if timetable.fleet is not None:
        return [
            f"{counted(schedule.uncovered, 'trip')} left uncovered: no bus of the fleet table is "
            "free and in reach."
        ]
    run = {leg.trip_id for block in schedule.blocks for leg in block.legs}
    left, causes = subfleets.most - subfleets.counts @ _used(schedule), dict[str, list[str]]()
    for number, trip in enumerate(timetable.trip_ids):
        if trip not in run:
            full = np.flatnonzero((left <= 0) & (subfleets.counts @ subfleets.allowed[:, number]))
            names = [
                f"the {one.buses} of "
                + (
                    f"{one.name} {one.vehicle_type}".strip()
                    if isinstance(one, Depot)
                    else f"type {one.name}"
                )
                for one in (subfleets.limits[at] for at in full)
            ]
            cause = (
                f"all buses are in use, {some(names, 8)}"
                if names
                else "no bus has the range, or can be filled again at night"
                if timetable.charge_at_night
                else "no bus has the range, or a way from its depot and back"
                if timetable.electric
                else "no bus has a way from its depot and back"
            )
            causes.setdefault(cause, []).append(trip)
    return [
        f"{counted(len(own), 'trip')} left uncovered ({some(own, 3)}): {cause}."
        for cause, own in causes.items()
    ]


def fleet_map(schedule: Schedule) -> dict[str, Any] | None:
    """What the page draws, in pixels, or None with too few positions."""
    timetable = schedule.timetable
    if len({*timetable.positions.values()}) < 2 or not set(timetable.control_points) & set(
        timetable.positions
    ):
        return None
    lat, lon = np.array([*timetable.positions.values()]).T
    # Measured from one of the places, longitude has no break at the date line.
    km = _KM_A_DEGREE * np.array(
        [((lon - lon[0] + 180) % 360 - 180) * math.cos(math.radians(lat.mean())), -lat]
    )
    scale = (np.array([_WIDTH, _HEIGHT]) - 2 * _EDGE) / np.maximum(np.ptp(km, axis=1), 1e-6)
    middle = (km.max(axis=1) + km.min(axis=1)) / 2
    pixels = (km.T - middle) * scale.min() + (_WIDTH / 2, _HEIGHT / 2)
    at = dict(zip(timetable.positions, pixels.round(1).tolist(), strict=True))
    runs = Counter(
        (min(leg[3:5]), max(leg[3:5]), leg.kind != DEADHEAD)
        for block in schedule.blocks
        for leg in block.legs
        if leg.kind in EMPTY_RUNS and leg.origin in at and leg.destination in at
    )
    bar = 10.0 ** math.floor(math.log10(_WIDTH / 3 / scale.min()))
    depots = {one.name for one in timetable.depots}
    return {
        "size": (_WIDTH, _HEIGHT),
        "places": [(name, *xy, name in depots) for name, xy in at.items()],
        "labels": _labels(timetable, at),
        "runs": [
            (
                *at[one],
                *at[other],
                depot,
                round(math.sqrt(count), 1),
                f"{one} and {other}: {counted(count, 'run')}",
            )
            for (one, other, depot), count in runs.most_common()
        ],
        "bar": (round(bar * scale.min()), f"{bar:g} km"),
    }


def _labels(timetable: Timetable, at: dict[str, list[float]]) -> list[tuple[str, float, float]]:
    """Depots first, and then the busiest places, each on a side where it covers no other name."""
    trips = np.bincount(timetable.origin, minlength=len(timetable.points))
    depots = {one.name for one in timetable.depots}
    labels, boxes = [], list[tuple[float, float, float]]()
    for name in sorted(at, key=lambda one: (one not in depots, -trips[timetable.point_index[one]])):
        text = name if len(name) <= _MOST_LETTERS else f"{name[: _MOST_LETTERS - 1]}\u2026"
        half, (across, down) = _LETTER_WIDTH * len(text) / 2, at[name]
        for right, below in ((0, -9), (0, 17), (half + 8, 4), (-half - 8, 4)):
            x, y = min(max(across + right, half), _WIDTH - half), down + below
            if all(abs(x - a) > half + wide or abs(y - b) > _LINE_HEIGHT for a, b, wide in boxes):
                boxes.append((x, y, half))
                labels.append((text, round(x, 1), round(y, 1)))
                break
    return labels


def _used(schedule: Schedule) -> Array:
    numbers = np.array(subfleet_numbers(schedule), int)
    return np.bincount(numbers, minlength=len(schedule.timetable.subfleets.home))
