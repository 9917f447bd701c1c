"""From the steps of a round to each algorithm's minibatches, wherever the round was played."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from ray.rllib.core.columns import Columns
from ray.rllib.utils.metrics import NUM_ENV_STEPS_SAMPLED_LIFETIME
from scipy.special import log_softmax

from rlmsa.agents.algorithm import make_algorithm
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.training.rllib import experience
from rlmsa.training.rllib.experience import Steps
from rlmsa.training.rllib.replay import Replay
from rlmsa.training.rllib.settings import own_settings
from rlmsa.training.rllib.team import Share, Team

# The columns of an `Algorithm` that RLlib has no name for.
GROUPS, GUIDED = "groups", "guided"
_ROWS_AT_ONCE = 2048
# A product with this odd number scatters neighbouring groups over the minibatches.
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


class Minibatches(NamedTuple):
    """For each gradient step, the `rows` of the columns, and its size over all workers. Those
    have so many `trained` rows between them."""

    columns: dict[str, Any]
    rows: Sequence[Array]
    sizes: Sequence[int]
    trained: int

    def part_for(self, team: Team) -> "Minibatches":
        """For one of several learners that were all sent every row."""
        return self._replace(rows=[np.array_split(own, team.size)[team.rank] for own in self.rows])


class Updates:
    """`module` is a runner's, which may be given any weights."""

    def __init__(self, config: Any, module: Any) -> None:
        self.config = config
        self.own = own_settings(config)
        self._module = module

    def of_round(
        self, share: Share, played_by: dict[str, Array], counts: dict[str, int], progress: float
    ) -> Iterator[tuple[Minibatches, dict[str, Any]]]:
        """With each, the times by which a learner follows its schedules. It keeps `counts` of the
        steps and updates."""
        counts["steps"] += share.count
        rng = np.random.default_rng([self.config.seed or 0, counts["rounds"], 2**32])
        for minibatches in self._minibatches(self._scaled(share), share, played_by, rng):
            counts["updates"] += len(minibatches.rows)
            times = {NUM_ENV_STEPS_SAMPLED_LIFETIME: self._clock(counts), "progress": progress}
            yield minibatches, times

    def _minibatches(
        self, steps: Steps, share: Share, played_by: dict[str, Array], rng: np.random.Generator
    ) -> Iterator[Minibatches]:
        raise NotImplementedError

    def _clock(self, counts: dict[str, int]) -> int:
        return counts["steps"]

    def _judge(self, steps: Steps, weights: dict[str, Array]) -> tuple[Array, Array]:
        """The logits and values of the policy that played.

        A runner's own would be rounded in a way that depends on how many episodes it had.
        """
        self._module.set_state(weights)
        logits = np.empty(steps.masks.shape, np.float32)
        values = np.empty(len(logits), np.float32)
        for start in range(0, len(logits), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            seen = {key: torch.tensor(own) for key, own in steps.observation(rows).items()}
            with torch.no_grad():
                out = self._module.forward_inference({Columns.OBS: seen})
            logits[rows] = out[Columns.ACTION_DIST_INPUTS].numpy()
            values[rows] = out[Columns.VF_PREDS].numpy()
        return logits, values

    def _scaled(self, share: Share) -> Steps:
        rewards = share.steps.rewards * np.float32(self.own["reward_scale"])
        if self.own["reward_in_buses"] and "bus_cost" in share.episodes:
            rewards /= np.repeat(share.episodes["bus_cost"], share.episodes["length"])
        steps = share.steps._replace(rewards=rewards)
        if not share.shares_days:
            return steps
        # With a cost at every step, a discount would reward whatever adds steps, such as waiting.
        return steps._replace(rewards=share.rewards_less_other_plays(steps))


def _shared_out(columns: dict[str, Any], rows: Sequence[Array], share: Share) -> Minibatches:
    return Minibatches(columns, [*map(share.own, rows)], [*map(len, rows)], share.count)


def _log_probabilities(logits: Array, actions: Array) -> Array:
    return log_softmax(logits, axis=1)[np.arange(len(logits)), actions]


class PPOUpdates(Updates):
    def _minibatches(
        self, steps: Steps, share: Share, played_by: dict[str, Array], rng: np.random.Generator
    ) -> Iterator[Minibatches]:
        config, count = self.config, share.count
        logits, values = self._judge(steps, played_by)
        advantages = experience.advantages(steps, values, config.gamma, config.lambda_)
        if share.shares_days:
            # The critic then learns only how the states of one day differ, which is all it needs.
            advantages = share.less_other_plays(advantages)
        columns = {
            Columns.OBS: steps.observation(),
            Columns.ACTIONS: steps.actions,
            Columns.ACTION_DIST_INPUTS: logits,
            Columns.ACTION_LOGP: _log_probabilities(logits, steps.actions),
            Columns.ADVANTAGES: share.standardised(advantages),
            Columns.VALUE_TARGETS: advantages + values,
        }
        parts = math.ceil(count / (config.minibatch_size or count))
        epochs = (np.array_split(rng.permutation(count), parts) for _ in range(config.num_epochs))
        yield _shared_out(columns, [rows for epoch in epochs for rows in epoch], share)


class DQNUpdates(Updates):
    def __init__(self, config: Any, module: Any) -> None:
        super().__init__(config, module)
        self._replay = Replay(config.replay_buffer_config["capacity"], config.gamma, config.n_step)

    def _clock(self, counts: dict[str, int]) -> int:
        # Short episodes get more updates than their steps earn, and the target keeps pace.
        return counts["updates"] * self.own["steps_per_update"]

    def _minibatches(
        self, steps: Steps, share: Share, played_by: dict[str, Array], rng: np.random.Generator
    ) -> Iterator[Minibatches]:
        self._replay.add(steps, share.rows.start, share.count)
        size, spacing = self.config.train_batch_size_per_learner, self.own["steps_per_update"]
        updates = max(share.count // spacing, self.own["least_updates"])
        target_every = max(self.config.target_network_update_freq // spacing, 1)
        for done in range(0, updates, target_every):
            count = min(target_every, updates - done)
            columns, is_own = self._replay.sample(count * size, rng)
            ends = is_own.reshape(count, size).sum(axis=1).cumsum()
            rows = np.split(np.arange(ends[-1]), ends[:-1])
            yield Minibatches(columns, rows, [size] * count, count * size)


class OwnUpdates(Updates):
    """Those of a subclass of `rlmsa.parts.Algorithm`."""

    def __init__(self, config: Any, module: Any) -> None:
        super().__init__(config, module)
        self._algorithm = make_algorithm(self.own["kind"], self.own)

    def _minibatches(
        self, steps: Steps, share: Share, played_by: dict[str, Array], rng: np.random.Generator
    ) -> Iterator[Minibatches]:
        algorithm = self._algorithm
        values = chosen = np.zeros(len(steps.last), np.float32)
        if algorithm.needs_played_outputs:
            logits, values = self._judge(steps, played_by)
            chosen = _log_probabilities(logits, steps.actions)
        episodes = _Episodes(steps, values, share)
        groups = algorithm.groups(episodes)
        groups = None if groups is None else _for_each_step("groups", groups, steps, np.int64)
        columns = {
            GROUPS: np.arange(len(values)) if groups is None else groups,
            GUIDED: episodes.guided,
            Columns.OBS: steps.observation(),
            Columns.ACTIONS: steps.actions,
            Columns.ADVANTAGES: _for_each_step("advantages", algorithm.advantages(episodes), steps),
            Columns.VALUE_TARGETS: _for_each_step("returns", algorithm.returns(episodes), steps),
            Columns.ACTION_LOGP: chosen,
            Columns.VF_PREDS: values,
        }
        if groups is None:
            found = _shared_out(columns, algorithm.minibatches(share.count, rng), share)
        else:
            parts = self.own["updates_per_round"]
            rows = [own for _ in range(self.own["epochs"]) for own in _by_group(groups, parts, rng)]
            found = Minibatches(
                columns, rows, [max(share.count // parts, 1)] * len(rows), share.count
            )
        if (used := algorithm.used_steps(episodes)) is not None:
            used = _for_each_step("used_steps", used, steps) > 0
            # The sizes are over all learners, so they shrink by the share that is kept here.
            sizes = [max(round(size * used.mean()), 1) for size in found.sizes]
            found = found._replace(rows=[rows[used[rows]] for rows in found.rows], sizes=sizes)
        yield found


def _by_group(groups: Array, parts: int, rng: np.random.Generator) -> list[Array]:
    """A group's part depends on its number alone, and so not on which learner played it."""
    salt = rng.integers(2**63, dtype=np.uint64)
    part = ((groups.astype(np.uint64) ^ salt) * _SCATTER >> np.uint64(32)) % np.uint64(parts)
    order = np.lexsort((groups, part))
    return np.split(order, np.searchsorted(part[order], np.arange(1, parts)))


def _for_each_step(name: str, values: Array, steps: Steps, kind: type = np.float32) -> Array:
    if np.shape(values) != steps.last.shape:
        raise InputError(f"the algorithm's {name} must have one number for each step.")
    return np.asarray(values, kind)


class _Episodes:
    def __init__(self, steps: Steps, values: Array, share: Share) -> None:
        self.observations, self.masks, self.actions, self.rewards, self.last, _ = steps
        lengths = share.episodes["length"]
        self.days = np.repeat(share.episodes.get("day", np.arange(len(lengths))), lengths)
        self.clock = steps.clock
        unguided_from = lengths.cumsum() - lengths + share.episodes.get(GUIDED, 0)
        self.guided = np.arange(len(self.last)) < np.repeat(unguided_from, lengths)
        self.values, self.shares_days = values, share.shares_days
        self._steps, self._share = steps, share

    def discounted(self, terms: Array, factor: float) -> Array:
        return experience.discounted_sums(np.asarray(terms, np.float32), self.last, float(factor))

    def generalised_advantages(self, discount: float, smoothing: float) -> Array:
        return experience.advantages(self._steps, self.values, discount, smoothing)

    def less_others(self, values: Array) -> Array:
        share, values = self._share, np.asarray(values, np.float32)
        return (share.less_other_plays if self.shares_days else share.less_other_episodes)(values)

    def standardised(self, values: Array) -> Array:
        return self._share.standardised(values)
