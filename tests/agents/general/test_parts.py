import gymnasium
import numpy as np
import pytest

import rlmsa
from rlmsa import Operation
from rlmsa.agents.agent import as_agent
from rlmsa.agents.assembly import offline_simulator, online_simulator
from rlmsa.agents.general.demand import demand_of
from rlmsa.agents.general.offline.onward import onward_of
from rlmsa.agents.policy import as_policy
from rlmsa.agents.rollout import play
from rlmsa.formats.delays import delay_model
from rlmsa.sim.online.conditions import Conditions, read_hazards
from rlmsa.sim.slots import CALL, DROP, HOLD, MOVE, SEND, TRADE, WAIT
from tests.batteries import random_electric_day
from tests.fleets import crossing, random_fleet_day
from tests.instances import greedy_trap, random_timetable, with_next_trips
from tests.simulating import random_actions

GENERAL = as_agent("general")


def every_kind(seed, complete=False):
    plain = random_timetable(seed, 20)
    days = [plain, with_next_trips(plain, seed), random_fleet_day(seed, 12, complete)]
    return [*days, random_electric_day(seed, 12), random_electric_day(seed, 12, odd=True)]


def terminals(seed):
    return rlmsa.generate(seed, trips=120, control_points=4, electric="terminals")


def play_at_random(simulator, seed):
    """Checks every copy, and returns the kinds of action that were taken."""
    rng, copies = np.random.default_rng(seed), np.arange(len(simulator.timetables))
    simulator.reset(copies, rng)
    earned, taken, asked = np.zeros(len(copies)), set(), ~simulator.done
    while not simulator.done.all():
        assert np.abs(simulator.observations).max() < 100
        actions = random_actions(simulator, rng)
        taken |= set(simulator.state.slots["action"][copies, actions][~simulator.done].tolist())
        earned += simulator.step(actions)
    verdicts = [rlmsa.check(simulator.schedule(copy), simulator.driven(copy)) for copy in copies]
    assert [verdict.violations for verdict in verdicts if not verdict.valid] == []
    costs = np.array([verdict.figures.cost for verdict in verdicts])
    assert -earned[asked] == pytest.approx(costs[asked])
    return taken


@pytest.mark.parametrize("seed", range(8))
def test_offline_any_play_is_valid_and_earns_minus_its_cost(seed):
    days = every_kind(seed)
    for batch in (days[:3], [*days[3:], terminals(seed), days[0]]):
        assert play_at_random(offline_simulator(batch, GENERAL), seed) == {SEND}


def test_online_any_play_is_valid_and_earns_minus_its_cost():
    taken = set()
    for seed in range(6):
        days = [*every_kind(seed, True), terminals(seed), rlmsa.generate(seed, trips=120, depots=2)]
        plans = [rlmsa.solve(day, "greedy") for day in days]
        hazards = read_hazards(days, breakdowns=0.1, consumption="varied")
        operations = [
            Operation(plan, 0 if plan.timetable.by_subfleet else seed % 2)
            for plan in plans
            if plan.buses
        ]
        conditions = Conditions(delay_model("severe"), hazards)
        taken |= play_at_random(online_simulator(operations, GENERAL, conditions), seed)
    assert taken == {SEND, MOVE, WAIT, DROP, TRADE, CALL, HOLD}


@pytest.mark.parametrize("seed", range(5))
def test_demand_equals_counting(seed):
    table = random_timetable(seed, 30)
    demand, leaves, ready = demand_of(table), table.departure, table.ready
    on_road = [np.sum((leaves <= time) & (ready > time)) for time in leaves]
    assert demand.ahead["peak"].tolist() == [max(on_road[at:]) for at in range(len(table))]
    for point, minute in zip(table.origin, leaves // 60, strict=True):
        balance = [
            np.sum((table.destination == point) & (ready <= 60 * later))
            - np.sum((table.origin == point) & (leaves // 60 <= later))
            for later in range(minute, ready.max() // 60 + 2)
        ]
        least = [min(balance[:horizon]) for horizon in (15, 45, 120, None)]
        assert demand.surplus[point, minute].tolist() == least
        assert demand.wait[point, minute] == 0


def test_onward_work_by_hand():
    table = rlmsa.Timetable.build(
        [
            rlmsa.Trip("out", "1", "A", "B", 0, 600),
            rlmsa.Trip("back", "1", "B", "A", 1200, 1800),
            rlmsa.Trip("much later", "1", "A", "B", 9000, 9600),
        ],
        {("A", "D"): 60, ("D", "A"): 60, ("B", "D"): 300, ("D", "B"): 300},
        depots=[rlmsa.Depot("D")],
    )
    onward = onward_of(table)
    # The first two are one bus's work, which ends at A, since no bus waits two hours.
    assert onward.trips["ends"].tolist() == [1800, 1800, 9600]
    assert onward.home[:, 0].tolist() == [60, 60, 300]
    assert onward.trips["next_here"].tolist() == [2, -1, -1]


@pytest.mark.parametrize("table", [greedy_trap(), crossing()], ids=["trap", "crossing"])
def test_the_slots_hold_the_optimum(table):
    simulator, rng = offline_simulator([table], GENERAL), np.random.default_rng(0)
    simulator.reset([0] * 500, rng)
    while not simulator.done.all():
        simulator.step(random_actions(simulator, rng))
    assert simulator.costs().min() == pytest.approx(rlmsa.solve(table).cost)


def test_the_dispatcher_drives_a_day_as_it_was_trained_to():
    plan, policy = rlmsa.solve(terminals(3), "greedy"), as_policy(None, "online", "general_online")
    conditions = Conditions(delay_model("severe"))
    simulator = online_simulator([Operation(plan)], policy.agent, conditions)
    simulator.reset([0], np.random.default_rng(0))
    play(policy, simulator)
    day = rlmsa.simulate(plan, simulator.extra[0], "policy")
    assert day.schedule.late_minutes > 0
    assert day.schedule.cost == pytest.approx(simulator.costs()[0])


@pytest.mark.parametrize("phase", ["Offline", "Online"])
def test_a_batch_of_environments_gives_what_single_ones_do(phase):
    options = {"timetable": [random_timetable(1, 15), greedy_trap()], "agent": "general"}
    envs = [
        gymnasium.make_vec(f"rlmsa/{phase}-v0", 3, mode, **options)
        for mode in ("vector_entry_point", "sync")
    ]
    for env in envs:
        env.reset(seed=0)
    for _ in range(40):
        ours, theirs = (env.step(np.ones(3, int)) for env in envs)
        assert np.array_equal(ours[0]["observations"], theirs[0]["observations"])
        assert ours[1] == pytest.approx(theirs[1])


@pytest.mark.parametrize("seed", range(3))
def test_with_batteries_the_first_slot_drives_the_day_as_plan_does(seed):
    plan = rlmsa.solve(terminals(seed), "greedy")
    simulator = online_simulator([Operation(plan)], GENERAL, Conditions(delay_model("severe")))
    simulator.reset([0], np.random.default_rng(seed))
    questions = 0
    while not simulator.done.all():
        simulator.step([0])
        questions += 1
    day = rlmsa.simulate(plan, simulator.extra[0], "plan")
    assert questions > 1 and day.schedule.cost == pytest.approx(simulator.costs()[0])
