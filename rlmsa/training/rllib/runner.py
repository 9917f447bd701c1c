"""The fast path: an RLlib EnvRunner that steps whole batches of episodes as arrays."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import ray
import torch
from ray.rllib.core import COMPONENT_RL_MODULE, DEFAULT_MODULE_ID
from ray.rllib.core.columns import Columns
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.env.single_agent_episode import SingleAgentEpisode
from ray.rllib.utils.checkpoints import Checkpointable

from rlmsa.envs.batch import MASK, OBSERVATIONS, BatchEnv
from rlmsa.problem.fleet import Array
from rlmsa.training import ray_private
from rlmsa.training.rllib.experience import Experience, Steps, draw
from rlmsa.training.rllib.metrics import log_episodes
from rlmsa.training.rllib.registration import make_env
from rlmsa.training.rllib.settings import own_settings

_TRAINING, _ON_REQUEST = range(2)
# Any large odd number parts one play's chances from the next's.
_NEXT_PLAY = np.uint64(0xD1342543DE82EF95)


class Round(NamedTuple):
    """The episodes to play, by their numbers in the run, and the policy to play them with."""

    numbers: range
    weights: dict[str, Array]
    exploration: dict[str, float]


class BatchRunner(EnvRunner, Checkpointable):
    """An episode's chances come from the seed and its number, whichever runner plays it.

    A round brings its weights, so a runner that was restarted needs no state restored.
    """

    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        torch.set_num_threads(1)
        self.module = self.config.get_rl_module_spec(spaces=self.get_spaces()).build().eval()
        # As in RLlib, a run with no seed differs each time.
        self._entropy = np.random.SeedSequence(self.config.seed).entropy
        self._requested = 0

    @cached_property
    def batch(self) -> BatchEnv:
        return make_env(self.config.env, self.config.env_config).batch

    def play(self, work: Round) -> Experience:
        self.module.set_state(work.weights)
        days, plays = np.divmod(work.numbers, own_settings(self.config)["plays"])
        played = self._play([(_TRAINING, day) for day in days.tolist()], work.exploration, plays)
        return played._replace(episodes=played.episodes | {"day": days})

    def sample(
        self,
        *,
        num_episodes: int | None = None,
        num_timesteps: int | None = None,
        explore: bool | None = None,
        **ignored: Any,
    ) -> list[SingleAgentEpisode]:
        """Whole episodes as RLlib's objects, for `evaluate()`. Training uses `play`."""
        explore = self.config.explore if explore is None else explore
        count = num_episodes or self.config.num_envs_per_env_runner
        episodes: list[SingleAgentEpisode] = []
        while not episodes or sum(map(len, episodes)) < (num_timesteps or 0):
            numbers = range(self._requested, self._requested + count)
            self._requested += count
            names = [(_ON_REQUEST, number, self.worker_index or 0) for number in numbers]
            steps, totals = self._play(names, {} if explore else None)
            log_episodes(self.metrics, totals, self.config.metrics_num_episodes_for_smoothing)
            ends = np.cumsum(totals["length"])
            for at, (start, end) in enumerate(zip(ends - totals["length"], ends, strict=True)):
                final = {
                    key: self.batch.observation()[key][at].copy() for key in (OBSERVATIONS, MASK)
                }
                episodes.append(
                    SingleAgentEpisode(
                        observations=[*map(steps.observation, range(start, end)), final],
                        actions=list(steps.actions[start:end]),
                        rewards=steps.rewards[start:end].tolist(),
                        terminated=True,
                        len_lookback_buffer=0,
                    )
                )
        return episodes

    def get_spaces(self) -> dict[str, Any]:
        spaces = self.config.observation_space, self.config.action_space
        return {INPUT_ENV_SPACES: spaces, DEFAULT_MODULE_ID: spaces}

    def assert_healthy(self) -> None:
        assert self.module is not None

    def get_state(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return {}

    def set_state(self, state: Any) -> None:
        weights = _fetched(_fetched(state).get(COMPONENT_RL_MODULE))
        if weights is not None:
            self.module.set_state(weights.get(DEFAULT_MODULE_ID, weights))

    def get_ctor_args_and_kwargs(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {"config": self.config}

    def get_metrics(self) -> dict[str, Any]:
        return self.metrics.reduce()

    def _play(
        self, names: list[Any], exploration: dict[str, float] | None, plays: Array | int = 0
    ) -> Experience:
        """An episode for each name, which decides its day. `plays` of one day differ in their
        choices. With no `exploration`, each takes its best-scoring slot."""
        seeds = [np.random.SeedSequence(self._entropy, spawn_key=name) for name in names]
        streams, simulator = [*map(np.random.default_rng, seeds)], self.batch.simulator
        keys = np.array([stream.bit_generator.random_raw() for stream in streams], np.uint64)
        keys ^= np.asarray(plays, np.uint64) * _NEXT_PLAY
        masked_before = simulator.masked_actions
        observation = self.batch.reset(streams)
        actions, played = np.zeros(len(names), np.int64), list[tuple[Array, ...]]()
        with torch.inference_mode():
            while (running := np.flatnonzero(~simulator.done)).size:
                seen, mask = observation[OBSERVATIONS][running], observation[MASK][running]
                chosen = self._choose(seen, mask, keys[running], len(played), exploration)
                actions[running] = chosen
                clock = simulator.clock[running]
                rewards = simulator.step(actions)
                played.append((running, seen, mask, chosen, rewards[running], clock))
        if simulator.masked_actions > masked_before:
            raise RuntimeError("the module chose a masked action")
        if not played:
            raise RuntimeError("no bus can reach any trip, so there is nothing to decide")
        copy, *columns = map(np.concatenate, zip(*played, strict=True))
        order = np.argsort(copy, kind="stable")
        seen, masks, taken, rewards, clock = (column[order] for column in columns)
        last = np.diff(copy[order], append=-1) != 0
        episodes = {
            "reward": np.bincount(copy[order], rewards, len(names)),
            "length": np.bincount(copy, minlength=len(names)),
            "instance": simulator.instances,
            "bus_cost": simulator.days.info["bus"][simulator.state.episodes["day"]],
        }
        steps = Steps(seen, masks, taken, rewards.astype(np.float32), last, clock)
        return Experience(steps, episodes | simulator.totals())

    def _choose(
        self, seen: Array, mask: Array, keys: Array, step: int, exploration: dict[str, float] | None
    ) -> Array:
        batch = {Columns.OBS: {OBSERVATIONS: torch.from_numpy(seen), MASK: torch.from_numpy(mask)}}
        options = {"epsilon": 0.0} if exploration is None else exploration
        logits = ray_private.explore(self.module, batch, **options)[Columns.ACTION_DIST_INPUTS]
        return (
            logits.numpy().argmax(axis=1)
            if exploration is None
            else draw(logits.numpy(), keys, step)
        )


def _fetched(value: Any) -> Any:
    return ray.get(value) if isinstance(value, ray.ObjectRef) else value
