"""PPO, DQN and REINFORCE on the fast path. One iteration is one round of whole episodes."""

import copy
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.dqn import DQN
from ray.rllib.algorithms.ppo import PPO
from ray.rllib.core import ALL_MODULES, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils import metrics as names
from scipy.special import log_softmax

from rlmsa.agents.network import Network
from rlmsa.problem.timetable import Array
from rlmsa.training.rllib import experience
from rlmsa.training.rllib.experience import Experience, Steps
from rlmsa.training.rllib.learners import ReinforceLearner
from rlmsa.training.rllib.metrics import log_episodes
from rlmsa.training.rllib.modules import PolicyModule
from rlmsa.training.rllib.replay import Replay
from rlmsa.training.rllib.runner import BatchRunner, Round
from rlmsa.training.rllib.sampling import Sampling
from rlmsa.training.rllib.settings import own_settings

PROGRESS = "rlmsa"
_LOSSES = {"policy_loss": "policy", "vf_loss": "value", "qf_loss": "q", "entropy": "entropy"}
_ROWS_AT_ONCE = 2048
_NETWORK, _TARGET = "network.", "target."


class BatchAlgorithm(Algorithm):
    """After `train`, `episodes`, `losses` and `seconds` describe the iteration, unsmoothed, and
    `actions` are those of its episodes in turn.

    The learning rate and exploration follow the share of the episodes that is done, or `pace`.
    """

    pace: Callable[[], float] | None = None

    def setup(self, config: AlgorithmConfig) -> None:
        super().setup(config)
        self.own = own_settings(self.config)
        self.counts = {"rounds": 0, "episodes": 0, "steps": 0, "updates": 0}
        self.episodes: dict[str, Array] = {}
        self.actions: Array = np.zeros(0, np.int64)
        self.losses: dict[str, float] = {}
        self.seconds: dict[str, float] = {}
        self._ahead: Sampling | None = None

    def training_step(self) -> None:
        started = time.perf_counter()
        with self.metrics.log_time((names.TIMERS, names.ENV_RUNNER_SAMPLING_TIMER)):
            (steps, self.episodes), played_by = self.collect()
        sampled = time.perf_counter()
        window = self.config.metrics_num_episodes_for_smoothing
        log_episodes(self.metrics, self.episodes, window, (names.ENV_RUNNER_RESULTS,))
        self.counts["steps"] += len(steps.last)
        rng = np.random.default_rng([self.config.seed or 0, self.counts["rounds"], 2**32])
        self.actions = steps.actions
        with self.metrics.log_time((names.TIMERS, names.LEARNER_UPDATE_TIMER)):
            self.learn(self._scaled(steps), played_by, rng)
        self.counts["rounds"] += 1
        self.counts["episodes"] += len(self.episodes["reward"])
        self.seconds = {"sampling": sampled - started, "learning": time.perf_counter() - sampled}

    def learn(self, steps: Steps, played_by: dict[str, Array], rng: np.random.Generator) -> None:
        raise NotImplementedError

    def exploration(self, progress: float) -> dict[str, float]:
        return {}

    @property
    def shares_days(self) -> bool:
        """Whether several episodes play each day, which RLlib's own runner cannot arrange."""
        return self.own["plays"] > 1 and "day" in self.episodes

    def weights(self) -> dict[str, Array]:
        """A copy, since a local learner hands out the arrays that it goes on to change."""
        shared = self.learner_group.get_weights()[DEFAULT_MODULE_ID]
        return {name: np.array(values) for name, values in shared.items()}

    def set_network(self, network: Network) -> None:
        """Gives the learners these weights, for the target network too."""
        weights = {
            prefix + name: tensor.numpy()
            for name, tensor in network.state_dict().items()
            for prefix in (_NETWORK, _TARGET)
        }
        self.learner_group.set_weights({DEFAULT_MODULE_ID: weights})

    def copy_of_network(self, like: Network) -> Network:
        """A copy of `like`, with the weights that have been learned."""
        network = copy.deepcopy(like)
        weights = self.weights().items()
        network.load_state_dict(
            {
                name.removeprefix(_NETWORK): torch.tensor(values)
                for name, values in weights
                if name.startswith(_NETWORK)
            }
        )
        return network

    def collect(self) -> tuple[Experience, dict[str, Array]]:
        """The next round, and the weights that played it."""
        group = self.env_runner_group
        if not isinstance(self.env_runner, BatchRunner):
            group.sync_weights(from_worker_or_learner_group=self.learner_group)
            episodes = map(experience.from_stock_episode, self.env_runner.sample())
            return experience.join([*episodes]), self.weights()
        current = self._ahead or Sampling(group, self._round(self.counts["episodes"]))
        played, following = current.finish(), current.work.numbers.stop
        overlap = self.own["overlap"] and following != self.own["episodes"]
        self._ahead = Sampling(group, self._round(following)) if overlap else None
        return played, current.work.weights

    def update(self, columns: dict[str, Any], minibatches: Sequence[Array | slice]) -> None:
        self.counts["updates"] += len(minibatches)
        timesteps = {
            names.NUM_ENV_STEPS_SAMPLED_LIFETIME: self.learners_clock(),
            "progress": self._progress(self.counts["episodes"]),
        }
        results = self.learner_group.foreach_learner(
            lambda learner: learner.fit(columns, minibatches, timesteps)
        )
        logged, *_ = [result.get() for result in results]
        own = logged[DEFAULT_MODULE_ID]
        self.losses = {name: float(own[key].peek()) for key, name in _LOSSES.items() if key in own}
        # This has a value for each row, which only RLlib's prioritised replay wants.
        own.pop(names.TD_ERROR_KEY, None)
        self.metrics.aggregate([logged], key=names.LEARNER_RESULTS)
        trained = (names.LEARNER_RESULTS, ALL_MODULES, names.NUM_ENV_STEPS_TRAINED_LIFETIME)
        self.metrics.log_value(trained, len(columns[Columns.ACTIONS]), reduce="lifetime_sum")

    def learners_clock(self) -> int:
        """The count of steps by which a learner follows its schedules."""
        return self.counts["steps"]

    def progress_state(self) -> dict[str, Any]:
        return {"counts": dict(self.counts), "ahead": self._ahead and tuple(self._ahead.work)}

    def restore_progress(self, counts: dict[str, int], ahead: tuple[Any, ...] | None) -> None:
        if self._ahead is not None:
            self._ahead.wait()
        self.counts = dict(counts)
        self._ahead = Sampling(self.env_runner_group, Round(*ahead)) if ahead else None

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return super().get_state(*args, **kwargs) | {PROGRESS: self.progress_state()}

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        if PROGRESS in state:
            self.restore_progress(**state[PROGRESS])

    def _scaled(self, steps: Steps) -> Steps:
        rewards = steps.rewards * np.float32(self.own["reward_scale"])
        if self.own["reward_in_buses"] and "bus_cost" in self.episodes:
            rewards /= np.repeat(self.episodes["bus_cost"], self.episodes["length"])
        steps = steps._replace(rewards=rewards)
        if not self.shares_days:
            return steps
        # With a cost at every step, a discount would reward whatever adds steps, such as waiting.
        return steps._replace(rewards=experience.rewards_less_other_plays(steps, self.episodes))

    def _round(self, first: int) -> Round:
        end, budget = first + self.own["copies"], self.own["episodes"]
        numbers = range(first, min(end, budget) if first < budget else end)
        return Round(numbers, self.weights(), self.exploration(self._progress(first)))

    def _progress(self, episodes: int) -> float:
        return min(self.pace() if self.pace else episodes / self.own["episodes"], 1)


