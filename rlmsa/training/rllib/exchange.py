"""How the learners of one trial add their gradients up, and what they do when one of them fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, distributed

from rlmsa.problem.fleet import Array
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
            if values.is_cpu:
                add_in_pairs(values, self._group)
            else:
                # NCCL is not told when a learner fails. They first meet in the group that is.
                add_in_pairs(torch.zeros(1), self._group)
                distributed.all_reduce(values)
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


def add_in_pairs(values: Tensor, group: Any) -> None:
    """Recursive doubling, in which every worker comes to the very same sum.

    Gloo's own sum goes twice round a ring, on a thread of its own. That suits large tensors, but
    for these the hops are all that counts.
    """
    rank, theirs = group.rank(), torch.empty_like(values)
    paired = 1 << (group.size().bit_length() - 1)
    if rank >= paired:
        group.send([values], rank - paired, 0).wait()
        group.recv([values], rank - paired, 0).wait()
        return
    has_extra = rank + paired < group.size()
    if has_extra:
        group.recv([theirs], rank + paired, 0).wait()
        values += theirs
    for bit in range(paired.bit_length() - 1):
        other = rank ^ (1 << bit)
        for sending in (group.recv([theirs], other, 0), group.send([values], other, 0)):
            sending.wait()
        values += theirs
    if has_extra:
        group.send([values], rank + paired, 0).wait()
