"""From settings to an RLlib configuration, with each one that RLlib knows under RLlib's name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.dqn import DQNConfig
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec

from rlmsa.agents.agent import Agent, as_agent
from rlmsa.problem.errors import InputError
from rlmsa.training.rllib.algorithms import BatchDQN, BatchPPO, OwnConfig
from rlmsa.training.rllib.learners import DQNLearner, PPOLearner
from rlmsa.training.rllib.modules import OTHERWISE, PolicyModule, QModule
from rlmsa.training.rllib.registration import make_env, register_with_rllib
from rlmsa.training.rllib.runner import BatchRunner
from rlmsa.training.rllib.settings import Hyper, Resources, busy_runners

# The settings that RLlib has no name for. They go in `learner_config_dict`.
_SHARED = (
    "copies",
    "lr_decay",
    "adam_epsilon",
    "reward_scale",
    "overlap",
    "plays",
    "reward_in_buses",
)
_Q = (
    "steps_per_update",
    "least_updates",
    "exploration_share",
    "initial_epsilon",
    "final_epsilon",
    "temperature",
    "gap_increase",
)
_ANY_BATCH = 2**20


def module_spec(algorithm: str, agent: Agent | str | Mapping[str, Any] = "paper") -> RLModuleSpec:
    """The agent's network as a masked module, for RLlib's own PPO, APPO or DQN.

    It also registers the environments with RLlib. "d3qn" has a dueling head, and "dqn" none.
    """
    if algorithm not in _FAMILIES:
        raise InputError(
            f"module_spec has no module for {algorithm!r}. It serves RLlib's PPO, APPO and DQN, "
            f"and knows the names {', '.join(_FAMILIES)}. {OTHERWISE}"
        )
    register_with_rllib()
    family = _FAMILIES[algorithm]
    return RLModuleSpec(
        family.module, model_config={"agent": asdict(as_agent(agent))} | family.model
    )


def rllib_config(
    env_id: str,
    env_config: Mapping[str, Any],
    hyper: Hyper,
    resources: Resources,
    *,
    episodes: int,
    seed: int,
    stock: bool = False,
) -> AlgorithmConfig:
    """With `stock`, RLlib's own runner, learner, replay and training step do the same job."""
    register_with_rllib()
    batch, family = (
        make_env(env_id, env_config).batch,
        _OWN if hyper.kind else _FAMILIES[hyper.name],
    )
    # On the fast path, the configuration's own `dueling` decides.
    model = {
        "agent": asdict(as_agent(env_config["agent"])),
        "layout": tuple(batch.simulator.layout),
    }
    own = {name: hyper.settings[name] for name in family.settings or hyper.settings}
    own["kind"] = hyper.kind or hyper.name
    config = (
        family.config(hyper, stock)
        .environment(
            env_id,
            env_config=dict(env_config),
            observation_space=batch.observation_space,
            action_space=batch.action_space,
            disable_env_checking=True,
        )
        .rl_module(rl_module_spec=RLModuleSpec(family.module, model_config=model))
        .env_runners(
            num_env_runners=busy_runners(resources.env_runners, hyper.copies, episodes),
            num_envs_per_env_runner=hyper.copies,
        )
        .learners(
            num_learners=resources.learners,
            num_gpus_per_learner=resources.gpus_per_learner,
            learner_config_dict=own | {"episodes": episodes, "parallel": resources.parallel},
        )
        .training(
            lr=hyper.lr,
            gamma=hyper.discount,
            grad_clip=hyper.grad_clip or None,
            grad_clip_by="global_norm",
        )
        .reporting(
            min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=0, log_gradients=False
        )
        .fault_tolerance(restart_failed_env_runners=True, delay_between_env_runner_restarts_s=0)
        .debugging(seed=seed, log_level="ERROR", log_sys_usage=False)
    )
    if stock:
        return config
    return config.env_runners(
        env_runner_cls=BatchRunner,
        # Training always explores, so this is left to say how `evaluate()` plays.
        explore=False,
        merge_env_runner_states=False,
        broadcast_env_runner_states=False,
    ).fault_tolerance(env_runner_health_probe_timeout_s=0.05)


def _ppo(hyper: Hyper, stock: bool) -> AlgorithmConfig:
    config = PPOConfig() if stock else PPOConfig(BatchPPO).learners(learner_class=PPOLearner)
    return config.training(
        clip_param=hyper.clip,
        lambda_=hyper.gae_lambda,
        entropy_coeff=hyper.entropy,
        vf_loss_coeff=hyper.value_weight,
        num_epochs=hyper.epochs,
        minibatch_size=hyper.minibatch,
        # The fast path trains on a round, whatever its size; RLlib only checks this number.
        train_batch_size_per_learner=max(hyper.minibatch, 4096) if stock else _ANY_BATCH,
        # The paper has the clipped objective alone, and RLlib's value clip stops the critic.
        use_kl_loss=False,
        vf_clip_param=math.inf,
    )


def _dqn(hyper: Hyper, stock: bool) -> AlgorithmConfig:
    config = DQNConfig() if stock else DQNConfig(BatchDQN).learners(learner_class=DQNLearner)
    config = config.training(
        double_q=hyper.double,
        dueling=hyper.dueling,
        n_step=hyper.n_step,
        train_batch_size_per_learner=hyper.minibatch,
        target_network_update_freq=hyper.target_every * hyper.steps_per_update,
        replay_buffer_config={"type": "EpisodeReplayBuffer", "capacity": hyper.replay_size},
    )
    fragment = max(hyper.steps_per_update // hyper.copies, hyper.n_step)
    return config.env_runners(rollout_fragment_length=fragment) if stock else config


class _Family(NamedTuple):
    """Algorithms that share a configuration and a module. `settings` go in `learner_config_dict`;
    with none named, all do."""

    config: Callable[[Hyper, bool], AlgorithmConfig]
    module: type
    settings: tuple[str, ...]
    model: dict[str, Any]


_OWN = _Family(lambda hyper, stock: OwnConfig(), PolicyModule, (), {})
_FAMILIES = {
    "ppo": _Family(_ppo, PolicyModule, _SHARED, {}),
    "appo": _Family(_ppo, PolicyModule, _SHARED, {}),
    "dqn": _Family(_dqn, QModule, (*_SHARED, *_Q), {"dueling": False}),
    "d3qn": _Family(_dqn, QModule, (*_SHARED, *_Q), {"dueling": True}),
    "reinforce": _OWN,
}
