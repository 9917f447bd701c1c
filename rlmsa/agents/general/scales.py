"""Brings the general agent's times and counts to about 1."""

from rlmsa.agents.scales import squash
from rlmsa.compiling.kernels import inlined
from rlmsa.problem.clock import MINUTE

_USUAL_SECONDS = 10 * MINUTE
_MOST_BUSES = 3


@inlined
def duration(seconds: float) -> float:
    return squash(seconds / _USUAL_SECONDS)


@inlined
def few(buses: int) -> float:
    """Beyond a few buses, one more or less makes no difference."""
    return min(max(buses, -_MOST_BUSES), _MOST_BUSES) / 2
