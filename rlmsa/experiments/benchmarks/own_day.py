"""Learning one's own electric day, and the default, beside the other methods at equal time."""

from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from rlmsa.agents.policy import as_policy
from rlmsa.api import BEAM, LEARN
from rlmsa.experiments.benchmarks.beam import run_warm
from rlmsa.experiments.benchmarks.measuring import on_all_cores, timed
from rlmsa.experiments.real_data import ELECTRIC_DAYS, read_electric
from rlmsa.problem.costs import Figures
from rlmsa.report.planning import number
from rlmsa.report.terminal import markdown_table
from rlmsa.training.learning import learn_day

_LONG_SECONDS = 150
_SHORT_SECONDS = 10
_MIDDLE_SECONDS = 60
_LEARNING_SEEDS = dict(zip(ELECTRIC_DAYS, (range(3), range(1)), strict=True))
_DEFAULT, _ELECTRIC_AGENT = "the default", "policy, the electric agent"
_HEADER = "", "method", "limit, s", "cost", "each seed", "before exchanges", "buses", "gap %", "s"


class _Run(NamedTuple):
    figures: Figures
    seconds: float
    bound: float | None = None
    before_exchanges: float | None = None


def own_day(data: Path) -> str:
    methods = [("greedy", 0), ("policy", _SHORT_SECONDS), (_ELECTRIC_AGENT, _SHORT_SECONDS)]
    for limit in (_SHORT_SECONDS, _MIDDLE_SECONDS, _LONG_SECONDS):
        methods += [(one, limit) for one in (_DEFAULT, BEAM, "exact")]
    methods += [(one, _LONG_SECONDS) for one in (LEARN, "alns")]
    cases = [
        (name, method, limit, seed)
        for method, limit in methods
        for name, seeds in _LEARNING_SEEDS.items()
        for seed in (seeds if method == LEARN else [0])
    ]
    runs = [*zip(cases, on_all_cores(_run, [(data, *case) for case in cases]), strict=True)]
    rows = []
    for name in _LEARNING_SEEDS:
        bound = max(run.bound or 0 for case, run in runs if case[0] == name)
        for method, limit in methods:
            own = [run for case, run in runs if case[:3] == (name, method, limit)]
            rows.append((name, method, str(limit or ""), *_cells(own, bound)))
        rows.append((name, "bound", "", number(bound), *[""] * (len(_HEADER) - 4)))
    return markdown_table(_HEADER, rows, text_columns=2)


def _cells(runs: list[_Run], bound: float) -> tuple[str, ...]:
    costs = [run.figures.cost for run in runs]
    before = [run.before_exchanges for run in runs if run.before_exchanges is not None]
    return (
        f"{fmean(costs):.1f}",
        ", ".join(f"{cost:.1f}" for cost in costs) if costs[1:] else "",
        f"{fmean(before):.1f}" if before else "",
        number(fmean(run.figures.buses for run in runs)),
        f"{100 * (fmean(costs) / bound - 1):.1f}",
        f"{max(run.seconds for run in runs):.0f}",
    )


def _run(data: Path, name: str, method: str, limit: float, seed: int) -> _Run:
    timetable = read_electric(data, name)
    if method == LEARN:
        learned, seconds = timed(lambda: learn_day(timetable, limit, seed, cores=1))
        return _Run(learned.schedule.figures, seconds, None, learned.trained.cost)
    policy = as_policy(None, "offline", "electric") if method == _ELECTRIC_AGENT else None
    kind = None if method == _DEFAULT else method.partition(",")[0]
    found, seconds = run_warm(timetable, kind, policy, limit or None)
    before = None if found.before_exchanges is None else found.before_exchanges.cost
    return _Run(found.schedule.figures, seconds, found.schedule.bound, before)
