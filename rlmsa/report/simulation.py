"""Driven days in figures, with intervals over days, and their files."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from rlmsa.dispatch.day import DrivenDay
from rlmsa.dispatch.simulation import Simulation
from rlmsa.formats.blocks import write_blocks
from rlmsa.formats.breakdowns import write_breakdowns
from rlmsa.formats.consumption import write_consumption
from rlmsa.formats.delays import write_delays
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.tables.table import write_table
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.errors import counted, some
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import TRIP, Schedule
from rlmsa.report import link_prices
from rlmsa.report.batteries import BatteryUse
from rlmsa.report.changes import changes_table, write_changes
from rlmsa.report.day_changes import DayChanges
from rlmsa.report.page import Answer, Heat, Section, Table, use_tables, write_page
from rlmsa.report.planning import (
    base_summary,
    best_summary,
    brief,
    covered,
    feed_summary,
    general_notes,
    number,
    write_result,
)
from rlmsa.report.plots import stacked_bars
from rlmsa.report.shortages import (
    CAUSES,
    Queue,
    loss_table,
    lost_by_cause,
    queue_section,
    queue_summary,
    queues,
    shortage_table,
)

_MEASURES = {
    "buses": "buses",
    "deadhead_minutes": "deadhead min",
    "uncovered": "uncovered",
    "late_trips": "late trips",
    "late_minutes": "late min",
    "changed_links": "changed links",
    "cost": "cost",
}
# In days.csv it comes after the columns that programs may read by position.
_LAST_COLUMN = "changed_links"
_OUTCOMES = ("below_reserve", "flat", "lost_to_charge")
_LOSSES = "Trips lost, by cause"


def interval(values: Any) -> tuple[float, float | None]:
    """The mean, and half the width of its 95% confidence interval if there are several values."""
    count, mean = len(values), float(np.mean(values))
    if count < 2:
        return mean, None
    return mean, float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count))


def with_interval(values: Any) -> str:
    mean, half = interval(values)
    return number(mean) if half is None else f"{mean:,.1f} ± {half:,.1f}"


def measure(days: list[DrivenDay], name: str) -> list[float]:
    return [getattr(day.schedule.figures, name) for day in days]


def paired(days: list[DrivenDay], others: list[DrivenDay]) -> Array:
    """By how much each day costs more than the same one under another dispatcher."""
    return np.subtract(measure(days, "cost"), measure(others, "cost"))


def decision_ms(days: list[DrivenDay]) -> tuple[float, float]:
    """The mean and the 99th percentile of the time to answer one situation."""
    times = 1000 * np.concatenate([day.decision_seconds for day in days])
    return float(times.mean()), float(np.quantile(times, 0.99))


class Best(NamedTuple):
    """The row that stands for the best plan, and what the summary says of it."""

    name: str
    figures: Mapping[str, float]
    summary: dict[str, Any]

    @classmethod
    def of(cls, best: Schedule) -> "Best":
        return cls("optimum" if best.optimal else "exact", vars(best.figures), best_summary(best))


@dataclass(frozen=True)
class SimulationReport:
    """The files and the page show the first day under the last dispatcher."""

    simulation: Simulation
    conditions: Sequence[str]
    best: Best
    feed: Feed | None = None
    prices: link_prices.LinkPrices | None = None

    def notes(self) -> list[str]:
        operation, lost = self.simulation.operation, self._shown()[1][0].driven.lost_to_charge
        return [
            self._verdict(),
            *self._charge_notes(),
            *([f"Lost for want of charge on the day shown: {some(lost)}."] if lost else []),
            *self.conditions,
            f"The fleet is the plan's {operation.plan.buses} buses and {operation.spares} spare. A "
            f"trip waits up to {operation.max_late_minutes:g} minutes, then is uncovered.",
            "Only the buses that were driven count, so a day can cost less than its plan, by "
            "leaving a little late in place of starting one more bus.",
            *operation.timetable.notes,
            *general_notes(operation.timetable),
        ]

    @cached_property
    def summary(self) -> dict[str, Any]:
        name, days = self._shown()
        summary = base_summary(days[0].schedule, days[0].decision_seconds.sum(), self._batteries[0])
        hindsight = self.simulation.hindsight_buses
        return summary | {
            "dispatcher": name,
            "days": len(days),
            "hindsight_buses": hindsight[0],
            "plan": brief(self.simulation.operation.plan.figures),
            **self.best.summary,
            "hindsight_buses_over_days": _estimate(hindsight),
            "hindsight_bound": _estimate(self.simulation.bounds),
            "cheapest": self._ranked[0],
            "dispatchers": {
                name: self._over_days(own) for name, own in self.simulation.days.items()
            },
            "link_prices": self.prices.summary() if self.prices else [],
            **self._charge_summary,
            **feed_summary(self.feed),
            "assumptions": self.notes(),
        }

    def table(self) -> Table:
        rows = [
            (
                name,
                *(with_interval(measure(days, key)) for key in _MEASURES),
                "{:.2f} / {:.2f}".format(*decision_ms(days)),
            )
            for name, days in self.simulation.days.items()
        ]
        plan = self.simulation.operation.plan
        for name, figures in (("the plan", vars(plan.figures)), self.best[:2]):
            cells = (number(figures[key]) if key in figures else "" for key in _MEASURES)
            rows.append((f"{name}, no delay", *cells, ""))
        count = len(self.simulation.hindsight_buses)
        caption = f"Means over {count} days, with 95% confidence intervals. " if count > 1 else ""
        caption += (
            "Knowing the delays in advance, no dispatcher could have cost less than "
            f"{with_interval(self.simulation.bounds)}, and running every trip on time would "
            "have taken "
            f"{'at least ' * plan.timetable.by_subfleet}"
            f"{with_interval(self.simulation.hindsight_buses)} buses."
        )
        return Table(("", *_MEASURES.values(), "ms, mean / p99"), rows, caption)

    def further_tables(self) -> dict[str, Table]:
        tables = use_tables(self._shown()[1][0].schedule)
        if self.prices:
            tables[link_prices.TITLE] = self.prices.table()
        return tables | {_LOSSES: self._loss_table} if self._outcomes else tables

    def write(self, folder: Path) -> None:
        name, days = self._shown()
        schedule, plan = days[0].schedule, self.simulation.operation.plan
        write_result(folder, schedule, self.summary, days[0].driven)
        write_blocks(plan, folder / "plan.csv")
        write_delays(days[0].driven.extra_seconds, folder / "delays.csv")
        if days[0].driven.breakdowns:
            write_breakdowns(days[0].driven.breakdowns, folder / "breakdowns.csv")
        if days[0].driven.consumption or days[0].driven.below_reserve or days[0].driven.flat:
            write_consumption(days[0].driven, folder / "consumption.csv")
        self._write_days(folder / "days.csv")
        changes = DayChanges(plan, days[0]).in_order()
        write_changes(changes, folder / "changes.csv")
        which = f", {self.simulation.dates[0] or 'day 1'}" if len(days) > 1 else ""
        caption = "A swap of two buses' work changes two links, and so has two rows."
        lead = "" if changes else "Nothing was changed: every bus drove its block."
        done = Section(
            "changes",
            f"What was done under {name}{which}",
            changes_table(changes, caption),
            lead=lead,
        )
        write_page(
            folder / "report.html",
            title=f"The plan through {counted(len(days), 'day')}",
            answer=Answer(self._verdict(), self._plot(), f"The blocks as driven by {name}{which}"),
            headline={
                "buses": f"{schedule.buses:,}",
                "trips covered": covered(schedule),
                "late trips": f"{schedule.figures.late_trips:,}",
                "late minutes": number(schedule.late_minutes),
                "changed links": f"{schedule.figures.changed_links:,}",
                "buses to run on time": f"{self.simulation.hindsight_buses[0]:,}",
            },
            table=self.table(),
            charts={"Plan": plan, f"Driven ({name}{which})": schedule},
            notes=self.notes()[1:],
            heat=self._heat(name, days),
            sections=[
                *([self.prices.section()] if self.prices else ()),
                done,
                *self._battery_sections(name, days),
            ],
        )

    def _write_days(self, path: Path) -> None:
        simulation = self.simulation
        rows = [
            {
                "dispatcher": name,
                "day": at + 1,
                **{
                    key: round(getattr(day.schedule.figures, key), 4)
                    for key in _MEASURES
                    if key != _LAST_COLUMN
                },
                "hindsight_buses": simulation.hindsight_buses[at],
                "seconds": round(day.decision_seconds.sum(), 4),
                "hindsight_bound": round(simulation.bounds[at], 4),
                "date": simulation.dates[at],
                "breakdowns": len(day.driven.breakdowns),
                **{key: len(getattr(day.driven, key)) for key in self._outcomes},
                _LAST_COLUMN: day.schedule.figures.changed_links,
            }
            for name, own in simulation.days.items()
            for at, day in enumerate(own)
        ]
        write_table(path, [*rows[0]], ([*row.values()] for row in rows))

    @property
    def _outcomes(self) -> tuple[str, ...]:
        return _OUTCOMES if self.simulation.operation.timetable.electric else ()

    def _battery_sections(self, name: str, days: list[DrivenDay]) -> list[Section]:
        if not self._outcomes:
            return []
        shown, shortages = self._batteries[0], shortage_table(days, self._batteries)
        sections = [
            Section("losses", _LOSSES, self._loss_table),
            Section("shortages", f"Where charge ran short under {name}", shortages),
            *shown.sections(),
        ]
        if shown.lowest and shown.sites:
            sections.append(queue_section(self._queues, shown.span))
        return sections

    @cached_property
    def _loss_table(self) -> Table:
        return loss_table(self.simulation.operation.plan, self.simulation.days)

    @cached_property
    def _queues(self) -> list[Queue]:
        return queues(self._batteries[0], self._shown()[1][0].driven.outages)

    def _over_days(self, days: list[DrivenDay]) -> dict[str, Any]:
        mean, worst = decision_ms(days)
        found: dict[str, Any] = {name: _estimate(measure(days, name)) for name in _MEASURES}
        found["decision_ms"] = {"mean": round(mean, 4), "p99": round(worst, 4)}
        found["cost_over_cheapest"] = _estimate(paired(days, self._cheapest))
        for key in self._outcomes:
            found[key] = _estimate([len(getattr(day.driven, key)) for day in days])
        if self._outcomes:
            lost = [lost_by_cause(self.simulation.operation.plan, day) for day in days]
            found["lost_by_cause"] = {
                cause: _estimate([own[cause] for own in lost]) for cause in CAUSES
            }
        return found

    @cached_property
    def _ranked(self) -> list[str]:
        days = self.simulation.days
        return sorted(days, key=lambda name: np.mean(measure(days[name], "cost")))

    @property
    def _cheapest(self) -> list[DrivenDay]:
        return self.simulation.days[self._ranked[0]]

    @cached_property
    def _batteries(self) -> list[BatteryUse]:
        return [BatteryUse(day.schedule, day.driven) for day in self._shown()[1]]

    @cached_property
    def _charge_summary(self) -> dict[str, Any]:
        days = self._shown()[1]
        if not (lowest := [use.lowest for use in self._batteries if use.lowest]):
            return {}
        return {
            "lost_to_charge": list(days[0].driven.lost_to_charge),
            "lost_to_charge_over_days": _estimate([len(day.driven.lost_to_charge) for day in days]),
            "below_reserve": list(days[0].driven.below_reserve),
            "flat": list(days[0].driven.flat),
            "queues": queue_summary(self._queues),
            "lowest_kwh_over_days": round(min(lowest).kwh, 3) + 0,
        }

    def _charge_notes(self) -> list[str]:
        if not (summary := self._charge_summary):
            return []
        lowest = summary["lowest_kwh_over_days"]
        lost = with_interval([len(day.driven.lost_to_charge) for day in self._shown()[1]])
        return [
            f"Under {self._shown()[0]}, the lowest charge is {lowest:z,.1f} "
            f"kWh, and {lost} of a day's trips are lost for want of charge."
        ]

    def _verdict(self) -> str:
        best, *others = self._ranked
        cost, plan = np.mean(measure(self._cheapest, "cost")), self.simulation.operation.plan
        told = f"A day costs {cost:,.1f} under {best}, against {plan.cost:,.1f} as planned."
        if not others:
            return f"{told} --dispatcher all compares it with the others."
        saved = paired(self.simulation.days[others[0]], self._cheapest)
        mean, half = interval(saved)
        if half is None or mean <= half:
            days = "One day is" if half is None else f"{len(saved)} days are"
            rival = f"{others[0]}, which costs {with_interval(saved)} more"
            return f"{told} {days} too few to tell it from {rival}."
        return (
            f"{told} It is the cheapest: the next, {others[0]}, costs {with_interval(saved)} more."
        )

    def _plot(self) -> dict[str, Any]:
        plan, parts, halves = self.simulation.operation.plan, {}, {}
        costs = plan.timetable.costs
        weights = {
            "deadhead": ("deadhead_minutes", costs.deadhead_minute),
            "lateness": ("late_minutes", costs.late_minute),
            "uncovered trips": ("uncovered", costs.uncovered),
        }
        if costs.changed_link:
            weights["changed links"] = "changed_links", costs.changed_link
        buses = (
            "buses and the rest"
            if costs.line_change or costs.layover_minute or costs.pull_out
            else "buses"
        )
        for name in self._ranked:
            days = self.simulation.days[name]
            own = {
                part: weight * float(np.mean(measure(days, key)))
                for part, (key, weight) in weights.items()
            }
            mean, half = interval(measure(days, "cost"))
            parts[name], halves[name] = {buses: mean - sum(own.values()), **own}, half or 0
        lines = {
            "as planned": plan.cost,
            "bound with hindsight": float(np.mean(self.simulation.bounds)),
        }
        return stacked_bars(parts, halves, dict(sorted(lines.items(), key=lambda line: line[1])))

    def _shown(self) -> tuple[str, list[DrivenDay]]:
        return list(self.simulation.days.items())[-1]

    def _heat(self, name: str, days: list[DrivenDay]) -> Heat:
        operation = self.simulation.operation
        timetable = operation.timetable
        hours = list(range(timetable.departure[0] // HOUR, timetable.departure[-1] // HOUR + 1))
        lost: dict[str, list[float]] = defaultdict(lambda: [0.0] * len(hours))
        for day in days:
            legs = (leg for block in day.schedule.blocks for leg in block.legs if leg.kind == TRIP)
            left = {leg.trip_id: leg.departure for leg in legs}
            for trip in timetable.trips:
                missed = trip.departure + max(operation.max_late_seconds, MINUTE)
                if late := left.get(trip.id, missed) - trip.departure:
                    lost[trip.line][trip.departure // HOUR - hours[0]] += late / MINUTE / len(days)
        caption = (
            f"Late minutes a day under {name}, by line and planned hour of departure, worst line "
            "first. An uncovered trip counts as the longest wait."
        )
        return Heat(hours, sorted(lost.items(), key=lambda row: -sum(row[1])), caption)


def _estimate(values: Any) -> dict[str, float | None]:
    mean, half = interval(values)
    return {"mean": round(mean, 4), "ci95": half and round(half, 4)}
