"""Deadhead times, as a list of pairs or as a matrix."""

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from pathlib import Path

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.cells import as_duration, as_number, as_text
from rlmsa.formats.tables.sheets import Grid, Sheet, read_sheets
from rlmsa.formats.tables.table import (
    TITLE_ROWS,
    Row,
    filled_rows,
    find_table,
    no_header,
    only_table,
)
from rlmsa.formats.timetables.point_names import bare
from rlmsa.problem.distances import LONGEST_KM

DEADHEADS = known_columns(("from", "to", "minutes"), ("km",))
_NO_WAY = re.compile(r"(?i)[-\u2013\u2014x]*|n/?a")


def deadhead_file(path: Path, notes: list[str], encoding: str | None) -> list[Row]:
    return deadhead_rows(path.name, read_sheets(path, notes, encoding), notes)


def deadhead_rows(name: str, sheets: Sequence[Sheet], notes: list[str]) -> list[Row]:
    rows = only_table([find_table(sheet, DEADHEADS, notes) for sheet in sheets], sheets)
    if rows is None:
        rows = only_table([_matrix(sheet, notes) for sheet in sheets], sheets)
    if rows is None:
        raise no_header(
            name, sheets, DEADHEADS, ", or a matrix with the same places down and across"
        )
    return rows


def read_deadheads(rows: list[Row], spell: Callable[[str], str]) -> dict[tuple[str, str], int]:
    pairs: dict[tuple[str, str], int] = {}
    for row in rows:
        pair = spell(row.text("from")), spell(row.text("to"))
        seconds = row.read("minutes", as_duration)
        if pair[0] == pair[1] and seconds:
            raise row.error(
                f"both ends are control point {pair[0]}, where staying takes no time. "
                "Give the time of a turn as a rest."
            )
        if pairs.setdefault(pair, seconds) != seconds:
            raise row.error(f"an earlier row gives {pair[0]} to {pair[1]} another time.")
    return pairs


def read_deadhead_km(rows: list[Row], spell: Callable[[str], str]) -> dict[tuple[str, str], float]:
    return {
        (spell(row.text("from")), spell(row.text("to"))): read_km(row)
        for row in rows
        if row.has("km")
    }


def read_km(row: Row) -> float:
    # No run is thousands of km long, so a comma in one is a decimal comma.
    km = row.read(
        "km", lambda cell: as_number(re.sub(r"(?i)\s*km$", "", as_text(cell)).replace(",", "."))
    )
    if not 0 <= km <= LONGEST_KM:
        raise row.error(f"km must be from 0 to {LONGEST_KM:,}, not {km:,.10g}. Is it in metres?")
    return km


def _matrix(sheet: Sheet, notes: list[str]) -> list[Row] | None:
    """Its header is the first row that mostly names the places of one of its columns."""
    for reading in sheet.readings:
        grid = list(filled_rows(reading()))
        for top, (_, header) in enumerate(grid[:TITLE_ROWS]):
            ends, body = [as_text(cell) for cell in header], grid[top + 1 :]
            keys = {bare(end) for end in ends if end}
            for side in range(len(ends)):
                starts = {bare(as_text(cells[side])) for _, cells in body if side < len(cells)}
                if 2 * len(keys & starts) > max(len(keys - {bare(ends[side])}), 1):
                    return _pairs(sheet.place, ends, body, side, notes)
    return None


def _pairs(place: str, ends: list[str], body: Grid, side: int, notes: list[str]) -> list[Row]:
    turned = re.match(r"(?i)to\b.*\bfrom", ends[side])
    down, across = ("to", "from") if turned else ("from", "to")
    notes.append(f"{place}: is a matrix of minutes. Rows are {down}, and columns {across}.")
    columns: dict[int, list[Row]] = {}
    for number, cells in body:
        start = cells[side] if side < len(cells) else None
        for at, (end, cell) in enumerate(zip_longest(ends, cells)):
            if at != side and not _NO_WAY.fullmatch(as_text(cell)):
                columns.setdefault(at, []).append(
                    Row(place, number, {down: start, across: end, "minutes": cell})
                )
    starts = {bare(as_text(row.cells[down])) for rows in columns.values() for row in rows}
    rows = []
    for own in columns.values():
        end = own[0].text(across)
        if bare(end) in starts or any(re.search(r"\d", row.text("minutes")) for row in own):
            rows += own
        else:
            notes.append(f"{place}: the column {end} is not used.")
    return rows
