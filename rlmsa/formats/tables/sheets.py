"""The cells of CSV files and workbooks, as people save them."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rlmsa.formats.tables.text import decode
from rlmsa.formats.tables.workbook import read_workbook
from rlmsa.problem.errors import InputError

# Rows of cells, each with its number.
Grid = Iterable[tuple[int, Sequence[object]]]

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOKS)
MOST_BYTES = 1_000_000_000
SEPARATORS = ",;\t|"


class Sheet(NamedTuple):
    """A workbook's sheet or a text file. `place` names it in a message.

    Text has a reading for each separator, and the one in which a table is found is right.
    """

    place: str
    title: str
    empty: bool
    readings: Sequence[Callable[[], Grid]]


def read_sheets(path: Path, notes: list[str], encoding: str | None = None) -> list[Sheet]:
    data = read_bytes(path)
    if path.suffix.lower() in WORKBOOKS or data.startswith((b"PK\3\4", b"\xd0\xcf\x11")):
        return [
            Sheet(
                f"{path.name}, sheet {title}",
                title.strip(),
                not any(map(any, rows)),
                [partial(enumerate, rows, 1)],
            )
            for title, rows in read_workbook(path, data, MOST_BYTES)
        ]
    text = decode(data, path.name, encoding, notes).rstrip("\x1a\0")
    readings = [partial(_csv_rows, path.name, text, separator) for separator in SEPARATORS]
    return [Sheet(path.name, path.stem, not text.strip(), readings)]


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(
                f"{path}: is larger than {MOST_BYTES / 1e9:g} GB, the most for a table."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _csv_rows(name: str, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if any(cell.count("\n") and cell.count(separator) > 3 for cell in cells):
                raise InputError(f"{name}, row {number}: a quotation mark is never closed.")
            yield number, cells
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}.") from None
