"""PPO, DQN and all others on the fast path. One iteration is one round of whole episodes."""

import copy
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from ray.rllib.algorithms.algorithm import Algorithm
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig
from ray.rllib.algorithms.dqn import DQN
from ray.rllib.algorithms.ppo import PPO
from ray.rllib.core import ALL_MODULES, DEFAULT_MODULE_ID
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.utils import metrics as names

from rlmsa.agents.network import Network
from rlmsa.problem.fleet import Array
from rlmsa.training.rllib import experience
from rlmsa.training.rllib.exchange import LostLearnerError
from rlmsa.training.rllib.experience import Experience
from rlmsa.training.rllib.learners import OWN_LOG, OwnLearner
from rlmsa.training.rllib.metrics import log_episodes
from rlmsa.training.rllib.modules import PolicyModule
from rlmsa.training.rllib.parallel import Done, Work, play_and_fit
from rlmsa.training.rllib.runner import BatchRunner, Round
from rlmsa.training.rllib.sampling import Sampling
from rlmsa.training.rllib.settings import own_settings
from rlmsa.training.rllib.team import Share
from rlmsa.training.rllib.updates import DQNUpdates, Minibatches, OwnUpdates, PPOUpdates, Updates

PROGRESS = "rlmsa"
_LOSSES = {"policy_loss": "policy", "vf_loss": "value", "qf_loss": "q", "entropy": "entropy"}
_TIMERS = {"sampling": names.ENV_RUNNER_SAMPLING_TIMER, "learning": names.LEARNER_UPDATE_TIMER}
_NETWORK, _TARGET = "network.", "target."


class BatchAlgorithm(Algorithm):
    """After `train`, `episodes`, `losses` and `seconds` describe the iteration, unsmoothed, and
    `actions` are those of its episodes in turn.

    The learning rate and exploration follow the share of the episodes that is done, or `pace`.
    """

    pace: Callable[[], float] | None = None
    updates_class: type[Updates]

    def setup(self, config: AlgorithmConfig) -> None:
        super().setup(config)
        self.own = own_settings(self.config)
        self.counts = {"rounds": 0, "episodes": 0, "steps": 0, "updates": 0}
        self.episodes: dict[str, Array] = {}
        self.actions: Array = np.zeros(0, np.int64)
        self.losses: dict[str, float] = {}
        self.seconds: dict[str, float] = {}
        self.updates = self.updates_class(self.config, self.env_runner.module)
        self._ahead: Sampling | None = None

    def training_step(self) -> None:
        started = time.perf_counter()
        is_parallel = self.own["parallel"] and self.config.num_learners > 0
        sampling = self._round_on_learners() if is_parallel else self._round_on_runners()
        window = self.config.metrics_num_episodes_for_smoothing
        log_episodes(self.metrics, self.episodes, window, (names.ENV_RUNNER_RESULTS,))
        self.counts["rounds"] += 1
        self.counts["episodes"] += len(self.episodes["reward"])
        self.seconds = {"sampling": sampling, "learning": time.perf_counter() - started - sampling}
        for stage, timer in _TIMERS.items():
            self.metrics.log_value((names.TIMERS, timer), self.seconds[stage], reduce="ema")

    def exploration(self, progress: float) -> dict[str, float]:
        return {}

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

    def update(self, minibatches: Minibatches, times: dict[str, Any]) -> None:
        logged, *_ = self._on_learners(
            lambda learner: learner.fit(minibatches.part_for(learner.exchange.team), times)
        )
        self._note_fit(logged, minibatches.trained)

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

    def _round_on_runners(self) -> float:
        """Returns the seconds of sampling."""
        started = time.perf_counter()
        played, played_by = self.collect()
        seconds = time.perf_counter() - started
        self.episodes = played.episodes
        self.actions = played.steps.actions
        share, progress = Share(played, self.own["plays"]), self._progress(self.counts["episodes"])
        for minibatches, times in self.updates.of_round(share, played_by, self.counts, progress):
            self.update(minibatches, times)
        return seconds

    def _round_on_learners(self) -> float:
        first = self.counts["episodes"]
        progress = self._progress(first)
        exploration = self.exploration(progress)
        work = Work(self.updates_class, self._numbers(first), exploration, self.counts, progress)
        done: list[Done] = self._on_learners(partial(play_and_fit, work=work))
        self.episodes = {
            name: np.concatenate([one.episodes[name] for one in done]) for name in done[0].episodes
        }
        self.actions = np.concatenate([one.actions for one in done])
        self.counts = done[-1].counts
        for logged, trained in done[-1].logs:
            self._note_fit(logged, trained)
        return max(one.sampling_seconds for one in done)

    def _on_learners(self, call: Callable[[Any], Any]) -> list[Any]:
        """In their order. A learner's own error comes before that of those who waited."""
        results = sorted(
            self.learner_group.foreach_learner(call), key=lambda one: one.actor_id or 0
        )
        errors = [result.get() for result in results if not result.ok]
        if errors:
            raise min(errors, key=lambda error: isinstance(error, LostLearnerError))
        if len(results) < self.config.num_learners:
            raise LostLearnerError("a learner no longer answers")
        return [result.get() for result in results]

    def _note_fit(self, logged: dict[str, Any], trained: int) -> None:
        own = logged.get(DEFAULT_MODULE_ID, {})
        known = _LOSSES | {key: key.removeprefix(OWN_LOG) for key in own if OWN_LOG in key}
        self.losses |= {name: float(own[key].peek()) for key, name in known.items() if key in own}
        # This has a value for each row, which only RLlib's prioritised replay wants.
        own.pop(names.TD_ERROR_KEY, None)
        self.metrics.aggregate([logged], key=names.LEARNER_RESULTS)
        key = (names.LEARNER_RESULTS, ALL_MODULES, names.NUM_ENV_STEPS_TRAINED_LIFETIME)
        self.metrics.log_value(key, trained, reduce="lifetime_sum")

    def _numbers(self, first: int) -> range:
        end, budget = first + self.own["copies"], self.own["episodes"]
        return range(first, min(end, budget) if first < budget else end)

    def _round(self, first: int) -> Round:
        return Round(self._numbers(first), self.weights(), self.exploration(self._progress(first)))

    def _progress(self, episodes: int) -> float:
        return min(self.pace() if self.pace else episodes / self.own["episodes"], 1)


class BatchPPO(BatchAlgorithm, PPO):
    updates_class = PPOUpdates


class BatchDQN(BatchAlgorithm, DQN):
    updates_class = DQNUpdates

    def exploration(self, progress: float) -> dict[str, float]:
        left = max(1 - progress / self.own["exploration_share"], 0)
        initial, final = self.own["initial_epsilon"], self.own["final_epsilon"]
        return {"epsilon": final + (initial - final) * left, "temperature": self.own["temperature"]}


class OwnConfig(AlgorithmConfig):
    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or BatchOwn)
        self.batch_mode, self.rollout_fragment_length = "complete_episodes", 1

    def get_default_rl_module_spec(self) -> RLModuleSpec:
        return RLModuleSpec(PolicyModule)

    def get_default_learner_class(self) -> type:
        return OwnLearner


class BatchOwn(BatchAlgorithm):
    """Runs a subclass of `rlmsa.parts.Algorithm`."""

    updates_class = OwnUpdates

    @classmethod
    def get_default_config(cls) -> AlgorithmConfig:
        return OwnConfig(cls)


# RLlib's checkpoints of earlier releases name these.
Reinforce, ReinforceConfig = BatchOwn, OwnConfig
