"""The batched simulator behind Gymnasium's vector interface, for `gymnasium.make_vec`."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import TimeLimit

from rlmsa.envs.offline import OfflineEnv
from rlmsa.envs.online import OnlineEnv
from rlmsa.envs.single import Observation, SingleEnv, picture
from rlmsa.problem.errors import InputError, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.state import NEVER


def offline_vector(
    num_envs: int = 1, max_episode_steps: int | None = None, **arguments: Any
) -> VectorEnv:
    return _vector(OfflineEnv(**arguments), num_envs, max_episode_steps)


def online_vector(
    num_envs: int = 1, max_episode_steps: int | None = None, **arguments: Any
) -> VectorEnv:
    return _vector(OnlineEnv(**arguments), num_envs, max_episode_steps)


def _vector(env: SingleEnv, num_envs: int, most_steps: int | None) -> VectorEnv:
    # As for `gymnasium.make`, -1 means no limit.
    most_steps = NEVER if most_steps is None or most_steps == -1 else most_steps
    require_whole("max_episode_steps", most_steps, 1)
    require_whole("num_envs", num_envs, 1)
    simulator = env.batch.simulator
    parts = simulator.screening, simulator.features, simulator.reward
    if all(type(part).__module__.startswith("rlmsa.") for part in parts):
        return BatchVectorEnv(env, num_envs, most_steps)
    # A user's part may remember anything, so one copy cannot be restarted among the others.
    return SyncVectorEnv([lambda: TimeLimit(copy.deepcopy(env), most_steps)] * num_envs)


class BatchVectorEnv(VectorEnv):
    """Gives what a `SyncVectorEnv` of the same environments would, from one batched simulator.

    A second simulator holds each copy's next episode at its first decision. A copy that has
    ended takes its rows from there, and all are started again when one is needed twice.
    """

    def __init__(self, env: SingleEnv, num_envs: int, most_steps: int) -> None:
        self._env, self._most_steps, self._steps = env, most_steps, np.zeros(num_envs, int)
        self.num_envs, self.render_mode = num_envs, env.render_mode
        self.metadata = env.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, num_envs)
        self.action_space = batch_space(env.action_space, num_envs)
        self.batch, self._next = env.batch, copy.deepcopy(env.batch)
        drawn = [seeding.np_random() for _ in range(num_envs)]
        self._streams, self._seeds = [own for own, _ in drawn], [seed for _, seed in drawn]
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
        timetable = self.batch.chosen_timetable(options, "reset_mask")
        for at, own in enumerate(seeds or ()):
            if own is not None and chosen[at]:
                self._streams[at], self._seeds[at] = seeding.np_random(own)
                self._prepared[at] = False
        if chosen.all():
            self.batch.reset(self._streams, load_all=True, timetable=timetable)
            self._prepared[:] = False
        else:
            self._restart(chosen, timetable)
        self._steps[chosen] = 0
        self._ended &= ~chosen
        return self._observation(), _info({"instance": self.batch.simulator.instances}, chosen)

    def step(self, actions: Array) -> tuple[Observation, Array, Array, Array, dict[str, Any]]:
        simulator, restarting, actions = self.batch.simulator, self._ended, np.asarray(actions)
        allowed = simulator.masks & (np.arange(simulator.layout.slots) == actions[:, None])
        masked = ~allowed.any(axis=1) & ~simulator.done
        rewards = simulator.step(actions)
        self._steps = np.where(restarting, 0, self._steps + 1)
        rewards[restarting] = 0
        terminated, truncated = simulator.done & ~restarting, self._steps >= self._most_steps
        self._ended = terminated | truncated
        info = _info({"masked_action": masked}, ~restarting)
        if terminated.any():
            totals = {name: values.astype(float) for name, values in simulator.totals().items()}
            info |= _info(totals, terminated)
        if restarting.any():
            self._restart(restarting)
            info |= _info({"instance": simulator.instances}, restarting)
        return self._observation(), rewards, terminated, truncated, info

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

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        return tuple(self._seeds)

    def call(self, name: str, *arguments: Any, **named: Any) -> tuple[Any, ...]:
        """Each copy's attribute, or what its method returns, as Gymnasium's own vectors give."""
        if name in ("reset", "step", "close"):
            raise InputError(
                f"the copies share a simulator, so call {name}() on the vector itself."
            )
        if name == "np_random":
            return tuple(self._streams)
        is_each = name in ("action_masks", "schedule", "render", "np_random_seed")
        found = getattr(self if is_each else self._env, name)
        found = found(*arguments, **named) if callable(found) else found
        return tuple(found) if is_each else (found,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def _restart(self, copies: Array, timetable: int | None = None) -> None:
        if timetable is not None or not self._prepared[copies].all():
            # A stream moves on only when its episode is taken, so an unused one is drawn again.
            self._streams_after = copy.deepcopy(self._streams)
            self._next.reset(self._streams_after, load_all=True, timetable=timetable)
            self._prepared[:] = timetable is None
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
