"""Whatever happens between a dispatcher and its street costs next to nothing."""

import contextlib
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlmsa
from rlmsa import Day, Deadhead, Depot, InputError, Operation, Run, Timetable, Trip
from rlmsa.agents.policy import SHIPPED
from rlmsa.dispatch.dispatchers import DISPATCHERS
from rlmsa.dispatch.refusals import refusal
from tests.batteries import random_electric_day
from tests.instances import at

HOUR = 3600
KINDS = {
    "depots": {"depots": 2},
    "batteries": {"depots": 1, "electric": "terminals"},
}
EVERY = [
    *((kind, name, None) for kind in KINDS for name in DISPATCHERS),
    ("depots", "policy", "general_online"),
    ("depots", "policy", "online"),
]
MISHAPS = ["restart", "missed order", "own mind", "ahead", "behind"]


@cache
def operation_of(kind, seed=0):
    table = rlmsa.generate(seed, trips=100, control_points=4, **KINDS[kind])
    return Operation(rlmsa.solve(table, "alns", iterations=200, time_limit=600))


def drive(operation, name, policy=None, mishap=None, time=0, seed=0):
    """A mild day, on which the mishap happens once, at its first chance from that time on."""

    def new():
        return rlmsa.dispatcher(name, operation, policy=policy and SHIPPED / policy)

    day, dispatcher = Day(operation, "mild", seed), new()
    while not day.over:
        situation = day.situation()
        due = mishap if situation.now >= time else None
        if due == "restart":
            dispatcher, mishap = new(), None
        elif due in ("ahead", "behind"):
            wrong = situation.now + (12 if due == "ahead" else -12) * HOUR
            with contextlib.suppress(InputError):
                dispatcher.decide(situation._replace(now=wrong))
            mishap = None
        elif due == "asked twice":
            dispatcher.decide(situation)
        orders = dispatcher.decide(situation)
        empty = [order for order in orders if isinstance(order, Deadhead)]
        if due == "missed order" and empty:
            # The bus and any that would have taken its plug stay as they are.
            orders = [one for one in orders if isinstance(one, Run) and one.bus != empty[0].bus]
            mishap = None
        elif due == "own mind" and (other := with_another_bus(day, orders)):
            orders, mishap = other, None
        day.step(orders)
    return day.schedule()


def with_another_bus(day, orders):
    """The one trip, run by a bus that was not meant to. That is of the same depot, since another's
    would have a longer way home whatever the dispatcher did."""
    subfleets = day.operation.subfleets
    for order in (one for one in orders[:1] if isinstance(one, Run) and len(orders) == 1):
        alike = (subfleets == subfleets[order.bus]) & (day.situation().bus_trip >= 0)
        for bus in np.flatnonzero(alike).tolist():
            other = Run(bus, order.trip)
            if other != order and not refusal(day.operation.timetable, day._online, other):
                return [other]
    return None


@cache
def as_usual(kind, name, policy, seed):
    return drive(operation_of(kind), name, policy, seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "name", "policy"), EVERY)
@settings(max_examples=2)
@given(st.integers(0, 1), st.integers(6 * 12, 18 * 12))
def test_a_mishap_costs_next_to_nothing(kind, name, policy, seed, tick):
    for mishap in MISHAPS:
        usual = as_usual(kind, name, policy, seed)
        day = drive(operation_of(kind), name, policy, mishap, 300 * tick, seed)
        if mishap == "own mind" and policy is None and name == "policy":
            # With two buses exchanged the network may choose worse, whoever exchanged them. So the
            # day to beat is also that on which it takes the exchange for its own order.
            with patch("rlmsa.dispatch.believing._leads_to", return_value=True):
                own_order = drive(operation_of(kind), name, policy, mishap, 300 * tick, seed)
            usual = max(usual, own_order, key=lambda one: one.cost)
        assert day.uncovered <= usual.uncovered + 2, mishap
        assert day.cost - 10 * day.uncovered <= 1.1 * usual.cost, mishap


@pytest.mark.parametrize(("kind", "name", "policy"), EVERY)
def test_a_question_that_is_asked_twice_changes_nothing(kind, name, policy):
    day = drive(operation_of(kind), name, policy, "asked twice")
    assert day.blocks == as_usual(kind, name, policy, 0).blocks


