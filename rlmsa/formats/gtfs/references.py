"""The rows of a feed's other files that name trips, made true of the trips that are written."""

from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from rlmsa.formats.gtfs.in_seat import IN_SEAT, NOT_IN_SEAT
from rlmsa.problem.errors import counted, some

_ENDS = ("from_trip_id", "to_trip_id")


def follow_trips(
    name: str, table: pl.DataFrame, days: Sequence[pl.DataFrame], notes: list[str]
) -> pl.DataFrame:
    """Without the rows about other days' trips, and with a row for each run of the `days`.

    The notes name what is dropped although its trips are there.
    """
    table = pl.concat(_of_one_day(name, table, runs, notes) for runs in days)
    if len(days) > 1:
        table = table.unique(maintain_order=True)
    if name == "attributions.txt" and "attribution_id" in table.columns:
        own = pl.col("attribution_id")
        table = table.with_columns(pl.when(own.is_first_distinct()).then(own))
    return table


def _of_one_day(
    name: str, table: pl.DataFrame, runs: pl.DataFrame, notes: list[str]
) -> pl.DataFrame:
    if name == "transfers.txt" and {*_ENDS, "transfer_type"} <= set(table.columns):
        table = _possible_transfers(table, runs, notes)
    for column in ("trip_id", *_ENDS):
        if column in table.columns:
            table = _for_each_run(table, column, pl.lit(True), runs)
    if name == "translations.txt" and {"table_name", "record_id"} <= set(table.columns):
        table = _for_each_run(
            table, "record_id", pl.col("table_name").is_in(["trips", "stop_times"]), runs
        )
    return table


def _for_each_run(
    table: pl.DataFrame, column: str, applies: pl.Expr, runs: pl.DataFrame
) -> pl.DataFrame:
    table = table.with_columns(__trip=pl.when(applies).then(column))
    ids = runs.select(__trip="trip_id", __run="run_id")
    table = table.join(ids, on="__trip", how="left", maintain_order="left_right")
    table = table.filter(pl.col("__trip").is_null() | pl.col("__run").is_not_null())
    return table.with_columns(pl.coalesce("__run", column).alias(column)).drop("__trip", "__run")


def _possible_transfers(table: pl.DataFrame, runs: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """Types 4 and 5 both say that one bus runs the two trips in turn."""
    blocks = runs.drop_nulls("bus").group_by("bus").agg("feed_run_id")["feed_run_id"].to_list()
    in_turn = {link for block in blocks for link in pairwise(block)}
    today, frequent = set(runs["trip_id"]), set(runs.filter("by_frequency")["trip_id"])
    dropped: dict[str, list[str]] = {}
    kept = []
    for kind, before, after in table.select("transfer_type", *_ENDS).rows():
        why = None
        if kind in (IN_SEAT, NOT_IN_SEAT) and (before, after) not in in_turn:
            why = f"of type {kind}, whose trips no longer follow one another on one bus"
        elif before in frequent and after in frequent:
            why = "between two frequencies, whose runs are now separate trips"
        if why and ((before in today and after in today) or (kind == IN_SEAT and before in today)):
            dropped.setdefault(why, []).append(f"{before} to {after}")
        kept.append(why is None)
    notes += [
        f"gtfs.zip leaves out {counted(len(pairs), 'transfer')} {why}: {some(pairs, 3)}."
        for why, pairs in dropped.items()
    ]
    return table.filter(pl.Series(kept, dtype=pl.Boolean))