class BatchPPO(BatchAlgorithm, PPO):
    def learn(self, steps: Steps, played_by: dict[str, Array], rng: np.random.Generator) -> None:
        config, count = self.config, len(steps.last)
        logits, values = self._judge(steps, played_by)
        advantages = experience.advantages(steps, values, config.gamma, config.lambda_)
        if self.shares_days:
            # The critic then learns only how the states of one day differ, which is all it needs.
            advantages = experience.less_other_plays(advantages, steps, self.episodes)
        columns = {
            Columns.OBS: steps.observation(),
            Columns.ACTIONS: steps.actions,
            Columns.ACTION_DIST_INPUTS: logits,
            Columns.ACTION_LOGP: log_softmax(logits, axis=1)[np.arange(count), steps.actions],
            Columns.ADVANTAGES: experience.standardised(advantages),
            Columns.VALUE_TARGETS: advantages + values,
        }
        parts = math.ceil(count / (config.minibatch_size or count))
        epochs = (np.array_split(rng.permutation(count), parts) for _ in range(config.num_epochs))
        self.update(columns, [minibatch for epoch in epochs for minibatch in epoch])

    def _judge(self, steps: Steps, weights: dict[str, Array]) -> tuple[Array, Array]:
        """The logits and values of the policy that played.

        A runner's own would be rounded in a way that depends on how many episodes it had.
        """
        module, outputs = self.env_runner.module, []
        module.set_state(weights)
        for start in range(0, len(steps.last), _ROWS_AT_ONCE):
            seen = steps.observation(slice(start, start + _ROWS_AT_ONCE))
            batch = {Columns.OBS: {key: torch.tensor(rows) for key, rows in seen.items()}}
            outputs.append(module.forward_inference(batch))
        keys = Columns.ACTION_DIST_INPUTS, Columns.VF_PREDS
        logits, values = (torch.cat([out[key] for out in outputs]).detach().numpy() for key in keys)
        return logits, values


