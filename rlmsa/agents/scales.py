"""Brings counts, times and costs of any size to about 1, for the network."""

import numpy as np

from rlmsa.compiling.kernels import inlined
from rlmsa.problem.clock import MINUTE

_USUAL_SECONDS = 10 * MINUTE
_MOST_BUSES = 3


@inlined
def squash(value: float) -> float:
    """About the value itself near 0, and its logarithm far from it."""
    return np.log1p(value) if value >= 0 else -np.log1p(-value)


@inlined
def duration(seconds: float) -> float:
    return squash(seconds / _USUAL_SECONDS)


@inlined
def few(buses: int) -> float:
    """Beyond a few buses, one more or less makes no difference."""
    return min(max(buses, -_MOST_BUSES), _MOST_BUSES) / 2
