"""What really happens on an online day. Only `advance`, and rewards in training, may read it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, inlined, record
from rlmsa.problem.driven import Mishaps
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.conditions import Hazards
from rlmsa.sim.online.orders import unplug
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NEVER, NONE

_STRETCHES = 8
# A path strays as far as it would if the trip's extra time arose stretch by stretch: by these
# shares of its planned time and of that extra time.
_OF_PLANNED, _OF_EXTRA = 0.05, 0.6

# `bus` is NONE in an unused row, and once the breakdown has happened.
_BREAKDOWN = record("bus time seconds")
# `point` is NONE in an unused row.
_OUTAGE = record("point start end")


class Street(NamedTuple):
    """By copy.

    `paths[copy, trip, k]` is the share of the real running time that has gone when k + 1 of the
    trip's equal stretches are behind it. Without any, delay shows in exact proportion.

    Without batteries, the factors of consumption have no columns.
    """

    extra: Array
    paths: Array
    breakdowns: Records
    bus_factors: Array
    trip_factors: Array
    outages: Records


def new_street(
    online: Online,
    operations: Sequence[Operation],
    extras: Sequence[Array],
    mishaps: Sequence[Mishaps],
    hazards: Hazards,
) -> Street:
    """Its size depends on the hazards alone, so that one reset's rows fit another's."""
    (copies, trips), buses = online.state.runs.shape, online.state.buses.shape[1]
    has_batteries = online.days.info["batteries"].any()
    breakdowns = max(buses if hazards.breakdowns else 0, *(len(own.breakdowns) for own in mishaps))
    street = Street(
        np.zeros((copies, trips), np.int32),
        np.zeros((copies, trips, _STRETCHES if hazards.reveal == "noisy" else 0), np.float32),
        np.full((copies, breakdowns), NONE, _BREAKDOWN),
        np.ones((copies, buses if has_batteries else 0)),
        np.ones((copies, trips if has_batteries else 0)),
        np.full((copies, len(hazards.outages)), NONE, _OUTAGE),
    )
    for copy, (operation, extra, own) in enumerate(zip(operations, extras, mishaps, strict=True)):
        timetable = operation.timetable
        street.extra[copy, : len(extra)] = extra
        if street.paths.size:
            planned = timetable.arrival - timetable.departure
            street.paths[copy, : len(extra)] = _paths(planned, street.extra[copy, : len(extra)])
        _note_mishaps(street, copy, operation, own)
    return street


def _note_mishaps(street: Street, copy: int, operation: Operation, mishaps: Mishaps) -> None:
    timetable, names = operation.timetable, operation.bus_names
    for at, (bus, time, seconds) in enumerate(mishaps.breakdowns):
        street.breakdowns[copy, at] = names.index(bus), time, NEVER if seconds is None else seconds
    for at, (place, start, end) in enumerate(mishaps.outages):
        street.outages[copy, at] = timetable.point_index[place], start, end
    if mishaps.consumption is not None:
        buses, trips = mishaps.consumption
        street.bus_factors[copy, : len(names)] = [buses.get(bus, 1) for bus in names]
        street.trip_factors[copy, : len(timetable)] = [
            trips.get(one, 1) for one in timetable.trip_ids
        ]


def _paths(planned: Array, extra: Array) -> Array:
    """Each is seeded by its trip and its extra time, so that a delay file replays a whole day."""
    trips = np.arange(len(extra), dtype=np.int64)
    seeds = ((trips << 40) + (extra.astype(np.int64) << 8))[:, None] + np.arange(_STRETCHES)
    bits = seeds.view(np.uint64)
    for _ in range(3):
        bits = (bits ^ (bits >> 29)) * np.uint64(0x9E3779B97F4A7C15)
    even = ((bits >> 40) + 0.5) / 2**24
    noise = np.log(even / (1 - even)) * np.sqrt(3) / np.pi
    strays = np.hypot(_OF_PLANNED * planned, _OF_EXTRA * extra) / (planned + extra)
    times = np.exp(np.minimum(strays * np.sqrt(_STRETCHES), 1)[:, None] * noise).cumsum(axis=1)
    return times / times[:, -1:]


@inlined
def shown(street: Street, copy: int, trip: int, planned: int, elapsed: int) -> int:
    """How far behind its plan a bus is, so long after it left."""
    extra, path = street.extra[copy, trip], street.paths[copy, trip]
    takes = planned + extra
    if elapsed >= takes or extra == 0 or not len(path):
        return int(extra * min(elapsed, takes) / takes)
    gone, before, stretch = elapsed / takes, 0.0, 0
    while path[stretch] <= gone:
        before, stretch = path[stretch], stretch + 1
    behind = (stretch + (gone - before) / (path[stretch] - before)) / len(path)
    return elapsed - int(behind * planned)


@inlined
def break_down(online: Online, street: Street, copy: int) -> None:
    """Takes out each bus whose time has come, once it has ended its trip."""
    for failure in street.breakdowns[copy]:
        if failure.bus != NONE and failure.time <= online.state.episodes[copy].now:
            bus = online.state.buses[copy, failure.bus]
            if not bus.running:
                repaired = max(failure.time, bus.arrival) + failure.seconds
                if bus.plugged:
                    repaired = online.state.episodes[copy].now + failure.seconds
                    unplug(online, copy, bus)
                bus.repaired = min(max(bus.repaired, repaired), NEVER)
                bus.ready, failure.bus = max(bus.ready, bus.repaired), NONE