class BatchDQN(BatchAlgorithm, DQN):
    def setup(self, config: AlgorithmConfig) -> None:
        super().setup(config)
        capacity = self.config.replay_buffer_config["capacity"]
        self.replay = Replay(capacity, self.config.gamma, self.config.n_step)

    def exploration(self, progress: float) -> dict[str, float]:
        left = max(1 - progress / self.own["exploration_share"], 0)
        initial, final = self.own["initial_epsilon"], self.own["final_epsilon"]
        return {"epsilon": final + (initial - final) * left, "temperature": self.own["temperature"]}

    def learners_clock(self) -> int:
        # Short episodes get more updates than their steps earn, and the target keeps pace.
        return self.counts["updates"] * self.own["steps_per_update"]

    def learn(self, steps: Steps, played_by: dict[str, Array], rng: np.random.Generator) -> None:
        self.replay.add(steps)
        size, spacing = self.config.train_batch_size_per_learner, self.own["steps_per_update"]
        updates = max(len(steps.last) // spacing, self.own["least_updates"])
        target_every = max(self.config.target_network_update_freq // spacing, 1)
        for done in range(0, updates, target_every):
            rows = min(target_every, updates - done) * size
            minibatches = [slice(start, start + size) for start in range(0, rows, size)]
            self.update(self.replay.sample(rows, rng), minibatches)


class ReinforceConfig(AlgorithmConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or Reinforce)
        self.batch_mode, self.rollout_fragment_length = "complete_episodes", 1

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        return RLModuleSpec(PolicyModule)

    def get_default_learner_class(self) -> type:
        return ReinforceLearner


class Reinforce(BatchAlgorithm):
    """A gradient step for each round of episodes, or for each share of one, with no critic."""

    @classmethod
    def get_default_config(cls) -> AlgorithmConfig:
        return ReinforceConfig(cls)

    def learn(self, steps: Steps, played_by: dict[str, Array], rng: np.random.Generator) -> None:
        if self.shares_days:
            returns = experience.discounted_sums(steps.rewards, steps.last, self.config.gamma)
        else:
            returns = experience.returns_over_baseline(steps, self.config.gamma)
        columns = {
            Columns.OBS: steps.observation(),
            Columns.ACTIONS: steps.actions,
            Columns.ADVANTAGES: experience.standardised(returns),
        }
        shares = min(self.own["updates_per_round"], len(returns))
        self.update(columns, np.array_split(np.arange(len(returns)), shares))
