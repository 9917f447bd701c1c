"""Changed links on the day: how they are counted, and how the dispatchers weigh them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlmsa
from rlmsa import Block, Depot, Leg, Operation, Schedule
from rlmsa.agents.agent import as_agent
from rlmsa.agents.assembly import online_simulator
from rlmsa.dispatch.dispatchers import DISPATCHERS
from rlmsa.formats.delays import delay_model
from rlmsa.problem.schedule import trips_by_bus
from rlmsa.report.day_changes import DayChanges
from rlmsa.sim.online.conditions import Conditions
from tests.fleets import random_fleet_day
from tests.instances import timetable
from tests.simulating import random_actions
from tests.solvers.test_replanning import count_changes, priced

seeds = st.integers(0, 10**6)


def plan_of(table, *blocks):
    legs = {trip.id: Leg("trip", *trip[:6]) for trip in table.trips}
    own = (
        Block(str(bus), tuple(legs[trip] for trip in trips)) for bus, trips in enumerate(blocks, 1)
    )
    return Schedule(table, tuple(own))


def two_buses(price):
    """Bus 1 is 10 minutes late for c, which costs 2. Bus 2 could take it, and leave it d."""
    trips = [
        "a 1 A B 06:00 06:30",
        "b 1 A B 06:00 06:25",
        "c 1 B A 06:35 07:05",
        "d 1 B A 07:00 07:30",
    ]
    return plan_of(priced(timetable(trips), price), "ac", "bd")


@pytest.mark.parametrize(("price", "links", "cost"), [(0, 2, 8), (0.5, 2, 9), (1.5, 0, 10)])
def test_reoptimize_swaps_two_buses_only_if_that_gains_more_than_two_links_cost(price, links, cost):
    day = rlmsa.simulate(two_buses(price), {"a": 10}, "reoptimize", reveal="exact").schedule
    assert (day.figures.changed_links, day.cost) == (links, pytest.approx(cost))


def test_a_swap_is_told_with_its_buses_blocks_and_reason():
    plan = two_buses(0.5)
    first, second = DayChanges(plan, rlmsa.simulate(plan, {"a": 10}, "reoptimize")).in_order()
    assert first[1:6] == ("swap", "2", "1", "1", "c")
    assert first.reason == "Bus 1 would have been 10 minutes late for it."
    assert second[1:6] == ("swap", "1", "2", "2", "d")
    assert second.reason == "Bus 2 was used for the 06:35 from B on line 1 instead."


def test_a_spare_that_takes_a_whole_block_is_told():
    plan = two_buses(0.5)
    day = rlmsa.simulate(plan, "none", "plan", spares=1, breakdowns=[("1", 5 * 3600, None)])
    (change,) = DayChanges(plan, day).in_order()
    assert (change.kind, change.block, change.reason) == (
        "relief",
        "1",
        "Bus 1 broke down at 05:00.",
    )
    assert trips_by_bus(day.schedule)[change.bus] == ("a", "c")


def test_a_whole_queue_moves_up_where_no_swap_of_two_buses_would_pay():
    # Bus 1 is ready at 06:55. The others are each ready just in time for the trip before theirs.
    ins = [
        "a 1 A B 05:30 06:15",
        "b 2 C B 06:00 06:25",
        "c 3 D B 06:00 06:35",
        "d 4 E B 06:00 06:45",
    ]
    outs = [
        "p 1 B A 06:30 07:00",
        "q 2 B C 06:40 07:10",
        "r 3 B D 06:50 07:20",
        "s 4 B E 07:00 07:30",
    ]
    plan = plan_of(priced(timetable(ins + outs), 0.5), "ap", "bq", "cr", "ds")
    day = rlmsa.simulate(plan, {"a": 40}, "reoptimize", max_late=5, reveal="exact").schedule
    assert trips_by_bus(day) == {"1": ("a", "s"), "2": ("b", "p"), "3": ("c", "q"), "4": ("d", "r")}


def test_a_swap_that_leaves_each_bus_far_from_its_depot_is_not_made():
    trips = [
        "a 1 A M 06:00 06:30",
        "b 2 B M 06:00 06:25",
        "c 1 M A 06:35 07:05",
        "d 2 M B 07:00 07:30",
    ]
    ways = {"DA": 5, "DB": 40, "EA": 40, "EB": 5, "DM": 20, "EM": 20}
    plan = rlmsa.solve(timetable(trips, ways, depots=[Depot("D"), Depot("E")]))
    day = rlmsa.simulate(plan, {"a": 10}, "reoptimize", reveal="exact").schedule
    assert (day.figures.changed_links, day.cost) == (0, pytest.approx(plan.cost + 2))


@pytest.mark.parametrize("name", [one for one in DISPATCHERS if one != "fifo"])
@pytest.mark.parametrize("kind", [{}, {"depots": 2}, {"depots": 1, "electric": "terminals"}])
def test_on_a_quiet_day_every_bus_drives_its_block(name, kind):
    table = rlmsa.thin(rlmsa.generate(4, trips=90, control_points=4, **kind), 0.15)
    plan = rlmsa.solve(table, "greedy")
    day = rlmsa.simulate(plan, "none", name, spares=1)
    assert trips_by_bus(day.schedule) == trips_by_bus(plan)
    assert day.schedule.cost == pytest.approx(plan.cost)
    assert DayChanges(plan, day).in_order() == []


@settings(max_examples=25)
@given(seeds, st.sampled_from(["general", "paper"]))
def test_the_simulator_and_the_checker_count_the_links_that_the_definition_does(seed, agent):
    plan = rlmsa.solve(priced(random_fleet_day(seed, 14, complete=True), 0.5), time_limit=1)
    if not plan.blocks:
        return
    conditions = Conditions(delay_model("severe"))
    simulator = online_simulator([Operation(plan)], as_agent(agent), conditions, window=(None, 45))
    rng = np.random.default_rng(seed)
    simulator.reset([0], rng)
    while not simulator.done[0]:
        simulator.step(random_actions(simulator, rng))
    day = simulator.schedule(0)
    verdict = rlmsa.check(day, simulator.driven(0))
    assert verdict.valid
    links = count_changes([*trips_by_bus(day).values()], [*trips_by_bus(plan).values()])
    assert verdict.figures.changed_links == simulator.state.episodes["changed_links"][0] == links


@pytest.mark.slow
@pytest.mark.parametrize("max_late", [0, 15])
@pytest.mark.parametrize("kind", [{"depots": 2}, {"depots": 1, "electric": "terminals"}])
def test_reoptimize_costs_less_than_doing_nothing_and_changes_less_at_a_price(kind, max_late):
    table = rlmsa.thin(rlmsa.generate(6, trips=140, control_points=4, **kind), 0.1)
    plan = rlmsa.solve(table, "alns", iterations=100)

    def days(name, price):
        own = replace(plan, timetable=priced(table, price))
        driven = [
            rlmsa.simulate(own, "severe", name, seed=seed, max_late=max_late) for seed in range(4)
        ]
        return np.sum(
            [(one.schedule.cost, one.schedule.figures.changed_links) for one in driven], axis=0
        )

    (kept, none), (free, many), (paid, few) = (
        days("plan", 0),
        days("reoptimize", 0),
        days("reoptimize", 0.2),
    )
    assert max(free, paid) < kept
    assert none == 0 < few < many
