"""A history's rows as numbers. A row may be a trip, a part of one, a segment or a stop."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from rlmsa.formats.activities import activity_of
from rlmsa.formats.column_names import known_columns
from rlmsa.formats.records.matching import END_COLUMNS, Names
from rlmsa.formats.records.senses import ARRIVES, LEAVES, NOT_RUN, history_senses, mark_of
from rlmsa.formats.records.tally import Tally
from rlmsa.formats.tables.cells import is_ticked
from rlmsa.formats.tables.dates import LEADING_DATE, Spelt, split_date
from rlmsa.formats.tables.frames import ROW
from rlmsa.formats.tables.long_tables import long_table
from rlmsa.formats.tables.long_times import NO_VALUE, UNREADABLE, Times, each
from rlmsa.problem.clock import DAY
from rlmsa.problem.errors import InputError, some
from rlmsa.problem.schedule import TRIP
from rlmsa.problem.timetable import Timetable

_ABOUT_THE_TRIP = ("line", "activity", "schedule_relationship", "planned_start", "planned_arrival")
_OBSERVED = "(actual|observ|record|measur|real)"
COLUMNS = known_columns(
    ("date", "trip_id", "actual_departure", "actual_arrival"),
    (
        *_ABOUT_THE_TRIP,
        "performed_id",
        "actual_time",
        "planned_departure",
        "sequence",
        "stop",
        "start_stop",
        "end_stop",
        "calendar_date",
        "event",
        "is_arrival",
        "is_departure",
    ),
    own_names={"activity": "triptype", "event": "eventtype"},
    limits={
        "actual_departure": f"{_OBSERVED}.*(dep|start)|(dep|start).*{_OBSERVED}",
        "actual_arrival": f"{_OBSERVED}.*(arr|end)|(arr|end).*{_OBSERVED}",
    },
    stand_ins={
        "date": ("actual_departure", "actual_time"),
        "trip_id": ("performed_id", "planned_start", "planned_departure"),
        "actual_departure": ("actual_time",),
        "actual_arrival": ("actual_time",),
    },
    decisive=("event",),
)
_PERFORMED = known_columns(
    ("date", "performed_id"), ("trip_id", *_ABOUT_THE_TRIP), own_names={"activity": "triptype"}
)
_EXTRA = ("added", "unscheduled", "duplicated")
# GTFS-ride numbers these. Its other numbers are for one stop of a trip that did run.
_RIDE_CANCELLED = ("1", "2")
_RIDE_ADDED = ("5", "6")
_LATER = "\x1f"
_USUAL, _IS_EXTRA, _IS_CANCELLED = range(3)


class Rows:
    """`dates` has each date's first spelling, in the order of their numbers."""

    def __init__(self, timetable: Timetable, names: Names, tally: Tally, notes: list[str]) -> None:
        self.dates, self.by_stop = dict[Spelt, str](), False
        self.times = Times(timetable._feed.zone)
        self._columns = COLUMNS.sensing(**history_senses(timetable))
        self._names, self._tally, self._notes = names, tally, notes
        self._numbers = dict[Spelt, int]()
        self._mark_of: Callable[[str], int | None] = mark_of

    def read(self, path: Path, encoding: str | None) -> Iterator[pl.DataFrame]:
        performed, is_first = None, True
        for frame in long_table(path, self._columns, self._notes, encoding):
            if not frame.height:
                continue
            if is_first:
                self._note_layout(path.name, frame)
                performed, is_first = self._trips_performed(path, frame, encoding), False
            if "date" not in frame.columns:
                frame = frame.with_columns(date=self._service_dates(frame))
            frame = frame.with_columns(day=each(frame["date"], self._date))
            if performed is not None:
                frame = frame.join(
                    performed, ["day", "performed_id"], "left", maintain_order="left"
                )
                frame = frame.with_columns(pl.col(pl.String).fill_null(""))
            yield self._numbered(frame)

    def _note_layout(self, name: str, frame: pl.DataFrame) -> None:
        self.by_stop = bool({"sequence", "actual_time", "event"} & {*frame.columns})
        if self.by_stop and not {"trip_id", "performed_id", "planned_start"} & {*frame.columns}:
            raise InputError(f"{name}: has a row for each stop, so it needs a column trip_id.")

        times = self._actual(frame)
        self.times.settle(pl.concat(times))
        has_dates = {"date", "calendar_date"} & {*frame.columns}
        if not has_dates and not any(map(split_date, self.times.stamps(times[0]))):
            raise InputError(f"{name}: has no column date, and its times have no dates.")
        if "event" in frame.columns and not {ARRIVES, LEAVES} & {
            *map(mark_of, frame["event"].unique())
        }:
            self._mark_of = self._learn_marks(name, frame).get

    def _learn_marks(self, name: str, frame: pl.DataFrame) -> dict[str, int]:
        """Of two rows at one stop, the earlier is the arrival."""
        keys = {"date", "calendar_date", "trip_id", "performed_id", "sequence", "stop"} & {
            *frame.columns
        }
        timed = frame.with_columns(at=self.times(self._actual(frame)[0], universal=True))
        pairs = timed.sort("at").group_by(keys).agg("event", pl.col("at").n_unique())
        orders = Counter(
            tuple(own)
            for own in pairs.filter(at=2)["event"].to_list()
            if len({*own}) == len(own) == 2
        )
        if not orders:
            marks = some(frame["event"].unique(maintain_order=True))
            raise InputError(
                f"{name}: cannot tell which of {marks} is an arrival. Write ARR and DEP."
            )
        arrives, leaves = orders.most_common(1)[0][0]
        self._notes.append(
            f"{name}: {arrives!r} is taken for an arrival, and {leaves!r} for a departure."
        )
        return {arrives: ARRIVES, leaves: LEAVES}

    def _actual(self, frame: pl.DataFrame) -> list[pl.Series]:
        ends = "actual_departure", "actual_arrival"
        return [frame[name if name in frame.columns else "actual_time"] for name in ends]

    def _service_dates(self, frame: pl.DataFrame) -> pl.Series:
        """Each row's calendar date, and the days from that to its trip's planned one."""
        left, came = self._actual(frame)
        cells = left.zip_with(~left.str.to_lowercase().is_in(NO_VALUE), came)
        ids = (
            frame["trip_id"]
            if "trip_id" in frame.columns
            else cells.clear(len(cells)).fill_null("")
        )
        days = (self.times.local(cells) - self._names.departures(ids) + DAY // 2) // DAY
        stamps = self.times.stamps(cells)
        dates = stamps.str.extract(LEADING_DATE).fill_null(stamps.str.extract(r"^(\d{5})[.,]"))
        if "calendar_date" in frame.columns:
            dates = dates.fill_null(frame["calendar_date"].replace(NO_VALUE, None))
        return (dates + _LATER + days.clip(-2, 2).cast(pl.String)).fill_null("")

    def _trips_performed(
        self, path: Path, frame: pl.DataFrame, encoding: str | None
    ) -> pl.DataFrame | None:
        """In TIDES, only that table says which of the timetable's trips a stop visit is on."""
        beside = sorted(path.parent.glob("trips_performed.csv*"))
        is_stop_visits = {"sequence", "performed_id"} <= {*frame.columns}
        if "trip_id" in frame.columns or not (is_stop_visits and beside):
            return None
        self._notes.append(f"{path.name}: its trips are looked up in {beside[0].name}.")
        trips = pl.concat(
            part.with_columns(day=each(part["date"], self._date)).drop("date", ROW)
            for part in long_table(beside[0], _PERFORMED, [], encoding)
        )
        if "schedule_relationship" in trips.columns:
            trips = trips.rename({"schedule_relationship": "trip_relationship"})
        own = [name for name in trips.columns if name not in frame.columns]
        return trips.select("performed_id", *own).unique(["day", "performed_id"], keep="first")

    def _numbered(self, frame: pl.DataFrame) -> pl.DataFrame:
        ids = [pl.col(name) for name in ("trip_id", "performed_id") if name in frame.columns]
        given = [pl.when(~one.is_in(["", "NA", "NaN", "NULL"])).then(one) for one in ids]
        frame = frame.with_columns(id=pl.coalesce(*given, pl.lit("")))
        frame = frame.with_columns(**self._times(frame), **self._names.numbers(frame))
        frame = frame.with_columns(**self._names.ends(frame) if self._has_stops(frame) else {})
        if {"start_stop", "end_stop"} & {*frame.columns}:
            frame = frame.with_columns(is_whole=self._names.is_whole(frame))
        can_match = "planned_left" in frame.columns
        status = pl.col("status")
        times = pl.col("day", "left", "came")
        faults = {
            "unmatched": (pl.col("trip").is_null() & (not can_match)) | (status == _IS_EXTRA),
            "cancelled": status == _IS_CANCELLED,
            "missing": pl.col("day").is_null(),
            "unreadable": pl.any_horizontal(times == UNREADABLE),
        }
        if "activity" in frame.columns:
            idle = each(frame["activity"], lambda text: int(activity_of(text) != TRIP))
            frame = frame.with_columns(idle=idle)
            faults = {"not_in_service": pl.col("idle") == 1, **faults}
        frame = frame.with_columns(self._relationships(frame))
        about = pl.format(", trip {}", pl.col("id").replace("", "none").str.head(40))
        about = about + pl.when(faults["unreadable"]).then(_cells(frame)).otherwise(pl.lit(""))
        frame = self._tally.sift(frame, faults, pl.lit(1), about)
        # Rows are one run's if all these agree. A stop's planned time is not the run's.
        keys = ["id", "performed_id", "line", "planned_start"]
        if not self.by_stop and "performed_id" not in frame.columns:
            keys.append("planned_departure")
        run = pl.struct(name for name in keys if name in frame.columns).hash()
        further = ("planned_left", "planned_came", "line_number", "family", "origin", "named")
        return frame.select(
            ROW,
            "day",
            "trip",
            "left",
            "came",
            pl.col(END_COLUMNS),
            *(name for name in further if can_match and name in frame.columns),
            *[pl.col("sequence").cast(pl.Float32, strict=False)] * ("sequence" in frame.columns),
            run=run,
        )

    def _has_stops(self, frame: pl.DataFrame) -> bool:
        has_names = bool({"stop", "start_stop", "end_stop"} & {*frame.columns})
        return has_names or (self.by_stop and "planned_departure" in frame.columns)

    def _times(self, frame: pl.DataFrame) -> dict[str, pl.Series]:
        def first(*names: str) -> pl.Series | None:
            return next((frame[name] for name in names if name in frame.columns), None)

        left, came = self._actual(frame)
        if not self.times.numbers_are:
            self.times.settle(pl.concat([left, came]))
        if (marks := self._marks(frame)) is not None:
            left, came = left.set(marks == ARRIVES, ""), came.set(marks == LEAVES, "")
        planned = {
            "planned_left": first("planned_start", "planned_departure"),
            "planned_came": first("planned_arrival", *["planned_departure"] * self.by_stop),
        }
        return {
            "left": self.times(left, universal=True),
            "came": self.times(came, universal=True),
            **{
                name: self.times.local(own, frame["date"])
                for name, own in planned.items()
                if own is not None
            },
        }

    def _relationships(self, frame: pl.DataFrame) -> pl.Series:
        found = pl.zeros(frame.height, pl.Int32, eager=True)
        for name in {"schedule_relationship", "trip_relationship"} & {*frame.columns}:
            found = found.clip(each(frame[name], self._relationship))
        return found.alias("status")

    def _relationship(self, text: str) -> int:
        if NOT_RUN.match(text) or (self.by_stop and text in _RIDE_CANCELLED):
            return _IS_CANCELLED
        is_extra = text.lower() in _EXTRA or (self.by_stop and text in _RIDE_ADDED)
        return _IS_EXTRA if is_extra else _USUAL

    def _date(self, text: str) -> int | None:
        if text.lower() in NO_VALUE:
            return None
        text, _, days = text.partition(_LATER)
        if (split := split_date(text)) is None:
            return UNREADABLE
        later = datetime.timedelta(int(days) if days in ("-2", "-1", "1", "2") else 0)
        spelt = Spelt(*(one and one + later for one in split[0]))
        self.dates.setdefault(spelt, "" if later else text)
        return self._numbers.setdefault(spelt, len(self._numbers))

    def _marks(self, frame: pl.DataFrame) -> pl.Series | None:
        """Where arrivals and departures are rows of their own."""
        if "event" in frame.columns:
            return each(frame["event"], self._mark_of).fill_null(-1)
        if "is_departure" in frame.columns:
            return each(frame["is_departure"], partial(_mark_if_ticked, LEAVES, ARRIVES))
        if "is_arrival" in frame.columns:
            return each(frame["is_arrival"], partial(_mark_if_ticked, ARRIVES, LEAVES))
        return None


def _mark_if_ticked(mark: int, otherwise: int, text: str) -> int:
    return -1 if not text else mark if is_ticked(text) else otherwise


def _cells(frame: pl.DataFrame) -> pl.Expr:
    """A row's date and times, as it has them."""
    names = [name for name in frame.columns if name == "date" or name.startswith("actual_")]
    return pl.format(": {}", pl.concat_str(pl.col(names).str.head(40), separator=", "))
