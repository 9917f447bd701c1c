"""A table with a header, found in a sheet, and CSV out."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from rlmsa.formats.tables.cells import CellError, as_text, is_clock, protect
from rlmsa.formats.tables.choices import choices
from rlmsa.formats.tables.header_row import Header, read_header, units_under
from rlmsa.formats.tables.headers import Columns, column_names, is_titled, likely_options
from rlmsa.formats.tables.samples import Sample, samples_of
from rlmsa.formats.tables.sheets import Grid, Sheet, read_sheets
from rlmsa.formats.tables.units import split_unit, with_unit
from rlmsa.problem.errors import InputError, some

T = TypeVar("T")

TITLE_ROWS = 30
_ROWS_TO_JUDGE_BY = 20
_Found = list[tuple[str | None, str]]
_DASHES = "-\u2013\u2014"
_TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt):?")
_DIGITS = re.compile(r"\d\W?\d\d")
_FENCE = re.compile(r"```\w*")
_SPREADSHEET_ERRORS = ("#VALUE!", "#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")


@dataclass(frozen=True)
class Row:
    """One row, which knows where it came from. That of an option has the number 0.

    `with_units` are the columns whose unit the table states.
    """

    file: str
    number: int
    cells: dict[str, object]
    passed_over: tuple[str, ...] = ()
    with_units: frozenset[str] = frozenset()

    def error(self, cause: str) -> InputError:
        place = f"{self.file}, row {self.number}" if self.number else self.file
        return InputError(f"{place}: {cause}{_passing_over(self.passed_over)}")

    def has(self, column: str) -> bool:
        return as_text(self.cells.get(column)) != ""

    def text(self, column: str) -> str:
        return self.read(column, as_text)

    def read(self, column: str, parse: Callable[[object], T]) -> T:
        if not self.has(column):
            raise self.error(f"{column} is empty.")
        if self.cells[column] in _SPREADSHEET_ERRORS:
            raise self.error(
                f"{column} holds a spreadsheet error ({self.cells[column]}), or a formula with no "
                "result."
            )
        try:
            return parse(self.cells[column])
        except CellError as error:
            raise self.error(f"{column} {error}") from None


def read_table(
    path: Path, columns: Columns, notes: list[str], encoding: str | None = None
) -> list[Row]:
    """The rows under the header, wherever in the first lines or sheets that is."""
    sheets = read_sheets(path, notes, encoding)
    rows = only_table([find_table(sheet, columns, notes) for sheet in sheets], sheets)
    if rows is None:
        raise no_header(path.name, sheets, columns)
    return rows


def only_table(found: Sequence[list[Row] | None], sheets: Sequence[Sheet]) -> list[Row] | None:
    """Of what was found in each sheet, the one table."""
    tables = {
        sheet.place: rows for sheet, rows in zip(sheets, found, strict=True) if rows is not None
    }
    if len(tables) > 1:
        raise InputError(f"{some(tables)} all have the same columns. Keep one such sheet.")
    return next(iter(tables.values()), None)


def find_table(sheet: Sheet, columns: Columns, notes: list[str]) -> list[Row] | None:
    for reading in sheet.readings:
        rows = filled_rows(reading())
        top = list(islice(rows, TITLE_ROWS + _ROWS_TO_JUDGE_BY))
        if (at := _best_header(top, columns)) is not None:
            body = [*top[at + 1 :], *rows]
            own = [cells for _, cells in body if cells != top[at][1]]
            header = read_header(
                sheet.place, top[at][0], samples_of(top[at][1], own), columns, notes
            )
            units = units_under(header, body[0][1] if body else (), columns)
            header.units.update(units)
            return list(_body(sheet.place, body[bool(units) :], header, columns))
    return None


def no_header(name: str, sheets: Sequence[Sheet], columns: Columns, other: str = "") -> InputError:
    """Names what the most likely header lacks, and what it has instead."""
    tops = (
        list(islice(filled_rows(reading()), TITLE_ROWS + _ROWS_TO_JUDGE_BY))
        for sheet in sheets
        for reading in sheet.readings
    )
    headers = [(samples, found) for top in tops for _, samples, found in _as_headers(top, columns)]

    def merit(header: tuple[list[Sample], _Found]) -> tuple[int, ...]:
        names = [name for name, _ in header[1]]
        return is_titled(header[1]), -len(columns.missing(names)), sum(map(bool, names)), len(names)

    samples, found = max(headers, key=merit, default=([], []))
    choices().seen[name] = [(one, *own) for one, own in zip(samples, found, strict=True)]
    names = [name for name, _ in found]
    unused = Header([one.title for one in samples], names, {}, {}).passed_over
    cause = (
        f"no column {some(columns.missing(names), 8)}" if columns.missing(names) else "no header"
    )
    return InputError(
        f"{name}: {'is empty' if all(one.empty for one in sheets) else cause}. The header needs "
        f"{', '.join(columns.required)}{other}.{_passing_over(unused if any(names) else ())}"
        f"{likely_options(samples, names, columns)}"
    )


def filled_rows(grid: Grid) -> Iterator[tuple[int, Sequence[object]]]:
    """A row of dashes is a rule, or says that there are no units. Nor are the fences round a table
    that was copied from a page rows of it."""
    return (
        (number, cells)
        for number, cells in grid
        if any(as_text(cell).strip(_DASHES) for cell in cells)
        and not (len(cells) == 1 and _FENCE.fullmatch(as_text(cells[0])))
    )


def refuse_totals(rows: Iterable[Row], column: str) -> None:
    """In a table of counts, a last row that adds them up would be read as one more."""
    for row in rows:
        if _TOTAL.fullmatch(row.text(column)):
            raise row.error(f"{row.text(column)!r} looks like a sum of the rows. Delete it.")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(
            [protect(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def _best_header(top: list[tuple[int, Sequence[object]]], columns: Columns) -> int | None:
    """A title such as Depots may be all that a header needs, with the real one below it."""
    first = untitled = None
    for at, samples, found in _as_headers(top, columns):
        names = [name for name, _ in found]
        if columns.missing(names):
            continue
        if not is_titled(found):
            # With no title that we know, the header is the last row with no time and no date.
            untitled = untitled if any(_DIGITS.search(one.title) for one in samples) else at
        elif sum(map(bool, names)) > 1:
            return at
        elif first is None:
            first = at
    return untitled if first is None else first


def _as_headers(
    top: list[tuple[int, Sequence[object]]], columns: Columns
) -> Iterator[tuple[int, list[Sample], _Found]]:
    """The columns that each of the first rows would name, if it were the header."""
    for at, (_, titles) in enumerate(top[: TITLE_ROWS + 1]):
        if sum(is_clock(cell) for cell in titles if ":" in as_text(cell)) < 2:
            samples = samples_of(titles, [cells for _, cells in top[at + 1 :]])
            yield at, samples, column_names(samples, columns)


def _passing_over(titles: Sequence[str]) -> str:
    if not titles:
        return ""
    return f" These columns were passed over: {some((one[:40] for one in titles), 12)}."


def _body(place: str, rows: Grid, header: Header, columns: Columns) -> Iterator[Row]:
    width = max(at for at, title in enumerate(header.titles, 1) if title)
    passed_over = header.passed_over
    measured = [name for name in columns.quantities if name in header.names]
    for number, cells in rows:
        texts = [as_text(cell) for cell in cells]
        if texts == header.titles:
            continue
        padded = zip(header.names, chain(cells, [None] * len(header.names)), strict=False)
        own = {column: cell for column, cell in padded if column}
        units = {name: _unit(header, texts, name, own[name]) for name in measured}
        row = Row(place, number, own, passed_over, frozenset(filter(units.get, units)))
        if any(texts[width:]):
            raise row.error(
                f"has more cells than the header, from {next(filter(None, texts[width:]))[:40]!r} "
                "on. Put quotes round a value that holds a comma."
            )
        for name in filter(row.has, row.with_units):
            try:
                columns.quantities[name].require(units[name])
            except CellError as error:
                raise row.error(f"{name} {as_text(own[name])!r} {error}") from None
            own[name] = with_unit(own[name], units[name], columns.quantities[name])
        yield row


def _unit(header: Header, texts: Sequence[str], name: str, cell: object) -> str:
    """The cell's own, or else that of a column of units, or else the title's."""
    at = header.unit_places.get(name, len(texts))
    return split_unit(cell)[1] or "".join(texts[at : at + 1]) or header.units.get(name, "")
