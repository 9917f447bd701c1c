"""A history's rows as numbers. A row may be a trip, a part of one, a segment or a stop."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from rlmsa.formats.activities import activity_of
from rlmsa.formats.column_names import known_columns
from rlmsa.formats.records.matching import Names
from rlmsa.formats.records.tally import Tally
from rlmsa.formats.tables.dates import Spelt, split_date
from rlmsa.formats.tables.frames import ROW
from rlmsa.formats.tables.long_tables import long_table
from rlmsa.formats.tables.long_times import NO_VALUE, UNREADABLE, Times, each
from rlmsa.problem.errors import InputError
from rlmsa.problem.schedule import TRIP

_ABOUT_THE_TRIP = ("line", "activity", "schedule_relationship", "planned_start", "planned_arrival")
_OBSERVED = "(actual|observ|record|measur|real)"
_COLUMNS = known_columns(
    ("date", "trip_id", "actual_departure", "actual_arrival"),
    (*_ABOUT_THE_TRIP, "performed_id", "actual_time", "planned_departure", "sequence", "stop"),
    own_names={"activity": "triptype"},
    limits={
        "actual_departure": f"{_OBSERVED}.*(dep|start)|(dep|start).*{_OBSERVED}",
        "actual_arrival": f"{_OBSERVED}.*(arr|end)|(arr|end).*{_OBSERVED}",
    },
    stand_ins={
        "trip_id": ("performed_id", "planned_start", "planned_departure"),
        "actual_departure": ("actual_time",),
        "actual_arrival": ("actual_time",),
    },
)
_PERFORMED = known_columns(
    ("date", "performed_id"), ("trip_id", *_ABOUT_THE_TRIP), own_names={"activity": "triptype"}
)
_EXTRA = ("added", "unscheduled", "duplicated")
# GTFS-ride numbers these. Its other numbers are for one stop of a trip that did run.
_RIDE_CANCELLED = ("1", "2")
_RIDE_ADDED = ("5", "6")
_USUAL, _IS_EXTRA, _IS_CANCELLED = range(3)


class Rows:
    """`dates` has each date's first spelling, in the order of their numbers."""

    def __init__(self, names: Names, tally: Tally, notes: list[str]) -> None:
        self.dates, self.times, self.by_stop = dict[Spelt, str](), Times(), False
        self._names, self._tally, self._notes = names, tally, notes
        self._numbers = dict[Spelt, int]()

    def read(self, path: Path, encoding: str | None) -> Iterator[pl.DataFrame]:
        performed, is_first = None, True
        for frame in long_table(path, _COLUMNS, self._notes, encoding):
            if not frame.height:
                continue
            if is_first:
                self._note_layout(path.name, frame)
                performed, is_first = self._trips_performed(path, frame, encoding), False
            frame = frame.with_columns(day=each(frame["date"], self._date))
            if performed is not None:
                frame = frame.join(
                    performed, ["day", "performed_id"], "left", maintain_order="left"
                )
                frame = frame.with_columns(pl.col(pl.String).fill_null(""))
            yield self._numbered(frame)

    def _note_layout(self, name: str, frame: pl.DataFrame) -> None:
        self.by_stop = bool({"sequence", "actual_time"} & {*frame.columns})
        if self.by_stop and not {"trip_id", "performed_id", "planned_start"} & {*frame.columns}:
            raise InputError(f"{name}: has a row for each stop, so it needs a column trip_id.")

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
            *(name for name in further if can_match and name in frame.columns),
            *[pl.col("sequence").cast(pl.Float32, strict=False)] * ("sequence" in frame.columns),
            run=run,
        )

    def _times(self, frame: pl.DataFrame) -> dict[str, pl.Series]:
        def first(*names: str) -> pl.Series | None:
            return next((frame[name] for name in names if name in frame.columns), None)

        actual = {
            "left": first("actual_departure", "actual_time"),
            "came": first("actual_arrival", "actual_time"),
        }
        if not self.times.numbers_are:
            self.times.settle(pl.concat([own for own in actual.values() if own is not None]))
        planned = {
            "planned_left": first("planned_start", "planned_departure"),
            "planned_came": first("planned_arrival", *["planned_departure"] * self.by_stop),
        }
        return {
            name: self.times(cells, universal=name in actual)
            for name, cells in (actual | planned).items()
            if cells is not None
        }

    def _relationships(self, frame: pl.DataFrame) -> pl.Series:
        found = pl.zeros(frame.height, pl.Int32, eager=True)
        for name in {"schedule_relationship", "trip_relationship"} & {*frame.columns}:
            found = found.clip(each(frame[name], self._relationship))
        return found.alias("status")

    def _relationship(self, text: str) -> int:
        if text.lower().startswith("cancel") or (self.by_stop and text in _RIDE_CANCELLED):
            return _IS_CANCELLED
        is_extra = text.lower() in _EXTRA or (self.by_stop and text in _RIDE_ADDED)
        return _IS_EXTRA if is_extra else _USUAL

    def _date(self, text: str) -> int | None:
        if text.lower() in NO_VALUE:
            return None
        if (split := split_date(text)) is None:
            return UNREADABLE
        self.dates.setdefault(split[0], text)
        return self._numbers.setdefault(split[0], len(self._numbers))


def _cells(frame: pl.DataFrame) -> pl.Expr:
    """A row's date and times, as it has them."""
    names = [name for name in frame.columns if name == "date" or name.startswith("actual_")]
    return pl.format(": {}", pl.concat_str(pl.col(names).str.head(40), separator=", "))
