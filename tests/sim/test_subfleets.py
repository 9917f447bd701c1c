"""Whatever is chosen among the open slots, the checker agrees, to the cent."""

import numpy as np
import pytest

import rlmsa
from rlmsa.agents.agent import as_agent
from rlmsa.agents.assembly import offline_simulator, online_simulator
from rlmsa.agents.following import planned_rewards
from rlmsa.checker.check import certify
from rlmsa.problem.delays import RandomDelays
from rlmsa.sim.online.conditions import Conditions
from tests.fleets import random_fleet_day


def play_at_random(simulator):
    rng, count = np.random.default_rng(0), len(simulator.timetables)
    simulator.reset(np.arange(count), rng)
    earned = np.zeros(count)
    while not simulator.done.all():
        assert np.isfinite(simulator.observations).all()
        earned += simulator.step(
            (rng.random(simulator.masks.shape) * simulator.masks).argmax(axis=1)
        )
    costs = [
        certify(simulator.schedule(copy), simulator.driven(copy)).cost for copy in range(count)
    ]
    assert simulator.costs() == pytest.approx(costs)
    return earned, np.array(costs)


@pytest.mark.parametrize("agent", ["paper", {"screening": "none"}, "lookahead"], ids=str)
def test_offline(agent):
    tables = [random_fleet_day(seed, 14) for seed in range(150)] + [rlmsa.generate(trips=40)]
    play_at_random(offline_simulator(tables, as_agent(agent)))


def test_the_fleet_agents_rewards_differ_from_the_cost_by_a_constant():
    tables, agent = [random_fleet_day(seed, 14) for seed in range(150)], as_agent("fleet")
    simulator = offline_simulator(tables, agent)
    simulator.reset(np.arange(150), np.random.default_rng(0))
    from_the_start = ~simulator.done & (simulator.state.episodes["trip"] == 0)
    earned, costs = play_at_random(simulator)
    greedy = [rlmsa.solve(table, "greedy") for table in tables]
    theirs = planned_rewards(agent, greedy) + [one.cost for one in greedy]
    same = from_the_start & [
        one.blocks != ()
        and one.blocks[0].legs[bool(one.timetable.depots)].trip_id == one.timetable.trip_ids[0]
        for one in greedy
    ]
    assert same.sum() > 100 and (earned + costs)[same] == pytest.approx(theirs[same])


@pytest.mark.parametrize("agent", ["paper", "lookahead"])
def test_online(agent):
    plans = [rlmsa.solve(random_fleet_day(seed, 14, complete=True), "greedy") for seed in range(80)]
    operations = [rlmsa.Operation(plan, max_late_minutes=10) for plan in plans if plan.blocks]
    play_at_random(online_simulator(operations, as_agent(agent), Conditions(RandomDelays(6))))
