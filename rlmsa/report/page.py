"""`report.html`: one page with everything in it, which works offline."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from rlmsa.problem.clock import short_clock
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import CHARGE, DEADHEAD, PULL_IN, PULL_OUT, TRIP, Schedule
from rlmsa.report.fleet import Use, fleet_map, fleet_use

_COLOURS = ("#2b6cb0", "#dd8a1c", "#2f9e6e", "#8e5bb5", "#1ba3b8", "#b5507f", "#8a8f1e", "#8c5a3c")
# Lateness, charging, empty runs, depot runs and the page.
_RESERVED = ("#e0261b", "#f2c500", "#1d2530", "#9aa5b4", "#ffffff")
_CHANNEL_RANGE = 20, 230
_CHANNEL_STEPS = 8
# How much the eye makes of a difference in red, green and blue.
_SEEN_IN_CHANNEL = 3, 4, 2
_MOST_LISTED = 200
_EMPTY_RUNS = {DEADHEAD: -1, PULL_OUT: -2, PULL_IN: -3, CHARGE: -4}


class Table(NamedTuple):
    """The `warnings` of a report's first table stand at its top."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    warnings: Sequence[str] = ()


class Heat(NamedTuple):
    """Trouble by line and hour, worst line first."""

    hours: list[int]
    rows: list[tuple[str, list[float]]]
    caption: str


class Answer(NamedTuple):
    """What a page of several dispatchers opens with. `shown` names the day that it ends with."""

    sentence: str
    plot: dict[str, Any]
    shown: str


class Overview(NamedTuple):
    """Of a page about several schedules. `links` has the address of each one's own page."""

    subtitle: str
    links: Mapping[str, str]


class Section(NamedTuple):
    id: str
    title: str
    table: Table
    curve: dict[str, Any] | None = None
    days: Sequence[dict[str, Any]] = ()
    lead: str = ""


def write_page(
    path: Path,
    *,
    title: str,
    headline: Mapping[str, str],
    table: Table,
    charts: Mapping[str, Schedule],
    notes: Sequence[str],
    heat: Heat | None = None,
    answer: Answer | None = None,
    sections: Sequence[Section] = (),
    last_sections: Sequence[Section] = (),
    overview: Overview | None = None,
) -> None:
    """The last of `charts` is the page's subject, and any before it are there to compare with. In
    an `overview` they are all equals."""
    subject = list(charts.values())[-1]
    timetables = [schedule.timetable for schedule in charts.values()]
    lines = sorted({line for one in timetables for line in one.lines}, key=natural)
    points = [*dict.fromkeys(point for one in timetables for point in one.points)]
    covered = {leg.trip_id for block in subject.blocks for leg in block.legs}
    uncovered = (
        [] if overview else [trip for trip in timetables[-1].trips if trip.id not in covered]
    )
    data = {
        "lines": [
            {"name": line, "colour": colour}
            for line, colour in zip(lines, line_colours(len(lines)), strict=True)
        ],
        "points": points,
        "overview": overview is not None,
        "charts": [_chart(name, schedule, lines, points) for name, schedule in charts.items()],
        "span": _span(list(charts.values())),
    }
    pages = Environment(
        loader=PackageLoader("rlmsa.report"), autoescape=True, undefined=StrictUndefined
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = pages.get_template("report.html").render(
        title=title,
        subtitle=overview.subtitle if overview else repr(subject.timetable),
        links=overview.links if overview else {},
        headline=headline,
        table=table,
        data=data,
        notes=notes,
        heat=heat,
        answer=answer,
        sections=sections,
        last_sections=last_sections,
        use=(use := [] if overview else fleet_use(subject)),
        use_table=use_table(use),
        map=None if overview else fleet_map(subject),
        hottest=max((max(cells) for _, cells in heat.rows), default=1) if heat else 1,
        uncovered=[(*trip[:4], short_clock(trip.departure)) for trip in uncovered[:_MOST_LISTED]],
        uncovered_count=len(uncovered),
    )
    path.write_text(page, encoding="utf-8")


def use_table(use: Sequence[Use]) -> Table:
    rows = [
        (depot or "all", kind or "all", f"{buses:,}", "" if most is None else f"{most:,}")
        for depot, kind, buses, most in use
    ]
    return Table(("depot", "type", "buses", "capacity"), rows)


def use_tables(schedule: Schedule) -> dict[str, Table]:
    return {"Buses by depot and type": use_table(use)} if (use := fleet_use(schedule)) else {}


def natural(name: str) -> list[Any]:
    """Sorts line 9 before line 10."""
    return [
        part.zfill(12) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))
    ]


@cache
def line_colours(count: int) -> list[str]:
    """Each is the furthest from those before it, and from the colours that mean something else."""
    levels = np.linspace(*_CHANNEL_RANGE, _CHANNEL_STEPS).round().astype(int)
    choices = np.array([*product(levels, repeat=3)])
    chosen = [*_COLOURS]
    apart = np.min([_apart(choices, colour) for colour in (*_COLOURS, *_RESERVED)], axis=0)
    while len(chosen) < min(count, len(choices)):
        chosen.append("#" + bytes(choices[apart.argmax()].tolist()).hex())
        apart = np.minimum(apart, _apart(choices, chosen[-1]))
    return [*islice(cycle(chosen), count)]


def _apart(choices: Array, colour: str) -> Array:
    return np.square(choices - [*bytes.fromhex(colour[1:])]) @ _SEEN_IN_CHANNEL


def _chart(name: str, schedule: Schedule, lines: list[str], points: list[str]) -> dict[str, Any]:
    """A leg is [departure, arrival, line or kind of empty run, from, to, trip id, seconds late]."""
    timetable, line_number = schedule.timetable, {line: at for at, line in enumerate(lines)}
    places = {point: at for at, point in enumerate(points)}
    trips, index = timetable.trips, timetable.trip_index
    return {
        "name": name,
        "buses": [block.bus for block in schedule.blocks],
        "homes": [
            ", ".join(filter(None, (block.depot, schedule.vehicle_types.get(block.bus))))
            for block in schedule.blocks
        ],
        "blocks": [
            [
                [
                    int(leg.departure),
                    int(leg.arrival),
                    line_number[leg.line] if leg.kind == TRIP else _EMPTY_RUNS[leg.kind],
                    places[leg.origin],
                    places[leg.destination],
                    leg.trip_id,
                    int(leg.departure - trips[index[leg.trip_id]].departure)
                    if leg.kind == TRIP
                    else 0,
                ]
                for leg in block.legs
            ]
            for block in schedule.blocks
        ],
    }


def _span(schedules: list[Schedule]) -> list[int]:
    blocks = [block for schedule in schedules for block in schedule.blocks]
    first = min(one.timetable.departure[0] for one in schedules)
    last = max(one.timetable.arrival.max() for one in schedules)
    first = min([first, *(block.legs[0].departure for block in blocks)])
    last = max([last, *(block.legs[-1].arrival for block in blocks)])
    return [int(first // 3600), int(np.ceil(last / 3600))]
