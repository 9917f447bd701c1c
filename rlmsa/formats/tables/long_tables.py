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
from rlmsa.formats.tables.header_row import read_header
from rlmsa.formats.tables.headers import Columns
from rlmsa.formats.tables.samples import MOST_ROWS, STRETCH, samples_of
from rlmsa.formats.tables.sheets import SEPARATORS, WORKBOOKS
from rlmsa.formats.tables.table import read_table
from rlmsa.formats.tables.text import marked_codec
from rlmsa.problem.errors import InputError

_PIECE_BYTES = 16_000_000
_SMALL_BYTES = 4_000_000
_MOST_BYTES = 20_000_000_000


def long_table(
    path: Path, columns: Columns, notes: list[str], encoding: str | None
) -> Iterator[pl.DataFrame]:
    """Each frame has the rows' numbers and the columns that were found. No cell is null.

    A large or compressed file must start with its header. Others may be in any layout.
    """
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path}: is larger than {_MOST_BYTES / 1e9:g} GB. Keep a part of it.")
        zipped = path.suffix.lower() == ".gz"
        if zipped or (path.stat().st_size > _SMALL_BYTES and path.suffix.lower() not in WORKBOOKS):
            with gzip.open(path) if zipped else path.open("rb") as file:
                pieces = iter(partial(file.read, _PIECE_BYTES), b"")
                yield from _streamed(path.name, pieces, columns, notes, encoding)
            return
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}.") from None
    rows = read_table(path, columns, notes, encoding)
    wanted = list(rows[0].cells if rows else ())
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
    titles = next(csv.reader(header, delimiter=separator), [])
    cells: list[pl.Expr] = []
    for frame in frames(name, chain([first], pieces), encoding, notes, separator):
        if not cells:
            is_sampled = pl.col(ROW) // STRETCH % (frame.height // MOST_ROWS + 1) == 0
            is_first_filled = pl.any_horizontal(pl.exclude(ROW).is_null().is_first_distinct())
            rows = frame.filter(is_sampled | is_first_filled).drop(ROW).rows()
            samples = samples_of(titles[: frame.width - 1], rows)
            names = read_header(name, 1, samples, columns, notes).names
            cells = [
                pl.nth(at).fill_null("").str.strip_chars().alias(column)
                for at, column in enumerate(names, 1)
                if column
            ]
        yield frame.select(ROW, *cells).filter(pl.any_horizontal(pl.exclude(ROW) != ""))
