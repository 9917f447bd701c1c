"""What a report says of batteries: each bus's charge, each site's plugs and power, and what no
battery can run."""

from typing import Any, NamedTuple

import numpy as np

from rlmsa.checker.batteries import battery_of, charge_levels
from rlmsa.problem.clock import HOUR, short_clock
from rlmsa.problem.errors import counted, some
from rlmsa.problem.schedule import CHARGE, Schedule
from rlmsa.problem.timetable import Array, Timetable
from rlmsa.report.page import Section, Table
from rlmsa.report.plots import Line, through_the_day

_MOST_PLOTTED = 12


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


def lowest_charge(schedule: Schedule) -> Lowest | None:
    """As a share of the bus's own battery."""
    return min(
        (
            Lowest(100 * level.kwh / (kind.battery_kwh or 1), level.kwh, block.bus, leg.arrival)
            for block in schedule.blocks
            if (kind := battery_of(schedule, block.bus))
            for leg, level in zip(block.legs, charge_levels(schedule, block), strict=True)
        ),
        default=None,
    )


def sites(schedule: Schedule) -> list[Site]:
    changes: dict[str, list[tuple[float, int, float]]] = {
        one.place: [] for one in schedule.timetable.chargers
    }
    for block in schedule.blocks:
        for leg, level in zip(block.legs, charge_levels(schedule, block), strict=False):
            if leg.kind == CHARGE:
                changes[leg.origin] += [(leg.departure, 1, 0), (leg.arrival, -1, 0)]
                time = float(leg.departure)
                for seconds, kw in level.phases:
                    changes[leg.origin] += [
                        (time, 0, kw),
                        (time := min(time + seconds, leg.arrival), 0, -kw),
                    ]
    found = []
    for charger in schedule.timetable.chargers:
        at, buses, kw = np.array(changes[charger.place]).reshape(-1, 3).T
        times, when = np.unique(at, return_inverse=True)
        charging, power = (
            np.bincount(when, one, len(times)).cumsum().round(6) for one in (buses, kw)
        )
        kwh = float(np.diff(times) @ power[:-1]) / HOUR
        found.append(
            Site(charger.place, charger.plugs, int((buses > 0).sum()), kwh, times, charging, power)
        )
    return found


def battery_summary(schedule: Schedule) -> dict[str, Any]:
    lowest = lowest_charge(schedule)
    return {
        "lowest_kwh": lowest and round(lowest.kwh, 3) + 0,
        "lowest_percent": lowest and round(lowest.percent, 2) + 0,
        "chargers": [
            {
                "place": site.place,
                "plugs": site.plugs,
                "most_plugs_used": int(site.charging.max(initial=0)),
                "peak_kw": float(site.kw.max(initial=0)),
                "stops": site.stops,
                "kwh": round(site.kwh, 1),
            }
            for site in sites(schedule)
        ],
    }


def site_table(schedule: Schedule) -> Table:
    rows = [
        (
            one["place"],
            "any" if one["plugs"] is None else str(one["plugs"]),
            *(f"{one[key]:,.0f}" for key in ("most_plugs_used", "peak_kw", "stops", "kwh")),
        )
        for one in battery_summary(schedule)["chargers"]
    ]
    caption = (
        "Charging overnight is left out. Where plugs have no limit, buses charge for as long as "
        "they stand, so fewer may do: give a number of plugs to find out."
    )
    return Table(("charger", "plugs", "most in use", "peak kW", "stops", "kWh"), rows, caption)


