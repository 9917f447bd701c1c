"""What more compute buys the beam: a greater width, longer training, and a second core."""

import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rlmsa.agents.beam import search_beam
from rlmsa.agents.general.offline.fleet_value import with_fleet_value, without_fleet_value
from rlmsa.agents.policy import as_policy, untrained_like
from rlmsa.agents.rollout import roll_out
from rlmsa.experiments.benchmarks.measuring import on_all_cores, run_python, run_rlmsa
from rlmsa.experiments.benchmarks.setup import benchmark_task
from rlmsa.experiments.real_data import ELECTRIC_DAYS, read_electric, read_with_few_plugs
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.report.terminal import markdown_table
from rlmsa.solvers.beam import solve_beam
from rlmsa.training.tasks.savings import Saving, paired_saving

_WIDTHS = 1, 8, 32, 128, 512
_TRAINED, _NO_VALUE = "trained", "with an untrained value"
_UNTRAINED, _SAMPLING = "both untrained", "sampling"
_BUDGETS = 512, 5120
# No trial of settings has used these seeds.
_SEEDS = range(21, 26)
_JUDGED_WIDTHS = 1, 32
_CORES_SECONDS = {"operator-par": 10, "kingston": 10, "tampa-hart": 30, "riga": 30}


def widths() -> str:
    best = benchmark_task("task=electric").optima
    kinds = _TRAINED, _NO_VALUE, _UNTRAINED, _SAMPLING
    cases = [(one.timetable, kind, width) for kind, width, one in product(kinds, _WIDTHS, best)]
    costs = np.reshape(on_all_cores(_cost, cases), (len(kinds), len(_WIDTHS), -1))
    rows = [
        (kind, *(_gap(own, [one.cost for one in best]) for own in by_width))
        for kind, by_width in zip(kinds, costs, strict=True)
    ]
    return markdown_table(("% over the best known, by width", *map(str, _WIDTHS)), rows)


def budgets() -> str:
    best = benchmark_task("task=electric").test_optima
    with TemporaryDirectory() as folder:
        policies = {f"{one:,}": _trained(one, Path(folder) / str(one)) for one in _BUDGETS}
        shipped = as_policy(None, "offline", "fleet_value").training["episodes"]
        policies[f"{shipped:,}, shipped"] = [None]
        costs = {name: _costs(own, best) for name, own in policies.items()}
    rows, least = [], next(iter(costs.values()))
    for name, own in costs.items():
        cells = [name]
        for found, first in zip(own, least, strict=True):
            saving = Saving("", "", *paired_saving(found, first, same_seeds=False))
            cells += [
                _gap(found, [one.best_possible.cost for one in best]),
                "" if own is least else str(saving),
            ]
        rows.append(cells)
    header = ((f"gap % at width {one}", "% under the first row") for one in _JUDGED_WIDTHS)
    return markdown_table(("episodes", *(name for pair in header for name in pair)), rows)


def cores(data: Path) -> str:
    rows = []
    for name, seconds in _CORES_SECONDS.items():
        script = f"import {__name__} as own; own.print_width({str(data.resolve())!r}, {name!r}, "
        # Watching the memory from outside would take a part of the second core.
        runs = [run_python("-c", f"{script}{seconds}, {count})", watch=False) for count in (1, 2)]
        (one, _, _), (two, cost, peak) = (map(float, run.output.split()) for run in runs)
        figures = f"{one:,.0f}", f"{two:,.0f}", f"{two / one:.2f}×", f"{cost:,.1f}"
        rows.append((f"{name}, {seconds} s", *figures, f"{peak / 1e6:,.0f}"))
    return markdown_table(("", "width on one core", "on two", "ratio", "cost on two", "MB"), rows)


def print_width(data: str, name: str, seconds: float, count: int) -> None:
    # Windows has no such module, and the other benchmarks should still run there.
    import resource

    read = read_electric if name in ELECTRIC_DAYS else read_with_few_plugs
    found = solve_beam(read(Path(data), name), time_limit=seconds, cores=count)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(found.width, found.schedule.cost, peak if sys.platform == "darwin" else 1024 * peak)


def _trained(episodes: int, out: Path) -> Sequence[Path | None]:
    settings = f"episodes={episodes}", f"seeds={[*_SEEDS]}", "evaluations=1", "beam=null"
    run_rlmsa("sweep", "preset=large", *settings, f"out={out}", watch=False)
    return sorted(out.glob("*/seed-*"))


def _costs(policies: Sequence[Path | None], best: Sequence[Schedule]) -> Array:
    """By width, policy and day."""
    cases = [
        (one.timetable, _TRAINED, width, policy)
        for width, policy, one in product(_JUDGED_WIDTHS, policies, best)
    ]
    return np.reshape(on_all_cores(_cost, cases), (len(_JUDGED_WIDTHS), len(policies), -1))


def _gap(costs: Array, least: Sequence[float]) -> str:
    return f"{100 * (costs / np.array(least) - 1).mean():.1f}"


def _cost(timetable: Timetable, kind: str, width: int, folder: Path | None = None) -> float:
    policy = as_policy(folder, "offline", "fleet_value")
    if kind == _SAMPLING:
        return roll_out(timetable, without_fleet_value(policy), width).best.cost
    if kind == _NO_VALUE:
        policy = with_fleet_value(without_fleet_value(policy), policy.agent)
    elif kind == _UNTRAINED:
        policy = untrained_like(policy)
    return search_beam(timetable, policy, width=width).schedule.cost
