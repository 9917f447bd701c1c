"""The scheduled trips as a GTFS feed for their one date, with the new `block_id`s."""

import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import polars as pl

from rlmsa.formats.gtfs.archive import STREAMED, Archive
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.gtfs.references import follow_trips
from rlmsa.formats.gtfs.stop_times import ARRIVES, LEAVES
from rlmsa.formats.tables.frames import ROW
from rlmsa.problem.errors import InputError
from rlmsa.problem.schedule import TRIP, Schedule

_CALENDARS = ("calendar.txt", "calendar_dates.txt")
_REPLACED = {"trips.txt", "frequencies.txt", *STREAMED, *_CALENDARS}
_ROWS_AT_ONCE = 200_000


class NewFeed:
    """`runs` is the day's runs as they are written, and `notes` what could not be carried over."""

    def __init__(self, feed: Feed, schedule: Schedule) -> None:
        self.feed, self.notes, archive = feed, list[str](), feed.archive
        bus_of = {
            leg.trip_id: block.bus
            for block in schedule.blocks
            for leg in block.legs
            if leg.kind == TRIP
        }
        buses = [bus_of.get(trip_id) for trip_id in schedule.timetable.trip_ids]
        self.runs = feed.day.runs.with_columns(bus=pl.Series(buses, dtype=pl.String))
        self._tables: dict[str, pl.DataFrame] = {}
        for name in sorted(archive.files.keys() - _REPLACED):
            if (table := _table_if_readable(archive, name)) is not None:
                self._tables[name], notes = follow_trips(name, table, self.runs)
                self.notes += notes
        self._drop_lost_translations()
        self._date_the_services(f"{feed.day.date:%Y%m%d}")

    def write(self, path: Path) -> None:
        archive, runs = self.feed.archive, self.runs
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
            _write_table(out, "stop_times.txt", self._stop_times())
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

    def _date_the_services(self, date: str) -> None:
        """Trips run on the one date. Fares and booking rules keep the calendars that they name,
        so trips that share one of those get a service of their own."""
        named = {
            service
            for table in self._tables.values()
            for column in {"service_id", "prior_notice_service_id"} & set(table.columns)
            for service in table[column].drop_nulls()
        }
        own, suffix = set(self.runs["service_id"]), f"-{date}"
        while any(service + suffix in named | own for service in named & own):
            suffix += "+"
        renamed = {service: service + suffix for service in named & own}
        self.runs = self.runs.with_columns(pl.col("service_id").replace(renamed))
        kept = "service_id", pl.Series(list(named), dtype=pl.String)
        for name in _CALENDARS:
            self._tables[name] = self.feed.archive.table(name, ("service_id",), only=kept)
        today = self.runs.select(
            pl.col("service_id").unique(maintain_order=True),
            date=pl.lit(date),
            exception_type=pl.lit("1"),
        )
        self._tables["calendar_dates.txt"] = pl.concat(
            [self._tables["calendar_dates.txt"], today], how="diagonal"
        )
        if (info := self._tables.get("feed_info.txt")) is not None:
            dates = {"feed_start_date", "feed_end_date"} & set(info.columns)
            self._tables["feed_info.txt"] = info.with_columns(
                pl.lit(date).alias(one) for one in dates
            )

    def _stop_times(self) -> Iterator[pl.DataFrame]:
        runs = self.runs.select(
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
        calls = self.feed.day.calls
        most_runs = int(runs["trip_id"].unique_counts().to_numpy().max())
        for part in self.feed.archive.parts(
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
