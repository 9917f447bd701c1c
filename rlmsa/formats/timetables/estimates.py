"""Deadheads from the distance between two positions."""

from collections.abc import Collection, Mapping

import numpy as np

from rlmsa.formats.tables.table import Row
from rlmsa.problem.clock import DAY, MINUTE
from rlmsa.problem.distances import Roads
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import FORBIDDEN

EARTH_METRES = 6_371_000
_FARTHEST_DEPOT_KM = 200

Pair = tuple[str, str]


def estimated_runs(
    sites: Collection[str], positions: Mapping[str, tuple[float, float]], roads: Roads
) -> tuple[dict[Pair, int], dict[Pair, float]]:
    """The seconds and the km between these sites and every place, both ways."""
    names, position = list(positions), np.array([*positions.values()])
    seconds, km = estimate_deadheads(position, *roads), estimate_km(position, roads.detour)
    own = np.isin(names, list(sites))
    pairs = {(names[a], names[b]): (a, b) for a, b in np.argwhere(own[:, None] | own).tolist()}
    return {pair: int(seconds[at]) for pair, at in pairs.items()}, {
        pair: float(km[at]) for pair, at in pairs.items()
    }


def require_near(row: Row, what: str, position: Array, terminals: Array) -> None:
    km = np.fmin.reduce(distances(position[None], terminals)[0]) / 1000
    if km > _FARTHEST_DEPOT_KM:
        raise row.error(
            f"{what} is {km:,.0f} km from the nearest terminal. Give the latitude first, and a "
            "minus for south and west."
        )


def estimate_km(position: Array, detour: float) -> Array:
    km = (distances(position, position) / 1000 * detour).round(3)
    np.fill_diagonal(km, 0)
    return km


def estimate_deadheads(position: Array, detour: float, speed_kmh: float) -> Array:
    """Seconds between all pairs, in whole minutes rounded up. None to or from an unknown place."""
    minutes = distances(position, position) / 1000 * detour / speed_kmh * 60
    np.fill_diagonal(minutes, 0)
    return np.nan_to_num(np.minimum(np.ceil(minutes) * MINUTE, DAY), nan=FORBIDDEN).astype(np.int64)


def distances(starts: Array, ends: Array) -> Array:
    """Great-circle metres from each start to each end."""
    start, end = np.radians(starts)[:, None], np.radians(ends)[None]
    half = np.sin((end - start) / 2) ** 2
    chord = half[..., 0] + np.cos(start[..., 0]) * np.cos(end[..., 0]) * half[..., 1]
    return 2 * EARTH_METRES * np.arcsin(np.sqrt(np.minimum(chord, 1)))
