import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlmsa
from rlmsa import Operation
from rlmsa.agents.agent import as_agent
from rlmsa.agents.assembly import online_simulator
from rlmsa.formats.breakdowns import breakdown_model
from rlmsa.formats.delays import delay_model
from rlmsa.sim.online.conditions import Conditions, Hazards
from tests.instances import random_timetable
from tests.simulating import seeds


@settings(max_examples=25)
@given(seeds, st.sampled_from(["paper", "lookahead", "scenarios"]))
def test_random_play_is_valid_and_rewards_sum_to_the_cost(seed, agent):
    operations = [
        Operation(rlmsa.solve(random_timetable(seed + n, 20 + 20 * n)), n) for n in range(2)
    ]
    simulator = online_simulator(
        operations,
        as_agent({"name": agent, "reward": "cost"}),
        Conditions(delay_model("varied"), Hazards(breakdown_model(0.2))),
    )
    rng, total = np.random.default_rng(seed), np.zeros(3)
    simulator.reset([1, 0, 1], rng)
    while not simulator.done.all():
        assert np.isfinite(simulator.observations).all()
        total += simulator.step(
            np.where(simulator.masks, rng.random(simulator.masks.shape), -1).argmax(axis=1)
        )
    verdicts = [rlmsa.check(simulator.schedule(copy), simulator.driven(copy)) for copy in range(3)]
    assert all(verdict.valid for verdict in verdicts)
    assert -total == pytest.approx([verdict.figures.cost for verdict in verdicts])
