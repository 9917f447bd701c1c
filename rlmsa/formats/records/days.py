"""Each date's running times, from rows that come in any order."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from rlmsa.formats.records.matching import END_COLUMNS, Names
from rlmsa.formats.records.runs import as_runs, first_span, folded, over_plan, span
from rlmsa.formats.records.tally import Tally
from rlmsa.formats.tables.frames import ROW
from rlmsa.problem.clock import DAY, HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

_SHORTEST_SHARE = 0.2
_LEAST_SHARE_SEEN = 0.1
_MOST_TIMES_OVER = 3
# Europe, the Americas and Australasia change their clocks in these nights and months.
_NIGHT = HOUR, 4 * HOUR
_SUNDAY = 6
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_NEAR_AN_HOUR = 15 * MINUTE
_ROWS, _EXTRA = pl.col("rows"), pl.col("extra")


class Days:
    """A date's rows are folded into its runs whenever they outnumber those."""

    def __init__(self, timetable: Timetable, names: Names, tally: Tally) -> None:
        self.by_departure = self.clock_changes = 0
        self.has_unknown_ends = False
        self._timetable, self._names, self._tally = timetable, names, tally
        self._rows = defaultdict[int, list[pl.DataFrame]](list)
        self._runs, self._waiting = dict[int, pl.DataFrame](), Counter[int]()
        self._has_id = np.zeros(len(timetable), bool)
        ids = pl.Series(timetable.trip_ids, dtype=pl.String)
        self._about = pl.format(", trip {}", pl.lit(ids).gather(pl.col("trip")))

    @property
    def held(self) -> int:
        return self._waiting.total() + sum(runs.height for runs in self._runs.values())

    def add(self, frame: pl.DataFrame) -> None:
        self._has_id[frame["trip"].drop_nulls().to_numpy()] = True
        for (day,), rows in frame.partition_by("day", as_dict=True, include_key=False).items():
            self._rows[day].append(rows)
            self._waiting[day] += rows.height
            known = self._runs[day].height if day in self._runs else 0
            if self._waiting[day] > 2 * max(len(self._timetable), known):
                self._runs[day] = self._take_runs([day])

    def extra_seconds(
        self, dates: Mapping[datetime.date, Sequence[int]], *, by_stop: bool, has_zones: bool
    ) -> Array:
        """`dates` has the numbers under which each date's rows were added."""
        found = np.full((len(dates), len(self._timetable)), np.nan, np.float32)
        days = {}
        for at, (date, numbers) in enumerate(dates.items()):
            if any(self._rows[day] or day in self._runs for day in numbers):
                trips = self._trips(self._take_runs(numbers), by_stop)
                days[at] = trips if has_zones else self._past_changes(trips, date)
        for at, trips in zip(
            days, self._complete(self._with_ends([*days.values()], by_stop)), strict=True
        ):
            trips = self._tally.sift(trips, {"impossible": _impossible(_EXTRA)}, _ROWS, self._about)
            found[at, trips["trip"].to_numpy()] = trips["extra"].to_numpy()
            self._tally.counts["used"] += int(trips["rows"].sum())
        return found

    def _take_runs(self, days: Sequence[int]) -> pl.DataFrame:
        rows = [part for day in days for part in self._rows.pop(day, ())]
        parts = [self._runs.pop(day) for day in days if day in self._runs]
        for day in days:
            del self._waiting[day]
        parts += [as_runs(pl.concat(rows, rechunk=True))] if rows else []
        return folded(pl.concat(parts, how="diagonal_relaxed"), "run")

    def _trips(self, runs: pl.DataFrame, by_stop: bool) -> pl.DataFrame:
        table, with_ids = self._timetable, runs["trip"].count()
        runs = self._names.matched(runs, ids_differ=bool(self._has_id.mean() < 0.5)).sort(ROW)
        self.by_departure += runs["trip"].count() - with_ids
        unmatched = {"unmatched": pl.col("trip").is_null()}
        runs = self._tally.sift(runs, unmatched, _ROWS, pl.lit(""))
        if "first_stop" in runs.columns:
            # Each part of a trip may number its stops from 1.
            runs = runs.with_columns(
                pl.when(pl.col("trip").is_unique()).then(pl.col(name))
                for name in ("first_stop", "last_stop", "first_timed", "last_timed")
            )
        trips = folded(runs, "trip").sort(ROW)
        planned = (table.arrival - table.departure)[trips["trip"].to_numpy()]
        trips = trips.with_columns(planned=pl.Series(planned, dtype=pl.Int32), extra=span())
        trips = self._tally.sift(trips, {"missing": _EXTRA.is_null()}, _ROWS, self._about)
        whole, first = over_plan(_EXTRA), over_plan(first_span())
        # Rows that follow on from one another are parts. Those that overlap tell the same twice.
        overlap = pl.col("driven") > whole + pl.col("planned")
        is_repeat = (overlap | (_impossible(whole) & ~_impossible(first))) & (_ROWS > 1)
        trips = trips.with_columns(repeat=(is_repeat & (not by_stop)).fill_null(False))
        about = pl.format("{}, and later", self._about)
        self._tally.count("duplicated", trips.filter("repeat"), _ROWS - 1, about)
        return trips.select(
            ROW,
            "trip",
            "planned",
            pl.col("^(first|last)_(stop|timed)$"),
            pl.col(END_COLUMNS),
            rows=pl.when("repeat").then(1).otherwise(_ROWS),
            extra=pl.when("repeat").then(first).otherwise(whole).cast(pl.Int32),
        )

    def _past_changes(self, trips: pl.DataFrame, date: datetime.date) -> pl.DataFrame:
        """With no zone, a trip during which the clocks change seems an hour longer or shorter."""
        midnight = (_SUNDAY - date.weekday()) * DAY
        if (
            midnight > DAY
            or (date + datetime.timedelta(seconds=midnight)).month not in _MONTHS_OF_CHANGE
        ):
            return trips
        table, own, extra = self._timetable, trips["trip"].to_numpy(), trips["extra"].to_numpy()
        at_night = (table.arrival[own] >= midnight + _NIGHT[0]) & (
            table.departure[own] < midnight + _NIGHT[1]
        )
        changed = at_night & (np.abs(np.abs(extra) - HOUR) <= _NEAR_AN_HOUR)
        self.clock_changes += int(changed.sum())
        return trips.with_columns(
            extra=pl.Series(extra - changed * np.sign(extra) * HOUR, dtype=pl.Int32)
        )

    def _with_ends(self, days: list[pl.DataFrame], by_stop: bool) -> list[pl.DataFrame]:
        """Less the trips that were not seen at a terminal, if the records name terminals."""
        if not days or "end_came" not in days[0].columns:
            return days
        every = pl.concat(day.select("rows", pl.col(END_COLUMNS)) for day in days)

        def is_usual(is_judged: pl.Expr, is_seen: pl.Expr) -> bool:
            seen = every.filter(is_judged).select(is_seen).to_series()
            return bool(seen.sum() > _LEAST_SHARE_SEEN * seen.len())

        has_stops = (by_stop | (_ROWS > 1)) & pl.col("any_came").is_not_null()
        ends = [pl.col(f"end_{end}").eq_missing(pl.col(f"any_{end}")) for end in ("left", "came")]
        signs = [(has_stops, is_seen) for is_seen in ends if is_usual(has_stops, is_seen)]
        if "is_whole" in every.columns:
            lone_rows = _ROWS == 1, pl.col("is_whole")
            if len(signs) == len(ends) or is_usual(*lone_rows):
                signs.append(lone_rows)
        self.has_unknown_ends = "is_whole" in every.columns and not signs
        for is_judged, is_seen in signs:
            lost = {"incomplete": is_judged & ~is_seen}
            days = [self._tally.sift(day, lost, _ROWS, self._about) for day in days]
        return days

    def _complete(self, days: list[pl.DataFrame]) -> list[pl.DataFrame]:
        """A trip's ends are the first and last stops that it has on that date, or on most."""
        if not days or "first_stop" not in days[0].columns:
            return days
        usual = (
            pl.concat(day.select("trip", "first_stop", "last_stop") for day in days)
            .group_by("trip")
            .agg(
                start=pl.col("first_stop").quantile(0.5, "lower"),
                end=pl.col("last_stop").quantile(0.5, "higher"),
            )
        )
        is_short = (pl.col("first_timed") > pl.min_horizontal("start", "first_stop")) | (
            pl.col("last_timed") < pl.max_horizontal("end", "last_stop")
        )
        joined = (day.join(usual, "trip", maintain_order="left") for day in days)
        return [
            self._tally.sift(day, {"incomplete": is_short}, _ROWS, self._about) for day in joined
        ]


def _impossible(extra: pl.Expr) -> pl.Expr:
    planned = pl.col("planned")
    too_long = extra > pl.max_horizontal(_MOST_TIMES_OVER * planned, HOUR)
    return too_long | (extra < (_SHORTEST_SHARE - 1) * planned)
