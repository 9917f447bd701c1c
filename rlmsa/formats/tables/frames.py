"""A feed's file as frames of text, a few megabytes at a time."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import chain, pairwise

import polars as pl

from rlmsa.formats.tables.text import decode, marked_codec
from rlmsa.problem.errors import InputError

ROW = "__row"
_LONGEST_ROW_BYTES = 4_000_000
_MOST_LINES_IN_A_ROW = 100


def frames(
    name: str, pieces: Iterator[bytes], encoding: str | None, notes: list[str], separator: str = ","
) -> Iterator[pl.DataFrame]:
    """Each has the header's names in lower case, and each row's number in the column ROW."""
    header, names, first_row = b"", list[str](), 2
    for data in _whole_rows(name, _narrow(name, pieces)):
        if not data.isascii():
            data = decode(data, name, encoding, notes).encode()
        if not header:
            header, _, data = data.lstrip().partition(b"\n")
            if not header:
                continue
            titles = next(
                csv.reader(
                    [header.decode().strip()[:10_000]], delimiter=separator, skipinitialspace=True
                )
            )
            names = [title.strip().lower() for title in titles]
            names = [n if n and n not in names[:at] else f"_{at}" for at, n in enumerate(names)]
        frame = _parse(name, header + b"\n" + data, names, first_row, separator)
        yield frame.with_row_index(ROW, offset=first_row)
        first_row += frame.height


def _narrow(name: str, pieces: Iterator[bytes]) -> Iterator[bytes]:
    """The pieces in an encoding that ends a line with one byte, and with a newline as that byte."""
    first = next(pieces, b"")
    codec, pieces = marked_codec(first), chain([first], pieces)
    if codec not in (None, "utf-8"):
        pieces = (text.encode() for text in codecs.iterdecode(pieces, str(codec)))
    try:
        for piece in pieces:
            yield piece if b"\n" in first else piece.replace(b"\r", b"\n")
    except UnicodeDecodeError:
        raise InputError(f"{name}: is not {codec} text throughout. Save it as UTF-8.") from None


def _whole_rows(name: str, pieces: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for piece, following in pairwise(chain(filter(None, pieces), [b""])):
        data = rest + piece
        if not following:
            yield data.rstrip(b"\x1a")
            return
        # A quoted cell may hold a newline. If no line near the end is outside quotes, one is stray.
        end = last = data.rfind(b"\n") + 1
        quotes = data.count(b'"', 0, end)
        for _ in range(_MOST_LINES_IN_A_ROW):
            if quotes % 2:
                start = data.rfind(b"\n", 0, end - 1) + 1
                quotes, end = quotes - data.count(b'"', start, end), start
        end = last if quotes % 2 else end
        if len(rest := data[end:]) > _LONGEST_ROW_BYTES:
            raise InputError(
                f"{name}: has a row of over {_LONGEST_ROW_BYTES / 1e6:g} MB, so it is not a table."
            )
        yield data[:end]


def _parse(
    name: str, data: bytes, names: list[str], first_row: int, separator: str
) -> pl.DataFrame:
    if f'{separator} "'.encode() not in data:
        try:
            return pl.read_csv(data, separator=separator, infer_schema=False, new_columns=names)
        except pl.exceptions.PolarsError:
            pass
    # Stray quotes, padded quotes and ragged rows are common, and need the slower, lenient reader.
    reader = csv.reader(
        io.StringIO(data.decode(), newline=""), delimiter=separator, skipinitialspace=True
    )
    rows: list[list[str]] = []
    try:
        for number, cells in enumerate(reader, first_row - 1):
            if any(cell.strip() for cell in cells[len(names) :]):
                raise InputError(f"{name}, row {number}: has more cells than the header.")
            if reader.line_num > len(rows) + _MOST_LINES_IN_A_ROW or any(
                c.count("\n") > 2 for c in cells
            ):
                raise InputError(f"{name}, row {number}: a quotation mark is never closed.")
            rows.append((cells + [""] * len(names))[: len(names)])
    except csv.Error as error:
        raise InputError(f"{name}, row {first_row - 1 + len(rows)}: {error}.") from None
    return pl.DataFrame(rows[1:], schema=dict.fromkeys(names, pl.String), orient="row")
