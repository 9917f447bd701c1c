"""Reads and plans each service day when its time comes."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from rlmsa.checker.check import check
from rlmsa.checker.operation import Operation
from rlmsa.formats.blocks import read_listed_blocks, read_noted_blocks
from rlmsa.formats.gtfs.archive import IS_BUS, open_archive
from rlmsa.formats.gtfs.calendar import Calendar
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.history import read_history
from rlmsa.live.history import read_ended
from rlmsa.live.tracking.planned_day import PlannedDay, drivable_plan, feed_plan, feed_zone
from rlmsa.problem.errors import InputError
from rlmsa.problem.history import History
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable

# Until this hour the day before may still be running, and from this one the next is made ready.
_LAST_OVERLAP_HOUR = 12
_EVE_HOUR = 23
# A feed with no bus on so many days from the first is out of date.
_DAYS_AHEAD = 8


@dataclass
class Planner:
    """`blocks` and `history` must fit the `first` date. On a date that they do not fit, the feed's
    own blocks and `own_history` stand in. With `is_one_day`, no other date is planned."""

    path: Path
    read: Callable[[datetime.date | None], tuple[Timetable, Feed]]
    own_history: Path
    blocks: Path | None = None
    history: Path | None = None
    spares: int = 0
    max_late_minutes: float = 15
    encoding: str | None = None
    first: datetime.date = datetime.date.min
    is_one_day: bool = False
    _prepared: dict[datetime.date, PlannedDay | None] = field(default_factory=dict)

    @cached_property
    def zone(self) -> ZoneInfo:
        return feed_zone(open_archive(self.path, self.encoding))

    def begin(self, time: int) -> None:
        self.first = datetime.datetime.fromtimestamp(time, self.zone).date()
        week = (self.first + datetime.timedelta(days) for days in range(-1, _DAYS_AHEAD))
        if not any(map(self._has_buses, week)):
            span = Calendar(open_archive(self.path, self.encoding)).span()
            raise InputError(
                f"{self.path}: no bus runs on {self.first} or in the week after. The feed runs "
                f"{span}. Give the timetable that goes with the messages."
            )

    def keep_to(self, date: datetime.date) -> None:
        self.first = date
        self.is_one_day = True

    def prepare(self) -> None:
        self._prepared[self.first] = self.plan(self.first)

    def dates_at(self, time: int) -> list[datetime.date]:
        if self.is_one_day:
            return [self.first]
        local = datetime.datetime.fromtimestamp(time, self.zone)
        wanted = {-1: local.hour < _LAST_OVERLAP_HOUR, 0: True, 1: local.hour >= _EVE_HOUR}
        return [local.date() + datetime.timedelta(days) for days in wanted if wanted[days]]

    def plan(self, date: datetime.date) -> PlannedDay | None:
        """The feed is read again, so that a new file in its place is used from the next day on."""
        if date in self._prepared:
            return self._prepared.pop(date)
        if not self._has_buses(date):
            return None
        timetable, feed = self.read(date)
        notes = [*timetable.notes] if date == self.first else []
        plan = self._given_plan(timetable, date, notes) or feed_plan(timetable, feed, notes)
        source = self.history or self.own_history
        past = read_ended(source, self.encoding, date) if source.is_file() else None
        history = self._history(timetable, date == self.first and past is None, notes)
        if past is not None:
            notes.append(f"The forecasts start from {len(past.lines):,} runs in {source.name}.")
        operation = Operation(plan, self.spares, self.max_late_minutes, history)
        return PlannedDay(feed, operation, notes, past)

    def _has_buses(self, date: datetime.date) -> bool:
        archive = open_archive(self.path, self.encoding)
        routes = archive.table("routes.txt", ("route_id", "route_type"), (), needed=True)
        trips = archive.table("trips.txt", ("route_id", "service_id"), (), needed=True)
        services = trips.join(routes.filter(IS_BUS), "route_id", "semi")["service_id"]
        return not Calendar(archive).services(date).isdisjoint(services)

    def _given_plan(
        self, timetable: Timetable, date: datetime.date, notes: list[str]
    ) -> Schedule | None:
        if self.blocks is None:
            return None
        try:
            listed = read_listed_blocks(timetable, self.blocks, self.encoding, notes)
        except InputError:
            if date == self.first:
                raise
            notes.append(f"{self.blocks.name} does not fit {date}, which has the feed's blocks.")
            return None
        given = read_noted_blocks(timetable, self.blocks, self.encoding, [])
        return given if check(given).valid else drivable_plan(timetable, listed, notes)

    def _history(self, timetable: Timetable, must_fit: bool, notes: list[str]) -> History | None:
        if self.history is None:
            return None
        try:
            history = read_history(timetable, self.history, encoding=self.encoding)
        except InputError:
            if must_fit:
                raise
            notes.append(
                f"The history has too few of the trips of {timetable.name} to go by their ids."
            )
            return None
        notes += history.notes
        return history
