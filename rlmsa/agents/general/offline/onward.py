"""The work that follows each trip, if its bus stays in turn at each point and never deadheads."""

from collections import deque
from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, record
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NONE

_LONGEST_WAIT_SECONDS = HOUR
# A shorter stand at a charger is of little use.
_LEAST_CHARGE_SECONDS = 4 * MINUTE

# From a trip's departure: the time when that work `ends`, its `km`, and the `km_to_plug` until the
# bus first stands at a charger. `next_here` is the next departure from the same point, or NONE.
_ONWARD = record("ends next_here", "km km_to_plug")


class Onward(NamedTuple):
    """`home[trip, subfleet]` is the seconds of the run home with which the work would end. Where
    buses wait together, it is the mean over the turns that they could take."""

    trips: Records
    home: Array


def onward_of(timetable: Timetable) -> Onward:
    trips = np.zeros(len(timetable), _ONWARD)
    order = np.argsort(timetable.origin, kind="stable")
    is_same = np.diff(timetable.origin[order], append=NONE) == 0
    trips["next_here"][order] = np.where(is_same, np.roll(order, -1), NONE)
    trips["ends"] = timetable.arrival
    if timetable.km is not None:
        trips["km"] = trips["km_to_plug"] = timetable.km
    chargers = {timetable.point_index[one.place] for one in timetable.chargers if one.plugs != 0}
    following = _in_turn(timetable)
    for number in np.flatnonzero(following != NONE)[::-1]:
        trip, after = trips[number], trips[following[number]]
        stands = timetable.departure[following[number]] - timetable.arrival[number]
        if stands < _LEAST_CHARGE_SECONDS or timetable.destination[number] not in chargers:
            trip["km_to_plug"] += after["km_to_plug"]
        trip["km"] += after["km"]
        trip["ends"] = after["ends"]
    return Onward(trips, _runs_home(timetable, following))


def _runs_home(timetable: Timetable, following: Array) -> Array:
    if not timetable.depots:
        return np.zeros((len(timetable), 1))
    direct = np.maximum(timetable.deadhead_seconds[:, timetable.subfleets.home], 0)
    ready = timetable.ready
    leaves = np.where(
        following == NONE, ready + _LONGEST_WAIT_SECONDS, timetable.departure[following]
    )
    arrivals = [np.flatnonzero(timetable.destination == point) for point in range(len(direct))]
    home = direct[timetable.destination].astype(float)
    for number in range(len(timetable) - 1, -1, -1):
        own = arrivals[timetable.destination[number]]
        turns = following[own[(ready[own] <= leaves[number]) & (leaves[own] >= ready[number])]]
        home[number] = np.where(turns[:, None] == NONE, home[number], home[turns]).mean(axis=0)
    return home


def _in_turn(timetable: Timetable) -> Array:
    """Each trip's next, or NONE: a departure takes the bus that has waited longest."""
    following = timetable.following.copy()
    queues = [deque[int]() for _ in timetable.points]
    for number in np.argsort(timetable.ready, kind="stable").tolist():
        if following[number] == NONE:
            queues[timetable.destination[number]].append(number)
    ready, departure = timetable.ready.tolist(), timetable.departure.tolist()
    for number in np.flatnonzero(timetable.preceding == NONE).tolist():
        queue = queues[timetable.origin[number]]
        while queue and ready[queue[0]] < departure[number] - _LONGEST_WAIT_SECONDS:
            queue.popleft()
        if queue and ready[queue[0]] <= departure[number]:
            following[queue.popleft()] = number
    return following
