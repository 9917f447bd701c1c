"""The shipped policy beside the optimum, greedy and ALNS, on real timetables and thinned copies."""

from functools import partial
from pathlib import Path

import numpy as np

from rlmsa.api import METHODS, solve
from rlmsa.experiments.benchmarks.measuring import timed
from rlmsa.experiments.real_data import FEEDS, QINGDAO, read_real
from rlmsa.generator.networks import generate, thin
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.report.planning import number
from rlmsa.report.terminal import markdown_table
from rlmsa.solvers.greedy import solve_greedy

_THINNED = (0, 0.15, 0.4)


def policy_and_rivals(timetable: Timetable, screening: str) -> list[tuple[Schedule, float]]:
    """With seconds: the policy, one rollout, its prices alone, greedy, and ALNS in its time."""
    best = timed(partial(solve, timetable, "policy"))
    return [
        best,
        timed(partial(solve, timetable, "policy", samples=1)),
        timed(partial(solve_greedy, timetable, screening)),
        timed(partial(solve, timetable, "greedy")),
        timed(partial(solve, timetable, "alns", time_limit=best[1])),
    ]


def policy(data: Path) -> str:
    for method in METHODS:
        solve(generate(trips=50), method)
    rows, gaps = [], []
    for name in (*QINGDAO, *(feed for feed in FEEDS if feed != "mexico-city")):
        whole = read_real(data, name)
        for share in _THINNED:
            timetable = thin(whole, share)
            optimum, exact_seconds = timed(partial(solve, timetable))
            runs = policy_and_rivals(timetable, "lookahead")
            runs.append(timed(partial(solve, timetable, "alns", time_limit=3)))
            gaps.append(
                [found.figures.gap_percent(optimum.figures, timetable.costs) for found, _ in runs]
            )
            rows.append(
                (
                    f"{name} less {share:.0%}" if share else name,
                    f"{len(timetable):,}",
                    f"{optimum.buses} / {number(optimum.deadhead_minutes)} ({exact_seconds:.2f})",
                    *(
                        f"{gap:.2f} ({seconds:.2f})"
                        for gap, (_, seconds) in zip(gaps[-1], runs, strict=True)
                    ),
                )
            )
    for name, reduce in (("**mean**", np.mean), ("**worst**", np.max)):
        rows.append((name, "", "", *(f"**{gap:.2f}**" for gap in reduce(gaps, axis=0))))
    header = (
        "timetable",
        "trips",
        "optimum",
        "policy",
        "one rollout",
        "prices alone",
        "greedy",
        "ALNS, same time",
        "ALNS, 3 s",
    )
    return markdown_table(header, rows)
