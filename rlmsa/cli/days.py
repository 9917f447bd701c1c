"""The different days among several dates of a feed."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rlmsa.cli.options import Reader, Source
from rlmsa.formats.gtfs.archive import is_feed, open_archive
from rlmsa.formats.gtfs.calendar import Calendar, parse_date
from rlmsa.formats.gtfs.selection import bus_services
from rlmsa.formats.gtfs.writer import DatedPlan
from rlmsa.problem.errors import InputError
from rlmsa.problem.schedule import Block, Schedule
from rlmsa.problem.timetable import Timetable

_WEEK_DAYS = 7


class Dated(NamedTuple):
    source: Source
    dates: list[datetime.date]


def wanted_dates(reader: Reader, week: str | None) -> list[datetime.date]:
    if week is None:
        return [*reader.dates]
    first = min(parse_date(week), datetime.date.max - datetime.timedelta(_WEEK_DAYS))
    return sorted({*reader.dates, *(first + datetime.timedelta(day) for day in range(_WEEK_DAYS))})


def different_days(reader: Reader, path: Path, dates: Sequence[datetime.date]) -> list[list[Dated]]:
    """Those of one list differ only in their trips' ids. A date with no bus is left out, unless
    it was given by itself."""
    path = path.expanduser()
    if not (path.exists() and is_feed(path)):
        reader.read(path)
        raise InputError(
            f"{path}: is not a GTFS feed, so it has no week. --day picks a table's day."
        )
    archive, options = open_archive(path, reader.encoding), reader.feed
    by_services = defaultdict(list)
    running = bus_services(archive, dates, options.routes, options.agencies)
    for date, services in zip(dates, running, strict=True):
        if services or date in reader.dates:
            by_services[services].append(date)
    if not by_services:
        raise InputError(
            f"{path}: no bus runs from {dates[0]} to {dates[-1]}. The feed runs "
            f"{Calendar(archive).span()}."
        )
    firsts = [own[0] for own in by_services.values()]
    try:
        sources = [reader.read(path, date) for date in firsts]
    except InputError:
        # A rule may be for a line or a place that only some of the days have.
        reader = reader._replace(feed=replace(options, other_dates=firsts))
        sources = [reader.read(path, date) for date in firsts]
    alike = defaultdict(list)
    for source, own in zip(sources, by_services.values(), strict=True):
        alike[tuple(key for key, _ in _in_order(source.timetable))].append(Dated(source, own))
    return [*alike.values()]


def dated_plans(schedule: Schedule, twins: Sequence[Dated]) -> list[DatedPlan]:
    """The first one's schedule for each of them, under their own ids."""
    plans: list[DatedPlan] = []
    for source, dates in twins:
        pairs = zip(_in_order(twins[0].source.timetable), _in_order(source.timetable), strict=True)
        ids = {"": ""} | {ours: theirs for (_, ours), (_, theirs) in pairs}
        blocks = tuple(
            Block(bus, tuple(leg._replace(trip_id=ids[leg.trip_id]) for leg in legs))
            for bus, legs in schedule.blocks
        )
        assert source.feed is not None
        own = Schedule(source.timetable, blocks, schedule.vehicle_types)
        plans.append(DatedPlan(source.feed, own if plans else schedule, dates))
    return plans


def _in_order(timetable: Timetable) -> list[tuple[tuple[object, ...], str]]:
    """All that a plan asks of each trip, with its id. Trips that are bound keep theirs in it."""
    bound = {*timetable.next_trips, *timetable.next_trips.values()}
    km = [0.0] * len(timetable) if timetable.km is None else timetable.km.tolist()
    return sorted(
        (
            (
                *trip[1:],
                f"{length:.3f}",
                timetable.vehicle_types.get(trip.id, ()),
                trip.id if trip.id in bound else "",
            ),
            trip.id,
        )
        for trip, length in zip(timetable.trips, km, strict=True)
    )
