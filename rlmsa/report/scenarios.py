"""`rlmsa compare` for planners: the results of `schedule` or `simulate`, side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rlmsa.formats.blocks import read_blocks
from rlmsa.formats.reading import read
from rlmsa.formats.tables.table import write_table
from rlmsa.formats.versions import read_versioned
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.schedule import Schedule
from rlmsa.report.page import Overview, Table, write_page
from rlmsa.report.planning import SUMMARY_VERSION, number

_MEASURES = {
    "trips": "trips",
    "uncovered": "uncovered trips",
    "buses": "buses",
    "hours_out": "hours out",
    "pull_outs": "pull-outs",
    "deadhead_minutes": "deadhead minutes",
    "layover_minutes": "layover minutes",
    "line_changes": "line changes",
    "late_minutes": "late minutes",
    "peak_kw": "peak kW of the busiest charger",
    "buses_short": "buses not full after the night",
    "cost": "cost",
    "gap_percent": "above its own bound, %",
}
_ALWAYS_SHOWN = "uncovered", "deadhead_minutes", "gap_percent"


class _Scenario(NamedTuple):
    figures: dict[str, float]
    schedules: dict[str, Schedule]
    notes: list[str]
    warnings: list[str]
    remark: str


def is_plan(folder: Path) -> bool:
    """A sweep has no summary, and a live day no blocks."""
    has_blocks = any(folder.glob("blocks.csv")) or any(folder.glob("*/blocks.csv"))
    return has_blocks and (folder / "summary.json").is_file()


class Comparison:
    def __init__(self, folders: Sequence[Path], against: str | None) -> None:
        names = [folder.resolve().name for folder in folders]
        if len({*names}) < len(names):
            names = [*map(str, folders)]
        if len({*names}) < max(len(names), 2):
            raise InputError("give two or more different results to compare.")
        self._first = next(
            (
                name
                for name, own in zip(names, folders, strict=True)
                if against in (None, name, str(own))
            ),
            "",
        )
        if not self._first:
            raise unknown("result", against, names)
        self._scenarios = {name: _read(name, own) for name, own in zip(names, folders, strict=True)}

    def table(self) -> Table:
        others = [name for name in self._scenarios if name != self._first]
        rows = []
        for title, values in self._rows().items():
            first = values[self._first]
            changes = (
                "" if first is None or (own := values[name]) is None else _signed(own - first)
                for name in others
            )
            if title == _MEASURES["cost"] and self._weights_differ:
                changes = ("" for _ in others)
            cells = ("" if own is None else number(own) for own in values.values())
            rows.append((title, *cells, *changes))
        header = "", *self._scenarios, *(f"{name} less {self._first}" for name in others)
        return Table(
            header,
            rows,
            " ".join(dict.fromkeys(one.remark for one in self._scenarios.values())).strip(),
            self._warnings(),
        )

    def notes(self) -> list[str]:
        """Only those that differ."""
        shared = set.intersection(*({*one.notes} for one in self._scenarios.values()))
        return [
            f"{name}: {note}"
            for name, one in self._scenarios.items()
            for note in one.notes
            if note not in shared
        ] or ["They were made on the same assumptions."]

    def write(self, folder: Path) -> None:
        folder.mkdir()
        rows = ((title, *values.values()) for title, values in self._rows().items())
        write_table(folder / "comparison.csv", ("measure", *self._scenarios), rows)
        scenarios = self._scenarios.values()
        write_page(
            folder / "report.html",
            title="Plans side by side",
            headline={
                f"buses in {name}": number(one.figures["buses"])
                for name, one in self._scenarios.items()
            },
            table=self.table(),
            charts={name: own for one in scenarios for name, own in one.schedules.items()},
            notes=self.notes(),
            overview=Overview(", ".join(self._scenarios), {}),
        )

    @property
    def _weights_differ(self) -> bool:
        schedules = (own for one in self._scenarios.values() for own in one.schedules.values())
        return len({own.timetable.costs for own in schedules}) > 1

    def _rows(self) -> dict[str, dict[str, float | None]]:
        return {
            title: {name: one.figures.get(key) for name, one in self._scenarios.items()}
            for key, title in _MEASURES.items()
            if key in _ALWAYS_SHOWN or any(one.figures.get(key) for one in self._scenarios.values())
        }

    def _warnings(self) -> list[str]:
        scenarios = self._scenarios.values()
        warnings = [
            f"{name}: {own}" for name, one in self._scenarios.items() for own in one.warnings
        ]
        if self._weights_differ:
            warnings.insert(0, "Their costs have different weights, and so cannot be compared.")
        if len({one.figures["trips"] for one in scenarios}) > 1:
            warnings.insert(0, "They do not have the same number of trips.")
        return warnings


def _signed(change: float) -> str:
    return f"{change:+,.1f}".removesuffix(".0") if round(change, 1) else "0"


def _read(name: str, folder: Path) -> _Scenario:
    summary = read_versioned(folder / "summary.json", SUMMARY_VERSION)
    try:
        return _scenario(name, folder, summary)
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / 'summary.json'}: is not as rlmsa wrote it.") from None


def _scenario(name: str, folder: Path, summary: dict[str, Any]) -> _Scenario:
    """The figures are those of the blocks themselves, since older summaries lack some."""
    is_week = "busiest_date" in summary
    figures, schedules = dict.fromkeys(_MEASURES, 0.0), {}
    for day in summary["days"] if is_week else [summary]:
        own = folder / day["folder"] if is_week else folder
        schedule = read_blocks(read(own / "timetable"), own / "blocks.csv")
        schedules[f"{name}, {day['folder']}" if is_week else name] = schedule
        measured = vars(schedule.figures)
        if not measured["changed_links"] and "previous" in day:
            measured = measured | {"cost": day["cost"]}
        for key in figures.keys() & measured.keys() - {"buses"}:
            figures[key] += measured[key] * (len(day["dates"]) if is_week else 1)
        most = {
            "buses": schedule.buses,
            "peak_kw": max((one["peak_kw"] for one in day.get("chargers", ())), default=0),
            "buses_short": sum(one["buses_short"] for one in day.get("night", ())),
            "gap_percent": day.get("gap_percent", 0),
        }
        figures |= {key: max(figures[key], value) for key, value in most.items()}
    remark = "Over several dates, buses are those of the busiest day." if is_week else ""
    if "dispatchers" in summary:
        remark = "A simulation has the figures of the one day that its page shows."
        del figures["gap_percent"], figures["peak_kw"], figures["buses_short"]
    rounded = {key: round(value, 4) for key, value in figures.items()}
    return _Scenario(
        rounded, schedules, summary["assumptions"], summary.get("warnings", []), remark
    )
