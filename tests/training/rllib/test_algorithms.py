"""The four algorithms, on a real Ray."""

import numpy as np
import pytest
import torch
import tree
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch

from rlmsa.training.rllib import experience
from rlmsa.training.rllib.runner import BatchRunner, Round
from rlmsa.training.rllib.settings import ALGORITHMS
from tests.training.helpers import SMALL, task_for, train

pytestmark = pytest.mark.usefixtures("ray_cluster")


@pytest.mark.parametrize("agent", ["paper", "lookahead"])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_it_learns_the_optimum_where_greedy_is_wrong(trap, name, agent):
    overrides = f"algorithm={name}", f"agent={agent}", "agent.reward=cost", "algorithm.discount=1.0"
    # The searched settings are for days of hundreds of trips. With five, a policy that stops
    # exploring early stays greedy.
    overrides += ("tuned=null", "++algorithm.entropy=0.2")
    assert train(trap, *overrides, "episodes=1200", "evaluations=1").outcome.figures[0].cost == 8


@pytest.mark.parametrize("phase", ["offline", "online"])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_no_masked_action_is_ever_taken(trap, name, phase):
    agent = [trap] if phase == "offline" else [SMALL, "online.offline_policy=shipped"]
    task = task_for(
        f"algorithm={name}", f"phase={phase}", "episodes=12", "algorithm.copies=4", *agent
    )
    algorithm = task.rllib_config(0).build_algo()
    for _ in range(3):
        steps = algorithm.collect()[0].steps
        assert (
            steps.masks[np.arange(len(steps.actions)), steps.actions].all()
            and steps.masks.mean() < 0.9
        )
        algorithm.train()
        assert algorithm.losses and np.isfinite(list(algorithm.losses.values())).all()
    algorithm.stop()


def test_dqn_is_plain_and_d3qn_is_double_and_dueling():
    for name, expected in (("dqn", False), ("d3qn", True)):
        task = task_for(SMALL, f"algorithm={name}")
        config = task.rllib_config(0)
        assert config.double_q is config.dueling is expected
        model = config.get_rl_module_spec().model_config
        assert model["double_q"] is model["dueling"] is expected


@pytest.mark.parametrize("agent", ["paper", "lookahead"])
def test_the_stock_runner_gives_the_same_transitions_for_the_same_actions(agent):
    task = task_for(SMALL, f"agent={agent}", "algorithm.copies=1")
    stock = SingleAgentEnvRunner(config=task.rllib_config(0, stock=True))
    slow = experience.from_stock_episode(stock.sample(num_episodes=1)[0]).steps
    fast, script = (
        BatchRunner(config=task.rllib_config(0)),
        iter(slow.actions),
    )
    fast._choose = lambda *_: np.array([next(script)])
    steps = fast.play(Round(range(1), {}, {})).steps
    assert len(set(slow.actions)) > 1
    for column in ("observations", "masks", "actions", "rewards", "last"):
        assert np.array_equal(getattr(steps, column), getattr(slow, column))


@pytest.mark.parametrize("phase", ["offline", "online"])
def test_an_episode_depends_on_the_seed_and_its_number_alone(phase):
    task = task_for(
        "timetable=mix",
        "timetable.mix={count:6,most_trips:80}",
        "agent=lookahead",
        f"phase={phase}",
    )
    weights = BatchRunner(config=task.rllib_config(0)).module.get_state()

    def play(seed, worker, numbers):
        runner = BatchRunner(config=task.rllib_config(seed), worker_index=worker)
        return runner.play(Round(numbers, weights, {}))

    whole = play(0, 0, range(12))
    shared = experience.join([play(0, 1, range(5)), play(0, 2, range(5, 12))])
    assert all(map(np.array_equal, whole.steps, shared.steps))
    others = whole, play(0, 0, range(12, 24)), play(1, 0, range(12))
    assert len({tuple(one.episodes["instance"]) for one in others}) == 3


