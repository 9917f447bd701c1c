import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlmsa.agents.guided.scenarios.playout import (
    JOB,
    SCENE,
    STAND,
    Agenda,
    Scenarios,
    play,
    vector_table,
)
from rlmsa.agents.guided.scenarios.vectors import SCENARIOS
from rlmsa.compiling.kernels import kernel


@kernel
def played(agenda, scenarios):
    return play(agenda, scenarios)


@given(st.integers(0, 10**6))
def test_all_scenarios_at_once_are_each_played_by_hand(seed):
    rng, jobs, stands = np.random.default_rng(seed), np.zeros(30, JOB), np.zeros(3, STAND)
    jobs["origin"], jobs["destination"] = rng.integers(3, size=30), rng.integers(-1, 3, 30)
    jobs["due"] = jobs["earliest"] = np.sort(rng.integers(5000, size=30))
    jobs["latest"], jobs["row"] = jobs["due"] + rng.integers(-200, 900, 30), np.arange(30)
    jobs["cost"], jobs["late"], jobs["lost"] = rng.random(30), 0.01, 10
    stands["start"], stands["used"], stands["unused"] = [0, 4, 8], rng.integers(5, size=3), 2
    ready, takes, queues, outcome = map(vector_table, (12, 30, 3 * 24, 1))
    ready[:] = np.sort(rng.integers(2000, size=(3, 4, SCENARIOS)), axis=1).reshape(12, -1)
    takes[:], held = rng.integers(100, 900, takes.shape), rng.integers(3, size=3)
    scene = np.array([(0, 3, 24, 1, 0, 4.0)], SCENE)
    mean = played(
        Agenda(jobs, np.array([30]), held), Scenarios(scene, stands, ready, takes, queues, outcome)
    )
    costs = np.full(SCENARIOS, 4.0 * (2 - held).sum())
    for scenario in range(SCENARIOS):
        buses = [
            [0] * (2 - held[at]) + [*ready[4 * at :][: stands["used"][at], scenario]]
            for at in range(3)
        ]
        for job in jobs:
            first = min(buses[job["origin"]], default=np.inf)
            if (leaves := max(first, job["due"])) > job["latest"]:
                costs[scenario] += 10
                continue
            buses[job["origin"]].remove(first)
            costs[scenario] += job["cost"] + 0.01 * (leaves - job["due"])
            if job["destination"] >= 0:
                buses[job["destination"]].append(leaves + takes[job["row"], scenario])
    assert outcome[0] == pytest.approx(costs, rel=1e-5) and mean == pytest.approx(
        costs.mean(), rel=1e-5
    )
