"""What is known before an online day begins, as arrays: its rules, and what the plan says."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, fields, record
from rlmsa.problem.clock import DAY, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import CHARGE, PULL_IN, PULL_OUT, TRIP, Leg
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.charging import battery_arrays
from rlmsa.sim.online.places import place_records
from rlmsa.sim.state import NONE

TICK = 5 * MINUTE
_EVIDENCE = 25 * MINUTE

RULES = fields(
    max_late=int,
    fleet=int,
    deadheads=int,
    stands=int,  # the points, counted once for each type of bus
    evidence=int,  # seconds of running after which a line's own delays are half of its forecast
    moments=int,
    has_history=bool,
)
PLANNED_BUS = record("home subfleet")
PLANNED_TRIP = fields(
    subfleet=int,
    stands=int,  # the first of the stands of that subfleet's type
    bus=int,  # or NONE
    before=int,  # the trip before it in that bus's block, or NONE
    next=int,
    usual=float,  # extra seconds, by the history
    spread=float,  # their standard deviation
    km=float,
    charges_at=int,  # the point where its bus charges before it, or NONE
    block_kwh=float,  # what that bus needs as it sets out, to reach a refuge or its next charge
)
# The last pull-ins are left out, since every bus ends by going home.
PLANNED_RUN = fields(
    start=int,
    latest=int,  # the last start that is of any use
    origin=int,
    destination=int,
    trip=int,  # the one that it leads to, or that a diesel's pull-in follows
    pulls_out=bool,  # from a depot or a charger
    pulls_in=bool,  # to one
)


class Plans(NamedTuple):
    """By timetable: the rules, and the plan's buses, trips and empty runs in time order.

    `kinds` is by subfleet, `places` by subfleet and point, and `km` between points. With
    batteries there are also the `moments` at which the plan has a bus do something.
    """

    rules: Records
    buses: Records
    trips: Records
    deadheads: Records
    kinds: Records
    places: Records
    km: Array
    moments: Array


def plan_arrays(operation: Operation) -> Plans:
    timetable, moves = operation.timetable, list[tuple[int, ...]]()
    buses = np.zeros(len(operation.homes), PLANNED_BUS)
    trips = np.zeros(len(timetable), PLANNED_TRIP)
    buses["home"], buses["subfleet"] = operation.homes, operation.subfleets
    trips["subfleet"] = timetable.subfleets.allowed.argmax(axis=0)
    trips["bus"] = trips["before"] = trips["next"] = NONE
    for bus, (_, legs) in enumerate(operation.plan.blocks):
        own = [timetable.trip_index[leg.trip_id] for leg in legs if leg.kind == TRIP]
        trips["bus"][own] = bus
        trips["before"][own[1:]] = own[:-1]
        trips["next"][own[:-1]] = own[1:]
        trips["subfleet"][own] = operation.subfleets[bus]
        moves += (_electric_runs if timetable.electric else _diesel_runs)(operation, legs)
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
    rules = np.array((operation.max_late_seconds, *counts, evidence, 0, history is not None), RULES)
    day, runs = battery_arrays(timetable), np.array(sorted(moves), PLANNED_RUN)
    places = place_records(timetable, day)
    plans = Plans(rules, buses, trips, runs, day.kinds, places, day.km, np.zeros(0, int))
    return _with_batteries(operation, plans) if timetable.electric else plans


def _with_batteries(operation: Operation, plans: Plans) -> Plans:
    timetable = operation.timetable
    legs = [leg for block in operation.plan.blocks for leg in block.legs]
    moments = np.unique([time for leg in legs if leg.kind != TRIP for time in leg[5:]]).astype(int)
    plans = plans._replace(moments=moments)
    plans.rules["moments"] = len(moments)
    plans.trips["km"] = timetable.km
    plans.trips["charges_at"] = NONE
    for bus, block in enumerate(operation.plan.blocks):
        _note_block_kwh(timetable, plans, bus, block.legs)
    return plans


def _note_block_kwh(timetable: Timetable, plans: Plans, bus: int, legs: Sequence[Leg]) -> None:
    subfleet = plans.buses["subfleet"][bus]
    rate, refuge_kwh = plans.kinds["kwh_per_km"][subfleet], plans.places["refuge_kwh"][subfleet]
    needed, trip = np.inf, None
    for leg in reversed(legs):
        start, end = timetable.point_index[leg.origin], timetable.point_index[leg.destination]
        needed = min(needed, refuge_kwh[end])
        if leg.kind == TRIP:
            trip = plans.trips[timetable.trip_index[leg.trip_id]]
            needed += rate * trip["km"]
            trip["block_kwh"] = needed
        elif leg.kind == CHARGE:
            needed = 0
            if trip is not None:
                trip["charges_at"] = start
        else:
            needed += rate * plans.km[start, end]


def pull_out_time(latest: int) -> int:
    """The last moment by this time at which a dispatcher is sure to be asked."""
    return latest // TICK * TICK


def _diesel_runs(operation: Operation, legs: Sequence[Leg]) -> Iterator[tuple[int, ...]]:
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


def _electric_runs(operation: Operation, legs: Sequence[Leg]) -> Iterator[tuple[int, ...]]:
    timetable = operation.timetable
    trips = [at for at, leg in enumerate(legs) if leg.kind == TRIP]
    for at, leg in enumerate(legs[: trips[-1]]):
        if leg.kind in (TRIP, CHARGE) or leg.origin == leg.destination:
            continue
        trip = timetable.trip_index[legs[next(one for one in trips if one > at)].trip_id]
        if timetable.preceding[trip] >= 0:
            continue
        pulls_out = leg.kind == PULL_OUT or (at > 0 and legs[at - 1].kind == CHARGE)
        pulls_in = not pulls_out and (leg.kind == PULL_IN or legs[at + 1].kind == CHARGE)
        # A run to charge is of no use once the charge would be over.
        due = legs[at + 1].arrival if legs[at + 1].kind == CHARGE else legs[at + 1].departure
        latest = due + operation.max_late_seconds - (leg.arrival - leg.departure)
        ends = timetable.point_index[leg.origin], timetable.point_index[leg.destination]
        yield leg.departure, latest, *ends, trip, pulls_out, pulls_in
