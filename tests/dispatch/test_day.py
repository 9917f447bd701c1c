import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlmsa
from rlmsa import Day, Deadhead, GiveUp, Operation, Run
from rlmsa.agents.assembly import online_simulator
from rlmsa.agents.policy import as_policy
from rlmsa.agents.rollout import play
from rlmsa.dispatch.dispatchers import DISPATCHERS
from rlmsa.dispatch.hindsight import hindsight_bound, hindsight_buses
from rlmsa.formats.delays import delay_model
from rlmsa.problem.driven import Breakdown
from rlmsa.sim.online.conditions import Conditions
from tests.instances import at, one_deadhead, random_timetable, timetable

seeds = st.integers(0, 10**6)
SHUTTLE = timetable(
    ["out 1 A B 06:00 06:30", "back 1 B A 06:40 07:10", "again 1 A B 07:20 07:50"], {"AB": 20}
)
TOWN = Operation(
    rlmsa.solve(rlmsa.thin(rlmsa.generate(4, trips=150, control_points=5), 0.1)), spares=1
)


def drive(table, delays, name="fifo", **options):
    return rlmsa.simulate(table, delays, name, **options).schedule


@pytest.mark.parametrize("name", ["plan", "fifo"])
def test_lateness_passes_on_until_the_slack_takes_it(name):
    # Each turn has 5 spare minutes: 12 extra make the second trip 7 late and the third 2.
    day = drive(SHUTTLE, {"out": 12}, name)
    assert [leg.departure for leg in day.blocks[0].legs] == [at("06:00"), at("06:47"), at("07:22")]
    assert day.cost == pytest.approx(4 + 0.2 * 9)


def test_a_trip_waits_to_the_limit_and_no_bus_reaches_the_far_end_of_an_uncovered_one():
    assert drive(SHUTTLE, {"out": 20}).uncovered == 0
    assert drive(SHUTTLE, {"out": 20.02}).uncovered == 2
    # The plan's bus deadheads back at 06:55 for the third trip.
    assert drive(SHUTTLE, {"out": 20.02}, "plan").uncovered == 1
    assert drive(SHUTTLE, {"out": 6}, max_late=0).uncovered == 2


def test_an_exact_street_shows_delay_in_proportion_to_the_share_driven():
    day = Day(Operation(rlmsa.solve(SHUTTLE)), {"out": 10}, reveal="exact")
    dispatcher, seen = rlmsa.dispatcher("plan", day.operation), {}
    while not day.over:
        situation = day.situation()
        seen[situation.now] = situation.trip_extra[0], situation.bus_ready[0]
        day.step(dispatcher.decide(situation))
    assert [seen[at(time)] for time in ("06:10", "06:30", "06:40")] == [
        (150, -1),
        (450, -1),
        (600, at("06:45")),
    ]


def test_the_start_of_a_trip_does_not_give_away_its_end():
    table = timetable([f"t{n} 1 A B 06:00 07:00" for n in range(300)] + ["last 1 B A 09:00 09:30"])
    extra = np.random.default_rng(0).integers(1, 900, len(table))
    day = Day(Operation(rlmsa.solve(table)), extra)
    dispatcher, shown = rlmsa.dispatcher("plan", day.operation), {}
    while not day.over:
        situation = day.situation()
        shown[situation.now] = situation.trip_extra[:-1]
        day.step(dispatcher.decide(situation))
    early, late = (np.corrcoef(shown[at(time)], extra[:-1])[0, 1] for time in ("06:05", "06:55"))
    assert early < 0.5 and late > 0.8 and np.array_equal(shown[at("08:00")], extra[:-1])
    # No bus goes backward.
    progress = [now - at("06:00") - own for now, own in shown.items() if now >= at("06:00")]
    assert (np.diff(progress, axis=0) >= 0).all()


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        ([Run(0, 1)], "not due yet"),
        ([Run(5, 0)], "no such bus"),
        ([Run(0, 0), Deadhead(0, 2)], "not free"),
        ([Deadhead(0, 2)], "not allowed"),
        ([GiveUp(0), Run(0, 0)], "no such trip is still open"),
    ],
)
def test_an_impossible_order_is_refused(orders, cause):
    day = Day(Operation(rlmsa.solve(one_deadhead())))
    while day.situation().now < at("06:00"):
        day.step([])
    with pytest.raises(rlmsa.InputError, match=cause):
        day.step(orders)


