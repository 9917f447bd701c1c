"""How a bus with a battery gets from one trip to the next: straight there, or by way of a site."""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, as_bool, as_int64, inlined, record, subroutine
from rlmsa.problem.chains import Stop, chains_of
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.offline.batteries import Batteries
from rlmsa.sim.state import NEVER, NONE

ROUNDING = 1e-9
# A bus comes to `trip`, or if that is NONE ends its day, by `site` or NONE. It charges there from
# `start` to `end`.
STEP = record("trip site start end")


class Way(NamedTuple):
    """`cost` is infinite if there is no such way. The bus charges from `start` to `end`."""

    cost: float
    used: float
    seconds: float
    layover: float
    start: float
    end: float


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


@inlined
def seconds_to_fill(supply: Records, used: float) -> float:
    return max(used - supply.knee, 0) / supply.high + min(used, supply.knee) / supply.low


@inlined
def still_used(supply: Records, seconds: float) -> float:
    """What is used of a battery that is this many seconds from being full."""
    slow = supply.knee / supply.low
    return min(max(seconds, 0), slow) * supply.low + max(seconds - slow, 0) * supply.high


@inlined
def stay_at(day: Batteries, before: int, after: int, site: int) -> tuple[int, int]:
    """From when to when a bus can be at a site between two trips."""
    one, other, point = day.trips[before], day.trips[after], day.sites[site].point
    return one.arrival + day.seconds[one.destination, point], other.departure - day.seconds[
        point, other.origin
    ]


@inlined
def at_will(
    day: Batteries, subfleet: int, before: int, after: int, site: int, used: float, strict: bool
) -> Way:
    """The way that charges as much as it can."""
    return go(
        day,
        as_int64(subfleet),
        as_int64(before),
        as_int64(after),
        as_int64(site),
        used,
        as_int64(-NEVER),
        as_int64(NEVER),
        as_bool(strict),
    )


@subroutine
def go(
    day: Batteries,
    subfleet: int,
    before: int,
    after: int,
    site: int,
    used: float,
    start: int,
    end: int,
    strict: bool,
) -> Way:
    """From one trip to another, of which either may be NONE for the depot. It charges for as much
    of the time from `start` to `end` as it is there and not yet full.

    A fuller bus charges for less long, and so stands for longer. Unless `strict`, it is taken to
    stand as little as an empty one, so that more charge is never worse, as a bound needs.
    """
    info, kind, none = day.info[0], day.kinds[subfleet], Way(np.inf, used, 0.0, 0.0, 0.0, 0.0)
    between = before != NONE and after != NONE
    if kind.home == NONE and not between:
        return Way(0.0, used, 0.0, 0.0, 0.0, 0.0) if site == NONE else none
    one, other = day.trips[before], day.trips[after]
    here = kind.home if before == NONE else one.destination
    there = kind.home if after == NONE else other.origin
    via = there if site == NONE else day.sites[site].point
    first, second = day.seconds[here, via], day.seconds[via, there]
    arrives, leaves, rest = (
        one.arrival + first,
        other.departure - second,
        one.rest_after + other.rest_before,
    )
    if first < 0 or second < 0 or (between and leaves - arrives < rest):
        return none
    at_home, most = site != NONE and via == kind.home, kind.capacity + ROUNDING
    used += day.km[here, via] * kind.kwh_per_km
    if (
        used > most
        or (site != NONE and not day.supply[subfleet, site].open)
        or (at_home and not between)
    ):
        return none
    onward, begins, takes = day.km[via, there] * kind.kwh_per_km, 0.0, 0.0
    layover = float(leaves - arrives) if between and not at_home else 0.0
    if site != NONE and day.supply[subfleet, site].high > 0:
        supply = day.supply[subfleet, site]
        filling = seconds_to_fill(supply, used)
        takes = max(np.ceil(filling), 1.0 - at_home)
        if between:
            begins = max(arrives, start)
            takes = max(min(takes, min(leaves, end) - begins), 0.0)
        elif before == NONE:
            begins = leaves - takes
        else:
            begins = arrives
            takes = max(
                np.ceil(filling - seconds_to_fill(supply, max(kind.capacity - onward, 0))), 1.0
            )
        if takes == 0 and not at_home:
            return none
        used = still_used(supply, filling - takes)
        layover = max(
            layover - (takes if strict else seconds_to_fill(supply, kind.capacity) + 2), 0.0
        )
    if used + onward > most or layover > max(info.max_layover, rest):
        return none
    cost = info.second * (first + second) + info.layover * layover
    cost += info.change * (between and one.line != other.line)
    return Way(cost, used + onward, float(first + second), layover, begins, begins + takes)


@inlined
def cheapest_way(
    day: Batteries, subfleet: int, before: int, after: int, used: float
) -> tuple[int, Way]:
    """Its site too. Of equal ways, the one with no stop."""
    chosen, best = as_int64(NONE), at_will(day, subfleet, before, after, NONE, used, True)
    for site in range(day.info[0].sites):
        way = at_will(day, subfleet, before, after, site, used, True)
        if way.cost < best.cost - ROUNDING:
            chosen, best = site, way
    return chosen, best
