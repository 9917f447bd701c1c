"""What `--consumption` may name: a factor, `varied`, or the `consumption.csv` of a driven day."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from numpy.random import Generator

from rlmsa.checker.operation import Operation
from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.cells import CellError, as_number
from rlmsa.formats.tables.table import Row, read_table, write_table
from rlmsa.generator.consumption import ConsumptionModel, uniform, varied
from rlmsa.problem.driven import Consumption, Driven
from rlmsa.problem.errors import InputError, require_number, unknown

Consumptions = float | str | Path | Consumption | ConsumptionModel | None

VARIED = "varied"
_LEAST, _MOST = 0.1, 5
COLUMNS = known_columns(("factor",), ("bus", "trip_id", "outcome"))
_BELOW_RESERVE, _FLAT = "below reserve", "flat"


class Recorded(NamedTuple):
    consumption: Consumption
    below_reserve: list[str]
    flat: list[str]


def consumption_model(given: Consumptions, encoding: str | None = None) -> ConsumptionModel | None:
    """None where consumption is as planned."""
    if isinstance(given, Consumption):
        return partial(_as_given, given)
    if given is None or callable(given):
        return given
    if given == VARIED:
        return varied
    if is_consumption_file(given):
        return partial(_from_file, Path(str(given)), encoding)
    factor = read_factor(given)
    return None if factor == 1 else partial(uniform, factor)


def read_factor(given: object) -> float:
    try:
        factor = _as_factor(given)
    except CellError:
        raise InputError(
            f"{given}: no such file. Consumption is a factor such as 1.2, a day's consumption.csv, "
            "or for simulate, varied."
        ) from None
    require_number("the consumption, over what was planned,", factor, _LEAST, _MOST)
    return factor


def is_consumption_file(given: object) -> bool:
    return isinstance(given, str | Path) and given != VARIED and Path(given).is_file()


def read_consumption(
    path: Path, operation: Operation | None, encoding: str | None = None
) -> Recorded:
    """With no `operation`, a row may name any bus and any trip."""
    factors: dict[str, dict[str, float]] = {"bus": {}, "trip_id": {}}
    below_reserve, flat = [], []
    for row in read_table(path, COLUMNS, [], encoding):
        if row.has("bus") == row.has("trip_id"):
            raise row.error("a row must name a bus or a trip_id, and not both.")
        column = "bus" if row.has("bus") else "trip_id"
        name = _known_name(row, column, operation)
        if name in factors[column]:
            raise row.error(f"{column} {name} is listed twice. Keep one.")
        factors[column][name] = factor = row.read("factor", _as_factor)
        if not _LEAST <= factor <= _MOST:
            raise row.error(
                f"factor is {factor:g}, but must be from {_LEAST} to {_MOST}, such as 1.2."
            )
        outcome = row.text("outcome").lower() if row.has("outcome") else ""
        if outcome not in ("", _BELOW_RESERVE, _FLAT):
            raise row.error(str(unknown("outcome", outcome, (_BELOW_RESERVE, _FLAT))))
        if outcome:
            below_reserve.append(name)
        if outcome == _FLAT:
            flat.append(name)
    return Recorded(Consumption(factors["bus"], factors["trip_id"]), below_reserve, flat)


def write_consumption(driven: Driven, path: Path) -> None:
    buses, trips = driven.consumption or Consumption({}, {})
    outcomes = dict.fromkeys(driven.below_reserve, _BELOW_RESERVE) | dict.fromkeys(
        driven.flat, _FLAT
    )
    rows = [(bus, "", buses.get(bus, 1), outcomes.get(bus, "")) for bus in {**buses, **outcomes}]
    rows += [("", trip, factor, "") for trip, factor in trips.items()]
    write_table(path, ("bus", "trip_id", "factor", "outcome"), rows)


def _as_factor(cell: object) -> float:
    if isinstance(cell, str) and cell.strip().endswith("%"):
        return as_number(cell.strip().removesuffix("%")) / 100
    return as_number(cell)


def _known_name(row: Row, column: str, operation: Operation | None) -> str:
    name = row.text(column)
    if operation is not None:
        known = operation.bus_names if column == "bus" else operation.timetable.trip_index
        if name not in known:
            raise row.error(str(unknown(column.removesuffix("_id"), name, known)))
    return name


def _as_given(consumption: Consumption, operation: Operation, rng: Generator) -> Consumption:
    for factor in (*consumption.buses.values(), *consumption.trips.values()):
        require_number("a factor of consumption", factor, _LEAST**2, _MOST)
    return consumption


def _from_file(
    path: Path, encoding: str | None, operation: Operation, rng: Generator
) -> Consumption:
    return read_consumption(path, operation, encoding).consumption