@pytest.mark.parametrize("name", DISPATCHERS)
def test_nothing_sees_the_future(name):
    table, noon = TOWN.timetable, at("12:00")
    first = delay_model("severe")(table, np.random.default_rng(1))
    second = np.where(table.departure >= noon, first + 600, first)
    logs = []
    for extra, failures in ((first, []), (second, [(TOWN.bus_names[0], noon + 1, None)])):
        day, dispatcher, log = (
            Day(TOWN, extra, breakdowns=failures),
            rlmsa.dispatcher(name, TOWN),
            [],
        )
        while not day.over:
            situation = day.situation()
            log.append((situation.now, orders := dispatcher.decide(situation)))
            day.step(orders)
        logs.append(log)
    mornings = [[entry for entry in log if entry[0] <= noon] for log in logs]
    assert (
        mornings[0] == mornings[1]
        and any(orders for _, orders in mornings[0])
        and logs[0] != logs[1]
    )


@settings(max_examples=25)
@given(seeds, st.sampled_from([0, 3, 15]), st.integers(0, 2))
@pytest.mark.parametrize("name", DISPATCHERS)
def test_every_dispatcher_drives_a_valid_day(name, seed, max_late, spares):
    operation = Operation(rlmsa.solve(random_timetable(seed, 30)), spares, max_late)
    failures = [(bus, at("06:00") + seed % 9000, seed % 3000) for bus in operation.bus_names[:2]]
    street = Day(operation, "varied", seed, breakdowns=[None, 0.3, failures][seed % 3])
    day = street.drive(rlmsa.dispatcher(name, operation))
    assert rlmsa.check(day.schedule, day.driven).valid
    extra = np.array([*day.driven.extra_seconds.values()])
    assert hindsight_bound(operation, extra) <= day.schedule.cost + 1e-6


def test_the_bound_with_hindsight_by_hand():
    operation = Operation(rlmsa.solve(SHUTTLE))
    # The way back waits 7 minutes, which counts as the 6.5 below it. Its knock-on is left out.
    assert hindsight_bound(operation, np.array([720, 0, 0])) == pytest.approx(4 + 0.2 * 6.5)
    assert hindsight_bound(operation, np.zeros(3, int)) == 4


@pytest.mark.parametrize("name", DISPATCHERS)
def test_a_broken_bus_ends_its_trip_and_is_then_out(name):
    # It arrives at 06:30 and is repaired by 06:44, so the way back is 4 minutes late.
    day = rlmsa.simulate(SHUTTLE, None, name, breakdowns=[("1", at("06:10"), 14 * 60)])
    assert (day.schedule.uncovered, day.schedule.late_minutes) == (0, 4)
    longer = day.driven._replace(breakdowns=[("1", at("06:10"), 15 * 60)])
    longer = longer._replace(breakdowns=[Breakdown(*one) for one in longer.breakdowns])
    assert [one.kind for one in rlmsa.check(day.schedule, longer).violations] == ["broken-down"]
    assert drive(SHUTTLE, None, name, breakdowns=[("1", at("06:10"), None)]).uncovered == 2


@pytest.mark.parametrize("name", ["plan", "fifo", "reoptimize", "policy"])
def test_a_spare_stands_in_for_a_broken_bus(name):
    day = drive(SHUTTLE, None, name, spares=1, breakdowns=[("1", at("06:50"), None)])
    assert (day.buses, day.uncovered) == (2, 0)


