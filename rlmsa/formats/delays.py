"""What `--delays` may name: a delay file, or a scenario written as text."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.column_values import timetable_senses
from rlmsa.formats.tables.cells import CellError, as_clock
from rlmsa.formats.tables.table import read_table, write_table
from rlmsa.formats.tables.units import as_duration
from rlmsa.problem.clock import DAY, minutes_text
from rlmsa.problem.delays import (
    RANDOM_MODELS,
    DelayModel,
    in_window,
    listed,
    on_line,
    possible,
    too_fast,
)
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.problem.own_code import is_own, load_function
from rlmsa.problem.timetable import Timetable

Delays = str | Path | Mapping[str, float] | Array | DelayModel | None

COLUMNS = known_columns(("trip_id", "extra_minutes"))
_FORMS = (
    "mild, severe, random, varied, none, window:13:30-16:40:15, line:59:15, module:function, "
    "or a file"
)


def delay_model(delays: Delays, encoding: str | None = None) -> DelayModel:
    """The model for a scenario's name, a file, trip ids with minutes, or each trip's seconds."""
    if callable(delays):
        return delays
    if isinstance(delays, np.ndarray):
        return partial(_given, delays)
    if isinstance(delays, Mapping):
        return partial(listed, dict(delays))
    text = "none" if delays is None else str(delays)
    kind, _, rest = text.partition(":")
    if text in RANDOM_MODELS:
        return RANDOM_MODELS[text]
    if text == "none":
        return partial(listed, {})
    if is_delay_file(text):
        return partial(_from_file, Path(text), encoding)
    if is_own(text) and kind not in ("line", "window"):
        load_function("delay model", text)
        return partial(_own, text)
    try:
        subject, _, minutes = rest.rpartition(":")
        if kind == "line":
            return partial(on_line, subject, as_duration(minutes, signed=True))
        if kind == "window":
            start, _, end = subject.partition("-")
            span = as_clock(start), as_clock(end)
            return partial(in_window, span, as_duration(minutes, signed=True))
    except CellError as error:
        raise InputError(f"the scenario {text!r}: {error} Delays may be {_FORMS}.") from None
    raise InputError(f"{text}: no such file or scenario. Delays may be {_FORMS}.")


def is_delay_file(name: str | Path) -> bool:
    return str(name) not in (*RANDOM_MODELS, "none") and Path(name).is_file()


def write_delays(extra_seconds: Mapping[str, int], path: Path) -> None:
    rows = ((trip, float(minutes_text(extra))) for trip, extra in extra_seconds.items() if extra)
    write_table(path, COLUMNS.required, rows)


def _own(name: str, timetable: Timetable, rng: Generator) -> Array:
    """It is looked up by name, so that it can be sent to a worker."""
    extra = np.asarray(load_function("delay model", name)(timetable, rng))
    is_numbers = extra.dtype.kind in "iuf" and (np.abs(extra) <= DAY).all()
    if extra.shape != (len(timetable),) or not is_numbers:
        raise InputError(
            f"the delay model {name!r} must return a number of seconds, of at most a day, for "
            f"each of the {len(timetable):,} trips."
        )
    return possible(timetable, np.rint(extra).astype(np.int64))


def _given(seconds: Array, timetable: Timetable, rng: Generator) -> Array:
    return possible(timetable, seconds[: len(timetable)])


def _from_file(path: Path, encoding: str | None, timetable: Timetable, rng: Generator) -> Array:
    extra, seen = np.zeros(len(timetable), np.int64), dict[str, int]()
    for row in read_table(path, COLUMNS.sensing(**timetable_senses(timetable)), [], encoding):
        trip_id = row.text("trip_id")
        if trip_id not in timetable.trip_index:
            raise row.error(f"trip {trip_id} is not in the timetable.")
        if seen.setdefault(trip_id, row.number) != row.number:
            raise row.error(f"trip {trip_id} is also in row {seen[trip_id]}.")
        number = timetable.trip_index[trip_id]
        extra[number] = row.read("extra_minutes", partial(as_duration, signed=True))
        if timetable.arrival[number] + extra[number] <= timetable.departure[number]:
            raise row.error(too_fast(timetable, number, extra))
    return extra
