"""How the learners of one trial add their gradients up, and what they do when one of them fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, distributed

from rlmsa.problem.timetable import Array
from rlmsa.training.rllib.team import Team


class LostLearnerError(ConnectionError):
    """Another learner has failed or gone, which says nothing about this one."""


class Exchange:
    def __init__(self, learners: int) -> None:
        self.team = Team()
        self._group: Any = None
        if learners > 1:
            # A group of its own can be left, and takes arrays on the CPU beside a GPU.
            self._group = distributed.new_group(backend="gloo")
            self.team = Team(distributed.get_rank(), learners, self._total)

    def add_up(self, values: Tensor) -> None:
        if self.team.size == 1:
            return
        try:
            distributed.all_reduce(values, group=self._group if values.is_cpu else None)
        except RuntimeError as error:
            raise LostLearnerError(f"a learner no longer answers: {error}") from None

    @contextmanager
    def left_on_error(self) -> Iterator[None]:
        """The others would otherwise wait for this one for half an hour."""
        try:
            yield
        except Exception:
            if self._group is not None:
                distributed.destroy_process_group(self._group)
                self._group = None
            raise

    def _total(self, values: Array) -> Array:
        self.add_up(torch.from_numpy(values))
        return values
