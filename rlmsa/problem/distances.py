"""What a day with batteries needs besides: every distance, and chargers that can be reached."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array, Charger, FleetError

LONGEST_KM = 2000


class Roads(NamedTuple):
    """An empty run is `detour` times as long as the straight line."""

    detour: float = 1.3
    speed_kmh: float = 30


def km_matrix(index: Mapping[str, int], pairs: Mapping[tuple[str, str], float]) -> Array:
    """NaN where no distance is given."""
    matrix = np.full((len(index), len(index)), np.nan)
    for (start, end), km in pairs.items():
        if start in index and end in index:
            matrix[index[start], index[end]] = km
    np.fill_diagonal(matrix, 0)
    return matrix


def require_distances(
    trip_ids: Sequence[str],
    km: Array | None,
    points: Sequence[str],
    seconds: Array,
    deadhead_km: Array | None,
) -> None:
    if km is None or deadhead_km is None or np.isnan(km).all():
        raise InputError(
            "a battery needs distances, and the timetable has none. Add a km column to the trips "
            "and to the deadheads."
        )
    for trip in np.flatnonzero(~((km >= 0) & (km <= LONGEST_KM))).tolist():
        raise FleetError(
            f"trip {trip_ids[trip]} needs its km, from 0 to {LONGEST_KM:,}, for the battery.",
            trip_ids[trip],
        )
    for start, end in np.argwhere((seconds >= 0) & ~(deadhead_km >= 0)).tolist():
        raise InputError(
            f"the deadhead from {points[start]} to {points[end]} has no distance, which a battery "
            "needs. List the deadheads as from, to, minutes and km."
        )


def require_reachable(
    chargers: Sequence[Charger],
    index: Mapping[str, int],
    seconds: Array,
    starts: Array,
    ends: Array,
) -> None:
    """A run to a charger may begin at any of `starts`, and the run on finish at any of `ends`."""
    for at, charger in enumerate(chargers):
        if any((other.place, other.kw) == (charger.place, charger.kw) for other in chargers[:at]):
            raise FleetError(
                f"{charger.place} has two chargers of {charger.kw:g} kW. Give them one row.",
                charger,
            )
        place = index[charger.place]
        for ways, lacks in ((seconds[starts, place], "to"), (seconds[place, ends], "from")):
            if (ways < 0).all():
                raise FleetError(
                    f"no bus has a run {lacks} the charger at {charger.place}. Name a depot or a "
                    "control point, or give its runs, both ways, among the deadheads.",
                    charger,
                )
