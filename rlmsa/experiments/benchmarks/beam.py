"""The beam, beside the same search untrained and the methods without learning at equal time."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from rlmsa.agents.general.offline.fleet_value import without_fleet_value
from rlmsa.agents.policy import Policy, as_policy, untrained_like
from rlmsa.api import BEAM, Found, load_solver
from rlmsa.checker.check import certify
from rlmsa.experiments.benchmarks.measuring import on_all_cores, timed
from rlmsa.experiments.benchmarks.setup import benchmark_task
from rlmsa.experiments.real_data import ELECTRIC_DAYS, read_electric, read_with_few_plugs
from rlmsa.problem.edits import select
from rlmsa.problem.timetable import Timetable
from rlmsa.report.terminal import markdown_table
from rlmsa.training.tasks.savings import Saving, paired_saving

_REAL_SECONDS = {"operator-par": 10, "kingston": 10, "tampa-hart": 60}
_SEEDS = 5
_WARM_UP_TRIPS, _WARM_UP_SECONDS = 12, 0.05
_TASKS, _TASK_SECONDS = ("electric", "depots", "plain"), 2
_UNTRAINED, _SAMPLING = "beam, untrained", "sampling"
_METHODS = BEAM, _UNTRAINED, _SAMPLING, "alns", "exact"


class _Run(NamedTuple):
    cost: float
    before_exchanges: float | None
    bound: float | None
    seconds: float


def real_days(data: Path) -> str:
    rows = []
    for name, limit in _REAL_SECONDS.items():
        timetable = (read_electric if name in ELECTRIC_DAYS else read_with_few_plugs)(data, name)
        cases = [(one, seed) for one in _METHODS for seed in range(_SEEDS if one == BEAM else 1)]
        found = on_all_cores(_run, [(timetable, one, limit, seed) for one, seed in cases])
        bound = max(run.bound or 0 for run in found)
        for method in _METHODS:
            runs = [run for case, run in zip(cases, found, strict=True) if case[0] == method]
            rows.append((f"{name}, {limit} s", method, *_cells(runs, bound)))
        rows.append((f"{name}, {limit} s", "bound", f"{bound:,.1f}", "", "", "", ""))
    header = "", "method", "cost", "each seed", "before exchanges", "gap %", "s"
    return markdown_table(header, rows, text_columns=2)


def _cells(runs: Sequence[_Run], bound: float) -> tuple[str, ...]:
    costs = [run.cost for run in runs]
    before = [run.before_exchanges for run in runs if run.before_exchanges is not None]
    return (
        f"{fmean(costs):,.1f}",
        "; ".join(f"{cost:,.1f}" for cost in costs) if costs[1:] else "",
        f"{fmean(before):,.1f}" if before else "",
        f"{100 * (fmean(costs) / bound - 1):.1f}",
        f"{max(run.seconds for run in runs):.0f}",
    )


def task_sets() -> str:
    rows = []
    for name in _TASKS:
        best = benchmark_task(f"task={name}").test_optima
        cases = [(one.timetable, own, _TASK_SECONDS, 0) for own, one in product(_METHODS, best)]
        costs = np.reshape([run.cost for run in on_all_cores(_run, cases)], (len(_METHODS), 1, -1))
        known = np.array([[one.cost for one in best]])
        for method, own in zip((*_METHODS, "best known"), (*costs, known), strict=True):
            saving = "" if method == BEAM else Saving(BEAM, method, *paired_saving(costs[0], own))
            rows.append((f"`{name}`", method, f"{own.mean():.1f}", str(saving)))
    return markdown_table(
        ("task", "method", "cost", "the beam is cheaper by %"), rows, text_columns=2
    )


def _run(timetable: Timetable, method: str, limit: float, seed: int) -> _Run:
    policy = None
    if method == _UNTRAINED:
        method, policy = BEAM, untrained_like(as_policy(None, "offline", "fleet_value"))
    elif method == _SAMPLING:
        method, policy = "policy", without_fleet_value(as_policy(None, "offline", "fleet_value"))
    found, seconds = run_warm(timetable, method, policy, limit, seed)
    before = None if found.before_exchanges is None else found.before_exchanges.cost
    return _Run(certify(found.schedule).cost, before, found.schedule.bound, seconds)


def run_warm(
    timetable: Timetable,
    method: str | None,
    policy: Policy | None,
    limit: float | None,
    seed: int = 0,
) -> tuple[Found, float]:
    """A process's first run loads the kernels and PyTorch, which no method should pay for."""
    first = select(timetable, range(min(len(timetable), _WARM_UP_TRIPS)))
    for own in (method,) if method else (BEAM, "exact"):
        load_solver(own, policy, time_limit=limit and _WARM_UP_SECONDS).run(first)
    solver = load_solver(method, policy, seed=seed, time_limit=limit)
    return timed(lambda: solver.run(timetable))
