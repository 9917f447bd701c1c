"""Paid hours and the week, as a planner would run them."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rlmsa.experiments.benchmarks.measuring import run_rlmsa
from rlmsa.experiments.real_data import DEPOTS, FEEDS, real_path
from rlmsa.report.terminal import markdown_table

_CITIES = "kingston", "tampa-hart"
_WEEK = "tampa-hart", "2018-07-09"
_WEEK_SECONDS = 20
_HOURS_HEADER = "", "blocks", "buses", "hours out", "pull-outs", "deadhead min", "gap %", "s"


def _depots(city: str) -> list[str]:
    return [f"--depot={name}={lat},{lon}" for name, _, lat, lon in DEPOTS[city]]


def _schedule(data: Path, city: str, *options: object) -> tuple[dict[str, Any], float]:
    with TemporaryDirectory() as folder:
        out = "--out", Path(folder) / "plan", "--json"
        ran = run_rlmsa("schedule", real_path(data, city), *options, *out, watch=False)
    return json.loads(ran.output), ran.seconds


def _cells(figures: dict[str, Any]) -> list[str]:
    return [
        f"{figures[key]:,.0f}" for key in ("buses", "hours_out", "pull_outs", "deadhead_minutes")
    ]


def hours(data: Path) -> str:
    rows = []
    for city in _CITIES:
        for objective in ("cost", "hours"):
            found, _ = _schedule(
                data, city, *_depots(city), "--date", FEEDS[city], "--objective", objective
            )
            measured = f"{found['gap_percent']:.2f}", f"{found['seconds']:.0f}"
            rows.append((city, f"`--objective {objective}`", *_cells(found), *measured))
            rows.append((city, "the agency's, joined by it", *_cells(found["agency"]), "", ""))
    return markdown_table(_HOURS_HEADER, rows, text_columns=2)


def week(data: Path) -> str:
    city, first = _WEEK
    hourly = *_depots(city), "--objective", "hours", "--time-limit", _WEEK_SECONDS
    rows = []
    for name, options in (("no depots", ()), (f"depots and hours, {_WEEK_SECONDS} s", hourly)):
        whole, seconds = _schedule(data, city, *options, "--week", first)
        apart = [_schedule(data, city, *options, "--date", day["folder"]) for day in whole["days"]]
        rows.append((name, len(apart), f"{seconds:.1f}", f"{sum(own for _, own in apart):.1f}"))
    return markdown_table(("", "different days", "`--week`, s", "those days apart, s"), rows)
