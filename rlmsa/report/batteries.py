"""What a report says of batteries: each bus's charge, and each site's plugs and power."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rlmsa.checker.batteries import Level, battery_of, charge_levels
from rlmsa.checker.night import Session, nights
from rlmsa.problem.clock import DAY, HOUR, short_clock
from rlmsa.problem.driven import Driven
from rlmsa.problem.fleet import Array, Charger
from rlmsa.problem.schedule import CHARGE, Block, Schedule
from rlmsa.report.page import Section, Table
from rlmsa.report.plots import Line, steps, through_the_day

_MOST_PLOTTED = 12
_QUARTER = HOUR // 4
# A bus is low within this share of its battery of its reserve, and full within this many kWh.
_LOW = 0.1
_FULL_KWH = 1e-3
# At a time, so many more buses charge, and draw so many more kW.
_Change = tuple[float, int, float]


class _Bus(NamedTuple):
    block: Block
    battery_kwh: float
    levels: list[Level]
    reserve_kwh: float


class Site(NamedTuple):
    """`charging` and `kw` hold from each of `times` on."""

    place: str
    plugs: int | None
    stops: int
    kwh: float
    times: Array
    charging: Array
    kw: Array


class Lowest(NamedTuple):
    percent: float
    kwh: float
    bus: str
    time: int


class BatteryUse:
    """A schedule's charge levels, which are worked out once for all that is said of them."""

    def __init__(self, schedule: Schedule, driven: Driven | None = None) -> None:
        """Only a plan has `nights`."""
        self.nights = nights(schedule) if driven is None and schedule.timetable.electric else []
        self._timetable = schedule.timetable
        self._buses = [
            _Bus(
                block,
                kind.battery_kwh or 1,
                charge_levels(schedule, block, driven),
                kind.reserve_kwh or 0,
            )
            for block in schedule.blocks
            if (kind := battery_of(schedule, block.bus))
        ]

    @cached_property
    def lowest(self) -> Lowest | None:
        """As a share of the bus's own battery."""
        return min(
            (
                Lowest(100 * level.kwh / full, level.kwh, block.bus, leg.arrival)
                for block, full, levels, _ in self._buses
                for leg, level in zip(block.legs, levels, strict=True)
            ),
            default=None,
        )

    @cached_property
    def sites(self) -> list[Site]:
        """By day."""
        return self._sites(())

    @cached_property
    def _sites_with_night(self) -> list[Site]:
        """On a clock that goes round, since a night goes on while the next day's buses charge."""
        if not self.nights:
            return self.sites
        return self._sites([one for night in self.nights for one in night.sessions])

    def _sites(self, sessions: Sequence[Session]) -> list[Site]:
        changes: dict[str, list[_Change]] = {one.place: [] for one in self._timetable.chargers}
        for block, _, levels, _ in self._buses:
            for leg, level in zip(block.legs, levels, strict=True):
                if leg.kind == CHARGE:
                    changes[leg.origin] += _changes(leg.departure, leg.arrival, level)
        for one in sessions:
            changes[one.place] += _changes(one.start, one.end, one.level)
        if sessions:
            changes = {
                place: [(at + day, buses, kw) for day in (-DAY, 0, DAY) for at, buses, kw in own]
                for place, own in changes.items()
            }
        return [_site(charger, changes[charger.place]) for charger in self._timetable.chargers]

    def reserve_notes(self) -> list[str]:
        lowest = self.lowest
        if (
            lowest is None
            or lowest.percent > 100 * _LOW
            or any(bus.reserve_kwh for bus in self._buses)
        ):
            return []
        return [
            f"No reserve is set, so the plan takes bus {lowest.bus} down to {lowest.kwh:z,.1f} "
            "kWh. To keep charge in hand, add --reserve 20%, or reserve_kwh to the vehicles."
        ]

    def first_lows(self) -> Iterator[tuple[str, int]]:
        """Where and when each bus first comes near its reserve, other than on its way home."""
        for bus in self._buses:
            for leg, level in zip(bus.block.legs[:-2], bus.levels, strict=False):
                if level.kwh < bus.reserve_kwh + _LOW * bus.battery_kwh:
                    yield leg.destination, leg.arrival
                    break

    def stands_unplugged(self) -> dict[str, list[tuple[int, int]]]:
        """By place, the times for which a bus stood there with room in its battery."""
        stands = defaultdict(list)
        for bus in self._buses:
            for (leg, after), level in zip(pairwise(bus.block.legs), bus.levels, strict=False):
                if after.departure > leg.arrival and level.kwh < bus.battery_kwh - _FULL_KWH:
                    stands[leg.destination].append((leg.arrival, after.departure))
        return stands

    def summary(self) -> dict[str, Any]:
        lowest = self.lowest
        return {
            "lowest_kwh": lowest and round(lowest.kwh, 3) + 0,
            "lowest_percent": lowest and round(lowest.percent, 2) + 0,
            "chargers": [
                {
                    "place": site.place,
                    "plugs": site.plugs,
                    "most_plugs_used": int(site.charging.max(initial=0)),
                    "peak_kw": float(whole.kw.max(initial=0)),
                    "stops": site.stops,
                    "kwh": round(site.kwh, 1),
                    "peak_kw_by_day": float(site.kw.max(initial=0)),
                }
                for site, whole in zip(self.sites, self._sites_with_night, strict=True)
            ],
        }

    def site_table(self) -> Table:
        columns = {"most_plugs_used": "most in use", "peak_kw_by_day": "peak kW"}
        columns |= {"stops": "stops", "kwh": "kWh"}
        caption = ""
        if self.nights:
            columns |= {"peak_kw_by_day": "peak kW by day", "peak_kw": "peak kW, night included"}
            caption = "Only the last column includes the night. "
        rows = [
            (
                one["place"],
                "any" if one["plugs"] is None else str(one["plugs"]),
                *(f"{one[key]:,.0f}" for key in columns),
            )
            for one in self.summary()["chargers"]
        ]
        caption += (
            "Where plugs have no limit, buses charge for as long "
            "as they stand, so fewer may do: give a number of plugs to find out."
        )
        return Table(("charger", "plugs", *columns.values()), rows, caption)

    def sections(self) -> list[Section]:
        if self.lowest is None:
            return []
        sections = [self._charge_section(self.lowest)]
        if self.sites:
            busiest = sorted(self._sites_with_night, key=lambda site: -site.kwh)[:_MOST_PLOTTED]
            span = (self.span[0], self.span[0] + DAY) if self.nights else self.span
            plots = [plot for site in busiest if site.stops for plot in _site_plots(site, span)]
            sections.append(Section("chargers", "Plugs and power", self.site_table(), days=plots))
        return sections

    @property
    def span(self) -> tuple[float, float]:
        legs = [bus.block.legs for bus in self._buses]
        return min(own[0].departure for own in legs), max(own[-1].arrival for own in legs)

    def _charge_section(self, lowest: Lowest) -> Section:
        reserves = {
            f"reserve, {kind.name}": 100 * kind.reserve_kwh / kind.battery_kwh
            for kind in self._timetable.vehicles
            if kind.battery_kwh and kind.reserve_kwh
        }
        caption = (
            f"A line for each bus; point at one for its name. "
            f"The lowest charge is {lowest.kwh:z,.1f} kWh "
            f"({lowest.percent:z.0f}%), of bus {lowest.bus} at {short_clock(lowest.time)}."
        )
        lines = [*map(_charge_line, self._buses)]
        charge = through_the_day(lines, self.span, "% of the battery", reserves, 1200, 260)
        return Section("charge", "Each bus's charge", Table((), (), caption), days=[charge])


