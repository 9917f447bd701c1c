"""The fast path: an RLlib EnvRunner that steps whole batches of episodes as arrays."""

from collections.abc import Sequence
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

from rlmsa.agents.agent import as_agent
from rlmsa.agents.algorithm import Algorithm, make_algorithm
from rlmsa.agents.policy import Policy
from rlmsa.envs.batch import MASK, OBSERVATIONS, BatchEnv
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE
from rlmsa.training import ray_private
from rlmsa.training.rllib.experience import Experience, Steps, draw
from rlmsa.training.rllib.learners import OwnLearner
from rlmsa.training.rllib.metrics import log_episodes
from rlmsa.training.rllib.registration import make_env
from rlmsa.training.rllib.settings import own_settings
from rlmsa.training.rllib.updates import GUIDED

_TRAINING, _ON_REQUEST, _GUIDING = range(3)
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

    @cached_property
    def _algorithm(self) -> Algorithm | None:
        """One that has a guide."""
        if not issubclass(self.config.learner_class, OwnLearner):
            return None
        settings = own_settings(self.config)
        algorithm = make_algorithm(settings["kind"], settings)
        return None if type(algorithm).guide is Algorithm.guide else algorithm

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
        self, names: list[Any], exploration: dict[str, float] | None, plays: Array | None = None
    ) -> Experience:
        """An episode for each name, which decides its day. `plays` of one day differ in their
        choices. With no `exploration`, each takes its best-scoring slot."""
        seeds = [np.random.SeedSequence(self._entropy, spawn_key=name) for name in names]
        streams, simulator = [*map(np.random.default_rng, seeds)], self.batch.simulator
        keys = np.array([stream.bit_generator.random_raw() for stream in streams], np.uint64)
        keys ^= np.asarray(0 if plays is None else plays, np.uint64) * _NEXT_PLAY
        masked_before = simulator.masked_actions
        observation = self.batch.reset(streams)
        given = np.zeros((len(names), 0), int) if plays is None else self._guided(names, plays)
        actions, played = np.zeros(len(names), np.int64), list[tuple[Array, ...]]()
        with torch.inference_mode():
            while (running := np.flatnonzero(~simulator.done)).size:
                seen, mask = observation[OBSERVATIONS][running], observation[MASK][running]
                chosen = self._choose(seen, mask, keys[running], len(played), exploration)
                if len(played) < given.shape[1]:
                    own = given[running, len(played)]
                    chosen = np.where(own == NONE, chosen, own)
                actions[running] = chosen
                clock = simulator.clock[running]
                rewards = simulator.step(actions)
                played.append((running, seen, mask, chosen, rewards[running], clock))
        if simulator.masked_actions > masked_before:
            raise RuntimeError("the module or its guide chose a masked action")
        if not played:
            raise RuntimeError("no bus can reach any trip, so there is nothing to decide")
        copies, observed, *columns = zip(*played, strict=True)
        copy = np.concatenate(copies)
        order = np.argsort(copy, kind="stable")
        masks, taken, rewards, clock = (np.concatenate(column)[order] for column in columns)
        seen = _in_order(observed, order)
        last = np.diff(copy[order], append=-1) != 0
        episodes = {
            "reward": np.bincount(copy[order], rewards, len(names)),
            "length": np.bincount(copy, minlength=len(names)),
            "instance": simulator.instances,
            "bus_cost": simulator.days.info["bus"][simulator.state.episodes["day"]],
        }
        if given.size:
            episodes[GUIDED] = (given != NONE).sum(axis=1)
        steps = Steps(seen, masks, taken, rewards.astype(np.float32), last, clock)
        return Experience(steps, episodes | simulator.totals())

    def _guided(self, names: list[Any], plays: Array) -> Array:
        """The actions that each episode starts with, and then `NONE`. Every runner that has a play
        of a day asks the guide the same, so it does not matter which one that is."""
        starts, simulator = dict[Any, Sequence[Array]](), self.batch.simulator
        if self._algorithm is not None:
            agent = as_agent(self.config.env_config["agent"])
            phase = "online" if simulator.online else "offline"
            policy = Policy(agent, phase, simulator.layout, None, self.module.network)
            for name, instance in dict(zip(names, simulator.instances, strict=True)).items():
                seed = np.random.SeedSequence(self._entropy, spawn_key=(_GUIDING, *name))
                timetable = simulator.timetables[instance]
                starts[name] = self._algorithm.guide(policy, timetable, np.random.default_rng(seed))
        longest = max((len(one) for own in starts.values() for one in own), default=0)
        given = np.full((len(names), longest), NONE)
        for row, (name, play) in enumerate(zip(names, plays, strict=True)):
            if play < len(starts.get(name, ())):
                given[row, : len(starts[name][play])] = starts[name][play]
        return given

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


def _in_order(parts: Sequence[Array], order: Array) -> Array:
    """The parts' rows, joined and then taken in this order, but copied only once."""
    joined = np.empty((len(order), *parts[0].shape[1:]), parts[0].dtype)
    places = np.split(np.argsort(order), np.cumsum([*map(len, parts)]))
    for part, rows in zip(parts, places, strict=False):
        joined[rows] = part
    return joined


def _fetched(value: Any) -> Any:
    return ray.get(value) if isinstance(value, ray.ObjectRef) else value
