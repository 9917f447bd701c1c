"""Whole commands, from start to exit."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from rlmsa.api import METHODS, write
from rlmsa.experiments.benchmarks.measuring import run_rlmsa
from rlmsa.experiments.real_data import FEEDS, real_path
from rlmsa.formats.sources import DEFAULT_SEED
from rlmsa.generator.networks import generate
from rlmsa.report.planning import number
from rlmsa.report.terminal import markdown_table


def feeds(data: Path) -> str:
    rows = []
    for name, date in FEEDS.items():
        usage = run_rlmsa("schedule", real_path(data, name).resolve(), "--date", date, "--json")
        summary = json.loads(usage.output)
        agency = summary.get("agency")
        rows.append(
            (
                name,
                f"{summary['trips']:,}",
                f"{summary['buses']:,} / {number(summary['deadhead_minutes'])}",
                f"{agency['buses']} / {number(agency['deadhead_minutes'])}" if agency else "",
                f"{summary['line_changes']:,}"
                + (f" ({agency['line_changes']:,})" if agency else ""),
                f"{summary['seconds']:.2f}",
                f"{usage.seconds:.1f}",
                f"{usage.megabytes:,.0f}",
            )
        )
    header = (
        "feed",
        "trips",
        "optimum, buses / deadhead min",
        "agency",
        "line changes (agency)",
        "solver s",
        "command s",
        "MB",
    )
    return markdown_table(header, rows)


def sizes() -> str:
    columns = []
    for scale in (1, 10):
        timetable = generate(
            DEFAULT_SEED, trips=450 * scale, control_points=8 if scale == 1 else 50
        )
        with TemporaryDirectory() as folder:
            write(timetable, path := Path(folder) / "timetable")
            commands = {
                f"schedule --method {method}": ["schedule", path, "--method", method]
                for method in METHODS
            }
            commands["simulate --delays mild"] = ["simulate", path, "--delays", "mild"]
            commands["sweep episodes=96"] = [
                "sweep",
                f"timetable={path}",
                "episodes=96",
                "evaluations=1",
            ]
            usages = [run_rlmsa(*command) for command in commands.values()]
        cells = [f"{usage.seconds:.1f} s, {usage.megabytes:,.0f} MB" for usage in usages]
        columns.append(
            [f"{len(timetable):,} trips, {len(timetable.points)} control points", *cells]
        )
    header, *rows = zip(["rlmsa", *(f"`{name}`" for name in commands)], *columns, strict=True)
    return markdown_table(header, rows)


def default_sweep() -> str:
    usage = run_rlmsa("sweep", "+ablation=algorithms")
    return markdown_table(
        ("", "seconds", "MB"),
        [("the paper's sweep", f"{usage.seconds:.0f}", f"{usage.megabytes:,.0f}")],
    )