def battery_sections(schedule: Schedule) -> list[Section]:
    lines, lowest = [], lowest_charge(schedule)
    if lowest is None:
        return []
    for block in schedule.blocks:
        if kind := battery_of(schedule, block.bus):
            full, points = kind.battery_kwh or 1, [(block.legs[0].departure, 100.0)]
            for leg, level in zip(block.legs, charge_levels(schedule, block), strict=True):
                percent = round(100 * level.kwh / full, 3)
                points += [(leg.departure, points[-1][1]), (leg.arrival, percent)]
            lines.append(Line(f"Bus {block.bus}", points))
    span = min(line.points[0][0] for line in lines), max(line.points[-1][0] for line in lines)
    kinds = (kind for kind in schedule.timetable.vehicles if kind.battery_kwh and kind.reserve_kwh)
    reserves = {
        f"reserve, {kind.name}": 100 * (kind.reserve_kwh or 0) / (kind.battery_kwh or 1)
        for kind in kinds
    }
    caption = (
        f"A line for each bus; point at one for its name. "
        f"The lowest charge is {lowest.kwh:z,.1f} kWh "
        f"({lowest.percent:z.0f}%), of bus {lowest.bus} at {short_clock(lowest.time)}."
    )
    charge = through_the_day(lines, span, "% of the battery", reserves, 1200, 260)
    sections = [Section("charge", "Each bus's charge", Table((), (), caption), days=[charge])]
    if used := sorted(sites(schedule), key=lambda site: -site.kwh):
        plots = [
            through_the_day(
                [Line(site.place, _steps(site.times, values, span))],
                span,
                f"{site.place}: {what}",
                marks,
                600,
                90,
            )
            for site in used[:_MOST_PLOTTED]
            if site.stops
            for values, what, marks in (
                (site.charging, "plugs in use", {"plugs": site.plugs} if site.plugs else {}),
                (site.kw, "kW", {}),
            )
        ]
        sections.append(Section("chargers", "Plugs and power", site_table(schedule), days=plots))
    return sections


def _steps(times: Array, values: Array, span: tuple[float, float]) -> list[tuple[float, float]]:
    edges, levels = np.repeat([span[0], *times, span[1]], 2)[1:-1], np.repeat([0, *values], 2)
    return [*zip(edges.tolist(), levels.tolist(), strict=True)]


def lacking_kwh(timetable: Timetable) -> dict[str, float]:
    """For each trip that is too long for every type that may run it, the least that one lacks,
    from the nearest depot or charger and on to the nearest."""
    assert timetable.km is not None and timetable.deadhead_km is not None
    subfleets, index = timetable.subfleets, timetable.point_index
    km = np.where(timetable.deadhead_seconds < 0, np.inf, timetable.deadhead_km)
    kinds, lacks = {kind.name: kind for kind in timetable.vehicles}, np.full(len(timetable), np.inf)
    for home, name, allowed in zip(subfleets.home, subfleets.types, subfleets.allowed, strict=True):
        places, length = (
            [home, *(index[one.place] for one in timetable.chargers if one.plugs != 0)],
            timetable.km,
        )
        if timetable.depots:
            length = (
                length
                + km[places].min(axis=0)[timetable.origin]
                + km[:, places].min(axis=1)[timetable.destination]
            )
        kind = kinds[name]
        own = length * (kind.kwh_per_km or 0) - kind.usable_kwh if kind.battery_kwh else -1
        lacks = np.minimum(lacks, np.where(allowed, own, np.inf))
    return {
        timetable.trip_ids[at]: float(lacks[at])
        for at in np.flatnonzero((lacks > 0) & (lacks < np.inf))
    }


def range_notes(schedule: Schedule, diesel: Schedule) -> list[str]:
    more, notes = schedule.buses - diesel.buses, []
    if lacking := lacking_kwh(schedule.timetable):
        named = some((f"{trip} lacks {kwh:,.1f} kWh" for trip, kwh in lacking.items()), 10)
        notes.append(
            f"No battery can run {counted(len(lacking), 'trip')}, with the way from and to the "
            f"nearest depot or charger: {named}. Give a larger battery, or a charger nearer."
        )
    minutes = schedule.deadhead_minutes - diesel.deadhead_minutes
    fewer = schedule.uncovered - diesel.uncovered
    unequal = f" But it leaves out {counted(fewer, 'trip')} that the other runs." * (fewer > 0)
    return [
        *notes,
        f"With batteries the day takes {counted(schedule.buses, 'bus')}, and without range limits "
        f"{diesel.buses:,}: that is {more:+,} and {minutes:+,.0f} deadhead minutes.{unequal}",
    ]
