"""The batched simulator behind Gymnasium's vector interface, for `gymnasium.make_vec`."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space

from rlmsa.envs.offline import OfflineEnv
from rlmsa.envs.online import OnlineEnv
from rlmsa.envs.single import Observation, SingleEnv, picture
from rlmsa.problem.errors import InputError, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule


def offline_vector(num_envs: int = 1, **arguments: Any) -> VectorEnv:
    return _vector(OfflineEnv(**arguments), num_envs)


def online_vector(num_envs: int = 1, **arguments: Any) -> VectorEnv:
    return _vector(OnlineEnv(**arguments), num_envs)


def _vector(env: SingleEnv, num_envs: int) -> VectorEnv:
    require_whole("num_envs", num_envs, 1)
    simulator = env.batch.simulator
    parts = simulator.screening, simulator.features, simulator.reward
    if all(type(part).__module__.startswith("rlmsa.") for part in parts):
        return BatchVectorEnv(env, num_envs)
    # A user's part may remember anything, so one copy cannot be restarted among the others.
    return SyncVectorEnv([lambda: copy.deepcopy(env)] * num_envs)


class BatchVectorEnv(VectorEnv):
    """Gives what a `SyncVectorEnv` of the same environments would, from one batched simulator.

    A second simulator holds each copy's next episode at its first decision. A copy that has
    ended takes its rows from there, and all are started again when one is needed twice.
    """

    def __init__(self, env: SingleEnv, num_envs: int) -> None:
        self.num_envs, self.render_mode = num_envs, env.render_mode
        self.metadata = env.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, num_envs)
        self.action_space = batch_space(env.action_space, num_envs)
        self.batch, self._next = env.batch, copy.deepcopy(env.batch)
        self._streams = [seeding.np_random()[0] for _ in range(num_envs)]
        self._ended, self._prepared = np.zeros(num_envs, bool), np.zeros(num_envs, bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        seeds = range(seed, seed + self.num_envs) if isinstance(seed, int) else seed
        if seeds is not None and len(seeds) != self.num_envs:
            raise InputError(f"give one seed, or one for each of the {self.num_envs} copies.")
        chosen = np.array((options or {}).get("reset_mask", np.ones(self.num_envs)), bool)
        for at, own in enumerate(seeds or ()):
            if own is not None and chosen[at]:
                self._streams[at], self._prepared[at] = seeding.np_random(own)[0], False
        if chosen.all():
            self.batch.reset(self._streams, load_all=True)
            self._prepared[:] = False
        else:
            self._restart(chosen)
        self._ended &= ~chosen
        return self._observation(), _info({"instance": self.batch.simulator.instances}, chosen)

    def step(self, actions: Array) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        simulator, restarting, actions = self.batch.simulator, self._ended, np.asarray(actions)
        allowed = simulator.masks & (np.arange(simulator.layout.slots) == actions[:, None])
        masked = ~allowed.any(axis=1) & ~simulator.done
        rewards = simulator.step(actions)
        self._ended = simulator.done & ~restarting
        info = _info({"masked_action": masked}, ~restarting)
        if self._ended.any():
            totals = {name: values.astype(float) for name, values in simulator.totals().items()}
            info |= _info(totals, self._ended)
        if restarting.any():
            self._restart(restarting)
            info |= _info({"instance": simulator.instances}, restarting)
        return self._observation(), rewards, self._ended.copy(), np.zeros_like(self._ended), info

    def render(self) -> Any:
        draws = self.render_mode is not None
        return tuple(
            picture(self.batch.simulator, at) if draws else None for at in range(self.num_envs)
        )

    def action_masks(self) -> Array:
        return self.batch.simulator.masks.copy()

    def schedule(self) -> list[Schedule]:
        """What each copy has driven so far."""
        return [*map(self.batch.simulator.schedule, range(self.num_envs))]

    def call(self, name: str) -> tuple[Any, ...]:
        """Each copy's `action_masks`, `schedule` or `render`, as Gymnasium's own vectors give."""
        return tuple(getattr(self, name)())

    def _restart(self, copies: Array) -> None:
        if not self._prepared[copies].all():
            # A stream moves on only when its episode is taken, so an unused one is drawn again.
            self._streams_after = copy.deepcopy(self._streams)
            self._next.reset(self._streams_after, load_all=True)
            self._prepared[:] = True
        records = self.batch.simulator.records(), self._next.simulator.records()
        for current, prepared in zip(*records, strict=True):
            current[copies] = prepared[copies]
        for at in np.flatnonzero(copies):
            self._streams[at], self._prepared[at] = self._streams_after[at], False

    def _observation(self) -> Observation:
        return {key: values.copy() for key, values in self.batch.observation().items()}


def _info(columns: dict[str, Array], given: Array) -> dict[str, Array]:
    """Gymnasium's form: each column, and beside it which copies have a value."""
    info: dict[str, Array] = {}
    for name, values in columns.items() if given.any() else ():
        info |= {name: np.where(given, values, np.zeros_like(values)), f"_{name}": given.copy()}
    return info
