"""A trip, and what a day's trips must be like."""

from collections.abc import Sequence
from typing import NamedTuple

from rlmsa.problem.clock import LATEST, MINUTE
from rlmsa.problem.errors import InputError

DEFAULT_REST_SECONDS = 5 * MINUTE
MOST_TRIPS = 200_000
MOST_POINTS = 4_000


class Trip(NamedTuple):
    """A trip between two control points. Times are seconds after midnight."""

    id: str
    line: str
    origin: str
    destination: str
    departure: int
    arrival: int
    rest_seconds: int = DEFAULT_REST_SECONDS


def require_size(trips: int, points: int = 0) -> None:
    for count, most, what in (
        (trips, MOST_TRIPS, "trips"),
        (points, MOST_POINTS, "control points"),
    ):
        if count > most:
            raise InputError(
                f"the day has {count:,} {what}; the most that rlmsa takes is {most:,}. "
                "Schedule a part of it, such as one agency or some routes."
            )


def require_valid(trips: Sequence[Trip]) -> None:
    if not trips:
        raise InputError("a timetable needs at least one trip.")
    seen = set()
    for trip in trips:
        if trip.id in seen:
            raise InputError(f"trip {trip.id} appears twice.")
        seen.add(trip.id)
        if not 0 <= trip.departure < trip.arrival <= LATEST:
            raise InputError(f"trip {trip.id} must arrive after it departs, within a week.")
        if not 0 <= trip.rest_seconds <= LATEST:
            raise InputError(f"trip {trip.id} has a rest of {trip.rest_seconds} seconds.")
