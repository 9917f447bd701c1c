"""The records of an online day. They hold only what a dispatcher may know."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, extended, record
from rlmsa.problem.clock import DAY, MINUTE
from rlmsa.problem.schedule import PULL_IN, PULL_OUT, TRIP, Leg
from rlmsa.problem.timetable import Array, Timetable
from rlmsa.sim.slots import SLOT
from rlmsa.sim.state import BUS, EPISODE, NONE, POINT, Days, day_arrays

TICK = 5 * MINUTE
# A bus that has left its depot for nothing this often stays there.
MOST_IN_VAIN = 3
_EVIDENCE = 25 * MINUTE

# `stands` counts the points once for each type, as if each type had its own.
# A line's own delays count for half of its forecast after `evidence` seconds of running.
RULES = record("max_late fleet deadheads stands evidence", flags="has_history")
PLANNED_BUS = record("home subfleet")
# The subfleet that the plan gives a trip, and the first of the stands of its type.
# By the history, or else 0: its `usual` extra seconds, and their standard deviation.
PLANNED_TRIP = record("subfleet stands", "usual spread")
# An empty run of the plan, which is of no use once it cannot start by `latest`. It leads to `trip`,
# or as a pull-in follows it. The last pull-ins are left out, since every bus ends by going home.
PLANNED = record("start latest origin destination trip", flags="pulls_out pulls_in")

# `first_open` is the first trip that has neither left nor been given up, `unseen` the first that
# has not been looked at in this moment, and `orders` the length of the order log.
ONLINE_EPISODE = extended(EPISODE, "first_open unseen orders")
# A bus has `moved` if it has deadheaded since its last trip and is not `at_home` in its depot, and
# is `held` if it is unused and kept back. Until it last moved, it had `stood` so long since its
# last trip or pull-out, and had that much `layover` since its last trip. It `ran` a trip since its
# pull-out, or else a return to the depot is `in_vain`.
ONLINE_BUS = extended(BUS, "stood layover in_vain", flags="moved held at_home ran")
# `bus` is NONE until the trip leaves, or DROPPED. `extra` is the extra time revealed so far.
RUN = record("bus departure extra")
# The slots are about the deadhead of the plan numbered `planned`, or if that is NONE about the
# episode's trip. `destination` is where the bus in question would go.
DECISION = record("planned destination")
# `target` is a trip, or for MOVE a control point.
ORDER = record("action bus target time")


class Plans(NamedTuple):
    """By timetable: the rules, and the plan's buses, trips and empty runs in time order."""

    rules: Records
    buses: Records
    trips: Records
    deadheads: Records


class OnlineState(NamedTuple):
    """`settled` marks the deadheads of the plan that have been run, cancelled or missed."""

    episodes: Records
    buses: Records
    points: Records
    slots: Records
    runs: Records
    decisions: Records
    orders: Records
    settled: Array


class Forecast(NamedTuple):
    """By copy: each trip's expected running time, and the share by which those so far strayed."""

    running_seconds: Array
    spread: Array


class Online(NamedTuple):
    """All that an online kernel reads."""

    days: Days
    state: OnlineState
    plans: Plans
    forecast: Forecast


def online_day_arrays(timetable: Timetable) -> Days:
    """Any trip may be a bus's last, so it fits only those with a way home from both their ends."""
    days = day_arrays(timetable)
    if timetable.depots:
        way_home, fits = timetable.deadhead_seconds[:, timetable.subfleets.home] >= 0, days.fits
        fits &= way_home[timetable.origin] & way_home[timetable.destination]
        for trip in np.flatnonzero(timetable.following >= 0)[::-1]:
            fits[trip] &= fits[timetable.following[trip]]
    return days


