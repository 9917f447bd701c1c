"""A policy's schedule: one rollout, or the best of a batch of sampled ones."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch

from rlmsa.agents.assembly import offline_simulator
from rlmsa.agents.policy import Policy, as_policy, choose, padded_points, require_fit
from rlmsa.flows.fleets_apart import joined, parts_of, sharing_time
from rlmsa.problem.costs import Costs
from rlmsa.problem.edits import has_few_plugs
from rlmsa.problem.errors import require_number, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.simulator import Simulator

DEFAULT_SAMPLES = 64
_BATCH_BYTES = 200_000_000
_TIMED_BATCH, _MOST_SAMPLES = 16, 100_000
# Long days do best with little noise and short ones with much, so a batch tries a range.
_TEMPERATURES = (0.3, 2.0)


class Rollouts(NamedTuple):
    """`single` always takes the policy's first choice; `best` is never worse."""

    best: Schedule
    single: Schedule


@contextmanager
def one_thread() -> Iterator[None]:
    """These networks are so small that more threads only wait for one another."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def play(
    policy: Policy,
    simulator: Simulator,
    rng: np.random.Generator | None = None,
    temperatures: Array | None = None,
) -> Array:
    """Runs every copy to its end, and returns the reward that each has earned."""
    earned = np.zeros(len(simulator.instances))
    with one_thread():
        while not simulator.done.all():
            noise = None
            if rng is not None and temperatures is not None:
                noise = rng.gumbel(size=simulator.masks.shape) * temperatures[:, None]
            earned += simulator.step(choose(policy, simulator, noise))
    return earned


def best_episode(totals: dict[str, Array], costs: Costs) -> int:
    buses = totals["buses"] * costs.buses_first
    return int(np.lexsort((totals["cost"], buses, totals["uncovered"]))[0])


def roll_out(
    timetable: Timetable,
    policy: Policy | None = None,
    samples: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Rollouts:
    """With a time limit, batches are sampled while another one fits in it, up to `samples`.

    Fleets that are problems apart are taken one at a time, each by the shipped policy that suits it
    if none is given. A policy that was trained on subfleets takes the day whole, as it did then.
    """
    if samples is None:
        samples = DEFAULT_SAMPLES if time_limit is None else _MOST_SAMPLES
    require_whole("samples", samples, 1, _MOST_SAMPLES)
    if time_limit is not None:
        require_number("the time limit", time_limit, 0)
    deadline = time.perf_counter() + (math.inf if time_limit is None else time_limit)
    if policy is not None and policy.training.get("subfleets"):
        return _sample(timetable, policy, samples, seed, deadline)
    parts, found = parts_of(timetable), list[Rollouts]()
    deadlines = sharing_time([part.timetable for part in parts], deadline)
    for part, until in zip(parts, deadlines, strict=True):
        table = part.timetable
        shipped = (as_policy(None, "offline", name) for name in _shipped_for(table))
        found.append(_best_of(table, [policy] if policy else [*shipped], samples, seed, until))
    return Rollouts(*(joined(timetable, parts, each) for each in zip(*found, strict=True)))


def _shipped_for(timetable: Timetable) -> tuple[str, ...]:
    """The electric agent's prices know nothing of plugs. Where those are few, either it or the
    general agent may do better, so both are tried."""
    if not timetable.electric:
        return ("fleet",) if timetable.by_subfleet else ("offline",)
    return ("electric", "general_offline") if has_few_plugs(timetable) else ("electric",)


def _best_of(
    timetable: Timetable, policies: Sequence[Policy], samples: int, seed: int, deadline: float
) -> Rollouts:
    """Each has all the samples, and its share of the time."""
    deadlines = sharing_time([timetable] * len(policies), deadline)
    found = [
        _sample(timetable, policy, samples, seed, until)
        for policy, until in zip(policies, deadlines, strict=True)
    ]
    best, single = (
        min(own, key=lambda one: one.figures.rank(timetable.costs))
        for own in zip(*found, strict=True)
    )
    return Rollouts(best, single)


def _sample(
    timetable: Timetable, policy: Policy, samples: int, seed: int, deadline: float
) -> Rollouts:
    points = padded_points(policy, [timetable])
    simulator = offline_simulator([timetable], policy.agent, points=points, rewards=False)
    require_fit(policy, simulator)
    rng, found = np.random.default_rng(seed), list[Schedule]()
    for batch in _batches(timetable, samples, timed=deadline < math.inf):
        simulator.reset(np.zeros(len(batch), int), rng)
        started = time.perf_counter()
        play(policy, simulator, rng, batch if batch.any() else None)
        best = best_episode(simulator.totals(), timetable.costs)
        found += [simulator.schedule(copy) for copy in sorted({best if found else 0, best})]
        found[1:] = [min(found, key=lambda one: one.figures.rank(timetable.costs))]
        if 2 * time.perf_counter() - started > deadline:
            break
    return Rollouts(found[1], found[0])


def _batches(timetable: Timetable, samples: int, timed: bool) -> Iterator[Array]:
    """Each copy's temperature. The very first is 0."""
    if not timed:
        bytes_per_copy = 40 * len(timetable) + 2 * len(timetable.points) ** 2
        count = min(1 + samples * bytes_per_copy // _BATCH_BYTES, samples)
        yield from np.array_split(np.append(0, np.geomspace(*_TEMPERATURES, samples - 1)), count)
        return
    for done in range(0, samples, _TIMED_BATCH):
        batch = np.geomspace(*_TEMPERATURES, min(_TIMED_BATCH, samples - done))
        batch[0] *= done > 0
        yield batch
