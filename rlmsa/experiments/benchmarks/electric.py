"""Buses with batteries: the published instances, and two cities."""

import json
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from rlmsa.api import METHODS, solve
from rlmsa.experiments.benchmarks.measuring import on_all_cores, run_rlmsa, timed
from rlmsa.experiments.real_data import DEPOTS, ELECTRIC, FEEDS, real_path
from rlmsa.formats.reading import read
from rlmsa.generator.networks import generate
from rlmsa.problem.costs import Costs
from rlmsa.report.planning import number
from rlmsa.report.terminal import markdown_table

_BUS = 10_000
_SECONDS, _QUICK_SECONDS = 120, 5
# Each city's seconds, and how many of its depots it has. All of a city's buses are pooled.
_CITIES = {"kingston": (60, 2), "tampa-hart": (300, 3), "riga": (600, 2)}


def electric(data: Path) -> str:
    rows, gaps, reached = [], [], 0
    rules = "--cost", f"bus={_BUS}", "--cost", "deadhead_minute=1", "--max-layover", "none"
    cases = [(real_path(data, f"electric/{name}"), _SECONDS, *rules) for name in ELECTRIC]
    for (name, (buses, minutes, seconds)), found in zip(
        ELECTRIC.items(), on_all_cores(_schedule, cases), strict=True
    ):
        gaps.append(100 * (found["deadhead_minutes"] / minutes - 1))
        reached += found["buses"] <= buses
        ours = found["buses"], number(found["deadhead_minutes"]), f"{gaps[-1]:+.2f}"
        rows.append((name, *ours, *_proof(found), f"{buses} / {number(minutes)}", seconds))
    rows.append(
        ("**all**", f"**{reached} of {len(gaps)}**", "", f"**{np.mean(gaps):+.2f}**", *[""] * 6)
    )
    ours = "buses", "deadhead min", "over best known, %"
    return markdown_table(
        ("instance", *ours, "bound", "gap", "s", "MB", "best known", "published s"), rows
    )


def electric_cities(data: Path) -> str:
    rows = []
    for name, (seconds, depots) in _CITIES.items():
        options = ["--date", FEEDS[name], "--battery", "300", "--kwh-per-km", "1.3", "--pool"]
        for depot, _, lat, lon in DEPOTS[name][:depots]:
            options += ["--depot", f"{depot}={lat},{lon}", "--charger", f"{depot}=150"]
        found = _schedule(real_path(data, name), seconds, *options)
        sizes = (
            f"{one['buses']} / {number(one['deadhead_minutes'])}"
            for one in (found, found["without_range_limits"])
        )
        rows.append((name, *sizes, number(found["cost"]), *_proof(found)))
    header = (
        "feed",
        "buses / deadhead min",
        "without range limits",
        "cost",
        "bound",
        "gap",
        "s",
        "MB",
    )
    return markdown_table(header, rows)


def electric_policy(data: Path) -> str:
    found = on_all_cores(_in_a_few_seconds, [(data, name) for name in ELECTRIC])
    rows = [(name, *cells) for name, (cells, _) in zip(ELECTRIC, found, strict=True)]
    rows.append(
        ("**mean**", *(f"**{gap:+.2f}%**" for gap in np.mean([gaps for _, gaps in found], axis=0)))
    )
    return markdown_table(("instance", "policy", "greedy", "ALNS", "exact"), rows)


def _in_a_few_seconds(data: Path, name: str) -> tuple[list[str], list[float]]:
    for method in METHODS:
        solve(
            generate(trips=12, electric="scattered"),
            method,
            time_limit=None if method == "greedy" else 0.1,
        )
    costs, (buses, minutes, _) = Costs(bus=_BUS, deadhead_minute=1), ELECTRIC[name]
    timetable = read(real_path(data, f"electric/{name}"), costs=costs, max_layover="none")
    cells, gaps = [], []
    for method in ("policy", "greedy", "alns", "exact"):
        limit = None if method == "greedy" else _QUICK_SECONDS
        schedule, seconds = timed(partial(solve, timetable, method, time_limit=limit))
        cost = schedule.cost + _BUS * schedule.uncovered
        gaps.append(100 * (cost / (_BUS * buses + minutes) - 1))
        cells.append(f"{schedule.buses} / {schedule.deadhead_minutes:,.0f} ({seconds:.1f})")
    return cells, gaps


def _schedule(source: Path, seconds: float, *options: str) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        output = "--time-limit", seconds, "--out", Path(folder) / "out", "--json"
        usage = run_rlmsa("schedule", source.resolve(), *options, *output)
    return json.loads(usage.output) | {"megabytes": usage.megabytes}


def _proof(summary: dict[str, Any]) -> tuple[str, ...]:
    gap = "proved" if summary["optimum"] else f"{summary['gap_percent']:.3f}%"
    return (
        number(summary["bound"]),
        gap,
        f"{summary['seconds']:.0f}",
        f"{summary['megabytes']:,.0f}",
    )
