"""Paid hours, the night, a mixed fleet and the week, as a planner would run them."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rlmsa.experiments.benchmarks.measuring import run_rlmsa
from rlmsa.experiments.real_data import DEPOTS, FEEDS, real_path
from rlmsa.report.terminal import markdown_table

_CITIES = "kingston", "tampa-hart"
_WEEK = "tampa-hart", "2018-07-09"
_HOURS_HEADER = "", "blocks", "buses", "hours out", "pull-outs", "deadhead min", "gap %", "s"


def _schedule(data: Path, city: str, *options: object) -> tuple[dict[str, Any], float]:
    depots = [f"--depot={name}={lat},{lon}" for name, _, lat, lon in DEPOTS[city]]
    with TemporaryDirectory() as folder:
        out = "--out", Path(folder) / "plan", "--json"
        ran = run_rlmsa("schedule", real_path(data, city), *depots, *options, *out)
    return json.loads(ran.output), ran.seconds


def _cells(figures: dict[str, Any]) -> list[str]:
    return [
        f"{figures[key]:,.0f}" for key in ("buses", "hours_out", "pull_outs", "deadhead_minutes")
    ]


def hours(data: Path) -> str:
    rows = []
    for city in _CITIES:
        for objective in ("cost", "hours"):
            found, _ = _schedule(data, city, "--date", FEEDS[city], "--objective", objective)
            measured = f"{found['gap_percent']:.2f}", f"{found['seconds']:.0f}"
            rows.append((city, f"`--objective {objective}`", *_cells(found), *measured))
            rows.append((city, "the agency's, joined by it", *_cells(found["agency"]), "", ""))
    return markdown_table(_HOURS_HEADER, rows, text_columns=2)


def week(data: Path) -> str:
    city, first = _WEEK
    whole, seconds = _schedule(data, city, "--objective", "hours", "--week", first)
    rows, apart = [], 0.0
    for day in whole["days"]:
        alone, own = _schedule(data, city, "--objective", "hours", "--date", day["dates"][0])
        rows.append((f"{day['dates'][0]} alone", 1, *_cells(alone), f"{own:.1f}"))
        apart += own
    rows.append(("those apart", len(rows), "", "", "", "", f"{apart:.1f}"))
    rows.append(("`--week`", len(whole["dates"]), *_cells(whole), f"{seconds:.1f}"))
    return markdown_table(("", "dates", *_HOURS_HEADER[2:6], "command s"), rows)