def plan_arrays(operation: Operation) -> Plans:
    timetable, moves = operation.timetable, list[tuple[int, ...]]()
    buses, trips = (
        np.zeros(len(operation.homes), PLANNED_BUS),
        np.zeros(len(timetable), PLANNED_TRIP),
    )
    buses["home"], buses["subfleet"] = operation.homes, operation.subfleets
    trips["subfleet"] = timetable.subfleets.allowed.argmax(axis=0)
    for (_, legs), subfleet in zip(operation.plan.blocks, operation.subfleets, strict=False):
        trips["subfleet"][
            [timetable.trip_index[leg.trip_id] for leg in legs if leg.kind == TRIP]
        ] = subfleet
        moves += () if timetable.electric else _planned_runs(operation, legs)
    types = np.unique(timetable.subfleets.types, return_inverse=True)[1]
    trips["stands"] = types[trips["subfleet"]] * len(timetable.points)
    stands = (types.max() + 1) * len(timetable.points)
    evidence, history = _EVIDENCE, operation.history
    if history is not None:
        trips["usual"], trips["spread"] = history.model.moments
        planned, common = np.mean(timetable.arrival - timetable.departure), history.model.common
        noise = np.mean(trips["spread"] ** 2) / planned
        evidence = int(np.clip(noise / (common.line**2 + common.line_hour**2), _EVIDENCE, DAY))
    counts = len(buses), len(moves), stands
    rules = np.array((operation.max_late_seconds, *counts, evidence, history is not None), RULES)
    return Plans(rules, buses, trips, np.array(sorted(moves), PLANNED))


def pull_out_time(latest: int) -> int:
    """The last moment by this time at which a dispatcher is sure to be asked."""
    return latest // TICK * TICK


def _planned_runs(operation: Operation, legs: Sequence[Leg]) -> Iterator[tuple[int, ...]]:
    timetable = operation.timetable
    for at, leg in enumerate(legs[:-1]):
        if leg.kind == TRIP or leg.origin == leg.destination:
            continue
        pulls_out, pulls_in = leg.kind == PULL_OUT, leg.kind == PULL_IN
        if timetable.preceding[trip := timetable.trip_index[legs[at + 1 + pulls_in].trip_id]] >= 0:
            continue
        start = pull_out_time(leg.departure) if pulls_out else leg.departure
        latest = legs[at + 1].departure + operation.max_late_seconds - (leg.arrival - leg.departure)
        if pulls_in:
            trip = timetable.trip_index[legs[at - 1].trip_id]
            start = max(start, int(timetable.ready[trip]))
        ends = timetable.point_index[leg.origin], timetable.point_index[leg.destination]
        yield start, latest, *ends, trip, pulls_out, pulls_in


def start_day(days: Days, plans: Plans, day_of_copy: Array, slots: int) -> Online:
    """Copies of the day before its first moment."""
    copies, trips, fleet = len(day_of_copy), days.trips.shape[1], plans.buses.shape[1]
    depots = days.info["depots"]
    orders = 4 * trips + 2 * (MOST_IN_VAIN + 1) * fleet if depots.any() else 2 * trips + fleet
    state = OnlineState(
        np.zeros(copies, ONLINE_EPISODE),
        np.zeros((copies, fleet), ONLINE_BUS),
        np.zeros((copies, days.pools.shape[1]), POINT),
        np.zeros((copies, slots), SLOT),
        np.zeros((copies, trips), RUN),
        np.zeros(copies, DECISION),
        np.zeros((copies, orders), ORDER),
        np.zeros((copies, plans.deadheads.shape[1]), np.bool_),
    )
    state.episodes["day"] = day_of_copy
    state.episodes["fleet"] = plans.rules["fleet"][day_of_copy]
    # Two hours leave time for a first deadhead; a plan's own may start earlier still.
    first = np.maximum(days.trips["departure"][:, 0] - 24 * TICK, 0)
    for day, count in enumerate(plans.rules["deadheads"]):
        first[day] = plans.deadheads["start"][day, :count].min(initial=first[day])
    state.episodes["now"] = first[day_of_copy]
    state.buses["point"] = state.buses["home"] = plans.buses["home"][day_of_copy]
    state.buses["subfleet"] = plans.buses["subfleet"][day_of_copy]
    state.buses["at_home"] = depots[day_of_copy, None]
    state.buses["ready"] = np.minimum(first, 0)[day_of_copy, None]
    state.buses["trip"] = state.runs["bus"] = state.decisions["planned"] = NONE
    planned = (days.trips["arrival"] - days.trips["departure"])[day_of_copy]
    return Online(days, state, plans, Forecast(planned, np.zeros(copies)))
