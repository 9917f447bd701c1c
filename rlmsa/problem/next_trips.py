"""Pairs of trips that one bus must run in turn."""

from collections.abc import Mapping, Sequence

from rlmsa.problem.clock import short_clock
from rlmsa.problem.fleet import Array
from rlmsa.problem.trips import Trip


def binding_faults(
    trips: Sequence[Trip],
    point_index: Mapping[str, int],
    deadhead_seconds: Array,
    next_trips: Mapping[str, str],
) -> dict[str, str]:
    """For each trip whose bus could not go on to its next trip, why not."""
    by_id = {trip.id: trip for trip in trips}
    faults = {}
    first_before: dict[str, str] = {}
    for before, after in next_trips.items():
        if missing := [trip for trip in (before, after) if trip not in by_id]:
            faults[before] = f"{missing[0]} is not in the timetable"
            continue
        one, other = by_id[before], by_id[after]
        seconds = int(deadhead_seconds[point_index[one.destination], point_index[other.origin]])
        ready = one.arrival + one.rest_seconds + seconds
        if seconds < 0:
            faults[before] = f"no deadhead is allowed from {one.destination} to {other.origin}"
        elif ready > other.departure:
            faults[before] = (
                f"its bus is ready at {short_clock(ready)}, but {after} leaves at "
                f"{short_clock(other.departure)}"
            )
        elif first_before.setdefault(after, before) != before:
            faults[before] = f"{after} already follows {first_before[after]}"
    return faults
