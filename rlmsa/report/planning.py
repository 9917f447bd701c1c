"""A schedule beside the optimum and the agency's own blocks: the summary, and the files."""

import json
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from rlmsa.checker.check import certify
from rlmsa.checker.night import Night
from rlmsa.formats.blocks import write_blocks
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.gtfs.saved_feed import SAVED_FEED
from rlmsa.formats.gtfs.tods import write_tods
from rlmsa.formats.gtfs.writer import DatedPlan, NewFeed
from rlmsa.formats.timetables.saving import write_timetable
from rlmsa.problem.clock import DAY, short_clock
from rlmsa.problem.costs import Figures
from rlmsa.problem.driven import Driven
from rlmsa.problem.errors import counted, some
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.report.batteries import BatteryUse
from rlmsa.report.buses import bus_days, bus_section, write_buses
from rlmsa.report.changes import write_changes
from rlmsa.report.fleet import fleet_notes, fleet_use, shortage_notes
from rlmsa.report.hours import (
    cost_title,
    hours_cells,
    hours_header,
    hours_headline,
    hours_notes,
    is_much_more,
)
from rlmsa.report.kept import KeptBlocks
from rlmsa.report.night import night_summary, night_table, night_warnings, write_night
from rlmsa.report.page import Section, Table, use_tables, write_page
from rlmsa.report.plan_changes import PlanChanges
from rlmsa.report.ranges import lacking_kwh, range_notes
from rlmsa.report.robustness import Robustness
from rlmsa.solvers.agency import AgencyFigures

# Version 2 adds `bound`, and its `optimum` may be null.
SUMMARY_VERSION = 2
_NIGHT = "The night at each depot"


