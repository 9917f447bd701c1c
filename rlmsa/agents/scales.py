"""Brings counts and costs of any size to about 1, for the network."""

import numpy as np

from rlmsa.compiling.kernels import inlined


@inlined
def squash(value: float) -> float:
    """About the value itself near 0, and its logarithm far from it."""
    return np.log1p(value) if value >= 0 else -np.log1p(-value)