@pytest.mark.parametrize("name", ALGORITHMS)
def test_rounds_of_a_cluster_keep_their_updates(name):
    def updates(*overrides):
        algorithm = (
            task_for(SMALL, f"algorithm={name}", *overrides, "episodes=256")
            .rllib_config(0)
            .build_algo()
        )
        while algorithm.counts["episodes"] < 256:
            algorithm.train()
        algorithm.stop()
        return algorithm.counts

    large, small = updates("preset=cluster"), updates("algorithm.copies=32")
    assert large["rounds"] == 1 and large["updates"] >= 0.85 * small["updates"]


def test_with_overlap_a_round_is_played_by_the_weights_before_the_last_update():
    algorithm = task_for(SMALL, "algorithm.overlap=true").rllib_config(0).build_algo()
    before = algorithm.weights()
    algorithm.train()
    played_by, now = algorithm.collect()[1], algorithm.weights()
    assert all(np.array_equal(played_by[key], before[key]) for key in before)
    assert not all(np.array_equal(now[key], before[key]) for key in before)
    algorithm.stop()


def test_a_step_of_the_lean_learner_is_that_of_rllibs_own():
    task = task_for(SMALL, "algorithm.epochs=1", "algorithm.minibatch=4096")
    fast, stock = (task.rllib_config(0, stock=stock).build_algo() for stock in (False, True))
    stock.learner_group.set_weights({"default_policy": fast.weights()})
    # RLlib's configuration has no name for Adam's epsilon.
    stock.learner_group.foreach_learner(
        lambda learner: learner.get_optimizer().param_groups[0].update(eps=1e-5)
    )
    before, given, update = fast.weights(), [], fast.update
    fast.update = lambda own, times: update(given.append(own.columns) or own, times)
    fast.train()
    batch = SampleBatch(given[0])
    stock.learner_group.update(batch=MultiAgentBatch({"default_policy": batch}, len(batch)))
    theirs = stock.learner_group.get_weights()["default_policy"]
    for key, ours in fast.weights().items():
        assert np.allclose(ours, theirs[key], atol=2e-6) and not np.allclose(ours, before[key])
    fast.stop(), stock.stop()


def test_plays_share_their_day_and_its_delays_whichever_runner_has_them():
    mix = "timetable=mix", "timetable.mix={count:20,most_trips:80}"
    task = task_for(*mix, "agent=general", "phase=online", "algorithm.plays=4")
    runner = BatchRunner(config=task.rllib_config(0))
    whole = runner.play(Round(range(12), weights := runner.module.get_state(), {}))
    extra = runner.batch.simulator.extra.reshape(3, 4, -1)
    assert (extra == extra[:, :1]).all() and len({day.tobytes() for day in extra[:, 0]}) == 3
    parts = [runner.play(Round(own, weights, {})) for own in (range(6), range(6, 12))]
    assert all(map(np.array_equal, whole.steps, experience.join(parts).steps))
    offline = BatchRunner(config=task_for(SMALL, "agent=general").rllib_config(0))
    played = offline.play(Round(range(8), offline.module.get_state(), {}))
    assert len(set(played.episodes["day"])) == 1 < len(set(played.episodes["cost"]))


@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_general_agent_learns_the_optimum_where_greedy_is_wrong(trap, name):
    # Days of five trips need rounds and minibatches to match.
    small = "algorithm.copies=32", "++algorithm.minibatch=64", "episodes=1280", "evaluations=1"
    report = train(trap, "agent=general", f"algorithm={name}", *small)
    assert report.outcome.figures[0].cost == 8


def test_ppos_loss_is_rllibs_also_where_nothing_is_logged():
    algorithm = task_for(SMALL, "algorithm.entropy=0.1").rllib_config(0).build_algo()
    given, update = [], algorithm.update
    algorithm.update = lambda own, times: update(given.append(own.columns) or own, times)
    algorithm.train()
    batch = tree.map_structure(torch.as_tensor, given[0])
    (result,) = algorithm.learner_group.foreach_learner(
        lambda learner: [
            learner._loss(learner.module["default_policy"], batch, is_logged).item()
            for is_logged in (False, True)
        ]
    )
    assert result.get()[0] == pytest.approx(result.get()[1], rel=1e-6)
    algorithm.stop()
