"""The rows of `results.csv` and `yardsticks.csv`, and the same on the terminal."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from rlmsa.formats.atomic import replacing
from rlmsa.formats.tables.table import write_table
from rlmsa.report.terminal import print_table
from rlmsa.training.tasks.task import Outcome, Task

_ONLINE = "late_minutes", "changed_links"


class Result(NamedTuple):
    """A row of `results.csv`. With several evaluation days, the figures are their means.

    `costs` has each day's, and is no column. An earlier release did not count `changed_links`.
    """

    variant: str
    seed: int | None
    buses: float
    deadhead_minutes: float
    uncovered: float
    cost: float
    gap_percent: float
    seconds: float
    late_minutes: float = 0
    reward: float | None = None
    changed_links: float | None = None
    costs: Sequence[float] = ()


def result_of(variant: str, seed: int | None, outcome: Outcome, seconds: float) -> Result:
    def mean(values: list[float]) -> float:
        value = round(fmean(values), 4)
        return int(value) if value.is_integer() else value

    days = [asdict(figures) for figures in outcome.figures]
    means = {name: mean([day[name] for day in days]) for name in Result._fields if name in days[0]}
    means["gap_percent"] = mean(outcome.gaps)
    if outcome.rewards:
        means["reward"] = mean(outcome.rewards)
    costs = [round(figures.cost, 4) for figures in outcome.figures]
    return Result(variant, seed, seconds=round(seconds, 2), costs=costs, **means)


def days_name(task: Task) -> str:
    count = len(task.optima)
    return repr(task.optima[0].timetable) if count == 1 else f"{count} timetables"


def write_results(path: Path, results: Sequence[Result], online: bool) -> None:
    columns = [name for name in Result._fields[:-1] if online or name not in _ONLINE]
    with replacing(path) as draft:
        write_table(draft, columns, ([getattr(row, name) for name in columns] for row in results))


def print_results(title: str, results: Sequence[Result], online: bool) -> None:
    columns = {
        "variant": [row.variant for row in results],
        "seed": ["" if row.seed is None else str(row.seed) for row in results],
        "buses": [f"{row.buses:.4g}" for row in results],
        "deadhead min": [f"{row.deadhead_minutes:,.0f}" for row in results],
        "uncovered": [f"{row.uncovered:.3g}" for row in results],
        "late min": [f"{row.late_minutes:,.0f}" for row in results],
        "changed links": [
            "" if row.changed_links is None else f"{row.changed_links:,.0f}" for row in results
        ],
        "gap %": [f"{row.gap_percent:.2f}" for row in results],
        "reward": ["" if row.reward is None else f"{row.reward:z,.1f}" for row in results],
        "seconds": [f"{row.seconds:.1f}" for row in results],
    }
    if not online:
        del columns["late min"], columns["changed links"]
    print_table(title, list(columns), list(zip(*columns.values(), strict=True)))
