"""Rounds the linear program's solution, a few blocks at a time, solving it again after each."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from rlmsa.problem.fleet import Array
from rlmsa.solvers.subfleets.plans import Plan
from rlmsa.solvers.subfleets.program import Program, Relaxed, whole_bound

_NOISE, _WHOLE = 1e-4, 0.999
_SHARE, _TRIES = 0.25, 3


def dive(
    program: Program, relaxed: Relaxed, to_beat: float, seconds: Callable[[], float], rng: Generator
) -> Plan | None:
    """A plan of less value than `to_beat`, if the rounding leads to one.

    Blocks that raise the value are taken back for fewer, until single ones have failed a few times.
    """
    fixed, share, failed = np.zeros(len(relaxed.buses), bool), _SHARE, list[tuple[Relaxed, Array]]()
    while abs(relaxed.buses - np.rint(relaxed.buses)).max() > _NOISE:
        blocks = _likely_blocks(program, relaxed.buses, rng)
        if seconds() <= 0 or not blocks:
            return None
        count, trying = max(round(share * len(blocks)), 1), fixed.copy()
        trying[np.concatenate(blocks[:count])] = True
        after = program.relax(seconds(), trying)
        if after is not None and whole_bound(after.value) <= whole_bound(relaxed.value):
            relaxed, fixed, share, failed = after, trying, min(1.5 * share, _SHARE), []
        elif count > 1:
            share /= 2
        else:
            failed.append((after or relaxed._replace(value=np.inf), trying))
            if len(failed) == _TRIES:
                (relaxed, fixed), failed = min(failed, key=lambda one: one[0].value), []
        if relaxed.value == np.inf or whole_bound(relaxed.value) >= to_beat:
            return None
    return program.plan(relaxed.buses)


def _likely_blocks(program: Program, buses: Array, rng: Generator) -> list[Array]:
    """The columns of blocks that share no trip and are not yet whole, likeliest first."""
    used = np.flatnonzero(buses > _NOISE)
    arcs, size = program.graph.arcs.take(program.columns.arc[used]), len(program.graph.pieces.sizes)
    heads = arcs.head.tolist()
    owners = program.columns.subfleet[used].tolist()
    left = buses[used].tolist()
    leaving: dict[tuple[int, int], list[int]] = {}
    for at, key in enumerate(zip(owners, arcs.tail.tolist(), strict=True)):
        leaving.setdefault(key, []).append(at)
    taste = rng.uniform(0.6, 1, len(used)).tolist()
    taken = set[int]()
    blocks = list[tuple[Any, ...]]()
    fleets = np.flatnonzero(arcs.fleet)
    for fleet in rng.permutation(
        np.repeat(fleets, np.rint(buses[used[fleets]]).astype(int))
    ).tolist():
        node, path = heads[fleet], []
        while node != arcs.tail[fleet]:
            ways = [at for at in leaving.get((owners[fleet], node), ()) if heads[at] not in taken]
            if not ways:
                break
            path.append(at := max(ways, key=lambda way: left[way] * taste[way]))
            left[at], node = max(left[at] - 1, _NOISE), heads[at]
            if node < 2 * size:
                taken.add(node)
                node -= size
        own = used[[at for at in path if arcs.tail[at] < size or heads[at] < 2 * size]]
        if own.size and buses[own].min() < _WHOLE:
            blocks.append((node != arcs.tail[fleet], -buses[own].mean(), len(blocks), own))
    return [block[-1] for block in sorted(blocks)]
