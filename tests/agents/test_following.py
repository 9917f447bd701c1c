"""A schedule that is played again earns what it earned when it was made."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlmsa
from rlmsa.agents.agent import as_agent
from rlmsa.agents.assembly import online_simulator
from rlmsa.agents.following import driven_rewards, planned_rewards
from rlmsa.formats.delays import delay_model
from rlmsa.sim.online.conditions import Conditions
from tests.instances import random_timetable
from tests.simulating import random_actions, seeds, start


def earn(simulator, seed):
    rng, total = np.random.default_rng(seed), 0
    while not simulator.done.all():
        total += simulator.step(random_actions(simulator, rng))
    return total, [simulator.schedule(copy) for copy in range(len(simulator.done))]


@settings(max_examples=25)
@given(seeds, st.sampled_from(["paper", "lookahead"]))
def test_offline(seed, agent):
    tables = [random_timetable(seed + n, 15 + 10 * n) for n in range(2)]
    earned, schedules = earn(start(tables, agent, [0, 1]), seed)
    assert planned_rewards(as_agent(agent), schedules) == pytest.approx(earned)


@settings(max_examples=10)
@given(seeds)
def test_online(seed):
    operations = [rlmsa.Operation(rlmsa.solve(random_timetable(seed + n, 25)), n) for n in range(2)]
    simulator = online_simulator(
        operations, agent := as_agent("paper"), Conditions(delay_model("severe"))
    )
    simulator.reset([0, 1], np.random.default_rng(seed))
    earned, schedules = earn(simulator, seed)
    assert driven_rewards(agent, operations, schedules, simulator.extra) == pytest.approx(earned)
