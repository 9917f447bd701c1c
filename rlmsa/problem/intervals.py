"""Counting intervals of time."""

import numpy as np

from rlmsa.problem.fleet import Array


def most_at_once(starts: Array, ends: Array) -> int:
    """The most intervals that are open together; one that ends at t makes room for one at t."""
    opened = np.arange(1, len(starts) + 1)
    closed = np.searchsorted(np.sort(ends), np.sort(starts), side="right")
    return int((opened - closed).max(initial=0))
