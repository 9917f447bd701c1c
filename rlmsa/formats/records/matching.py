"""Which of the timetable's trips a recorded run is: by its id, or by line and planned departure."""

import re
from functools import cache

import polars as pl

from rlmsa.formats.point_names import bare
from rlmsa.formats.records.runs import PLANNED_ZERO, POINTS
from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.tables.long_times import NO_VALUE, each
from rlmsa.problem.clock import DAY
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

END_COLUMNS = "^((any|end)_(left|came)|is_whole)$"
_UNKNOWN = -1
_BAY = re.compile(r"(?i)\W+(stand|stance|bay|platform|gate|stop|steig)\W*\w{1,3}\W*$")
# A date on which fewer of the runs fit has another timetable, and those that fit do so by chance.
_FITTING_SHARE = 0.8


def terminal_names(timetable: Timetable) -> dict[str, int]:
    """Each point's number, by its own bare name and by those of a feed's stops there."""
    index, stops = timetable.point_index, timetable._feed.terminals.items()
    own = {bare(point): at for point, at in index.items()}
    return own | {bare(stop): index[point] for stop, point in stops if point in index}


class Names:
    """The numbers of what a row names. The runs of one of a feed's frequencies are a family."""

    def __init__(self, timetable: Timetable) -> None:
        self._trip = cache(lambda text: timetable.trip_index.get(as_text(text)))
        self._points = terminal_names(timetable)
        self._timetable = timetable
        self._families, self._lines = dict[str, int](), dict[str, int]()
        families = [re.fullmatch(r"(.*)@\d+:\d\d:\d\d", trip) for trip in timetable.trip_ids]
        # Routes that share a name have their ids after it, and the records may have either.
        lines = [re.split(r" \((.*)\)$", trip.line)[:2] for trip in timetable.trips]
        routes = [timetable._feed.route_ids.get(trip.line, trip.line) for trip in timetable.trips]
        self.trips = pl.DataFrame(
            {
                "found": range(len(timetable)),
                "leaves": (timetable.departure - PLANNED_ZERO) % DAY,
                "arrives": (timetable.arrival - PLANNED_ZERO) % DAY,
                "starts_at": timetable.origin,
                "of_family": [
                    _number(self._families, one[1]) if one else _UNKNOWN for one in families
                ],
                "line_name": [_number(self._lines, _line_key(line[0])) for line in lines],
                "line_id": [_number(self._lines, _line_key(line[-1])) for line in lines],
                "route": [_number(self._lines, _line_key(route)) for route in routes],
            }
        ).cast(pl.Int32)

    def numbers(self, frame: pl.DataFrame) -> dict[str, pl.Series | pl.Expr]:
        found: dict[str, pl.Series | pl.Expr] = {"trip": each(frame["id"], self._trip)}
        if {"planned_start", "planned_departure"} & {*frame.columns}:
            nothing = pl.lit(None, pl.Int32)
            found |= {"line_number": nothing, "origin": nothing, "named": pl.col("id") != ""}
            found["family"] = each(frame["id"], self._families.get) if self._families else nothing
            if "line" in frame.columns:
                found["line_number"] = each(frame["line"], self._line)
            if column := _stop_column(frame, "start_stop"):
                found["origin"] = each(frame[column], self._point)
        return found

    def departures(self, ids: pl.Series) -> pl.Series:
        """As planned, and for an unknown trip the middle of a service day."""
        leaves = pl.Series(self._timetable.departure).gather(each(ids, self._trip))
        return leaves.fill_null(PLANNED_ZERO + DAY // 2)

    def ends(self, frame: pl.DataFrame) -> dict[str, pl.Expr]:
        """For stops: how long after its trip's planned departure each was left and reached, and the
        same for those that are the trip's first and last, by their name or their planned time."""
        table, found = self._timetable, dict[str, pl.Expr]()
        columns = [_stop_column(frame, end) for end in ("start_stop", "end_stop")]
        stops = {column: each(frame[column], self._point) for column in {*columns} if column}

        def of_trip(values: Array) -> pl.Series:
            return pl.Series(values, dtype=pl.Int32).gather(frame["trip"])

        for end, column, point, time in (
            ("left", columns[0], table.origin, table.departure),
            ("came", columns[1], table.destination, table.arrival),
        ):
            since = (pl.col(end) - of_trip(table.departure) + DAY // 2) % DAY
            at_end = pl.lit(stops[column] == of_trip(point) if column else False)
            if "planned_departure" in frame.columns and "planned_start" not in frame.columns:
                at_end |= (
                    pl.col(
                        f"planned_{end}" if f"planned_{end}" in frame.columns else "planned_left"
                    )
                    - of_trip(time)
                ) % DAY == 0
            found |= {f"any_{end}": since, f"end_{end}": pl.when(at_end).then(since)}
        return found

    def is_whole(self, frame: pl.DataFrame) -> pl.Series:
        """For rows that name their first and last stop: whether no end is another than planned."""
        table, found = self._timetable, pl.ones(frame.height, pl.Boolean, eager=True)
        first = "start_stop" if "start_stop" in frame.columns else "stop"
        for name, points in ((first, table.origin), ("end_stop", table.destination)):
            if name in frame.columns:
                planned = pl.Series(points, dtype=pl.Int32).gather(frame["trip"])
                is_unsaid = frame[name].str.to_lowercase().is_in(NO_VALUE) | planned.is_null()
                found &= is_unsaid | each(frame[name], self._point).eq_missing(planned)
        return found

    def matched(self, runs: pl.DataFrame, *, ids_differ: bool) -> pl.DataFrame:
        """One date's runs, with the trip of each that fits only one.

        Where the ids are the timetable's, a run with another id is of another day's service.
        """
        if "begins" not in runs.columns:
            return runs
        is_strange = pl.col("named") & pl.col("family").is_null()
        open_runs = runs.filter(pl.col("trip").is_null() & (~is_strange | ids_differ))
        line, family = pl.col("line_number"), pl.col("family")
        on_line = line.is_null() | pl.any_horizontal(
            pl.col("line_name", "line_id", "route") == line
        )
        pairs = (
            open_runs.with_columns(leaves=(pl.col("begins") // POINTS).cast(pl.Int32))
            .join(self.trips, "leaves")
            .filter(
                pl.when(family.is_null()).then(on_line).otherwise(family == pl.col("of_family"))
            )
        )
        if pairs["run"].n_unique() < _FITTING_SHARE * open_runs.height and ids_differ:
            pairs = pairs.filter(family.is_not_null())
        # The two directions of a line may leave at one time.
        signs = (pl.col("begins") % POINTS == pl.col("starts_at")).cast(pl.Int8) * 2
        if "planned_came" in runs.columns:
            signs += (pl.col("planned_came") == pl.col("arrives")).fill_null(False).cast(pl.Int8)
        best = pairs.filter(signs == signs.max().over("run")).filter(pl.col("run").is_unique())
        runs = runs.join(best.select("run", "found"), "run", "left")
        return runs.with_columns(trip=pl.coalesce("trip", "found"))

    def _point(self, text: str) -> int | None:
        return self._points.get(bare(text), self._points.get(bare(_BAY.sub("", text))))

    def _line(self, text: str) -> int | None:
        return self._lines.get(_line_key(text), _UNKNOWN) if text else None


def _stop_column(frame: pl.DataFrame, end: str) -> str | None:
    """For one end of each row. A column that is the same all along a trip has the plan's."""
    plain = "stop" if "stop" in frame.columns else None
    if end not in frame.columns:
        return plain
    is_seen = plain is None or frame.select((pl.col(end).n_unique().over("id") > 1).any()).item()
    return end if is_seen else plain


def _line_key(name: str) -> str:
    return bare(name).lstrip("0")


def _number(numbers: dict[str, int], name: str) -> int:
    return numbers.setdefault(name, len(numbers))
