"""Whole episodes as flat arrays, and the returns computed from them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rlmsa.compiling.kernels import kernel
from rlmsa.envs.batch import MASK, OBSERVATIONS
from rlmsa.problem.fleet import Array


class Steps(NamedTuple):
    """One row for each step, episode after episode. `last` marks an episode's final step, and
    `clock` says how far its day had got."""

    observations: Array
    masks: Array
    actions: Array
    rewards: Array
    last: Array
    clock: Array

    def observation(self, rows: Array | slice | int = slice(None)) -> dict[str, Array]:
        return {OBSERVATIONS: self.observations[rows], MASK: self.masks[rows]}


class Experience(NamedTuple):
    """Steps, and for each episode its totals, reward, length, the number of its timetable, that
    timetable's `bus_cost`, and a `day` that it shares with the other plays of the same one."""

    steps: Steps
    episodes: dict[str, Array]


def join(parts: Sequence[Experience]) -> Experience:
    if len(parts) == 1:
        return parts[0]
    steps = Steps(*map(np.concatenate, zip(*(part.steps for part in parts), strict=True)))
    names = parts[0].episodes
    return Experience(steps, {n: np.concatenate([p.episodes[n] for p in parts]) for n in names})


def from_stock_episode(episode: Any) -> Experience:
    """The same arrays from a finished episode of RLlib's own runner."""
    episode = episode if episode.is_numpy else episode.to_numpy()
    count, observed = len(episode), episode.get_observations()
    rewards = np.asarray(episode.get_rewards(), np.float32)
    steps = Steps(
        observed[OBSERVATIONS][:count],
        observed[MASK][:count],
        np.asarray(episode.get_actions(), np.int64),
        rewards,
        np.arange(count) == count - 1,
        np.arange(count),
    )
    return Experience(steps, {"reward": rewards.sum(keepdims=True), "length": np.array([count])})


@kernel
def draw(logits: Array, keys: Array, step: int) -> Array:
    """A sample from each row's softmax, which depends on its episode's key and the step alone."""
    chosen = np.zeros(len(logits), np.int64)
    for row, own in enumerate(logits):
        # SplitMix64 gives any step of a stream without keeping a generator for each episode.
        bits = keys[row] + np.uint64(step + 1) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        uniform = ((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53
        highest, total = np.float64(own.max()), 0.0
        for logit in own:
            total += np.exp(logit - highest)
        left = uniform * total
        for slot, logit in enumerate(own):
            weight = np.exp(logit - highest)
            if weight > 0 and left >= 0:
                chosen[row], left = slot, left - weight
    return chosen


@kernel
def discounted_sums(terms: Array, last: Array, factor: float) -> Array:
    sums, running = np.empty(len(terms), np.float32), 0.0
    for step in range(len(terms) - 1, -1, -1):
        running = terms[step] + (0.0 if last[step] else factor * running)
        sums[step] = running
    return sums


def advantages(steps: Steps, values: Array, discount: float, smoothing: float) -> Array:
    """Generalised advantage estimates."""
    following = np.where(steps.last, 0, np.roll(values, -1))
    errors = steps.rewards + discount * following - values
    return discounted_sums(errors, steps.last, discount * smoothing)


def less_other_plays(values: Array, clock: Array, episodes: dict[str, Array]) -> Array:
    """Each step's value, less the mean of the same day's other plays at the same point."""
    starts = np.append(0, episodes["length"].cumsum())
    return values - _of_other_plays(values, clock, starts, episodes["day"])


@kernel
def _of_other_plays(values: Array, clock: Array, starts: Array, days: Array) -> Array:
    """Steps at one time are matched in their order. A play that has ended counts as 0."""
    means = np.zeros(len(values), np.float32)
    for own, day in enumerate(days):
        plays = np.flatnonzero(days == day)
        for other in plays[plays != own]:
            at, end = starts[other], starts[other + 1]
            for step in range(starts[own], starts[own + 1]):
                while at < end and clock[at] < clock[step]:
                    at += 1
                if at < end:
                    means[step] += values[at] / (len(plays) - 1)
                    at += clock[at] == clock[step]
    return means