@dataclass(frozen=True)
class Planning:
    """`single` is a policy's rollout without sampling. `optimum` is the exact method's, which has a
    bound but may not be proved, as `search_notes` then say. `diesel` is its schedule for an
    electric day without the batteries. The next two are the method learn's."""

    method: str
    schedule: Schedule
    seconds: float
    optimum: Schedule
    single: Schedule | None = None
    feed: Feed | None = None
    agency: AgencyFigures | None = None
    search_notes: tuple[str, ...] = ()
    robustness: Robustness | None = None
    diesel: Schedule | None = None
    before_exchanges: Schedule | None = None
    write_training: Callable[[Path], None] | None = None
    kept: KeptBlocks | None = None
    replanned: PlanChanges | None = None

    def notes(self) -> list[str]:
        timetable = self.schedule.timetable
        notes = [
            *([self.kept.note()] if self.kept else ()),
            *([self.replanned.note()] if self.replanned else ()),
            *self._batteries.reserve_notes(),
            *(range_notes(self.schedule, self.diesel, self._lacking_kwh) if self.diesel else ()),
            *(() if self.kept else shortage_notes(self.schedule)),
            *self.search_notes,
            *(self.robustness.notes() if self.robustness else ()),
            *timetable.notes,
            *general_notes(timetable),
        ]
        if self.agency and self.agency.tight_links:
            notes.append(
                f"The agency's blocks have {counted(self.agency.tight_links, 'connection')} "
                "that these rules do not allow, which the optimum may not use."
            )
        if (
            self.agency
            and not (self.diesel or self.agency.tight_links)
            and self.agency.buses < self.optimum.buses
            and not timetable.costs.buses_first
        ):
            notes.append(
                "The agency uses fewer buses than the least-cost schedule. To save buses whatever "
                "the deadhead, pass --objective buses."
            )
        spans = {bus: (legs[0].departure, legs[-1].arrival) for bus, legs in self.schedule.blocks}
        if long := [
            f"bus {bus} ({short_clock(start)} to {short_clock(end)})"
            for bus, (start, end) in spans.items()
            if end - start > DAY
        ]:
            notes.append(
                "Still out when the same block starts again the next day, so that another bus "
                f"must start it then: {some(long)}."
            )
        return notes + (self._new_feed.notes if self._new_feed else [])

    def warnings(self) -> list[str]:
        at_night = night_warnings(self.schedule.timetable, self._nights)
        if self.schedule.timetable.charge_at_night and self.schedule.uncovered:
            lost = counted(self.schedule.uncovered, "trip")
            at_night.append(f"With every bus to be filled at night, {lost} cannot be run.")
        if is_much_more(self.schedule, self.agency):
            return at_night + hours_notes(self.schedule, self.agency)
        return at_night

    @cached_property
    def _batteries(self) -> BatteryUse:
        return BatteryUse(self.schedule)

    @property
    def _nights(self) -> list[Night]:
        return self._batteries.nights

    @cached_property
    def _lacking_kwh(self) -> dict[str, float]:
        return lacking_kwh(self.schedule.timetable)

    @cached_property
    def _new_feed(self) -> NewFeed | None:
        feed = self.feed
        return NewFeed([DatedPlan(feed, self.schedule, [feed.day.date])]) if feed else None

    @cached_property
    def summary(self) -> dict[str, Any]:
        certify(self.schedule)
        summary = base_summary(self.schedule, self.seconds, self._batteries) | best_summary(
            self.optimum
        )
        summary |= {
            "method": self.method,
            "gap_percent": round(self._gap(self.schedule), 4),
        }
        for key, one in {
            "single_rollout": self.single,
            "before_exchanges": self.before_exchanges,
        }.items():
            if one is not None:
                summary[key] = brief(certify(one)) | {"gap_percent": round(self._gap(one), 4)}
        if self.agency is not None:
            summary["agency"] = self.agency._asdict()
        if self.diesel is not None:
            summary["without_range_limits"] = brief(certify(self.diesel))
            summary["lacking_kwh"] = {
                trip: round(kwh, 3) for trip, kwh in self._lacking_kwh.items()
            }
        if self._nights:
            summary["night"] = [night_summary(self.schedule.timetable, one) for one in self._nights]
        if self.kept is not None:
            summary["kept_blocks"] = self.kept.summary()
        if self.replanned is not None:
            summary["previous"] = self.replanned.summary()
        if self.robustness is not None:
            summary["delay"] = self.robustness.summary()
        return (
            summary
            | feed_summary(self.feed)
            | {"warnings": self.warnings(), "assumptions": self.notes()}
        )

    def table(self) -> Table:
        proved, least = self.optimum.optimal, self.optimum.best_possible.cost
        has_depots = bool(self.schedule.timetable.depots)
        named = {self._name: self.schedule, "one rollout": self.single}
        named["before exchanges"] = self.before_exchanges
        named["planned afresh" if self.kept else "optimum" if proved else "exact"] = self.optimum
        if self._name == "exact" and proved:
            named = {"exact (the optimum)": self.schedule}
        named["a fresh plan"] = self.replanned.fresh if self.replanned else None
        named["without range limits"] = self.diesel
        rows = [
            (
                name,
                f"{one.buses:,}",
                number(one.deadhead_minutes),
                *hours_cells(one.figures, has_depots),
                f"{one.uncovered:,}",
                *_comfort(one.figures),
                *self._if_replanned("" if one is self.diesel else f"{one.figures.changed_links:,}"),
                f"{one.cost:,.1f}",
                "" if one is self.diesel else f"{self._gap(one):.2f}%",
            )
            for name, one in named.items()
            if one is not None
        ]
        bound = "the optimum" if proved else f"the bound of {least:,.1f}, which gaps are taken from"
        caption = f"No schedule under these rules can cost less than {bound}."
        caption += " A layover is long if it is over an hour."
        if not has_depots:
            caption += " With no depots, a bus is out from its first trip to its last."
        if self.replanned:
            caption += " Each cost includes the price of its changed links."
        if agency := self.agency:
            gap = (
                ""
                if self.diesel or self.replanned
                else f"{100 * (agency.cost / least - 1 if least else 0):.2f}%"
            )
            rows.append(
                (
                    "agency's blocks" + ", with no batteries" * bool(self.diesel),
                    f"{agency.buses:,}",
                    number(agency.deadhead_minutes),
                    *hours_cells(agency, has_depots),
                    "0",
                    *_comfort(agency),
                    *self._if_replanned(""),
                    f"{agency.cost:,.1f}",
                    gap,
                )
            )
            caption += (
                f" The agency's {agency.blocks:,} blocks, of which at most {agency.most_at_once:,} "
                "are under way at once, are kept whole and joined end to end in the best way that "
                "the same rules and deadhead times allow. Their line changes and layovers are "
                "those inside the blocks; joining "
                f"adds {counted(agency.joining_changes, 'change')}, and may add long layovers."
            )
        if not is_much_more(self.schedule, self.agency):
            caption = " ".join([*hours_notes(self.schedule, self.agency), caption])
        comfort = (
            "line changes",
            "long layovers",
            "longest, min",
            *self._if_replanned("changed links"),
        )
        cost = cost_title(self.schedule.timetable.costs)
        header = "", "buses", "deadhead min", *hours_header(has_depots), "uncovered", *comfort
        return Table((*header, cost, "gap"), rows, caption, self.warnings())

    def further_tables(self) -> dict[str, Table]:
        tables = use_tables(self.schedule)
        if self.robustness:
            tables["What more buses buy"] = self.robustness.curve_table()
        if self.schedule.timetable.chargers:
            tables["Plugs and power"] = self._batteries.site_table()
        if self._nights:
            tables[_NIGHT] = self._night_table()
        tables |= self.replanned.tables() if self.replanned else {}
        return tables | (self.kept.split_tables() if self.kept else {})

    def _night_table(self) -> Table:
        return night_table(self.schedule.timetable, self._nights)

    def _if_replanned(self, cell: str) -> tuple[str, ...]:
        return (cell,) if self.replanned else ()

    def _sections(self) -> list[Section]:
        return [
            *([self.replanned.section()] if self.replanned else ()),
            *([self.kept.section()] if self.kept else ()),
            *(self.robustness.sections() if self.robustness else self._batteries.sections()),
            *([Section("night", _NIGHT, self._night_table())] if self._nights else ()),
        ]

    def write(self, folder: Path, with_feed: bool = True) -> None:
        schedule, least = self.schedule, "optimum" if self.optimum.optimal else "bound"
        write_result(folder, schedule, self.summary)
        write_page(
            folder / "report.html",
            title="Bus blocks",
            headline={
                **(self.replanned.headline if self.replanned else {}),
                f"buses; the agency has {self.agency.buses:,}"
                if self.agency
                else "buses": f"{schedule.buses:,}",
                **({"without range limits": f"{self.diesel.buses:,}"} if self.diesel else {}),
                **hours_headline(schedule, self.agency),
                "deadhead minutes": number(schedule.deadhead_minutes),
                "trips covered": covered(schedule),
                "line changes": f"{schedule.figures.line_changes:,}",
                f"above the {least}": f"{self._gap(schedule):.2f}%",
            },
            table=self.table(),
            charts={f"Schedule ({self._name})": schedule},
            sections=self._sections(),
            notes=self.notes(),
            last_sections=[bus_section(bus_days(schedule))],
        )
        if self.kept is not None:
            self.kept.write(folder / "kept_blocks.csv")
        if self.replanned is not None:
            write_changes(self.replanned.changes, folder / "changes.csv")
        if self.write_training is not None:
            self.write_training(folder)
        if self._nights:
            write_night(self._nights, folder / "night.csv")
        if self._new_feed is not None:
            self._new_feed.write(folder / "timetable" / SAVED_FEED)
        if self._new_feed is not None and with_feed:
            shutil.copyfile(folder / "timetable" / SAVED_FEED, folder / "gtfs.zip")
            write_tods(self._new_feed, folder / "tods")

    @property
    def _name(self) -> str:
        return self.robustness.name if self.robustness else self.method

    def _gap(self, schedule: Schedule) -> float:
        return schedule.figures.gap_percent(self.optimum.best_possible, schedule.timetable.costs)


