"""The rows of one run of a bus, folded into one line. Lines fold again in the same way."""

import polars as pl

from rlmsa.formats.tables.frames import ROW
from rlmsa.problem.clock import DAY, HOUR

_NOON = DAY // 2
# Planned times are counted from here, when next to no trip is under way.
PLANNED_ZERO = 3 * HOUR
# These pack two numbers into one, whose least then has the second number of the least first one.
POINTS = 2**13
_SECONDS = 2**17
_LEAST = (
    *(ROW, "trip", "left", "noon_left", "earliest", "first_whole", "begins"),
    *("line_number", "family", "named", "first_stop", "first_timed", "any_left", "end_left"),
    "is_whole",
)
_MOST = (
    "came",
    "noon_came",
    "latest",
    "planned_came",
    "last_stop",
    "last_timed",
    "any_came",
    "end_came",
)
_SUMMED = ("rows", "driven")


def as_runs(rows: pl.DataFrame) -> pl.DataFrame:
    """Each row as a run of its own.

    Times are kept from midnight and from noon, since a run may cross either, but not both.
    """
    left, came = pl.col("left"), pl.col("came")
    seconds = _signed(came - left)
    runs = rows.with_columns(
        rows=pl.lit(1, pl.Int32),
        noon_left=(left + _NOON) % DAY,
        noon_came=(came + _NOON) % DAY,
        earliest=pl.min_horizontal(left, came),
        latest=pl.max_horizontal(left, came),
        driven=seconds.clip(0).fill_null(0),
        first_whole=pl.col(ROW).cast(pl.Int64) * _SECONDS + (came - left) % DAY,
    )
    if "planned_left" in rows.columns:
        planned = [name for name in ("planned_left", "planned_came") if name in rows.columns]
        runs = runs.with_columns(
            pl.when(pl.col(name) > -DAY).then((pl.col(name) - PLANNED_ZERO) % DAY)
            for name in planned
        )
        begins = pl.col("planned_left") * POINTS + pl.col("origin").fill_null(POINTS - 1)
        runs = runs.with_columns(begins=begins).drop("planned_left", "origin")
    if "sequence" in rows.columns:
        stop = pl.col("sequence")
        runs = runs.with_columns(
            first_stop=stop,
            last_stop=stop,
            first_timed=pl.when(left.is_not_null()).then(stop),
            last_timed=pl.when(came.is_not_null()).then(stop),
        ).drop("sequence")
    return runs


def folded(runs: pl.DataFrame, key: str) -> pl.DataFrame:
    def among(names: tuple[str, ...]) -> pl.Expr:
        return pl.col([name for name in names if name in runs.columns and name != key])

    return runs.group_by(key).agg(among(_LEAST).min(), among(_MOST).max(), among(_SUMMED).sum())


def span() -> pl.Expr:
    """From the first departure to the last arrival, up to whole days."""
    crosses_midnight = pl.col("latest") - pl.col("earliest") > _NOON
    from_noon = pl.col("noon_came") - pl.col("noon_left")
    return pl.when(crosses_midnight).then(from_noon).otherwise(pl.col("came") - pl.col("left"))


def first_span() -> pl.Expr:
    """That of the first row that has both times."""
    return pl.col("first_whole") % _SECONDS


def over_plan(seconds: pl.Expr) -> pl.Expr:
    """Clocks may wrap at midnight or run past it, and the two ends need not agree."""
    return _signed(seconds - pl.col("planned"))


def _signed(seconds: pl.Expr) -> pl.Expr:
    return (seconds + _NOON) % DAY - _NOON
