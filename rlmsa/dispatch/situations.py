"""Checks a situation that comes from outside, before any kernel reads it."""

import reprlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.dispatch.interface import GIVEN_UP, WAITING, Situation
from rlmsa.problem.clock import DAY, clock
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.state import NEVER, NONE

# No time of one service day is further from its midnight.
_FURTHEST_SECONDS = 30 * DAY
_MOST_KWH = 1e6
_WHOLE_FIELDS = 8


class _Field(NamedTuple):
    """It has a number for `each` of these. NaN stands for the `unknown` value,
    if there is one."""

    each: str
    low: Array | float
    high: float
    unknown: Array | float = np.nan
    is_index: bool = False


class SituationReader:
    def __init__(self, operation: Operation) -> None:
        table, longest = operation.timetable, _FURTHEST_SECONDS
        self._names = {"trip": table.trip_ids, "bus": operation.bus_names, "point": table.points}
        self._names["moment"] = ("",)
        self._fields = {
            "now": _Field("moment", -longest, longest),
            "trip_bus": _Field("trip", GIVEN_UP, len(operation.bus_names) - 1, is_index=True),
            "trip_departure": _Field("trip", -longest, longest, table.departure),
            "trip_extra": _Field("trip", table.departure - table.arrival, longest, 0),
            "bus_point": _Field("bus", 0, len(table.points) - 1, is_index=True),
            "bus_trip": _Field("bus", NONE, len(table) - 1, is_index=True),
            "bus_ready": _Field("bus", -longest, 2 * NEVER - 1),
            "bus_deadheaded": _Field("bus", 0, NEVER, is_index=True),
        }
        if table.electric:
            self._fields |= {
                "bus_kwh": _Field("bus", -_MOST_KWH, _MOST_KWH),
                "bus_plugged": _Field("bus", 0, NEVER, is_index=True),
                "bus_arrival": _Field("bus", -longest, 2 * NEVER - 1),
                "bus_kwh_ahead": _Field("bus", 0, _MOST_KWH),
                "bus_consumption": _Field("bus", 0, _MOST_KWH, 0),
                "point_plugs": _Field("point", 0, 2 * NEVER - 1),
            }
        self._sizes = [len(self._names[field.each]) for field in self._fields.values()]
        self._starts = np.cumsum([0, *self._sizes]).tolist()
        _, *limits = zip(*self._fields.values(), strict=True)
        self._low, self._high, self._unknown, self._is_index = (
            np.concatenate([*map(np.broadcast_to, own, self._sizes)]) for own in limits
        )

    def numbers(self, situation: Situation) -> Array:
        """All of them in a row, each within its limits."""
        if not isinstance(situation, Situation):
            raise InputError(f"decide takes an rlmsa.Situation, not a {type(situation).__name__}.")
        numbers = np.empty(self._starts[-1])
        for name, (start, end) in zip(self._fields, pairwise(self._starts), strict=True):
            values = getattr(situation, name)
            try:
                numbers[start:end] = np.reshape(() if values is None else values, end - start)
            except (TypeError, ValueError):
                each = self._fields[name].each
                needed = f"{end - start} numbers, one for each {each}"
                raise InputError(
                    f"the situation's {name} is {reprlib.repr(values)}. It must be "
                    f"{'the seconds after midnight' if name == 'now' else needed}."
                ) from None
        known = np.where(np.isnan(numbers), self._unknown, numbers)
        fits = (self._low <= known) & (known <= self._high)
        for place in np.flatnonzero(~fits | (self._is_index & (known != np.floor(known)))):
            number = np.searchsorted(self._starts, place, "right") - 1
            name, field = list(self._fields.items())[number]
            index = place - self._starts[number]
            whose = self._names[field.each][index]
            raise InputError(
                f"the situation's {name} is {numbers[place]:g}"
                + (f" for {field.each} {whose}, at index {index}" if whose else "")
                + f". It must be a {'whole ' * field.is_index}number "
                f"from {self._low[place]:.0f} to {field.high:.0f}."
            )
        return known

    def situation(self, numbers: Array) -> Situation:
        """Of those numbers, unless they contradict each other."""
        whole = numbers[: self._starts[_WHOLE_FIELDS]].astype(np.int32)
        columns = [
            (whole if end <= len(whole) else numbers)[start:end]
            for start, end in pairwise(self._starts)
        ]
        seen = Situation(int(whole[0]), *columns[1:])
        has_run = (seen.bus_trip != NONE) & (seen.trip_bus[seen.bus_trip] != WAITING)
        for bus in np.flatnonzero(~has_run & ((seen.bus_trip != NONE) | (seen.bus_ready == NONE))):
            raise InputError(
                f"the situation's bus_trip or bus_ready has bus {self._names['bus'][bus]} on a "
                "trip, but trip_bus shows none that it has left on."
            )
        for trip in np.flatnonzero(np.bincount(seen.bus_trip[seen.bus_ready == NONE]) > 1):
            raise InputError(
                f"the situation's bus_trip has two buses on trip {self._names['trip'][trip]}."
            )
        for trip in np.flatnonzero((seen.trip_departure > seen.now + TICK) & (seen.trip_bus >= 0)):
            raise InputError(
                f"the situation's now is {clock(seen.now)}, but its trip_departure has trip "
                f"{self._names['trip'][trip]} leave at {clock(int(seen.trip_departure[trip]))}."
            )
        return seen
