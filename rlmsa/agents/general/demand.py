"""Plain counts of what a timetable still asks for, at each departure and at each point."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d

from rlmsa.compiling.kernels import Records, inlined, record
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

HORIZON_MINUTES = 15, 45, 120
LONGEST_WAIT_MINUTES = 240

# At a departure: the trips `on_road`, the same `in_an_hour`, and the `peak` of those still to come.
# The `hours` and `km` are those of this trip and all after it.
_AHEAD = record("on_road in_an_hour peak", "hours km")


class Demand(NamedTuple):
    """`type_peaks[type, trip]` is the peak to come of the trips that only this type may run.

    By point and minute: `wait` is the minutes to its next departure. `surplus` is the least of its
    arrivals less its departures so far, over each horizon and over the rest of the day.
    """

    ahead: Records
    type_peaks: Array
    wait: Array
    surplus: Array


def demand_of(timetable: Timetable) -> Demand:
    shape = len(timetable.points), int(timetable.ready.max()) // MINUTE + 2
    leaving = np.zeros(shape, np.int16)
    arriving = np.zeros(shape, np.int16)
    np.add.at(leaving, (timetable.origin, timetable.departure // MINUTE), 1)
    np.add.at(arriving, (timetable.destination, -(-timetable.ready // MINUTE)), 1)
    balance = (arriving - leaving).cumsum(axis=1, dtype=np.int16)
    least = [
        minimum_filter1d(balance, minutes, origin=-(minutes // 2), mode="nearest")
        for minutes in HORIZON_MINUTES
    ]
    surplus = np.stack([*least, -_most_to_come(-balance)], axis=-1)
    return Demand(_ahead(timetable), _type_peaks(timetable), _waits(leaving), surplus)


def _most_to_come(values: Array) -> Array:
    return np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


def _on_road(timetable: Timetable, chosen: Array | slice, times: Array) -> Array:
    left = np.searchsorted(timetable.departure[chosen], times, side="right")
    return left - np.searchsorted(np.sort(timetable.ready[chosen]), times, side="right")


def _ahead(timetable: Timetable) -> Records:
    ahead = np.zeros(len(timetable), _AHEAD)
    ahead["on_road"] = _on_road(timetable, slice(None), timetable.departure)
    ahead["in_an_hour"] = _on_road(timetable, slice(None), timetable.departure + HOUR)
    ahead["peak"] = _most_to_come(ahead["on_road"])
    ahead["hours"] = (timetable.arrival - timetable.departure)[::-1].cumsum()[::-1] / HOUR
    if timetable.km is not None:
        ahead["km"] = timetable.km[::-1].cumsum()[::-1]
    return ahead


def _type_peaks(timetable: Timetable) -> Array:
    subfleets = timetable.subfleets
    of_type = np.unique(subfleets.types)[:, None] == np.array(subfleets.types)
    runs = of_type @ subfleets.allowed
    alone = runs & (runs.sum(axis=0) == 1)
    return _most_to_come(np.array([_on_road(timetable, own, timetable.departure) for own in alone]))


def _waits(leaving: Array) -> Array:
    minutes = np.arange(leaving.shape[1])
    following = -_most_to_come(-np.where(leaving > 0, minutes, minutes + LONGEST_WAIT_MINUTES))
    return (following - minutes).astype(np.int16)


@inlined
def type_shortfall(
    demand: Demand, subfleets: Records, taken: Records, episode: Records, kind: int
) -> int:
    """The buses of a type that its peak to come needs, beyond those that have been started."""
    lacking = demand.type_peaks[episode.day, kind, episode.trip] + 0
    for number, subfleet in enumerate(subfleets):
        if subfleet.type == kind:
            lacking -= taken[number].started
    return lacking


@inlined
def shortfall(demand: Demand, subfleets: Records, taken: Records, episode: Records) -> int:
    """The further buses that the day is sure to need. `subfleets` is empty on a plain day."""
    by_type = 0
    for kind in range(demand.type_peaks.shape[1] if len(subfleets) else 0):
        by_type += max(type_shortfall(demand, subfleets, taken, episode, kind), 0)
    return max(demand.ahead[episode.day, episode.trip].peak - episode.fleet, by_type)
