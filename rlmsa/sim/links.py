"""The one compiled rule for getting from a trip to the next.

Both runs must be allowed and leave time for the rest, and the bus may not stand for too long away
from its depot. A `Link` is that rule for a bus that needs no charge, and a `Way` follows a battery
along it. `problem/links.py` has the same rule over arrays.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.link_rules import FIRST, NEW
from rlmsa.problem.links import TIE
from rlmsa.sim.charging import (
    ROUNDING,
    Batteries,
    after_charging,
    seconds_at_plug,
    seconds_to_fill,
    within,
)
from rlmsa.sim.state import NEVER, NONE

# A charge is rounded up to whole seconds, so the longest may pass the time to fill by this much.
_ROUNDED_SECONDS = 2


# Kernels make these tuples by the functions below them, whose arguments all have one type.
class Gap(NamedTuple):
    """A bus comes to `start` at `arrival`, must `rest`, and leaves `end` at `departure`."""

    start: int
    end: int
    arrival: int
    departure: int
    rest: int


class Link(NamedTuple):
    """Seconds of empty running, or NONE if there is no such link, and of layover."""

    seconds: int
    layover: int
    by_depot: bool


@inlined
def gap_of(start: int, end: int, arrival: int, departure: int, rest: int) -> Gap:
    return Gap(start, end, arrival, departure, rest)


@inlined
def in_time(gap: Gap, there: int, onward: int) -> bool:
    """Whether a bus can drive these two runs in the gap, and rest."""
    return there >= 0 and onward >= 0 and gap.departure - gap.arrival - there - onward >= gap.rest


@inlined
def may_stand(layover: float, rest: int, limit: int) -> bool:
    """A rest that the rules ask for is never too long a layover."""
    return layover <= max(limit, rest)


@inlined
def staying_out(gap: Gap, deadhead: Array, limit: int) -> Link:
    seconds = as_int64(deadhead[gap.start, gap.end])
    layover = gap.departure - gap.arrival - seconds
    if in_time(gap, seconds, 0) and may_stand(layover, gap.rest, limit):
        return Link(seconds, layover, False)
    return Link(as_int64(NONE), as_int64(0), False)


@inlined
def cheapest_link(gap: Gap, deadhead: Array, home: int, rules: Records) -> Link:
    """The bus goes home if it must, if that is cheaper, or if it is as cheap and shorter."""
    out = staying_out(gap, deadhead, rules.max_layover)
    if home == NONE:
        return out
    pull_in = as_int64(deadhead[gap.start, home])
    pull_out = as_int64(deadhead[home, gap.end])
    if not in_time(gap, pull_in, pull_out):
        return out
    longer = pull_in + pull_out - out.seconds
    dearer = (rules.deadhead * longer - rules.layover * out.layover + rules.pull_out) * MINUTE
    if out.seconds == NONE or dearer < -TIE or (dearer < TIE and longer < 0):
        return Link(pull_in + pull_out, as_int64(0), True)
    return out


class Connection(NamedTuple):
    """A bus that has `spent` so much after one trip, and is to run another. `before` is NONE as it
    leaves its depot, and `after` as it ends its day."""

    subfleet: int
    before: int
    after: int
    spent: float


class Visit(NamedTuple):
    """The site that a bus calls at, or NONE, and from when to when it may have a plug there."""

    site: int
    start: int
    end: int


class Way(NamedTuple):
    """`cost` is infinite if there is no such way. The bus charges from `start` to `end`, and has
    `spent` so much when it gets there."""

    cost: float
    spent: float
    seconds: float
    layover: float
    start: float
    end: float


@inlined
def connect(subfleet: int, before: int, after: int, spent: float) -> Connection:
    return Connection(subfleet, before, after, spent)


@inlined
def visit_during(site: int, start: int, end: int) -> Visit:
    return Visit(site, start, end)


@inlined
def is_between_trips(connection: Connection) -> bool:
    return connection.before != NONE and connection.after != NONE


@inlined
def gap_between(day: Batteries, before: int, after: int) -> Gap:
    one, other = day.trips[before], day.trips[after]
    rest = one.rest_after + other.rest_before
    return gap_of(one.destination, other.origin, one.arrival, other.departure, rest)


@inlined
def stay_at(day: Batteries, gap: Gap, point: int) -> tuple[int, int]:
    """From when to when a bus can be at a point."""
    arrives = gap.arrival + day.seconds[gap.start, point]
    leaves = gap.departure - day.seconds[point, gap.end]
    return arrives, leaves


@inlined
def cost_of_pair(day: Batteries, before: int, after: int, driving_seconds: int) -> float:
    """Of a change of line between two trips, and of the lateness that is expected to pass."""
    info = day.info[0]
    cost = info.change * (day.trips[before].line != day.trips[after].line)
    if not info.late:
        return cost
    gap = gap_between(day, before, after)
    overrun = day.overrun[after if info.reversed else before]
    slack = gap.departure - gap.arrival - gap.rest - driving_seconds
    minutes = min(max(slack / MINUTE, 0), len(overrun) - 1)
    whole = min(int(minutes), len(overrun) - 2)
    rise = overrun[whole + 1] - overrun[whole]
    return cost + info.late * np.rint(overrun[whole] + rise * (minutes - whole))


@inlined
def _cost_by_link_rules(day: Batteries, before: int, after: int) -> float:
    """As `LinkRules` has them. It is infinite for a link that the planner forbids."""
    for pair in range(len(day.never)):
        if day.never[pair, 0] == before and day.never[pair, 1] == after:
            return np.inf
    price = day.info[0].changed_link
    if not price or after == NONE:
        return 0.0
    wanted = day.trips[after].earlier
    if wanted == NEW or wanted == (FIRST if before == NONE else before):
        return 0.0
    if before == NONE or day.trips[before].earlier != NEW:
        return price
    ready = day.trips[wanted].arrival + day.trips[wanted].rest_after
    return 0.0 if wanted == FIRST or ready <= day.trips[before].departure else price


@inlined
def way_of(day: Batteries, connection: Connection, visit: Visit, strict: bool = True) -> Way:
    """The bus charges for as much of its visit as it is there and not yet full.

    A fuller bus charges for less long, and so stands for longer. Unless `strict`, it is taken to
    stand as little as an empty one, so that more charge is never worse, as a bound needs.
    """
    return _way(day, connection, visit, strict)


@inlined
def fullest_way(day: Batteries, connection: Connection, site: int, strict: bool = True) -> Way:
    """The way by a site that charges as much as it can."""
    return _way(day, connection, visit_during(site, -NEVER, NEVER), strict)


@subroutine
def cheapest_way(day: Batteries, connection: Connection) -> tuple[int, Way]:
    """Its site too. Of equal ways, the one with no stop."""
    chosen = as_int64(NONE)
    best = fullest_way(day, connection, chosen)
    for site in range(day.info[0].sites):
        way = fullest_way(day, connection, site)
        if way.cost < best.cost - ROUNDING:
            chosen, best = site, way
    return chosen, best


@subroutine
def _way(day: Batteries, connection: Connection, visit: Visit, strict: bool) -> Way:
    info = day.info[0]
    kind = day.kinds[connection.subfleet]
    between = is_between_trips(connection)
    no_way = Way(np.inf, connection.spent, 0.0, 0.0, 0.0, 0.0)
    cost = _cost_by_link_rules(day, connection.before, connection.after)
    if kind.home == NONE and not between:
        # With no depots, a bus starts and ends its day where its trips do.
        return Way(cost, connection.spent, 0.0, 0.0, 0.0, 0.0) if visit.site == NONE else no_way
    gap = _gap(day, connection)
    via = gap.end if visit.site == NONE else as_int64(day.sites[visit.site].point)
    there = as_int64(day.seconds[gap.start, via])
    onward = as_int64(day.seconds[via, gap.end])
    if not in_time(gap, there, onward):
        return no_way
    at_home = visit.site != NONE and via == kind.home
    spent = connection.spent + day.km[gap.start, via] * kind.kwh_per_km
    if not within(kind, spent) or not _may_call(day, connection, visit.site, at_home):
        return no_way
    onward_kwh = day.km[via, gap.end] * kind.kwh_per_km
    stay = stay_at(day, gap, via)
    layover = float(stay[1] - stay[0]) if between and not at_home else 0.0
    start = seconds = 0.0
    parks = False
    if visit.site != NONE and day.supply[connection.subfleet, visit.site].high > 0:
        supply = day.supply[connection.subfleet, visit.site]
        filling, parks = seconds_at_plug(supply, spent), supply.parks
        if connection.after == NONE:
            start, seconds = float(stay[0]), _to_get_home(kind, supply, filling, onward_kwh)
        else:
            sure = _sure_stay(day, connection, stay) if between else stay
            start, seconds = _to_go_on(visit, sure, filling, between, at_home)
        if seconds == 0 and not at_home:
            return no_way
        spent = after_charging(supply, spent, seconds)
        longest = seconds_at_plug(supply, kind.capacity) + _ROUNDED_SECONDS
        layover = max(layover - (seconds if strict else longest), 0.0)
    may_stay = parks or may_stand(layover, gap.rest, info.max_layover)
    if not (may_stay and within(kind, spent + onward_kwh)):
        return no_way
    cost += info.second * (there + onward) + info.layover * layover
    if between:
        cost += cost_of_pair(day, connection.before, connection.after, there + onward)
        cost += info.pull_out * at_home
    return Way(cost, spent + onward_kwh, float(there + onward), layover, start, start + seconds)


@inlined
def _gap(day: Batteries, connection: Connection) -> Gap:
    home = day.kinds[connection.subfleet].home
    if connection.before == NONE:
        first = day.trips[connection.after]
        return gap_of(home, first.origin, -NEVER, first.departure, 0)
    if connection.after == NONE:
        last = day.trips[connection.before]
        return gap_of(last.destination, home, last.arrival, NEVER, 0)
    return gap_between(day, connection.before, connection.after)


@inlined
def _may_call(day: Batteries, connection: Connection, site: int, at_home: bool) -> bool:
    if site == NONE:
        return True
    return day.supply[connection.subfleet, site].open and (
        is_between_trips(connection) or not at_home
    )


@inlined
def _to_get_home(kind: Records, supply: Records, filling: float, onward_kwh: float) -> float:
    """The seconds of charge that just last to the depot."""
    unneeded = seconds_to_fill(supply, max(kind.capacity - onward_kwh, 0))
    return max(np.ceil(filling - unneeded), 1.0)


@inlined
def _sure_stay(day: Batteries, connection: Connection, stay: tuple[int, int]) -> tuple[int, int]:
    arrives = stay[0] + day.trips[connection.before].doubt_after
    return min(arrives, stay[1]), stay[1] - day.trips[connection.after].doubt_before


@inlined
def _to_go_on(
    visit: Visit, stay: tuple[int, int], filling: float, between: bool, at_home: bool
) -> tuple[float, float]:
    """The start and the seconds of a charge before a trip. Only a charge excuses a call away from
    the depot, so it takes at least a second there."""
    arrives, leaves = stay
    seconds = max(np.ceil(filling), 0.0 if at_home else 1.0)
    if not between:
        return leaves - seconds, seconds
    start = float(max(arrives, visit.start))
    return start, max(min(seconds, min(leaves, visit.end) - start), 0.0)
