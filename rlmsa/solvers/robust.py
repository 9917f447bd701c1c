"""Plans that stand up to delay: the exact method, with the lateness to expect from each link."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlmsa.problem.clock import MINUTE
from rlmsa.problem.delays import DelayModel
from rlmsa.problem.edits import with_charge_in_hand
from rlmsa.problem.fleet import Array
from rlmsa.problem.risk import Risk, measure_risk
from rlmsa.problem.schedule import TRIP, Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.exact import TIME_LIMIT, Progress, search, solve_and_tell

_DAYS = 1000
# No run's days come from this seed, so none of them is known to the plan.
_SEED = 2**32, 1
# The shares of the cost of a late minute at which the curve has a point, beside 0 and 1.
_CURVE = 0.25, 3.0
_NONE_IN_HAND = "It keeps no charge in hand, since it would then cover fewer trips."


class BlockLinks(NamedTuple):
    """Each link of a schedule: its bus's number, its two trips, and its seconds of slack."""

    bus: Array
    before: Array
    after: Array
    slack: Array


class Planned(NamedTuple):
    """A schedule in which a late minute weighed `share` of its cost, under this `risk`. At that
    weight, no schedule is cheaper by more than `gap`."""

    schedule: Schedule
    risk: Risk
    share: float | None
    gap: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    def late_minutes(self) -> float:
        return expected_lateness(self.schedule, self.risk)

    @property
    def cost_with_lateness(self) -> float:
        return self.schedule.cost + self.schedule.timetable.costs.late_minute * self.late_minutes


def risk_of(timetable: Timetable, delays: DelayModel) -> Risk:
    rng = np.random.default_rng(_SEED)
    return measure_risk(delays(timetable, rng) for _ in range(_DAYS))


def plan_for_risk(
    timetable: Timetable,
    risk: Risk,
    share: float,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Planned:
    """At a `share` of 0, lateness only chooses among the cheapest schedules."""
    weighed = replace(
        timetable, _risk=risk._replace(late_minute=share * timetable.costs.late_minute)
    )
    time_limit = TIME_LIMIT if time_limit is None else time_limit
    if share and timetable.electric:
        schedule, gap, notes = _search_with_charge_in_hand(weighed, share, time_limit, progress)
    elif share:
        schedule, gap, notes = search(weighed, time_limit, progress)
    else:
        schedule, notes = solve_and_tell(weighed, time_limit, progress)
        gap = schedule.cost - schedule.best_possible.cost
    schedule = replace(schedule, timetable=timetable)
    return Planned(schedule, risk, share, gap, notes)


def _search_with_charge_in_hand(
    weighed: Timetable, share: float, time_limit: float, progress: Progress | None
) -> tuple[Schedule, float, tuple[str, ...]]:
    """Unless that would cover fewer trips. The gap is among plans that keep as much in hand."""
    # Only batteries need Numba.
    from rlmsa.solvers.greedy import solve_greedy

    cautious = with_charge_in_hand(weighed, share**0.5)
    may_lose_trips = solve_greedy(cautious).uncovered > 0
    seconds = time_limit / 2 if may_lose_trips else time_limit
    schedule, gap, notes = search(cautious, seconds, progress)
    if schedule.uncovered:
        plain, plain_gap, plain_notes = search(weighed, seconds, progress)
        if plain.uncovered < schedule.uncovered:
            return plain, plain_gap, (_NONE_IN_HAND, *plain_notes)
    pairs = zip(cautious.vehicles, weighed.vehicles, strict=True)
    kwh = max(real.usable_kwh - taken.usable_kwh for taken, real in pairs)
    note = (
        f"It keeps up to {kwh:,.0f} kWh in hand above the reserve, and counts on no charge "
        "until a bus is likely to have come."
    )
    return schedule, gap, (note, *notes) if kwh else notes


def trade_off(optimum: Schedule, chosen: Planned, time_limit: float) -> Iterator[Planned]:
    """The optimum that ignores delay, and plans for ever dearer lateness, which share the time."""
    risk = chosen.risk
    yield Planned(optimum, risk, None, optimum.cost - optimum.best_possible.cost)
    shares = sorted({0.0, 1.0, *_CURVE})
    for share in shares:
        own = time_limit / (len(shares) - 1)
        yield (
            chosen if share == chosen.share else plan_for_risk(optimum.timetable, risk, share, own)
        )


def block_links(schedule: Schedule) -> BlockLinks:
    timetable, found = schedule.timetable, []
    for bus, (_, legs) in enumerate(schedule.blocks):
        for first, last in pairwise(at for at, leg in enumerate(legs) if leg.kind == TRIP):
            driving = sum(
                leg.arrival - leg.departure
                for leg in legs[first + 1 : last]
                if leg.origin != leg.destination
            )
            ends = (timetable.trip_index[legs[at].trip_id] for at in (first, last))
            found.append((bus, *ends, driving))
    buses, before, after, seconds = np.array(found, np.int64).reshape(-1, 4).T
    slack = timetable.departure[after] - timetable.ready[before] - seconds
    return BlockLinks(buses, before, after, slack)


def expected_lateness(schedule: Schedule, risk: Risk) -> float:
    """In minutes, with each trip taken to leave on time itself."""
    links = block_links(schedule)
    return float(risk.passed_on(links.before, links.slack).sum()) / MINUTE
