"""A table that may have millions of rows, as frames of text."""

import csv
import gzip
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

import polars as pl

from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.tables.frames import ROW, frames
from rlmsa.formats.tables.headers import Columns, column_names
from rlmsa.formats.tables.sheets import SEPARATORS, WORKBOOKS
from rlmsa.formats.tables.table import read_table
from rlmsa.formats.tables.text import marked_codec
from rlmsa.problem.errors import InputError

_PIECE_BYTES = 16_000_000
_SMALL_BYTES = 4_000_000


def long_table(
    path: Path, columns: Columns, notes: list[str], encoding: str | None
) -> Iterator[pl.DataFrame]:
    """Each frame has all of `columns`, with empty text for an empty cell, and the rows' numbers.

    A large or compressed file must start with its header. Others may be in any layout.
    """
    wanted = (*columns.required, *columns.optional)
    try:
        zipped = path.suffix.lower() == ".gz"
        if zipped or (path.stat().st_size > _SMALL_BYTES and path.suffix.lower() not in WORKBOOKS):
            with gzip.open(path) if zipped else path.open("rb") as file:
                pieces = iter(partial(file.read, _PIECE_BYTES), b"")
                yield from _streamed(path.name, pieces, columns, notes, encoding)
            return
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}.") from None
    rows = read_table(path, columns, notes, encoding)
    cells = {name: [as_text(row.cells.get(name)) for row in rows] for name in wanted}
    numbers = pl.Series(ROW, [row.number for row in rows], pl.UInt32)
    yield pl.DataFrame(cells, schema=dict.fromkeys(wanted, pl.String)).with_columns(numbers)


def _streamed(
    name: str, pieces: Iterator[bytes], columns: Columns, notes: list[str], encoding: str | None
) -> Iterator[pl.DataFrame]:
    first = next(pieces, b"")
    text = first[:20_000].decode(marked_codec(first) or "utf-8", "replace").lstrip("\ufeff \r\n")
    header = text.splitlines()[:1] or [""]
    separator = max(SEPARATORS, key=header[0].count)
    names = column_names(next(csv.reader(header, delimiter=separator), []), (), columns)
    for column in columns.required:
        if names.count(column) != 1:
            raise InputError(
                f"{name}, row 1: {'two columns' if column in names else 'no column'} {column}. A "
                f"file this large must start with a header of {', '.join(columns.required)}."
            )
    for frame in frames(name, chain([first], pieces), encoding, notes, separator):
        cells = [
            (pl.nth(1 + names.index(one)) if one in names else pl.lit(""))
            .fill_null("")
            .str.strip_chars()
            .alias(one)
            for one in (*columns.required, *columns.optional)
        ]
        kept = frame.select(ROW, *cells)
        yield kept.filter(pl.any_horizontal(pl.col(columns.required) != ""))