def from_depot(minutes):
    trips = [Trip("t1", "4", "A", "B", at("07:00"), at("07:30"))]
    trips.append(Trip("t2", "4", "B", "A", at("07:35"), at("08:05")))
    ways = {("G", "A"): minutes * 60, ("A", "G"): 0, ("G", "B"): 600, ("B", "G"): 600}
    return Operation(rlmsa.solve(Timetable.build(trips, ways, depots=[Depot("G")])))


def test_a_restart_repeats_no_pull_out_of_a_bus_that_had_pulled_in():
    operation = Operation(rlmsa.solve(rlmsa.generate(trips=60, depots=1)), spares=1)
    day, dispatcher = Day(operation, "severe", 1), rlmsa.dispatcher("fifo", operation)
    while not day.over:
        orders = dispatcher.decide(day.situation())
        if at("15:00") <= day.situation().now <= at("16:00"):
            assert rlmsa.dispatcher("fifo", operation).decide(day.situation()) == orders
        day.step(orders)


@pytest.mark.parametrize("name", DISPATCHERS)
def test_a_pull_out_that_was_missed_is_ordered_again(name):
    day = drive(from_depot(10), name, mishap="missed order", seed=1)
    assert day.uncovered == 0 and day.blocks[0].legs[0].departure == at("06:55")


@pytest.mark.parametrize("name", DISPATCHERS)
def test_a_pull_out_that_takes_no_time_makes_no_trip_late(name):
    day = rlmsa.simulate(from_depot(0).plan, "none", name).schedule
    assert (day.uncovered, day.late_minutes) == (0, 0)


def with_instant_runs(table, seed):
    """A third of its empty runs take no time."""
    seconds = table.deadhead_seconds
    instant = (np.random.default_rng(seed).random(seconds.shape) < 1 / 3) & (seconds > 0)
    km = np.where(instant, 0, table.deadhead_km)
    return replace(table, deadhead_seconds=np.where(instant, 0, seconds), deadhead_km=km)


@pytest.mark.slow
@pytest.mark.parametrize("name", DISPATCHERS)
@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_no_order_is_refused_where_runs_take_no_time(name, seed):
    plan = rlmsa.solve(with_instant_runs(random_electric_day(seed, 8, odd=True), seed), "greedy")
    day = rlmsa.simulate(
        plan, "severe", name, seed=seed, consumption=1.6, spares=int(not plan.blocks)
    )
    assert rlmsa.check(day.schedule, day.driven).valid


@pytest.fixture(scope="module")
def noon():
    operation = operation_of("batteries")
    day, dispatcher = Day(operation, "mild"), rlmsa.dispatcher("plan", operation)
    while day.situation().now < at("12:00"):
        day.step(dispatcher.decide(day.situation()))
    return operation, day.situation()


def changed(situation, field, value):
    values = np.array(getattr(situation, field), float)
    values.flat[0] = value
    return situation._replace(**{field: values})


@pytest.mark.parametrize("name", DISPATCHERS)
def test_a_faulty_situation_is_refused_by_name_or_taken_as_unknown(noon, name):
    operation, situation = noon
    dispatcher = rlmsa.dispatcher(name, operation)
    orders = dispatcher.decide(situation)
    unknown = {"trip_departure": operation.timetable.departure[0], "trip_extra": 0}
    unknown["bus_consumption"] = 0
    for field in situation._fields:
        faults = [None, "soon", np.zeros(np.size(getattr(situation, field)) + 1)]
        wrong = [situation._replace(**{field: fault}) for fault in faults]
        wrong += [changed(situation, field, value) for value in (-(2.0**40), np.inf)]
        if field in unknown:
            one, other = (changed(situation, field, value) for value in (np.nan, unknown[field]))
            answers = [rlmsa.dispatcher(name, operation).decide(own) for own in (one, other)]
            assert answers[0] == answers[1]
        else:
            wrong.append(changed(situation, field, np.nan))
        for own in wrong:
            with pytest.raises(InputError, match=f"situation's {field} "):
                dispatcher.decide(own)
    for point in (len(operation.timetable.points), 0.5):
        with pytest.raises(InputError, match=f"bus_point is {point} for bus 1"):
            dispatcher.decide(changed(situation, "bus_point", point))
    with pytest.raises(InputError, match="now is 03:00"):
        dispatcher.decide(situation._replace(now=3 * HOUR))
    with pytest.raises(InputError, match=r"trip_extra is -80000 for trip .*, at index 0"):
        dispatcher.decide(changed(situation, "trip_extra", -80000))
    with pytest.raises(InputError, match="not a dict"):
        dispatcher.decide(situation._asdict())
    assert dispatcher.decide(situation) == orders