def _comfort(one: Figures | AgencyFigures) -> tuple[str, str, str]:
    return f"{one.line_changes:,}", f"{one.long_layovers:,}", f"{one.longest_layover_minutes:,.0f}"


def write_result(
    folder: Path, schedule: Schedule, summary: dict[str, Any], driven: Driven | None = None
) -> None:
    """Makes the folder, with the files that every result has."""
    folder.mkdir()
    write_blocks(schedule, folder / "blocks.csv", driven)
    write_buses(bus_days(schedule, driven), folder / "buses.csv")
    write_timetable(schedule.timetable, folder / "timetable")
    text = json.dumps(summary, indent=2, ensure_ascii=False)
    (folder / "summary.json").write_text(f"{text}\n", encoding="utf-8")


def base_summary(schedule: Schedule, seconds: float, batteries: BatteryUse) -> dict[str, Any]:
    measures = {name: round(value, 4) for name, value in vars(schedule.figures).items()}
    summary = {"format_version": SUMMARY_VERSION, **measures, "seconds": round(seconds, 3)}
    if currency := schedule.timetable.costs.currency:
        summary["currency"] = currency
    if schedule.timetable.electric:
        summary |= batteries.summary()
    if use := fleet_use(schedule):
        return summary | {"fleet": [row._asdict() for row in use]}
    return summary


def best_summary(best: Schedule) -> dict[str, Any]:
    optimum = brief(certify(best)) if best.optimal else None
    return {"optimum": optimum, "bound": round(best.best_possible.cost, 4)}


def feed_summary(feed: Feed | None) -> dict[str, Any]:
    if feed is None:
        return {}
    return {
        "date": str(feed.day.date),
        "left_out": feed.day.left_out,
        "repaired": feed.day.repaired,
    }


def brief(figures: Figures) -> dict[str, float]:
    return {
        name: round(getattr(figures, name), 4)
        for name in ("buses", "deadhead_minutes", "uncovered", "cost")
    }


def general_notes(timetable: Timetable) -> list[str]:
    costs = timetable.costs
    first = " Fewer buses come before any saving in deadhead." if costs.buses_first else ""
    first += f" A change of line costs {costs.line_change:g}." if costs.line_change else ""
    first += f" A layover minute costs {costs.layover_minute:g}." if costs.layover_minute else ""
    first += f" A pull-out costs {costs.pull_out:g}." if costs.pull_out else ""
    first += f" A changed link costs {costs.changed_link:g}." if costs.changed_link else ""
    first += "".join(
        f" One {one.name} costs {one.cost:g}." for one in timetable.vehicles if one.cost
    )
    first += f" All are in {costs.currency}." if costs.currency else ""
    return [
        f"A bus costs {costs.bus:g}, a deadhead minute {costs.deadhead_minute:g}, an uncovered "
        f"trip {costs.uncovered:g} and a late minute {costs.late_minute:g}.{first}",
        *fleet_notes(timetable),
    ]


def number(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0")


def covered(schedule: Schedule) -> str:
    trips = len(schedule.timetable)
    return f"{trips - schedule.uncovered:,} of {trips:,}"