@given(seeds, st.sampled_from(["plan", "rl-msa"]))
def test_an_undisturbed_day_is_the_plan(seed, name):
    plan = rlmsa.solve(random_timetable(seed, 30))
    assert drive(plan, None, name).figures == plan.figures


@pytest.mark.parametrize("name", ["reoptimize", "rl-msa", "policy"])
def test_an_idle_bus_nearby_is_brought_to_save_the_trips(name):
    trips = [
        "early 2 A C 05:00 05:30",
        "out 1 A B 05:20 06:30",
        "back 1 B A 06:40 07:10",
        "again 1 A B 07:20 07:50",
        # The time window runs only at a departure.
        "elsewhere 3 D D 06:30 07:00",
    ]
    table = timetable(trips, {"BC": 6})
    assert drive(table, {"out": 50}).uncovered == 2
    day = drive(table, {"out": 50}, name)
    assert (day.uncovered, day.deadhead_minutes) == (0, 6)


def test_a_spare_is_started_only_when_it_is_needed():
    table = timetable(["loop 1 A A 06:00 06:30", "next 1 A A 06:35 07:05"])
    assert drive(table, {"loop": 30}, spares=1).figures.cost == 8
    assert drive(table, None, spares=1).buses == 1
    # Two minutes late cost 0.4, and a bus 4.
    assert drive(table, {"loop": 2}, "reoptimize", spares=1).cost == pytest.approx(4.4)


@pytest.mark.parametrize("shipped", ["scenarios", "online", "rl_msa"])
def test_a_policy_drives_the_same_day_in_training_and_in_service(shipped):
    policy = as_policy(None, "online", shipped)
    simulator = online_simulator([TOWN], policy.agent, Conditions(delay_model("severe")))
    simulator.reset([0, 0], np.random.default_rng(3))
    play(policy, simulator)
    served = Day(TOWN, simulator.extra[1]).drive(rlmsa.dispatcher("policy", TOWN, policy=policy))
    assert served.schedule.blocks == simulator.schedule(1).blocks


@pytest.mark.slow
def test_the_shipped_policy_beats_the_simple_dispatchers_on_severe_days():
    plan = rlmsa.solve(rlmsa.generate(0))
    costs = {
        name: sum(drive(plan, "severe", name, seed=day).cost for day in range(8))
        for name in ("plan", "fifo", "policy")
    }
    assert costs["policy"] < min(costs["plan"], costs["fifo"])


@pytest.mark.parametrize(
    ("scenario", "buses", "late_trips", "late_minutes"),
    [("window:13:30-16:40:15", 51, 22, 141), ("line:59:15", 48, 14, 49)],
)
def test_the_papers_two_experiments(real_data, scenario, buses, late_trips, late_minutes):
    table = rlmsa.read(real_data / "qingdao-real-1")
    assert hindsight_buses(table, delay_model(scenario)(table, None)) == buses
    fifo = drive(table, scenario).figures
    assert (fifo.buses, fifo.uncovered, fifo.late_trips, fifo.late_minutes) == (
        46,
        0,
        late_trips,
        late_minutes,
    )
    assert [drive(table, scenario, name).uncovered for name in ("rl-msa", "policy")] == [0, 0]
    # The paper's dispatcher knows the real travel times.
    day = Day(Operation(rlmsa.solve(table)), scenario, reveal="exact")
    learned = day.drive(rlmsa.dispatcher("rl-msa", day.operation)).schedule
    assert learned.uncovered == 0 and learned.cost <= fifo.cost


@pytest.mark.parametrize("name", ["fifo", "policy"])
def test_a_copied_day_and_dispatcher_go_on_exactly(name):
    day, dispatcher = Day(TOWN, "severe"), rlmsa.dispatcher(name, TOWN)
    for _ in range(100):
        day.step(dispatcher.decide(day.situation()))
    twin, its_dispatcher = copy.deepcopy((day, dispatcher))
    assert twin.drive(its_dispatcher).schedule.blocks == day.drive(dispatcher).schedule.blocks
