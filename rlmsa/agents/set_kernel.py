"""The set network's answers without a gradient, as one compiled loop.

An episode asks for a few rows at a time, for which PyTorch's calls take far longer than the sums.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import inlined, threaded_kernel
from rlmsa.problem.fleet import Array


class SetWeights(NamedTuple):
    """In the order of the network's parameters."""

    context: Array
    context_bias: Array
    candidate: Array
    encode: Array
    encode_bias: Array
    rivals: Array
    rivals_bias: Array
    compare: Array
    actor: Array
    actor_bias: Array
    critic: Array
    critic_bias: Array
    value: Array
    value_bias: Array


@inlined
def _layer(inputs: Array, weights: Array, start: Array, out: Array) -> None:
    """`weights` is by input and output. The loops are so short that four inputs share each."""
    for unit in range(len(out)):
        out[unit] = start[unit]
    whole = len(weights) // 4 * 4
    for at in range(0, whole, 4):
        a, b, c, d = inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]
        of_a, of_b, of_c, of_d = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
        for unit in range(len(out)):
            out[unit] += (a * of_a[unit] + b * of_b[unit]) + (c * of_c[unit] + d * of_d[unit])
    for at in range(whole, len(weights)):
        value, own = inputs[at], weights[at]
        for unit in range(len(out)):
            out[unit] += value * own[unit]


@inlined
def _rectify(values: Array) -> None:
    for unit in range(len(values)):
        # Written so that what is not a number stays so.
        values[unit] = np.float32(0) if values[unit] < 0 else values[unit]


@inlined
def _head(values: Array, weights: Array, bias: Array) -> float:
    _rectify(values)
    total = bias[0]
    for unit in range(len(values)):
        total += values[unit] * weights[0, unit]
    return total


@threaded_kernel
def scores_and_values(own: SetWeights, observations: Array, mask: Array) -> tuple[Array, Array]:
    context, candidate = own.context.T.copy(), own.candidate.T.copy()
    encode, rivals = own.encode.T.copy(), own.rivals.T.copy()
    compare, critic = own.compare.T.copy(), own.critic.T.copy()
    scores = np.zeros(mask.shape, np.float32)
    values = np.zeros(len(mask), np.float32)
    encoded = np.empty((mask.shape[1], len(encode)), np.float32)
    shared, hidden = np.empty_like(encoded[0]), np.empty_like(encoded[0])
    pooled = np.empty_like(shared)
    for row in range(len(mask)):
        _layer(observations[row], context, own.context_bias, shared)
        pooled[:] = 0
        for slot in range(mask.shape[1]):
            if mask[row, slot]:
                start = len(context) + slot * len(candidate)
                _layer(observations[row, start:], candidate, shared, hidden)
                _rectify(hidden)
                _layer(hidden, encode, own.encode_bias, encoded[slot])
                _rectify(encoded[slot])
                for unit in range(len(pooled)):
                    pooled[unit] = max(pooled[unit], encoded[slot, unit])
        _layer(pooled, rivals, own.rivals_bias, shared)
        for slot in range(mask.shape[1]):
            if mask[row, slot]:
                _layer(encoded[slot], compare, shared, hidden)
                scores[row, slot] = _head(hidden, own.actor, own.actor_bias)
        _layer(pooled, critic, own.critic_bias, hidden)
        values[row] = _head(hidden, own.value, own.value_bias)
    return scores, values
