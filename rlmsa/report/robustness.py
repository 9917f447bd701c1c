"""What a report says of a plan for delay: what more buses buy, and where it is weakest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rlmsa.problem.clock import MINUTE, short_clock
from rlmsa.problem.errors import counted
from rlmsa.problem.history import History
from rlmsa.report.page import Section, Table
from rlmsa.report.plots import labelled_curve
from rlmsa.solvers.robust import Planned, block_links

_LISTED = 15


@dataclass(frozen=True)
class Robustness:
    """`source` names the history, or the delays that stand in for one."""

    chosen: Planned
    curve: Sequence[Planned]
    source: str
    history: History | None

    @property
    def name(self) -> str:
        return _name(self.chosen)

    def notes(self) -> list[str]:
        aim = (
            "has the least cost with its expected lateness counted in"
            if self.chosen.share
            else "is the cheapest that passes on the least lateness; --robust may add buses"
        )
        return [
            f"Under {self.source}, the plan {aim}.",
            *self.chosen.notes,
            *(self.history.notes if self.history else ()),
        ]

    def summary(self) -> dict[str, Any]:
        chosen = self.chosen
        summary = {
            "source": self.source,
            "robust": bool(chosen.share),
            "expected_late_minutes": round(chosen.late_minutes, 4),
            "cost_with_lateness": round(chosen.cost_with_lateness, 4),
            "curve": [*map(_point, self.curve)],
            "fragile_links": self._fragile(),
        }
        if chosen.share:
            summary["bound_with_lateness"] = round(
                max(chosen.cost_with_lateness - chosen.gap, 0), 4
            )
        if self.history:
            summary |= {
                "mistimed_trips": self._mistimed(self.history),
                "history": dict(self.history.counts),
            }
        return summary

    def curve_table(self) -> Table:
        rows = [
            (
                _name(one),
                f"{one.schedule.buses:,}",
                f"{one.schedule.deadhead_minutes:,.0f}",
                f"{one.schedule.figures.line_changes:,}",
                f"{one.schedule.cost:,.1f}",
                f"{one.late_minutes:,.0f}",
                f"{one.cost_with_lateness:,.1f}",
                f"within {one.gap:,.1f}" if one.gap else "proved",
            )
            for one in self.curve
        ]
        costs = "cost", "expected late min", "cost with lateness", "best for its weight"
        caption = (
            "Expected lateness is what each trip passes to the next if every bus keeps its block, "
            "without what piles up along a block. A good dispatcher recovers much of it under any "
            "plan; `rlmsa simulate` shows both."
        )
        return Table(("", "buses", "deadhead min", "line changes", *costs), rows, caption)

    def sections(self) -> list[Section]:
        # Where plans fall on one point, the chosen one's label is kept.
        points = {
            (round(one.schedule.cost, 1), round(one.late_minutes)): (
                one.schedule.cost,
                one.late_minutes,
                counted(one.schedule.buses, "bus")
                + ", this plan" * (one is self.chosen)
                + ", ignoring delay" * (one.share is None),
                one is self.chosen,
            )
            for one in (*self.curve, self.chosen)
        }
        curve = labelled_curve([*points.values()], ("cost of the plan", "expected late minutes"))
        fragile = Table(
            ("bus", "trip", "next trip", "at", "due", "slack, min", "breaks", "passes on, min"),
            [
                (
                    *(link[key] for key in ("bus", "trip_id", "next_trip", "at", "due")),
                    f"{link['slack_minutes']:.1f}",
                    f"{link['chance']:.0%}",
                    f"{link['late_minutes']:.1f}",
                )
                for link in self._fragile()
            ],
            "A link breaks when the first trip overruns the slack that is left after rest and "
            "empty running, so that the next leaves late.",
        )
        sections = [
            Section("plans", "What more buses buy", self.curve_table(), curve),
            Section("fragile", "The links most likely to break", fragile),
        ]
        if self.history:
            mistimed = Table(
                ("trip", "line", "from", "to", "due", "planned, min", "usual, min", "records"),
                [
                    (
                        *(trip[key] for key in ("trip_id", "line", "from", "to", "due")),
                        f"{trip['planned_minutes']:.0f}",
                        f"{trip['usual_minutes']:.0f}",
                        str(trip["records"]),
                    )
                    for trip in self._mistimed(self.history)
                ],
                "The usual time is the fitted mean, which leans on the trips around it where a "
                "trip has few records.",
            )
            sections.append(
                Section("mistimed", "The trips furthest from their planned time", mistimed)
            )
        return sections

    def _fragile(self) -> list[dict[str, Any]]:
        schedule = self.chosen.schedule
        trips, links = schedule.timetable.trips, block_links(schedule)
        chance, late = (
            of(links.before, links.slack)
            for of in (self.chosen.risk.breaks, self.chosen.risk.passed_on)
        )
        return [
            {
                "bus": schedule.blocks[links.bus[at]].bus,
                "trip_id": trips[links.before[at]].id,
                "next_trip": trips[links.after[at]].id,
                "at": trips[links.after[at]].origin,
                "due": short_clock(trips[links.after[at]].departure),
                "slack_minutes": round(float(links.slack[at]) / MINUTE, 2),
                "chance": round(float(chance[at]), 3),
                "late_minutes": round(float(late[at]) / MINUTE, 2),
            }
            for at in np.lexsort((-late, -chance))[:_LISTED]
            if chance[at] > 0
        ]

    def _mistimed(self, history: History) -> list[dict[str, Any]]:
        usual, records = history.model.moments[0], np.isfinite(history.extra_seconds).sum(axis=0)
        furthest = np.argsort(-abs(usual) * (records > 0), kind="stable")[:_LISTED]
        return [
            {
                "trip_id": trip.id,
                "line": trip.line,
                "from": trip.origin,
                "to": trip.destination,
                "due": short_clock(trip.departure),
                "planned_minutes": round((trip.arrival - trip.departure) / MINUTE, 2),
                "usual_minutes": round(
                    float(trip.arrival - trip.departure + usual[at]) / MINUTE, 2
                ),
                "records": int(records[at]),
            }
            for at in furthest
            if records[at] and (trip := history.timetable.trips[at])
        ]


def _name(plan: Planned) -> str:
    names = {None: "ignoring delay", 0: "least late at equal cost", 1: "robust"}
    return names.get(plan.share, f"lateness at {plan.share or 0:g} times its cost")  # type: ignore[arg-type]


def _point(plan: Planned) -> dict[str, Any]:
    figures = plan.schedule.figures
    return {
        "plan": _name(plan),
        "buses": figures.buses,
        "deadhead_minutes": round(figures.deadhead_minutes, 4),
        "line_changes": figures.line_changes,
        "cost": round(figures.cost, 4),
        "expected_late_minutes": round(plan.late_minutes, 4),
    }
