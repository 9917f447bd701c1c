"""Several dates of a feed: a folder for each different day, and one page and feed for them all."""

import datetime
import json
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rlmsa.formats.gtfs.tods import write_tods
from rlmsa.formats.gtfs.writer import DatedPlan, NewFeed
from rlmsa.problem.clock import DAY
from rlmsa.problem.errors import counted
from rlmsa.problem.intervals import most_at_once
from rlmsa.report.fleet import fleet_use
from rlmsa.report.hours import cost_title, hours_cells, hours_header, hours_notes, is_much_more
from rlmsa.report.page import Overview, Section, Table, write_page
from rlmsa.report.planning import SUMMARY_VERSION, Planning, number

_SUMMED = "trips", "uncovered", "deadhead_minutes", "hours_out", "pull_outs", "cost"
_FLEET = "Buses by depot and type"


class PlannedDay(NamedTuple):
    """The `plans` are the one schedule, under each set of ids that its trips have in the feed."""

    planning: Planning
    plans: Sequence[DatedPlan]

    @property
    def dates(self) -> list[datetime.date]:
        return sorted(date for plan in self.plans for date in plan.dates)

    @property
    def folder(self) -> str:
        return str(self.dates[0])

    @property
    def name(self) -> str:
        """Such as `Mon 12 Jan to Fri 16 Jan`."""
        spans = []
        for _, run in groupby(enumerate(self.dates), lambda one: one[1].toordinal() - one[0]):
            first, *rest = (f"{date:%a} {date.day} {date:%b}" for _, date in run)
            spans.append(" to ".join([first, *rest[-1:]]))
        return ", ".join(spans)


