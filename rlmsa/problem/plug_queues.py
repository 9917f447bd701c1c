"""Finds a plug for the charges before a block's first trip and after its last.

Nothing limits how early the one starts or how late the other, so the methods leave them out of
their count of plugs.
"""

from collections.abc import Sequence

import numpy as np

from rlmsa.problem.chains import Chain, Stop
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.timetable import Timetable


def queue_at_the_ends(timetable: Timetable, chains: Sequence[Chain]) -> list[Chain]:
    plugs = {timetable.point_index[one.place]: one.plugs for one in timetable.chargers if one.plugs}
    taken: dict[int, list[Stop]] = {point: [] for point in plugs}
    for chain in chains:
        for stop in chain.stops[1:-1]:
            if stop.point in plugs and stop.end > stop.start:
                taken[stop.point].append(stop)
    queued = []
    for chain in chains:
        stops = list(chain.stops)
        for at in (0, -1) if stops else ():
            if (point := stops[at].point) in plugs:
                stops[at] = _first_free(stops[at], taken[point], plugs[point], later=at == -1)
                taken[point].append(stops[at])
        queued.append(chain._replace(stops=stops))
    return queued


def _first_free(stop: Stop, others: Sequence[Stop], plugs: int, later: bool) -> Stop:
    """The stop, moved as little as it can be. The furthest move clears all the others."""
    if later:
        shifts = [other.end - stop.start for other in others if other.end > stop.start]
    else:
        shifts = [other.start - stop.end for other in others if other.start < stop.end]
    moved = (
        Stop(stop.point, stop.start + shift, stop.end + shift)
        for shift in sorted([0, *shifts], key=abs)
    )
    return next(one for one in moved if _most_beside(one, others) < plugs)


def _most_beside(stop: Stop, others: Sequence[Stop]) -> int:
    starts = np.array([max(other.start, stop.start) for other in others])
    ends = np.array([min(other.end, stop.end) for other in others])
    return most_at_once(starts[starts < ends], ends[starts < ends])