def _changes(start: int, end: int, level: Level) -> Iterator[_Change]:
    yield start, 1, 0
    yield end, -1, 0
    time = float(start)
    for seconds, kw in level.phases:
        yield time, 0, kw
        time = min(time + seconds, end)
        yield time, 0, -kw


def _site(charger: Charger, changes: list[_Change]) -> Site:
    at, buses, kw = np.array(changes).reshape(-1, 3).T
    times, when = np.unique(at, return_inverse=True)
    charging = np.bincount(when, buses, len(times)).cumsum().round(6)
    power = np.bincount(when, kw, len(times)).cumsum().round(6)
    kwh = float(np.diff(times) @ power[:-1]) / HOUR
    return Site(charger.place, charger.plugs, int((buses > 0).sum()), kwh, times, charging, power)


def _charge_line(bus: _Bus) -> Line:
    points = [(bus.block.legs[0].departure, 100.0)]
    for leg, level in zip(bus.block.legs, bus.levels, strict=True):
        percent = round(100 * level.kwh / bus.battery_kwh, 3)
        points += [(leg.departure, points[-1][1]), (leg.arrival, percent)]
    return Line(f"Bus {bus.block.bus}", points)


def _site_plots(site: Site, span: tuple[float, float]) -> Iterator[dict[str, Any]]:
    """By the quarter hour, since hundreds of short stops would make a bar code."""
    edges = np.arange(span[0] // _QUARTER, span[1] // _QUARTER + 2) * _QUARTER
    for values, what, marks in (
        (site.charging, "plugs in use", {"plugs": site.plugs} if site.plugs else {}),
        (site.kw, "kW", {}),
    ):
        sums = np.append(0, (np.diff(site.times) * values[:-1]).cumsum())
        means = np.diff(np.interp(edges, site.times, sums)) / _QUARTER
        line = Line(site.place, steps(np.maximum(edges[:-1], span[0]), means.round(3), span))
        title = f"{site.place}: mean {what} by the quarter hour"
        yield through_the_day([line], span, title, marks, 600, 90)
