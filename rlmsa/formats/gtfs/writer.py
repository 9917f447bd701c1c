"""The scheduled trips as a GTFS feed for their dates, with the new `block_id`s."""

import datetime
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import polars as pl

from rlmsa.formats.gtfs.archive import STREAMED, Archive
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.gtfs.references import follow_trips
from rlmsa.formats.gtfs.stop_times import ARRIVES, LEAVES
from rlmsa.formats.tables.frames import ROW
from rlmsa.problem.errors import InputError, counted
from rlmsa.problem.schedule import Schedule, trips_by_bus

_CALENDARS = ("calendar.txt", "calendar_dates.txt")
_REPLACED = {"trips.txt", "frequencies.txt", *STREAMED, *_CALENDARS}
_ROWS_AT_ONCE = 200_000


class DatedPlan(NamedTuple):
    """A schedule of the feed's day, and all the dates on which those very trips run."""

    feed: Feed
    schedule: Schedule
    dates: Sequence[datetime.date]


class NewFeed:
    """`runs` has each plan's runs as they are written, and `notes` what could not be carried over.

    A trip has one block, so one that several plans share keeps its id only in the first. In the
    others, the plan's first date is added to it.
    """

    def __init__(self, plans: Sequence[DatedPlan]) -> None:
        self.plans, self.notes = plans, list[str]()
        self.archive = plans[0].feed.archive
        self.runs: list[pl.DataFrame] = []
        tables = {
            name: table
            for name in sorted(self.archive.files.keys() - _REPLACED)
            if (table := _table_if_readable(self.archive, name)) is not None
        }
        # Fares and booking rules keep the calendars that they name, so trips that share one of
        # those get a service of their own.
        named = {
            service
            for table in tables.values()
            for column in {"service_id", "prior_notice_service_id"} & set(table.columns)
            for service in table[column].drop_nulls()
        }
        for plan in plans:
            self.runs.append(self._with_own_ids(plan, named))
        self._tables = {
            name: follow_trips(name, table, self.runs, self.notes) for name, table in tables.items()
        }
        self._drop_lost_translations()
        self._date_the_services(named)

    def write(self, path: Path) -> None:
        archive, runs = self.archive, pl.concat(self.runs)
        trips = archive.table("trips.txt", only=("trip_id", runs["trip_id"])).unique(
            "trip_id", keep="first"
        )
        columns = [*dict.fromkeys([*trips.columns, "block_id"])]
        trips = runs.select("trip_id", "run_id", "bus", new_service="service_id").join(
            trips, on="trip_id", maintain_order="left"
        )
        trips = trips.with_columns(
            trip_id="run_id", block_id="bus", service_id="new_service"
        ).select(columns)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as out:
            for name in sorted(archive.files.keys() - _REPLACED - self._tables.keys()):
                with out.open(name, "w") as file:
                    file.writelines(archive.raw(name))
            for name, table in (self._tables | {"trips.txt": trips}).items():
                _write_table(out, name, [table])
            _write_table(out, "stop_times.txt", self._stop_times(runs))
            if "shape_id" in trips.columns and "shapes.txt" in archive.files:
                used = "shape_id", trips["shape_id"].unique()
                _write_table(
                    out, "shapes.txt", archive.parts("shapes.txt", ("shape_id",), only=used)
                )

    def _drop_lost_translations(self) -> None:
        translations, credits = (
            self._tables.get(f"{name}.txt") for name in ("translations", "attributions")
        )
        if translations is None or credits is None or "attribution_id" not in credits.columns:
            return
        if {"table_name", "record_id"} <= set(translations.columns):
            lost = (pl.col("table_name") == "attributions") & ~pl.col("record_id").is_in(
                credits["attribution_id"].implode()
            )
            self._tables["translations.txt"] = translations.filter(~lost.fill_null(False))

    def _with_own_ids(self, plan: DatedPlan, named_services: set[str]) -> pl.DataFrame:
        bus_of = {trip: bus for bus, own in trips_by_bus(plan.schedule).items() for trip in own}
        buses = [bus_of.get(trip_id) for trip_id in plan.schedule.timetable.trip_ids]
        runs = plan.feed.day.runs.with_columns(
            bus=pl.Series(buses, dtype=pl.String), feed_run_id="run_id"
        )
        for column, named in (("service_id", named_services), ("run_id", set())):
            taken = named.union(*(earlier[column] for earlier in self.runs))
            own, suffix = set(runs[column]), f"-{plan.dates[0]:%Y%m%d}"
            while not (taken | own).isdisjoint(one + suffix for one in taken & own):
                suffix += "+"
            renamed = {one: one + suffix for one in taken & own}
            runs = runs.with_columns(pl.col(column).replace(renamed))
            if renamed and column == "run_id":
                self.notes.append(
                    f"In gtfs.zip, {counted(len(renamed), 'trip')} of {plan.dates[0]} also run in "
                    f"another day's blocks, and so have {suffix} after their ids."
                )
        return runs

    def _date_the_services(self, named_services: set[str]) -> None:
        kept = "service_id", pl.Series(list(named_services), dtype=pl.String)
        for name in _CALENDARS:
            self._tables[name] = self.archive.table(name, ("service_id",), only=kept)
        dated = (
            runs.select(
                pl.col("service_id").unique(maintain_order=True),
                date=pl.lit(f"{date:%Y%m%d}"),
                exception_type=pl.lit("1"),
            )
            for plan, runs in zip(self.plans, self.runs, strict=True)
            for date in plan.dates
        )
        self._tables["calendar_dates.txt"] = pl.concat(
            [self._tables["calendar_dates.txt"], *dated], how="diagonal"
        )
        if (info := self._tables.get("feed_info.txt")) is not None:
            dates = [date for plan in self.plans for date in plan.dates]
            ends = {"feed_start_date": min(dates), "feed_end_date": max(dates)}
            self._tables["feed_info.txt"] = info.with_columns(
                pl.lit(f"{date:%Y%m%d}").alias(name)
                for name, date in ends.items()
                if name in info.columns
            )

    def _stop_times(self, runs: pl.DataFrame) -> Iterator[pl.DataFrame]:
        runs = runs.select(
            "trip_id", "run_id", "shift", "stretch", "first_row", "last_row", "departure", "arrival"
        ).select("trip_id", pl.exclude("trip_id").name.prefix("__"))
        start, end = pl.col("__departure"), pl.col("__arrival")
        # A validator counts dwell at a terminal as part of the trip, which may overlap the next.
        times = {
            name: _clock(
                pl.when(pl.col(ROW) == pl.col("__first_row"))
                .then(start)
                .when(pl.col(ROW) == pl.col("__last_row"))
                .then(end)
                .otherwise((start + _since(start, pl.col(column))).clip(start, end))
            )
            for name, column in (("arrival_time", ARRIVES), ("departure_time", LEAVES))
        }
        calls = pl.concat(plan.feed.day.calls for plan in self.plans).unique(ROW).sort(ROW)
        most_runs = int(runs["trip_id"].unique_counts().to_numpy().max())
        for part in self.archive.parts(
            "stop_times.txt", only=("trip_id", runs["trip_id"].unique())
        ):
            columns = [*dict.fromkeys([*part.columns, *times])]
            for rows in part.iter_slices(max(_ROWS_AT_ONCE // most_runs, 1_000)):
                first, last = calls[ROW].search_sorted(rows[ROW].gather([0, -1]))
                rows = rows.join(calls[first : last + 1], on=ROW, maintain_order="left")
                rows = runs.join(rows, on="trip_id", maintain_order="left_right")
                yield rows.with_columns(trip_id="__run_id", **times).select(columns)


def _table_if_readable(archive: Archive, name: str) -> pl.DataFrame | None:
    """None for a file that is no table, such as a licence or a read-me."""
    try:
        table = archive.table(name) if name.endswith(".txt") else None
    except InputError:
        return None
    return table if table is not None and table.width > 2 else None


def _write_table(out: zipfile.ZipFile, name: str, parts: Iterable[pl.DataFrame]) -> None:
    """A table with no rows is left out."""
    filled = (rows for part in parts for rows in part.iter_slices(_ROWS_AT_ONCE) if rows.height)
    if (first := next(filled, None)) is not None:
        with out.open(name, "w", force_zip64=name in STREAMED) as file:
            for rows in chain([first], filled):
                table = rows.drop(ROW, r"^_\d+$", strict=False)
                file.write(table.write_csv(include_header=rows is first).encode())


def _since(start: pl.Expr, time: pl.Expr) -> pl.Expr:
    """The seconds from a run's start to a call of its trip."""
    return ((time + pl.col("__shift") - start) * pl.col("__stretch")).round().cast(pl.Int64)


def _clock(seconds: pl.Expr) -> pl.Expr:
    parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    return pl.concat_str([part.cast(pl.String).str.zfill(2) for part in parts], separator=":")
