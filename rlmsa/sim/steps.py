"""A block with its charging, as records that kernels can read."""

import numpy as np

from rlmsa.compiling.kernels import Records, record
from rlmsa.problem.chains import Stop, chains_of
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.charging import Batteries
from rlmsa.sim.state import NONE

# A bus comes to `trip`, or if that is NONE ends its day, by `site` or NONE. It charges there from
# `start` to `end`.
STEP = record("trip site start end")


def stops_of(day: Batteries, steps: Records) -> list[Stop]:
    points = day.sites["point"].tolist()
    return [
        Stop() if site == NONE else Stop(points[site], start, end)
        for _, site, start, end in steps.tolist()
    ]


def steps_of(day: Batteries, schedule: Schedule) -> Records:
    """Those of each block in turn."""
    sites = {NONE: NONE} | {point: at for at, point in enumerate(day.sites["point"].tolist())}
    steps = [
        (trip, sites[stop.point], stop.start, stop.end)
        for chain in chains_of(schedule)
        for trip, stop in zip([*chain.trips, NONE], chain.stops, strict=True)
    ]
    return np.array(steps, STEP)