@dataclass(frozen=True)
class Week:
    """No bus runs on those of the `dates` that none of the `days` has."""

    name: str
    dates: Sequence[datetime.date]
    days: Sequence[PlannedDay]

    @property
    def title(self) -> str:
        dates = counted(len(self.dates), "date")
        return f"{self.name}: {dates} from {self.dates[0]} to {self.dates[-1]}"

    @cached_property
    def summary(self) -> dict[str, Any]:
        days: list[dict[str, Any]] = [
            {"dates": [*map(str, day.dates)], "folder": day.folder} | day.planning.summary
            for day in self.days
        ]
        summary = {"format_version": SUMMARY_VERSION, **_totals(days, days)}
        summary["dates"] = [*map(str, self.dates)]
        summary["busiest_date"] = self._busiest.folder
        if all("agency" in day for day in days):
            summary["agency"] = _totals(days, [day["agency"] for day in days])
        if currency := days[0].get("currency"):
            summary["currency"] = currency
        return summary | {"days": days, "warnings": self._warnings(), "assumptions": self.notes()}

    def table(self) -> Table:
        timetable = self._busiest.planning.schedule.timetable
        has_depots, rows = bool(timetable.depots), []
        for day in self.days:
            ours, agency = day.planning.schedule.figures, day.planning.agency
            gap = day.planning.summary["gap_percent"]
            rows.append(
                (
                    day.name,
                    f"{ours.trips:,}",
                    f"{ours.uncovered:,}",
                    f"{ours.buses:,}",
                    number(ours.deadhead_minutes),
                    *hours_cells(ours, has_depots),
                    f"{ours.cost:,.1f}",
                    f"{gap:.2f}%" if gap or not day.planning.optimum.optimal else "optimal",
                )
            )
            if agency:
                cells = f"{agency.buses:,}", number(agency.deadhead_minutes)
                hours = hours_cells(agency, has_depots)
                rows.append(
                    ("\u2003the agency's blocks", "", "", *cells, *hours, f"{agency.cost:,.1f}", "")
                )
        first = "each day of", "trips", "uncovered", "buses", "deadhead min"
        header = *first, *hours_header(has_depots), cost_title(timetable.costs), "gap"
        caption = (
            "A gap is the most by which a day's cost is above the least that these rules allow."
        )
        if any(day.planning.agency for day in self.days):
            caption += (
                " The agency's blocks are kept whole, and joined in the best way that the same "
                f"rules allow{', with no batteries' if timetable.electric else ''}."
            )
        for day in self.days:
            planning = day.planning
            if not is_much_more(planning.schedule, planning.agency):
                notes = hours_notes(planning.schedule, planning.agency)
                caption += "".join(f" {day.name}: {note}" for note in notes)
        return Table(header, rows, caption, self._warnings())

    def further_tables(self) -> dict[str, Table]:
        uses = [
            {one[:2]: one.buses for one in fleet_use(day.planning.schedule)} for day in self.days
        ]
        rows = [
            (
                *(name or "all" for name in key),
                *(f"{use.get(key, 0):,}" for use in uses),
                f"{max(use.get(key, 0) for use in uses):,}",
            )
            for key in dict.fromkeys(key for use in uses for key in use)
        ]
        header = "depot", "type", *(day.name for day in self.days), "most"
        caption = "Each day is planned by itself, so a depot may have its most on a quieter day."
        return {_FLEET: Table(header, rows, caption)} if rows else {}

    def notes(self) -> list[str]:
        """Those that every day has are said once, and the others are on each day's own page."""
        counts = Counter(note for day in self.days for note in dict.fromkeys(day.planning.notes()))
        notes = [
            f"{counted(len(self.days), 'different day')} make up these dates. Each has its blocks, "
            "and the notes that are its own, in a folder that is named after its first date. "
            "gtfs.zip and tods/ cover them all."
        ]
        planned = {date for day in self.days for date in day.dates}
        if idle := [f"{date:%A} {date}" for date in self.dates if date not in planned]:
            notes.append(f"No bus runs on {', '.join(idle)}.")
        notes += [note for note, count in counts.items() if count == len(self.days)]
        return [*dict.fromkeys([*notes, *self._new_feed.notes])]

    def write(self, folder: Path) -> None:
        folder.mkdir()
        first, *others = self.days
        first.planning.write(folder / first.folder, with_feed=False)
        # Writing a feed is mostly Polars and zlib, which leave Python free. It reads the first
        # day's archive, so nothing else may meanwhile.
        with ThreadPoolExecutor(1) as beside:
            feed = beside.submit(self._new_feed.write, folder / "gtfs.zip")
            for day in others:
                day.planning.write(folder / day.folder, with_feed=False)
            feed.result()
        text = json.dumps(self.summary, indent=2, ensure_ascii=False)
        (folder / "summary.json").write_text(f"{text}\n", encoding="utf-8")
        links = {day.name: f"{day.folder}/report.html" for day in self.days}
        write_page(
            folder / "report.html",
            title="Bus blocks",
            headline=self._headline(),
            table=self.table(),
            charts={day.name: day.planning.schedule for day in self.days},
            sections=[Section("depots", name, own) for name, own in self.further_tables().items()],
            notes=self.notes(),
            overview=Overview(self.title, links),
        )
        write_tods(self._new_feed, folder / "tods")

    @cached_property
    def _new_feed(self) -> NewFeed:
        return NewFeed([plan for day in self.days for plan in day.plans])

    @property
    def _busiest(self) -> PlannedDay:
        return max(self.days, key=lambda day: day.planning.schedule.buses)

    def _headline(self) -> dict[str, str]:
        ours, agency = self.summary, self.summary.get("agency")
        names = {"buses": "buses on the busiest day", "hours_out": "hours out in all"}
        if self._busiest.planning.schedule.timetable.depots:
            names["pull_outs"] = "pull-outs"
        names["deadhead_minutes"] = "deadhead minutes"
        headline = {
            f"{name}; the agency has {agency[key]:,.0f}" if agency else name: f"{ours[key]:,.0f}"
            for key, name in names.items()
        }
        covered = f"{ours['trips'] - ours['uncovered']:,} of {ours['trips']:,}"
        return headline | {"trips covered": covered}

    def _warnings(self) -> list[str]:
        warnings = [f"{day.name}: {own}" for day in self.days for own in day.planning.warnings()]
        spans = [
            np.add((legs[0].departure, legs[-1].arrival), DAY * (date - self.dates[0]).days)
            for day in self.days
            for date in day.dates
            for _, legs in day.planning.schedule.blocks
        ]
        most = most_at_once(*np.array(spans).T) if spans else 0
        if most > self._busiest.planning.schedule.buses:
            warnings.append(
                f"One day's last buses are still out when the next day's leave, so that {most:,} "
                "are needed at once."
            )
        return warnings


def _totals(days: Sequence[dict[str, Any]], figures: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The busiest day's buses, and the rest summed over all dates."""
    counts = [len(day["dates"]) for day in days]
    sums = {
        name: round(sum(count * own[name] for count, own in zip(counts, figures, strict=True)), 4)
        for name in _SUMMED
        if name in figures[0]
    }
    return {"buses": max(own["buses"] for own in figures)} | sums
