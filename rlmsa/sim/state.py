"""The records that both phases share. Each phase extends them in a `state.py` of its own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from rlmsa.compiling.kernels import Records, inlined, record
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array, VehicleType
from rlmsa.problem.links import cheapest_links, depot_runs
from rlmsa.problem.timetable import Timetable

T = TypeVar("T", bound=tuple[Array, ...])

NONE = -1
DROPPED = -2
NEVER = 2**30

# `links` counts the trips with a next trip. `subfleets` is 0 where any bus may take any link at the
# cost of its deadhead. Costs are for a bus, a second of deadhead, an uncovered trip, a second late,
# a line change, a second of layover, a changed link and a pull-out.
DAY = record(
    "trips points lines links subfleets max_layover",
    "bus deadhead uncovered late change layover changed_link pull_out",
    "depots batteries",
)
# `home` is the depot's point, or NONE. There may be `most` such buses, `most_of_depot` of all with
# this home, and `most_of_type` of all of this type. Each costs `surcharge` beyond the day's bus.
SUBFLEET = record("home type most most_of_depot most_of_type", "surcharge")
# One bus must run `preceding`, the trip and `following` in turn. Either may be NONE.
TRIP = record("departure arrival ready origin destination line preceding following")
# `trip` is the one being decided, and `fleet` the number of rows of `buses` that are filled. The
# rest are the totals so far, with deadhead, lateness and layover in seconds. Offline, layover
# is counted only on a day with subfleets, and no link is changed. A bus's first pull-out is in
# its surcharge.
EPISODE = record(
    "day trip now fleet buses deadhead uncovered late changes layover changed_links "
    "later_pull_outs",
    "surcharge",
    "done",
)
# `point` is where the bus is or is going, `arrival` when it gets there, `trip` its latest, and
# `home` where it began the day. While it is `running`, its arrival is not yet known. It has
# `spent` so many kWh since its battery was full.
BUS = record("point arrival ready trip home subfleet", "spent", "used running")
# `pool` is the unused buses standing here that have no row of `buses` yet.
POINT = record("pool")


class Days(NamedTuple):
    """Timetables, padded to one size. The first axis is the timetable.

    `fits[day, trip, subfleet]` says whether such a bus may run the trip and those bound to it, and
    can get home afterwards.
    """

    info: Records
    trips: Records
    deadhead: Array
    pools: Array
    subfleets: Records
    fits: Array


class State(Protocol):
    """What the state of either phase has. The first axis is the copy of a day under way."""

    @property
    def episodes(self) -> Records: ...
    @property
    def buses(self) -> Records: ...
    @property
    def points(self) -> Records: ...
    @property
    def slots(self) -> Records: ...
    def __iter__(self) -> Iterator[Array]: ...


def day_arrays(timetable: Timetable) -> Days:
    costs, points = timetable.costs, len(timetable.points)
    weights = costs.bus, costs.deadhead_minute / MINUTE, costs.uncovered, costs.late_minute / MINUTE
    trips = np.zeros(len(timetable), TRIP)
    for name in (
        "departure",
        "arrival",
        "ready",
        "origin",
        "destination",
        "preceding",
        "following",
    ):
        trips[name] = getattr(timetable, name)
    trips["line"] = timetable.line_numbers
    counts = len(timetable), points, len(set(timetable.lines)), len(timetable.next_trips)
    subfleets, limit = _subfleet_records(timetable), timetable.max_layover_seconds
    rules = len(subfleets) * timetable.by_subfleet, NEVER if limit is None else limit
    further = costs.line_change, costs.layover_minute / MINUTE, costs.changed_link, costs.pull_out
    return Days(
        np.array(
            (*counts, *rules, *weights, *further, bool(timetable.depots), timetable.electric), DAY
        ),
        trips,
        timetable.deadhead_seconds.astype(np.int32),
        pools(timetable).astype(np.int32),
        subfleets,
        np.ascontiguousarray(fitting(timetable).T),
    )


def fitting(timetable: Timetable) -> Array:
    """By subfleet and trip."""
    fits, homes = timetable.subfleets.allowed.copy(), timetable.subfleets.home[:, None]
    way_home = depot_runs(timetable)[1] >= 0
    for trip in np.flatnonzero((timetable.following >= 0) | ~way_home.all(axis=0))[::-1]:
        onward = np.arange(trip + 1, len(timetable))
        if bound := timetable.following[trip] >= 0:
            onward = timetable.following[[trip]]
        links = cheapest_links(timetable, np.array([[trip]]), onward, homes)
        fits[:, trip] &= (links.possible & fits[:, onward]).any(axis=1) | (
            way_home[:, trip] & ~bound
        )
    return fits


def _subfleet_records(timetable: Timetable) -> Records:
    subfleets = timetable.subfleets
    records = np.zeros(len(subfleets.home), SUBFLEET)
    records["home"], records["surcharge"] = subfleets.home, subfleets.cost - timetable.costs.bus
    records["type"] = np.unique(subfleets.types, return_inverse=True)[1]
    records["most"] = np.minimum(subfleets.room(), subfleets.allowed.sum(axis=1))
    records["most_of_depot"] = records["most_of_type"] = NEVER
    for limit, counted in zip(subfleets.limits, subfleets.counts, strict=True):
        if isinstance(limit, VehicleType):
            records["most_of_type"][counted] = limit.buses
        elif not limit.vehicle_type:
            records["most_of_depot"][counted] = limit.buses
    return records


def pools(timetable: Timetable) -> Array:
    """The buses standing at each point; with no fleet given, one for each departure there."""
    if timetable.depots:
        most = _subfleet_records(timetable)[["home", "most"]]
        room = np.bincount(most["home"], most["most"], len(timetable.points)).astype(int)
        return np.minimum(room, len(timetable))
    if timetable.fleet is None:
        return np.bincount(timetable.origin, minlength=len(timetable.points))
    return np.minimum(timetable.fleet, len(timetable))


def stack(tables: Sequence[T]) -> T:
    """Named tuples of arrays as one, with a new first axis and zeros for padding."""
    stacked = []
    for arrays in zip(*tables, strict=True):
        shape = np.max([array.shape for array in arrays], axis=0).astype(int)
        padded = np.zeros((len(arrays), *shape), arrays[0].dtype)
        for row, array in enumerate(arrays):
            padded[row, ...][tuple(slice(size) for size in array.shape)] = array
        stacked.append(padded)
    return type(tables[0])(*stacked)


@inlined
def cost_so_far(info: Records, episode: Records) -> float:
    return (
        info.bus * episode.buses
        + info.deadhead * episode.deadhead
        + info.uncovered * episode.uncovered
        + info.late * episode.late
        + info.change * episode.changes
        + info.layover * episode.layover
        + info.changed_link * episode.changed_links
        + info.pull_out * episode.later_pull_outs
        + episode.surcharge
    )


@inlined
def way_home(days: Days, day: int, subfleet: int, point: int) -> int:
    """Seconds of pull-in, or 0 where there is no depot or no way to it."""
    home = days.subfleets[day, subfleet].home
    return 0 if home == NONE else max(days.deadhead[day, point, home], 0)


@inlined
def take_trip(trips: Records, episode: Records, bus: Records, number: int) -> None:
    """Makes this the bus's latest trip, which leaves it at that trip's end."""
    episode.changes += bus.trip != NONE and trips[bus.trip].line != trips[number].line
    bus.trip, bus.point = number, trips[number].destination
