"""Electric plans as an operator would judge them: on a real day, and on many small ones."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np

from rlmsa.api import solve
from rlmsa.experiments.benchmarks.measuring import on_all_cores, timed
from rlmsa.experiments.real_data import read_electric, real_path
from rlmsa.formats.blocks import filled_in, read_listed_blocks
from rlmsa.generator.networks import generate
from rlmsa.problem.fleet import Charger
from rlmsa.problem.schedule import Schedule
from rlmsa.report.planning import number
from rlmsa.report.terminal import markdown_table
from rlmsa.solvers.keeping import keep_blocks

_SECONDS = 150
_SMALL_SECONDS = 30
# Nothing was tuned on the days of these seeds.
_SMALL_SEEDS = range(30)
_TERMINAL_KW = 300
_CHARGED_TERMINALS = 2


def operator(data: Path) -> str:
    """Each method has the whole machine."""
    timetable = read_electric(data, "operator-par")
    listed = read_listed_blocks(
        timetable, real_path(data, "operator-par-vendor-blocks.csv"), None, []
    )
    kept, keeping_seconds = timed(partial(keep_blocks, timetable, listed))
    found = {
        "the vendor's, with no charging": (filled_in(timetable, listed), 0.0),
        "`--keep-blocks`": (kept.schedule, keeping_seconds),
    }
    for method in ("alns", "exact"):
        found[f"`{method}`"] = timed(partial(solve, timetable, method, time_limit=_SECONDS))
    bound = found["`exact`"][0].best_possible
    rows = [
        (
            name,
            *map(number, (one.buses, one.deadhead_minutes, one.cost)),
            f"{one.figures.gap_percent(bound, timetable.costs):.2f}",
            f"{seconds:.0f}" if seconds else "",
        )
        for name, (one, seconds) in found.items()
    ]
    table = markdown_table(("", "buses", "deadhead min", "cost", "gap %", "s"), rows)
    whole = len(listed) - len(kept.lacks)
    return (
        f"{table}\nThe bound is {bound.cost:.1f}. {whole} of {len(listed)} blocks are kept whole.\n"
    )


def small_electric_days() -> str:
    found = on_all_cores(_small_day, [(seed,) for seed in _SMALL_SEEDS])
    gaps = [one.figures.gap_percent(one.best_possible, one.timetable.costs) for one, _ in found]
    row = (
        str(len(found)),
        str(sum(one.optimal for one, _ in found)),
        f"{fmean(gaps):.2f}",
        f"{max(gaps):.2f}",
        f"{max(seconds for _, seconds in found):.0f}",
    )
    return markdown_table(("days", "proved", "mean gap %", "worst gap %", "longest, s"), [row])


def _small_day(seed: int) -> tuple[Schedule, float]:
    day = generate(
        seed, trips=100, control_points=4 + seed % 4, depots=1 + seed % 2, electric="city"
    )
    busiest = np.argsort(-np.bincount(day.origin), kind="stable")[:_CHARGED_TERMINALS]
    fast = (Charger(day.points[point], _TERMINAL_KW) for point in busiest)
    day = replace(day, chargers=(*day.chargers, *fast))
    solve(day, "exact", time_limit=0)
    return timed(partial(solve, day, time_limit=_SMALL_SECONDS))
