"""The algorithm that trains the beam's two networks."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import rlmsa
import rlmsa.parts
from rlmsa.training.rllib.experience import discounted_sums
from rlmsa.training.rllib.runner import BatchRunner, Round
from rlmsa.training.rllib.team import Share, Team
from rlmsa.training.tasks.compose import read_request
from tests.training.helpers import task_for, teams, train

JOB = (
    "preset=large",
    "timetable.mix.count=2",
    "validation.mix.count=1",
    "optimum_seconds=0",
    *(f"{name}.mix.least_trips=120" for name in ("timetable", "validation")),
    *(f"{name}.mix.most_trips=160" for name in ("timetable", "validation")),
    "algorithm.copies=16",
    "algorithm.plays=8",
    "episodes=32",
    "evaluations=1",
    "beam=4",
)


def test_a_policy_learns_to_see_the_fleet(ray_cluster):
    trained = train(*JOB, "agent.network.sees_fleet=true", "agent.features.every=1").policy
    assert trained.network.shift.weight.any()


@pytest.mark.parametrize(
    ("options", "moves_policy"),
    [
        (["policy_weight=0"], False),
        (["policy_weight=1"], True),
        (["policy_weight=0", "beam_width=4", "imitation=1"], True),
    ],
)
def test_the_value_always_trains_and_the_policy_when_asked(ray_cluster, options, moves_policy):
    overrides = *JOB, *(f"++algorithm.{one}" for one in options)
    before, after = task_for(*overrides).init.network, train(*overrides).policy.network
    for part, moves in (("policy.actor.weight", moves_policy), ("value.bus.weight", True)):
        assert torch.equal(before.state_dict()[part], after.state_dict()[part]) != moves


def test_the_values_target_is_a_worked_example():
    last = np.array([0, 0, 1, 0, 0, 1], bool)
    episodes = SimpleNamespace(
        rewards=np.array([0, 0, 1, 0, 0, -1], np.float32),
        values=np.array([5, 0, 7, 5, 0, 3], np.float32),
        last=last,
        days=np.zeros(6, int),
        clock=np.array([0, 1, 2, 0, 1, 2]),
        guided=np.zeros(6, bool),
        shares_days=True,
        discounted=lambda terms, factor: discounted_sums(terms, last, float(factor)),
    )
    fit = rlmsa.parts.built_in("algorithm", "fleet_value")(trust=0.25)
    # At the second look the values differ from their mean by 2, and the rewards to come by 1.
    assert fit.returns(episodes)[fit.used_steps(episodes)].tolist() == [1.25, 1, -1.25, -1]


def test_three_learners_hold_the_guided_minibatches_of_one_with_no_group_split(ray_cluster):
    guided = "++algorithm.beam_width=4", "++algorithm.imitation=1", "++algorithm.policy_weight=1"
    config = task_for(*JOB, *guided, "algorithm.plays=4").rllib_config(0)
    start, numbers = BatchRunner(config=config).module.get_state(), range(12)

    def gradient_steps(team, runner):
        share = Share(runner.play(Round(team.part_of(numbers), start, {})), 4, team, numbers)
        updates = config.algo_class.updates_class(config, runner.module)
        ((own, _),) = updates.of_round(share, start, {"rounds": 0, "steps": 0, "updates": 0}, 0)
        names = "groups", "guided", "actions", "advantages"
        return [np.column_stack([own.columns[name] for name in names])[rows] for rows in own.rows]

    whole = gradient_steps(Team(), BatchRunner(config=config))
    with ThreadPoolExecutor(3) as pool:
        parts = [*pool.map(gradient_steps, teams(3), [BatchRunner(config=config) for _ in "abc"])]
    groups = np.concatenate([np.unique(one[:, 0]) for one in whole])
    assert len(groups) == len(set(groups)) and 0 < np.concatenate(whole)[:, 1].mean() < 1
    for one, *shared in zip(whole, *parts, strict=True):
        assert np.sort(np.concatenate(shared), 0) == pytest.approx(np.sort(one, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("others", "network"),
    [
        ([], "valued"),
        (["task=electric"], "valued"),
        (["agent.network.sees_fleet=true", "agent.features.every=1"], "valued"),
        (["task=delays"], "priced"),
        (["+ablation=algorithms"], "priced"),
        (["agent.network.width=256"], "priced"),
    ],
)
def test_the_large_preset_is_the_beams_job_wherever_it_can_be(others, network):
    for config in read_request(["preset=large", *others]).jobs[""].values():
        assert config["agent"]["network"]["kind"] == network
