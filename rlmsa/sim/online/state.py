"""The records of an online day. They hold only what a dispatcher may know."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, extended, record
from rlmsa.problem.chains import chains_of
from rlmsa.problem.clock import DAY, MINUTE
from rlmsa.problem.schedule import CHARGE, PULL_IN, PULL_OUT, TRIP, Leg
from rlmsa.problem.timetable import Array, Timetable
from rlmsa.sim.charging import KIND, battery_arrays
from rlmsa.sim.online.places import PLACE, place_records
from rlmsa.sim.slots import SLOT
from rlmsa.sim.state import BUS, EPISODE, NONE, POINT, Days, day_arrays

TICK = 5 * MINUTE
# With batteries, a dispatcher is asked this often.
BATTERY_TICK = MINUTE
# A bus that has left its depot for nothing this often stays there.
MOST_IN_VAIN = 3
_EVIDENCE = 25 * MINUTE
# With batteries, the order log's rows for each trip and each bus. Half are kept for what must be.
_ORDERS_FOR_A_TRIP = 24
_ORDERS_FOR_A_BUS = 96

# `stands` counts the points once for each type, as if each type had its own.
# A line's own delays count for half of its forecast after `evidence` seconds of running.
RULES = record("max_late fleet deadheads stands evidence moments", flags="has_history")
PLANNED_BUS = record("home subfleet first")
# The subfleet that the plan gives a trip, and the first of the stands of its type.
# By the history, or else 0: its `usual` extra seconds, and their standard deviation.
# With batteries: its `km`, and the plan's `bus` or NONE, which needs `block_kwh` as it sets out, to
# reach a refuge or a charge along its block. Before the trip it `charges_at` a point, or NONE.
PLANNED_TRIP = record("subfleet stands bus charges_at", "usual spread km block_kwh")
# With batteries, a bus's duty is a chain of these. A trip's bus goes on to the trip `next`, or
# NONE. It comes by the point `stop`, or straight if that is NONE, and has booked a plug there from
# `start` to `end`. While it has a plug, it may be held for so many seconds past its time.
TASK = record("next stop start end hold")
# An empty run of the plan, which is of no use once it cannot start by `latest`. It leads to `trip`,
# or as a pull-in follows it. The last pull-ins are left out, since every bus ends by going home.
# With batteries, a run to a charger counts as a pull-in, and one from it as a pull-out.
PLANNED = record("start latest origin destination trip", flags="pulls_out pulls_in")

# `first_open` is the first trip that has neither left nor been given up, `unseen` the first that
# has not been looked at in this moment, and `orders` the length of the order log. `moment` is the
# first of the plan's that may be still to come. The day is `off_plan` once anything has strayed.
ONLINE_EPISODE = extended(EPISODE, "first_open unseen orders moment", flags="off_plan")
# A bus has `moved` if it has deadheaded since its last trip and is not `at_home` in its depot, and
# is `held` if it is unused and kept back. Until it last moved, it had `stood` so long since its
# last trip or pull-out, and had that much `layover` since its last trip. It `ran` a trip since its
# pull-out, or else a return to the depot is `in_vain`.
_DRIVEN_BUS = extended(BUS, "number stood layover in_vain", flags="moved held at_home ran")
# With batteries, a bus takes no order before it is `repaired`, nor while it is `recalled` to its
# depot. It set out `since` then from the point `left`, on a run that was planned to take `run_kwh`,
# of which `kwh_ahead` are still to come; or it has been `plugged` in `since` then, and is `full_at`
# that time. It has driven `planned_kwh` today, and used `consumption` times that, which is 0 until
# it has moved. `last_layover` was counted with its latest trip. `claim` is a dispatcher's note of
# how much it wants a plug. The plain rule notes the trip after which it made a run of the plan, as
# `planned_after`, or went to charge unplanned, as `strayed_after`. Its duty begins with the trip
# `first`, or NONE, and it has `called` at the stop of that trip, or NONE.
ONLINE_BUS = extended(
    _DRIVEN_BUS,
    "repaired since left last_layover planned_after strayed_after first called",
    "plugged recalled went_low flat",
    "run_kwh kwh_ahead full_at planned_kwh consumption claim",
)
# The `plugs` that work now, and those that are `taken`.
ONLINE_POINT = extended(POINT, "plugs taken")
# `bus` is NONE until the trip leaves, or DROPPED. `extra` is the extra time revealed so far. It
# `lacked_charge` if a bus could have run it but for its battery.
RUN = record("bus departure extra", flags="lacked_charge")
# The slots are about the deadhead of the plan numbered `planned`, or if that is NONE about the
# episode's trip. `destination` is where the bus in question would go. If they change a duty, it is
# that of `bus`.
DECISION = record("planned destination bus")
# `target` is a trip for SEND and DROP, and otherwise a point. `action` is NONE for a run that
# came to nothing, since its bus ran flat.
ORDER = record("action bus target time")


class Plans(NamedTuple):
    """By timetable: the rules, and the plan's buses, trips and empty runs in time order.

    The rest is empty without batteries: `kinds` by subfleet, `places` by subfleet and point, `km`
    between points, the `moments` at which the plan has a bus do something, and its `tasks`.
    """

    rules: Records
    buses: Records
    trips: Records
    deadheads: Records
    kinds: Records
    places: Records
    km: Array
    moments: Array
    tasks: Records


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
    tasks: Records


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
    """Any trip may be a bus's last, so it fits only those with a way home from both their ends.

    With batteries that way may be by a charger, and is looked at with each order.
    """
    days = day_arrays(timetable)
    if timetable.electric:
        days.fits[:] = timetable.subfleets.allowed.T
    elif timetable.depots:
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
        moves += (_planned_errands if timetable.electric else _planned_runs)(operation, legs)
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
    no_batteries = np.zeros(0, KIND), np.zeros((0, 0), PLACE), np.zeros((0, 0)), np.zeros(0, int)
    plans = Plans(
        rules, buses, trips, np.array(sorted(moves), PLANNED), *no_batteries, np.zeros(0, TASK)
    )
    return _with_batteries(operation, plans) if timetable.electric else plans


def _with_batteries(operation: Operation, plans: Plans) -> Plans:
    timetable = operation.timetable
    day = battery_arrays(timetable)
    legs = [leg for block in operation.plan.blocks for leg in block.legs]
    moments = np.unique([time for leg in legs if leg.kind != TRIP for time in leg[5:]]).astype(int)
    plans = plans._replace(
        kinds=day.kinds, places=place_records(timetable, day), km=day.km, moments=moments
    )
    plans.rules["moments"] = len(moments)
    plans.trips["km"] = timetable.km
    plans.trips["bus"] = plans.trips["charges_at"] = NONE
    for bus, block in enumerate(operation.plan.blocks):
        _note_block_kwh(timetable, plans, bus, block.legs)
    tasks = np.full(len(timetable), NONE, TASK)
    plans.buses["first"] = NONE
    for bus, (_, trips, _, stops) in enumerate(chains_of(operation.plan)):
        plans.buses["first"][bus] = trips[0]
        for trip, after, stop in zip(trips, [*trips[1:], NONE], stops, strict=False):
            tasks[trip] = after, *stop, 0
    return plans._replace(tasks=tasks)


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
            trip["bus"], trip["block_kwh"] = bus, needed
        elif leg.kind == CHARGE:
            needed = 0
            if trip is not None:
                trip["charges_at"] = start
        else:
            needed += rate * plans.km[start, end]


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


def _planned_errands(operation: Operation, legs: Sequence[Leg]) -> Iterator[tuple[int, ...]]:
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


def start_day(days: Days, plans: Plans, day_of_copy: Array, slots: int) -> Online:
    """Copies of the day before its first moment."""
    copies, trips, fleet = len(day_of_copy), days.trips.shape[1], plans.buses.shape[1]
    depots = days.info["depots"]
    orders = 4 * trips + 2 * (MOST_IN_VAIN + 1) * fleet if depots.any() else 2 * trips + fleet
    batteries = days.info["batteries"]
    if batteries.any():
        orders = _ORDERS_FOR_A_TRIP * trips + _ORDERS_FOR_A_BUS * fleet
    state = OnlineState(
        np.zeros(copies, ONLINE_EPISODE),
        np.zeros((copies, fleet), ONLINE_BUS),
        np.zeros((copies, days.pools.shape[1]), ONLINE_POINT),
        np.zeros((copies, slots), SLOT),
        np.zeros((copies, trips), RUN),
        np.zeros(copies, DECISION),
        np.zeros((copies, orders), ORDER),
        np.zeros((copies, plans.deadheads.shape[1]), np.bool_),
        plans.tasks[day_of_copy],
    )
    state.episodes["day"] = day_of_copy
    state.episodes["fleet"] = plans.rules["fleet"][day_of_copy]
    # Two hours leave time for a first deadhead; a plan's own may start earlier still.
    first = np.maximum(days.trips["departure"][:, 0] - 24 * TICK, 0)
    for day, count in enumerate(plans.rules["deadheads"]):
        first[day] = plans.deadheads["start"][day, :count].min(initial=first[day])
        first[day] = plans.moments[day, : plans.rules["moments"][day]].min(initial=first[day])
    state.episodes["now"] = first[day_of_copy]
    state.buses["point"] = state.buses["home"] = plans.buses["home"][day_of_copy]
    state.buses["subfleet"] = plans.buses["subfleet"][day_of_copy]
    state.buses["at_home"] = depots[day_of_copy, None]
    state.buses["ready"] = np.minimum(first, 0)[day_of_copy, None]
    state.buses["planned_after"] = state.buses["strayed_after"] = state.buses["called"] = NONE
    state.buses["first"] = plans.buses["first"][day_of_copy]
    state.buses["number"] = np.arange(fleet)
    if batteries.any():
        own = batteries[day_of_copy]
        state.buses["arrival"][own] = state.buses["repaired"][own] = state.buses["ready"][own]
        plugs = plans.places["plugs"][day_of_copy, 0]
        state.points["plugs"][:, : plugs.shape[1]] = plugs
    state.buses["trip"] = state.runs["bus"] = state.decisions["planned"] = NONE
    planned = (days.trips["arrival"] - days.trips["departure"])[day_of_copy]
    return Online(days, state, plans, Forecast(planned, np.zeros(copies)))
