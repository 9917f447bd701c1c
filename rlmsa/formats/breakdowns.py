"""What `--breakdowns` may name: a table of `bus,time,minutes`, or a daily chance for each bus."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from numpy.random import Generator

from rlmsa.checker.operation import Operation
from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.cells import CellError, Verbatim, as_clock, as_number
from rlmsa.formats.tables.table import read_table, write_table
from rlmsa.formats.tables.units import as_duration
from rlmsa.generator.breakdowns import BreakdownModel, as_listed, at_rate
from rlmsa.problem.clock import clock, minutes_text
from rlmsa.problem.driven import Breakdown
from rlmsa.problem.errors import InputError, require_number, unknown

Breakdowns = float | str | Path | Sequence[Sequence[object]] | BreakdownModel | None

COLUMNS = known_columns(("bus", "time"), ("minutes",))


def breakdown_model(breakdowns: Breakdowns, encoding: str | None = None) -> BreakdownModel | None:
    """The model for a chance, a file, or tuples of a bus, a time and its seconds out or None."""
    if breakdowns is None or callable(breakdowns):
        return breakdowns
    if isinstance(breakdowns, str | Path):
        if Path(breakdowns).is_file():
            return partial(_from_file, Path(breakdowns), encoding)
        text = str(breakdowns)
        try:
            breakdowns = as_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except CellError:
            raise InputError(
                f"{text}: no such file. Breakdowns are a table of bus and time, or a daily chance "
                "for each bus, such as 0.02."
            ) from None
    if isinstance(breakdowns, Sequence):
        return partial(as_listed, [Breakdown(*one) for one in breakdowns])  # type: ignore[arg-type]
    require_number("the daily chance of a breakdown", breakdowns, 0, 1)
    return partial(at_rate, breakdowns)


def read_breakdowns(
    path: Path, buses: Collection[str] | None, encoding: str | None = None
) -> list[Breakdown]:
    """With no `buses`, a row may name any."""
    found = []
    for row in read_table(path, COLUMNS, [], encoding):
        if buses is not None and row.text("bus") not in buses:
            raise row.error(str(unknown("bus", row.text("bus"), buses)))
        seconds = row.read("minutes", as_duration) if row.has("minutes") else None
        found.append(Breakdown(row.text("bus"), row.read("time", as_clock), seconds))
    return found


def write_breakdowns(breakdowns: Sequence[Breakdown], path: Path) -> None:
    rows = (
        (bus, Verbatim(clock(time)), "" if seconds is None else minutes_text(seconds))
        for bus, time, seconds in breakdowns
    )
    write_table(path, (*COLUMNS.required, *COLUMNS.optional), rows)


def _from_file(
    path: Path, encoding: str | None, operation: Operation, rng: Generator
) -> list[Breakdown]:
    return read_breakdowns(path, operation.bus_names, encoding)
