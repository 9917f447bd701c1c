"""An earlier plan, with its trips matched to those of today's timetable."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rlmsa.problem.changed_links import TripsByBus
from rlmsa.problem.clock import HOUR
from rlmsa.problem.errors import InputError
from rlmsa.problem.schedule import TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable

# Under another id, a trip that leaves further from an old one than this is a new trip.
_FURTHEST_SECONDS = HOUR
# Of a trip that no longer runs, where only its id is known.
UNKNOWN_TIME = -1000 * HOUR


class OldPlan(NamedTuple):
    """The legs have their old times and places, and today's ids. The blocks need not be valid, and
    may have trips that no longer run. `depots` and `vehicle_types` are by bus, where known."""

    blocks: tuple[Block, ...]
    depots: Mapping[str, str]
    vehicle_types: Mapping[str, str]

    @property
    def trips(self) -> TripsByBus:
        return {bus: [leg.trip_id for leg in legs if leg.kind == TRIP] for bus, legs in self.blocks}


def as_old_plan(schedule: Schedule) -> OldPlan:
    depots = {block.bus: block.depot for block in schedule.blocks if block.depot}
    return OldPlan(schedule.blocks, depots, schedule.vehicle_types)


def matched(old: OldPlan, timetable: Timetable) -> OldPlan:
    """By id, or else by line, ends and nearest time."""
    if _was_renumbered(timetable, _trips(old)):
        old = _renamed(old, {leg.trip_id: f"old {leg.trip_id}" for leg in _trips(old)})
    legs = _trips(old)
    ids = dict(_by_time(timetable, legs))
    if not ids and not any(leg.trip_id in timetable.trip_index for leg in legs):
        raise InputError(
            "the previous blocks have no trip of this timetable, by id or by line, ends and time. "
            "Check that they are for the same day."
        )
    return _renamed(old, ids)


def _trips(old: OldPlan) -> list[Leg]:
    return [leg for block in old.blocks for leg in block.legs if leg.kind == TRIP]


def _was_renumbered(timetable: Timetable, legs: list[Leg]) -> bool:
    """Whether ids now name other trips, as row numbers do once a row is deleted. That is so if half
    of the ids whose trips differ now have the very line, ends and times of another old trip."""
    were = {leg[2:7] for leg in legs}
    pairs = (
        (leg[2:7], timetable.trips[timetable.trip_index[leg.trip_id]][1:6])
        for leg in legs
        if leg.trip_id in timetable.trip_index
    )
    is_another = [now in were for was, now in pairs if now != was]
    return 2 * sum(is_another) >= len(is_another) > 0


def _renamed(old: OldPlan, ids: Mapping[str, str]) -> OldPlan:
    blocks = (
        Block(bus, tuple(leg._replace(trip_id=ids.get(leg.trip_id, leg.trip_id)) for leg in own))
        for bus, own in old.blocks
    )
    return old._replace(blocks=tuple(blocks))


def _by_time(timetable: Timetable, legs: Iterable[Leg]) -> Iterator[tuple[str, str]]:
    """The old id and the new one, for trips whose ids the other side lacks."""
    gone, added, known = defaultdict(list), defaultdict(list), set()
    for leg in legs:
        known.add(leg.trip_id)
        if leg.trip_id not in timetable.trip_index:
            gone[leg.line, leg.origin, leg.destination].append(leg)
    for trip in timetable.trips:
        if trip.id not in known:
            added[trip.line, trip.origin, trip.destination].append(trip)
    for route in gone.keys() & added.keys():
        # SciPy's solvers take a while to load, and few commands need them.
        from scipy.optimize import linear_sum_assignment

        old, new = gone[route], added[route]
        apart = abs(
            np.subtract.outer([one.departure for one in old], [one.departure for one in new])
        )
        # Squares keep trips in their order when all of them move the same way.
        costs = np.minimum(apart, _FURTHEST_SECONDS + 1) ** 2
        for row, column in zip(*linear_sum_assignment(costs), strict=True):
            if apart[row, column] <= _FURTHEST_SECONDS:
                yield old[row].trip_id, new[column].id
