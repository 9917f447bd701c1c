"""What a user of RLlib expects of an algorithm, on a real Ray."""

import ast
import runpy

import numpy as np
import pytest
from ray import tune
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.appo import APPOConfig
from ray.rllib.algorithms.dqn import DQNConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.algorithms.sac import SACConfig

import rlmsa
from rlmsa.training.rllib.settings import ALGORITHMS
from tests.instances import greedy_trap
from tests.training.helpers import ROOT, wait_for

pytestmark = pytest.mark.usefixtures("ray_cluster")


def same(one, other):
    return all(np.array_equal(one[key], other[key]) for key in one)


@pytest.mark.parametrize(
    ("name", "agent", "phase"),
    [
        ("ppo", "paper", "Offline"),
        ("ppo", "lookahead", "Online"),
        ("dqn", "lookahead", "Offline"),
        ("d3qn", "paper", "Offline"),
    ],
)
def test_rllibs_own_algorithms_train_on_the_registered_environments(name, agent, phase):
    config = PPOConfig().training(num_epochs=1) if name == "ppo" else DQNConfig()
    if name != "ppo":
        config.training(num_steps_sampled_before_learning_starts=0)
    config.rl_module(rl_module_spec=rlmsa.module_spec(name, agent))
    config.environment(f"rlmsa/{phase}-v0", env_config={"timetable": greedy_trap(), "agent": agent})
    config.env_runners(num_env_runners=0).training(train_batch_size_per_learner=128)
    algorithm = config.reporting(min_sample_timesteps_per_iteration=20).build_algo()
    result = algorithm.train()
    assert np.isfinite(result["learners"]["default_policy"]["total_loss"])
    assert agent != "paper" or result["env_runners"]["episode_len_mean"] == 5
    assert algorithm.env_runner.env.unwrapped.envs[0].unwrapped.batch.simulator.masked_actions == 0
    algorithm.stop()


def test_a_module_for_another_agent_is_refused():
    config = PPOConfig().rl_module(rl_module_spec=rlmsa.module_spec("ppo", "lookahead"))
    with pytest.raises(rlmsa.InputError, match="does not fit the lookahead agent"):
        config.environment("rlmsa/Offline-v0").env_runners(num_env_runners=0).build_algo()


@pytest.mark.parametrize("name", ALGORITHMS)
def test_metrics_callbacks_evaluation_and_checkpoints(name, tmp_path):
    config = rlmsa.algorithm_config(name, greedy_trap(), {"reward": "cost"}, copies=6)
    config.callbacks(on_train_result=lambda result, **_: result.update(called=True))
    algorithm = config.build_algo()
    first = algorithm.train()
    assert first["env_runners"]["episode_return_mean"] == pytest.approx(
        -algorithm.episodes["cost"].mean()
    )
    result = algorithm.train()
    assert result["called"] and result["env_runners"]["episode_len_mean"] == 5
    assert (
        result["num_env_steps_sampled_lifetime"]
        == 60
        == 5 * result["env_runners"]["num_episodes_lifetime"]
    )
    assert np.isfinite(result["learners"]["default_policy"]["total_loss"])

    restored = Algorithm.from_checkpoint(algorithm.save_to_path(tmp_path))
    assert restored.counts == algorithm.counts and same(restored.weights(), algorithm.weights())
    ours, theirs = (one.evaluate()["env_runners"] for one in (algorithm, restored))
    assert ours["episode_return_min"] == ours["episode_return_max"] == theirs["episode_return_max"]
    assert ours["episode_return_mean"] == pytest.approx(-ours["cost_mean"])
    assert restored.train()["num_env_steps_sampled_lifetime"] == 90
    algorithm.train()
    # The replay is not saved, so only the others go on exactly.
    assert "qn" in name or same(restored.weights(), algorithm.weights())
    algorithm.stop(), restored.stop()


def test_evaluation_during_training_uses_the_latest_weights():
    config = rlmsa.algorithm_config("ppo", greedy_trap()).evaluation(
        evaluation_interval=1, evaluation_duration=3
    )
    algorithm = config.build_algo()
    assert algorithm.train()["evaluation"]["env_runners"]["num_episodes"] == 3
    assert same(algorithm.weights(), algorithm.eval_env_runner.module.get_state())
    algorithm.stop()


def test_a_users_own_tuner_varies_rllibs_settings(tmp_path):
    config = rlmsa.algorithm_config("reinforce", greedy_trap(), lr_decay=0.0)
    results = tune.Tuner(
        config.algo_class,
        param_space=config.training(lr=tune.grid_search([0.02])),
        run_config=tune.RunConfig(
            storage_path=str(tmp_path), stop={"num_env_steps_sampled_lifetime": 100}, verbose=0
        ),
    ).fit()
    best = results.get_best_result("env_runners/episode_return_mean", "max")
    assert best.metrics["learners"]["default_policy"]["default_optimizer_learning_rate"] == 0.02
    restored = Algorithm.from_checkpoint(best.checkpoint.path)
    assert restored.counts["steps"] == 120
    restored.stop()


def test_the_example_runs(capsys):
    runpy.run_path(str(ROOT / "examples" / "rllib_training.py"))["main"]()
    assert np.isfinite([*map(float, capsys.readouterr().out.split())]).sum() == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "sac"}, "unknown algorithm"),
        ({"copys": 4}, "Did you mean 'copies'"),
        ({"lr": 0}, "lr must be"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(rlmsa.InputError, match=message):
        rlmsa.algorithm_config(**arguments)


def test_rays_private_names_stay_in_one_file():
    def private(name):
        return name.startswith("_") and not name.endswith("__")

    found = set()
    for path in (ROOT / "rlmsa" / "training").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = []
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "ray":
                names = [*node.module.split("."), *(alias.name for alias in node.names)]
            elif isinstance(node, ast.keyword):
                names = [node.arg or ""]
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
                names = [node.attr] if node.attr not in ("_replace", "_asdict", "_fields") else []
            found |= {path.name for name in names if private(name)}
    assert found == {"ray_private.py"}


@pytest.mark.parametrize("name", ["ppo", "appo"])
def test_rllibs_appo_trains_with_the_module(name):
    config = APPOConfig().rl_module(rl_module_spec=rlmsa.module_spec(name, "general"))
    config.environment(
        "rlmsa/Offline-v0", env_config={"timetable": greedy_trap(), "agent": "general"}
    )
    config.env_runners(num_env_runners=0, rollout_fragment_length=10)
    algorithm = (
        config.training(train_batch_size_per_learner=20)
        .reporting(min_time_s_per_iteration=1)
        .build_algo()
    )

    def weights():
        own = algorithm.learner_group.get_weights()["default_policy"]
        return {key: np.array(values) for key, values in own.items()}

    first = weights()
    wait_for(lambda: algorithm.train() and not same(first, weights()), 60)
    assert algorithm.env_runner.env.unwrapped.envs[0].unwrapped.batch.simulator.masked_actions == 0
    algorithm.stop()


@pytest.mark.parametrize("name", ["sac", "ppo", "dqn"])
def test_rllibs_sac_is_refused_by_name(name):
    with pytest.raises(rlmsa.InputError, match=r"(?i)sac"):
        config = SACConfig().rl_module(rl_module_spec=rlmsa.module_spec(name))
        config.environment("rlmsa/Offline-v0").env_runners(num_env_runners=0).build_algo()
