"""The method beam: a search by two networks, and then the solver's exchanges."""

import math
import os
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlmsa.agents.beam import search_beam
from rlmsa.agents.policy import Policy, as_policy
from rlmsa.flows.fleets_apart import joined, parts_of, sharing_time
from rlmsa.problem.edits import select
from rlmsa.problem.errors import require_number, require_whole
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.interrupts import noting_interrupts
from rlmsa.solvers.search import improve_by_exchanges

TIME_LIMIT = 10.0
_EXCHANGES_SHARE = 0.3
# With a width, the exchanges go by their number, so that the clock decides nothing.
_EXCHANGES = 300
_WARM_UP_TRIPS = 12
# The threads take turns between the kernels, so that more than this would mostly wait.
_MOST_CORES = 8


class Beamed(NamedTuple):
    """`width` is the mean over the day's trips. `seconds` leave out the compiling."""

    schedule: Schedule
    before_exchanges: Schedule
    width: float
    interrupted: bool
    seconds: float


def solve_beam(
    timetable: Timetable,
    policy: Policy | None = None,
    seed: int = 0,
    width: int | None = None,
    time_limit: float | None = None,
    progress: Callable[[str], object] = lambda detail: None,
    cores: int | None = None,
) -> Beamed:
    """The time counts from when the kernels are compiled. Ctrl-C finishes the best copy's day."""
    if width is not None:
        require_whole("the width", width, 1)
    if time_limit is None:
        time_limit = TIME_LIMIT if width is None else math.inf
    else:
        require_number("the time limit", time_limit, 0)
    policy, parts = policy or as_policy(None, "offline", "fleet_value"), parts_of(timetable)
    problems = [part.timetable for part in parts]
    for own in problems:
        start = select(own, np.arange(min(len(own), _WARM_UP_TRIPS)))
        improve_by_exchanges(search_beam(start, policy, width=4).schedule, 0, 1, iterations=1)
    started = time.perf_counter()
    deadline, searched, exchanged = started + time_limit, [], []
    with noting_interrupts() as interrupt:

        def is_stopped(share: float | None = None) -> bool:
            progress("making exchanges" if share is None else f"{share:.0%} of the day is searched")
            return interrupt.is_set() or time.perf_counter() > deadline

        for own, until in zip(problems, sharing_time(problems, deadline), strict=True):
            now = time.perf_counter()
            ends = now + (1 - _EXCHANGES_SHARE) * (until - now)
            found = search_beam(
                own,
                policy,
                width=width,
                deadline=ends,
                seed=seed,
                cores=cores or _cores(),
                is_stopped=is_stopped,
            )
            left, count = until - time.perf_counter(), _EXCHANGES if width else None
            searched.append(found)
            exchanged.append(improve_by_exchanges(found.schedule, seed, left, is_stopped, count))
    return Beamed(
        joined(timetable, parts, exchanged),
        joined(timetable, parts, [one.schedule for one in searched]),
        float(np.average([one.width for one in searched], weights=[*map(len, problems)])),
        interrupt.is_set(),
        time.perf_counter() - started,
    )


def _cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    return min(len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1, _MOST_CORES)
