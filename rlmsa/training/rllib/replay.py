"""A replay buffer that is a ring of arrays."""

import math
from typing import Any

import numpy as np
from ray.rllib.core.columns import Columns

from rlmsa.problem.fleet import Array
from rlmsa.training.rllib.experience import Steps

_MOST_BYTES = 1_000_000_000


class Replay:
    """Holds steps in the order played, so that what followed a step is in the next rows."""

    def __init__(self, capacity: int, discount: float, n_step: int) -> None:
        self._capacity, self._discount, self._n_step = capacity, discount, n_step
        self._ring: Steps | None = None
        self._written = 0

    def __len__(self) -> int:
        return min(self._written, self._capacity)

    def add(self, steps: Steps, start: int, count: int) -> None:
        """The rows from `start` on, of a round of `count`. Other workers hold the rest."""
        if self._ring is None:
            row_bytes = sum(column.itemsize * math.prod(column.shape[1:]) for column in steps)
            self._capacity = min(self._capacity, _MOST_BYTES // row_bytes)
            self._ring = Steps(*(np.zeros((self._capacity, *c.shape[1:]), c.dtype) for c in steps))
            self._is_own = np.zeros(self._capacity, np.bool_)
            # A row never written can follow an episode's end, and needs a slot open like any.
            self._ring.masks[:, 0] = 1
        kept = min(count, self._capacity)
        rows = (self._written + np.arange(kept)) % self._capacity
        self._is_own[rows] = False
        first = start - (count - kept)
        own = rows[max(first, 0) : max(first + len(steps.last), 0)]
        self._is_own[own] = True
        for ring, column in zip(self._ring, steps, strict=True):
            ring[own] = column[len(column) - len(own) :]
        self._written += kept

    def sample(self, count: int, rng: np.random.Generator) -> tuple[dict[str, Any], Array]:
        """Uniformly drawn n-step transitions, in the columns of RLlib's DQN loss, and which of
        the draws those are."""
        ring = self._ring
        assert ring is not None
        rows = rng.integers(len(self), size=count)
        is_own = self._is_own[rows]
        rows = rows[is_own]
        count = len(rows)
        rewards: Array = np.zeros(count, np.float32)
        ended = np.zeros(count, np.bool_)
        for ahead in range(self._n_step):
            at = (rows + ahead) % self._capacity
            rewards += np.where(ended, 0, self._discount**ahead * ring.rewards[at])
            ended |= ring.last[at]
        columns = {
            Columns.OBS: ring.observation(rows),
            Columns.NEXT_OBS: ring.observation((rows + self._n_step) % self._capacity),
            Columns.ACTIONS: ring.actions[rows],
            Columns.REWARDS: rewards,
            Columns.TERMINATEDS: ended,
            "n_step": np.full(count, self._n_step, np.float32),
            "weights": np.ones(count, np.float32),
        }
        return columns, is_own
