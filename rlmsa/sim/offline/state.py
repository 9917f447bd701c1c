"""The records of an offline day."""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, extended, record
from rlmsa.problem.fleet import Array
from rlmsa.sim.slots import ANY_SITE, SLOT
from rlmsa.sim.state import BUS, EPISODE, NONE, POINT, Days

# `end` is the first trip that is not played.
OFFLINE_EPISODE = extended(EPISODE, "end")
# `first_slot` is the slot that the bus was started from. With batteries, `pull_in` is the seconds
# that it would now take to end its day.
OFFLINE_BUS = extended(BUS, "first_slot pull_in")
# `gain` is the buses here beyond what trips brought, and `started` those taken from the pool.
OFFLINE_POINT = extended(POINT, "gain started")
# The buses of a subfleet so far, and how many more it could have.
TAKEN = record("started room")


class OfflineState(NamedTuple):
    """`bus_of_trip` is NONE until a trip is decided, and DROPPED if no bus could reach it.

    `deadheads[copy, from, to]` counts those driven between each pair of points.
    """

    episodes: Records
    buses: Records
    points: Records
    slots: Records
    bus_of_trip: Array
    deadheads: Array
    subfleets: Records


def start_day(days: Days, day_of_copy: Array, slots: int, spare_rows: int) -> OfflineState:
    """Copies of the day at its first departure."""
    copies, trips, points = len(day_of_copy), days.trips.shape[1], days.pools.shape[1]
    state = OfflineState(
        np.zeros(copies, OFFLINE_EPISODE),
        np.zeros((copies, trips + spare_rows), OFFLINE_BUS),
        np.zeros((copies, points), OFFLINE_POINT),
        np.zeros((copies, slots), SLOT),
        np.full((copies, trips), NONE, np.int32),
        np.zeros((copies, points, points), np.int16),
        np.zeros((copies, days.subfleets.shape[1]), TAKEN),
    )
    state.episodes["day"] = day_of_copy
    state.episodes["end"] = days.info["trips"][day_of_copy]
    state.episodes["now"] = days.trips["departure"][day_of_copy, 0]
    state.slots["site"] = ANY_SITE
    state.points["pool"] = days.pools[day_of_copy]
    state.subfleets["room"] = days.subfleets["most"][day_of_copy]
    return state
