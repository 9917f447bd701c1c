from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlmsa
from rlmsa import Deadhead, Depot, InputError, Run, VehicleType
from rlmsa.dispatch.dispatchers import DISPATCHERS
from rlmsa.problem.delays import RandomDelays
from tests.fleets import crossing, random_fleet_day, two_peaks
from tests.instances import timetable


@pytest.mark.slow
@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from(DISPATCHERS))
def test_every_dispatcher_keeps_types_and_brings_each_bus_home(seed, name):
    plan = rlmsa.solve(random_fleet_day(seed, 14, complete=True), "greedy")
    day = rlmsa.simulate(
        plan, RandomDelays(6), name, seed=seed, max_late=seed % 20, breakdowns=seed % 2 / 4
    )
    assert rlmsa.check(day.schedule, day.driven).valid
    homes = {block.bus: block.depot for block in plan.blocks}
    for block in day.schedule.blocks:
        assert block.depot == homes[block.bus] and (
            not block.depot or block.legs[-1].destination == block.depot
        )
        assert day.schedule.vehicle_types.get(block.bus) == plan.vehicle_types.get(block.bus)


@given(st.integers(0, 10**6))
def test_with_no_delay_the_plan_is_driven_as_it_stands(seed):
    table = random_fleet_day(seed, 14, complete=True)
    plan = rlmsa.solve(replace(table, costs=rlmsa.Costs(), next_trips={}), "greedy")
    driven = rlmsa.simulate(plan, "none", "plan").schedule
    assert (driven.cost, driven.late_minutes) == (pytest.approx(plan.cost), 0)


@pytest.mark.parametrize("name", DISPATCHERS)
def test_going_home_is_paid_for(name):
    for table, cost in ((two_peaks(), 8), (crossing(), 15)):
        assert rlmsa.simulate(table, "none", name).schedule.cost == cost


def test_a_bus_that_is_left_standing_is_sent_home():
    day, first = rlmsa.Day(rlmsa.Operation(rlmsa.solve(two_peaks()))), True
    while not day.over:
        day.step([Deadhead(0, 0)] * first)
        first = False
    out, back = day.schedule().blocks[0].legs
    # The limit of 60 minutes and the 15 that a trip may wait, to the next five.
    assert back.kind == "pull-in" and back.departure - out.arrival == 80 * 60


def test_impossible_orders_and_fleets_are_refused():
    types = {
        "vehicles": [VehicleType("x"), VehicleType("y")],
        "vehicle_types": {"a": "x", "b": "y"},
    }
    plan = rlmsa.solve(timetable(["a 1 A A 06:00 06:30", "b 2 A A 06:00 06:30"], **types))
    day = rlmsa.Day(rlmsa.Operation(plan))
    while day.situation().now < 6 * 3600:
        day.step([])
    with pytest.raises(InputError, match="wrong type"):
        day.step([Run(0, 1)])
    table = crossing(depots=[Depot("D", 1), Depot("E", 2)])
    operation = rlmsa.Operation(rlmsa.solve(table), spares=1)
    assert sorted(table.points[home] for home in operation.homes) == ["D", "E", "E"]
    other = next(home for home in operation.homes if home != operation.homes[0])
    with pytest.raises(InputError, match="not allowed"):
        rlmsa.Day(operation).step([Deadhead(0, other)])
    with pytest.raises(InputError, match="room for 1 spares, not 2"):
        rlmsa.simulate(operation.plan, dispatcher="plan", spares=2)
    one_way = timetable(
        ["a 1 A B 06:00 06:30", "b 1 B A 07:00 07:30"], {"DA": 5}, depots=[Depot("D")]
    )
    assert rlmsa.solve(one_way, "greedy").uncovered == 0
    with pytest.raises(InputError, match="at B, which has no run to its depot"):
        rlmsa.simulate(one_way, dispatcher="plan")
