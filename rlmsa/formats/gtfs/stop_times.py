"""Stop times in order and in seconds, and the two ends of each trip."""

import polars as pl

from rlmsa.formats.gtfs.archive import Archive, are_few, refuse
from rlmsa.formats.tables.frames import ROW
from rlmsa.problem.clock import DAY, HOUR, MINUTE
from rlmsa.problem.errors import InputError, counted, some

ARRIVES, LEAVES = "__arrives", "__leaves"
MOST_CALLS = 12_000_000
_ON_DEMAND = ("location_id", "location_group_id", "start_pickup_drop_off_window")
_NAME = "stop_times.txt"
_NO_TIME = "is not a time like 07:05:00."
_SERVED = "pickup_type", "drop_off_type"


def with_seconds(name: str, frame: pl.DataFrame, column: str, into: str) -> pl.DataFrame:
    frame = _with_seconds(frame, column, into)
    refuse(name, frame.filter(_is_misprinted(column, into)), column, _NO_TIME)
    return frame


def _is_misprinted(column: str, into: str) -> pl.Expr:
    return pl.col(column).is_not_null() & pl.col(into).is_null()


def _with_seconds(frame: pl.DataFrame, column: str, into: str) -> pl.DataFrame:
    parts = pl.col(column).str.extract_groups(r"^(\d{1,3}):([0-5]?\d)(?::([0-5]?\d)(?:\.0*)?)?$")
    hours, minutes, seconds = (pl.col("parts").struct[at].cast(pl.Int64) for at in range(3))
    # A feed has far fewer distinct times than rows.
    times = frame.select(pl.col(column).unique()).with_columns(parts=parts)
    times = times.select(
        column, (hours * HOUR + minutes * MINUTE + seconds.fill_null(0)).alias(into)
    )
    return frame.join(times, on=column, how="left", maintain_order="left")


def read_calls(archive: Archive, trip_ids: pl.Series, notes: list[str]) -> pl.DataFrame:
    """These trips' rows in driving order, with clocks that wrap at midnight unwrapped.

    The file may be many gigabytes, so only a few numbers are kept of each row.
    """
    optional = ("stop_id", "arrival_time", "departure_time", *_ON_DEMAND, *_SERVED)
    trips, parts = pl.Enum(trip_ids), []
    faults = {
        ("stop_sequence", "is not a number."): pl.col("order").is_null(),
        ("arrival_time", _NO_TIME): _is_misprinted("arrival_time", ARRIVES),
        ("departure_time", _NO_TIME): _is_misprinted("departure_time", LEAVES),
    }
    odd = set[str]()
    for part in archive.parts(
        _NAME, ("trip_id", "stop_sequence"), optional, needed=True, only=("trip_id", trip_ids)
    ):
        part = part.with_columns(order=pl.col("stop_sequence").cast(pl.Float64, strict=False))
        part = _with_seconds(_with_seconds(part, "arrival_time", ARRIVES), "departure_time", LEAVES)
        for (column, cause), is_bad in faults.items():
            odd.update((bad := part.filter(is_bad))["trip_id"])
            if not are_few(len(odd), len(trip_ids)):
                refuse(_NAME, bad, column, cause)
        parts.append(
            part.select(
                ROW,
                "order",
                pl.col("trip_id").cast(trips),
                pl.col("stop_id").cast(pl.Categorical),
                pl.coalesce(ARRIVES, LEAVES).cast(pl.Int32).alias(ARRIVES),
                pl.coalesce(LEAVES, ARRIVES).cast(pl.Int32).alias(LEAVES),
                on_demand=pl.any_horizontal(pl.col(_ON_DEMAND).is_not_null()),
                is_closed=pl.all_horizontal(pl.col(_SERVED).eq_missing("1")),
                is_muddled=pl.col("order").is_null(),
                misprinted=pl.any_horizontal(faults.values()),
            )
        )
        if sum(one.height for one in parts) > MOST_CALLS:
            raise InputError(
                f"{_NAME}: the day has over {MOST_CALLS:,} rows, the most that rlmsa takes. "
                "Schedule a part of it, such as one agency or some routes."
            )
    calls = pl.concat(parts, rechunk=True)
    parts.clear()
    calls = _without_repeats(calls.sort("trip_id", "order", ROW), len(trip_ids), notes)
    before = pl.col(LEAVES).forward_fill().shift()
    on_the_way = (before - pl.col(ARRIVES) > DAY // 2).fill_null(False).cast(pl.Int32)
    standing = (pl.col(ARRIVES) - pl.col(LEAVES) > DAY // 2).fill_null(False).cast(pl.Int32)
    calls = calls.with_columns(wraps=(on_the_way + standing).cum_sum().over("trip_id"))
    wraps = pl.col("wraps")
    return calls.with_columns(
        pl.col(ARRIVES) + DAY * (wraps - standing), pl.col(LEAVES) + DAY * wraps
    )


def trip_ends(calls: pl.DataFrame) -> pl.DataFrame:
    ends = calls.group_by("trip_id").agg(
        first_stop=pl.col("stop_id").first(),
        last_stop=pl.col("stop_id").last(),
        first_row=pl.col(ROW).first(),
        last_row=pl.col(ROW).last(),
        departure=pl.col(LEAVES).first(ignore_nulls=True).cast(pl.Int64),
        arrival=pl.col(ARRIVES).last(ignore_nulls=True).cast(pl.Int64),
        untimed_end=pl.col(LEAVES).first().is_null() | pl.col(ARRIVES).last().is_null(),
        wrapped=pl.col("wraps").max() > 0,
        on_demand=pl.col("on_demand").any(),
        is_empty=pl.col("is_closed").all(),
        is_muddled=pl.col("is_muddled").any(),
        misprinted=pl.col("misprinted").any(),
    )
    return ends.with_columns(pl.col("trip_id", "first_stop", "last_stop").cast(pl.String))


def _without_repeats(calls: pl.DataFrame, trips: int, notes: list[str]) -> pl.DataFrame:
    """A row that is there twice is read once. Two runs under one id are not one long trip."""

    def as_above(*columns: str) -> pl.Expr:
        return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in columns)

    again = as_above("trip_id", "order")
    if not calls.select(again.any()).item():
        return calls
    copies = again & as_above("stop_id", ARRIVES, LEAVES)
    if count := calls.select(copies.sum()).item():
        notes.append(f"{_NAME} repeats {counted(count, 'row')}, read once.")
    calls, order = calls.filter(~copies), pl.col("order")
    at_an_end = (order == order.min().over("trip_id")) | (order == order.max().over("trip_id"))
    twice = calls.filter(again & at_an_end).sort(ROW)
    if not are_few(twice["trip_id"].n_unique(), trips):
        row = twice.row(0, named=True)
        raise InputError(
            f"{_NAME}, row {row[ROW]}: trip {row['trip_id']} has stop_sequence {row['order']:.0f} "
            "twice. If these are two runs, give each a trip_id of its own."
        )
    calls = calls.with_columns(pl.col("is_muddled") | (again & at_an_end).fill_null(False))
    if ids := calls.filter(again & ~at_an_end)["trip_id"].unique(maintain_order=True).to_list():
        notes.append(
            f"A stop_sequence is repeated on the way, and read in the order listed: {some(ids, 3)}."
        )
    return calls
