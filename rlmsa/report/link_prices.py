"""What a day costs against how many links it changes, at a few prices."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from rlmsa.dispatch.day import DrivenDay
from rlmsa.report.page import Section, Table
from rlmsa.report.plots import labelled_curve

TITLE = "What changes buy"


class _Point(NamedTuple):
    """Means over the days. The cost leaves out the price of the changes. `price` is None for buses
    that keep their blocks."""

    price: float | None
    changed_links: float
    cost_without_changes: float
    late_minutes: float
    uncovered: float

    @property
    def name(self) -> str:
        return "plan" if self.price is None else f"at {self.price:g}"


class LinkPrices:
    def __init__(self, days: Mapping[float | None, Sequence[DrivenDay]], chosen: float) -> None:
        self._points = sorted(
            (_point(*own) for own in days.items()), key=lambda one: one.changed_links
        )
        self._chosen, self._days = chosen, len(days[chosen])

    def summary(self) -> list[dict[str, float | None]]:
        return [point._asdict() for point in self._points]

    def table(self) -> Table:
        header = "", "changed links", "cost without their price", "late min", "uncovered"
        rows = [(point.name, *(f"{value:,.1f}" for value in point[1:])) for point in self._points]
        days = "day" if self._days == 1 else f"{self._days} days"
        caption = (
            f"The first {days} under plan, and under reoptimize at each price for a changed link. "
            "Choose yours with --cost changed_link=."
        )
        return Table(header, rows, caption)

    def section(self) -> Section:
        points = [(*one[1:3], one.name, one.price == self._chosen) for one in self._points]
        curve = labelled_curve(points, ("changed links a day", "cost without their price"))
        return Section("prices", TITLE, self.table(), curve)


def _point(price: float | None, days: Sequence[DrivenDay]) -> _Point:
    paid = days[0].schedule.timetable.costs.changed_link
    rows = [
        (one.changed_links, one.cost - paid * one.changed_links, one.late_minutes, one.uncovered)
        for one in (day.schedule.figures for day in days)
    ]
    return _Point(price, *(round(fmean(column), 4) for column in zip(*rows, strict=True)))
