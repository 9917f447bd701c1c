"""A table with a header, found in a sheet, and CSV out."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import TypeVar

from rlmsa.formats.tables.cells import CellError, as_text, protect
from rlmsa.formats.tables.headers import Columns, column_names, header_key
from rlmsa.formats.tables.sheets import Grid, Sheet, read_sheets
from rlmsa.problem.errors import InputError, some

T = TypeVar("T")

TITLE_ROWS = 30
_SPREADSHEET_ERRORS = ("#VALUE!", "#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")


@dataclass(frozen=True)
class Row:
    """One row, which knows where it came from. That of an option has the number 0."""

    file: str
    number: int
    cells: dict[str, object]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.file}{f', row {self.number}' if self.number else ''}: {cause}")

    def has(self, column: str) -> bool:
        return as_text(self.cells.get(column)) != ""

    def text(self, column: str) -> str:
        return self.read(column, as_text)

    def read(self, column: str, parse: Callable[[object], T]) -> T:
        if not self.has(column):
            raise self.error(f"{column} is empty.")
        if self.cells[column] in _SPREADSHEET_ERRORS:
            raise self.error(f"{column} holds a spreadsheet error, or a formula with no result.")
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
        top = list(islice(rows, TITLE_ROWS + 2))
        for at, names in enumerate(_as_headers(top, columns)):
            if set(columns.required) <= set(names):
                number, header = top[at]
                for column in filter(None, names):
                    if names.count(column) > 1:
                        raise InputError(
                            f"{sheet.place}, row {number}: there are two {column} columns."
                        )
                notes += _header_notes(sheet.place, header, names)
                return list(_body(sheet.place, chain(top[at + 1 :], rows), header, names))
    return None


def no_header(name: str, sheets: Sequence[Sheet], columns: Columns, other: str = "") -> InputError:
    """Names what the most likely header lacks."""
    missing = [
        [column for column in columns.required if column not in names]
        for sheet in sheets
        for reading in sheet.readings
        for names in _as_headers(list(islice(filled_rows(reading()), TITLE_ROWS + 2)), columns)
    ]
    missing.sort(key=len)
    cause = f"no column {some(missing[0], 8)}" if missing else "is empty"
    return InputError(f"{name}: {cause}. The header needs {', '.join(columns.required)}{other}.")


def filled_rows(grid: Grid) -> Iterator[tuple[int, Sequence[object]]]:
    return (row for row in grid if any(map(as_text, row[1])))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(
            [protect(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def _as_headers(
    top: list[tuple[int, Sequence[object]]], columns: Columns
) -> Iterator[list[str | None]]:
    """The columns that each of the first rows would name, if it were the header."""
    for (_, titles), (_, below) in islice(pairwise([*top, (0, ())]), TITLE_ROWS + 1):
        yield column_names(titles, below, columns)


def _header_notes(place: str, header: Sequence[object], names: list[str | None]) -> Iterator[str]:
    pairs = [(as_text(cell), name) for cell, name in zip(header, names, strict=True)]
    if guesses := [
        f"{title!r} as {name}"
        for title, name in pairs
        if name and header_key(title) != header_key(name)
    ]:
        yield f"{place}: columns are read by other names: {', '.join(guesses)}."
    if unused := [title for title, name in pairs if title and not name]:
        yield f"{place}: these columns are not used: {some(unused, 20)}."


def _body(
    name: str, rows: Grid, header: Sequence[object], names: list[str | None]
) -> Iterator[Row]:
    titles = [as_text(cell) for cell in header]
    width = max(place for place, title in enumerate(titles, 1) if title)
    for number, cells in rows:
        texts = [as_text(cell) for cell in cells]
        if texts == titles:
            continue
        padded = zip(names, chain(cells, [None] * len(names)), strict=False)
        row = Row(name, number, {column: cell for column, cell in padded if column})
        if any(texts[width:]):
            raise row.error(
                "has more cells than the header. Put quotes round a value that holds a comma."
            )
        yield row
