"""Every method on real timetables with depots, beside the bound."""

import json
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rlmsa.api import METHODS, solve
from rlmsa.experiments.benchmarks.measuring import run_rlmsa, timed
from rlmsa.experiments.benchmarks.policy import policy_and_rivals
from rlmsa.experiments.real_data import DEPOTS, FEEDS, real_path
from rlmsa.formats.reading import read
from rlmsa.formats.tables.table import write_table
from rlmsa.generator.networks import generate
from rlmsa.report.planning import number
from rlmsa.report.terminal import markdown_table

_SECONDS = {
    "qingdao-depots-1": 60,
    "qingdao-depots-2": 60,
    "kingston": 60,
    "tampa-hart": 60,
    "riga": 120,
}


def depots(data: Path) -> str:
    for method in METHODS:
        solve(generate(trips=50, depots=2), method)
    proofs, rows, gaps = [], [], []
    for name, limit in _SECONDS.items():
        with TemporaryDirectory() as folder:
            options = ["--time-limit", limit, "--out", out := Path(folder) / "out", "--json"]
            if name in DEPOTS:
                sites = Path(folder) / "depots.csv"
                header = "depot", "vehicle_type", "lat", "lon", "buses"
                write_table(sites, header, [(*row, "") for row in DEPOTS[name]])
                options += ["--date", FEEDS[name], "--depots", sites]
            usage = run_rlmsa("schedule", real_path(data, name).resolve(), *options)
            summary, timetable = json.loads(usage.output), read(out / "timetable")
        agency = summary.get("agency")
        proofs.append(
            (
                name,
                f"{summary['trips']:,}",
                len({depot.name for depot in timetable.depots}),
                f"{summary['buses']} / {number(summary['deadhead_minutes'])}",
                number(summary["bound"]),
                "proved" if summary["optimum"] else f"{summary['gap_percent']:.2f}%",
                f"{summary['seconds']:.0f}",
                f"{usage.megabytes:,.0f}",
                f"{agency['buses']} / {number(agency['deadhead_minutes'])}" if agency else "",
            )
        )
        runs = policy_and_rivals(timetable, "fleet")
        runs.append(timed(partial(solve, timetable, "exact", time_limit=runs[0][1])))
        gaps.append([100 * (found.cost / summary["bound"] - 1) for found, _ in runs])
        rows.append(
            (name, *(f"{gap:.2f} ({run[1]:.1f})" for gap, run in zip(gaps[-1], runs, strict=True)))
        )
    rows.append(("**mean**", *(f"**{gap:.2f}**" for gap in np.mean(gaps, axis=0))))
    exact = (
        "timetable",
        "trips",
        "depots",
        "buses / deadhead min",
        "bound",
        "gap",
        "solver s",
        "MB",
        "agency",
    )
    others = (
        "timetable",
        "policy",
        "one rollout",
        "prices alone",
        "greedy",
        "ALNS, same time",
        "exact, same time",
    )
    return "\n".join((markdown_table(exact, proofs), markdown_table(others, rows)))
