"""Which trips a bus can come from, for some trips of a day, in one direction of time."""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, kernel, record
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import Batteries
from rlmsa.sim.links import cost_of_pair, gap_between, staying_out
from rlmsa.sim.state import NEVER, NONE

_MOST_LINKS = 30_000_000
LINK = record("trip", "cost km")


class Predecessors(NamedTuple):
    """The trips in `order` of time. The rest is by trip, where a `bound` one has only the trip
    before it to come from.

    A bus that stays out comes by `links[first[trip] : last[trip]]`, or has waited since the
    departure `earlier` at the same point. The buses that call at a site are `callers[site]`, in
    order of the times at which they are `rested`, and `seen[site, trip]` of them could come to it.
    """

    order: Array
    bound: Array
    earlier: Array
    first: Array
    last: Array
    links: Records
    callers: Array
    rested: Array
    seen: Array


def predecessors_among(day: Batteries, trips: Array, following: Array) -> Predecessors:
    """`following` has, by trip of the day, the one that must come next in real time, or NONE."""
    info, table = day.info[0], day.trips
    pairs = np.array([trips, following[trips]])[:, following[trips] != NONE]
    before, after = pairs[::-1] if info["reversed"] else pairs
    bound, wanted = np.full(len(table), NONE), table["departure"] - table["rest_before"]
    bound[after] = before
    order = trips[np.argsort(wanted[trips], kind="stable")]
    starts = order[bound[order] == NONE]
    ends = np.setdiff1d(trips, before)
    ready = table["arrival"] + table["rest_after"]
    ends, earlier = ends[np.argsort(ready[ends], kind="stable")], np.full(len(table), NONE)
    if info["max_layover"] == NEVER and not (info["layover"] or info["change"] or info["late"]):
        by_point = starts[np.argsort(table["origin"][starts], kind="stable")]
        same = np.flatnonzero(np.diff(table["origin"][by_point]) == 0)
        earlier[by_point[same + 1]] = by_point[same]
    first, last = np.zeros((2, len(table)), np.int64)
    count = _find(day, starts, ends, earlier, first, last, np.zeros(0, LINK))
    if count > _MOST_LINKS:
        raise InputError(
            f"the day has {count:,} ways from one trip to another, too many to follow a battery "
            "along. Give it depots and a --max-layover, or schedule some of its routes."
        )
    _find(day, starts, ends, earlier, first, last, links := np.empty(count, LINK))
    points = day.sites["point"][:, None]
    there = day.seconds[table["destination"][ends], points]
    onward = day.seconds[points, table["origin"]]
    rested = np.where(there < 0, NEVER, ready[ends] + there)
    turn = np.argsort(rested, axis=1, kind="stable")
    rested, seen = np.take_along_axis(rested, turn, axis=1), np.zeros(onward.shape, np.int64)
    for site, times in enumerate(rested):
        seen[site] = np.searchsorted(times, wanted - onward[site], "right") * (onward[site] >= 0)
    return Predecessors(
        order, bound, earlier, first, last, links, ends[turn], rested.astype(np.int64), seen
    )


@kernel
def _find(
    day: Batteries,
    starts: Array,
    ends: Array,
    earlier: Array,
    first: Array,
    last: Array,
    links: Records,
) -> int:
    """Counts the links, and writes them if there is room."""
    info, trips, count, oldest = day.info[0], day.trips, 0, 0
    longest = info.max_layover + day.seconds.max()
    for after in starts:
        other = trips[after]
        wanted, first[after] = other.departure - other.rest_before, count
        taken = (
            -NEVER * 2
            if earlier[after] == NONE
            else trips[earlier[after]].departure - trips[earlier[after]].rest_before
        )
        while (
            oldest < len(ends)
            and trips[ends[oldest]].arrival + trips[ends[oldest]].rest_after < wanted - longest
        ):
            oldest += 1
        for before in ends[oldest:]:
            one = trips[before]
            if one.arrival + one.rest_after > wanted:
                break
            gap = gap_between(day, before, after)
            seconds, layover, _ = staying_out(gap, day.seconds, info.max_layover)
            if seconds != NONE and one.arrival + one.rest_after + seconds > taken:
                if len(links):
                    link = links[count]
                    link.trip, link.km = before, day.km[one.destination, other.origin]
                    link.cost = (
                        info.second * seconds
                        + info.layover * layover
                        + cost_of_pair(day, before, after, seconds)
                    )
                count += 1
        last[after] = count
    return count
