"""Deadhead times, as a list of pairs or as a matrix."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from statistics import median

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.column_values import PERIODS
from rlmsa.formats.point_names import bare
from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.tables.headers import TIME_OF_DAY
from rlmsa.formats.tables.sheets import Grid, Sheet, read_sheets
from rlmsa.formats.tables.table import (
    TITLE_ROWS,
    Row,
    filled_rows,
    find_table,
    no_header,
    only_table,
)
from rlmsa.formats.tables.units import KM, MINUTES, as_duration, split_unit, with_unit
from rlmsa.problem.clock import HOUR, clock
from rlmsa.problem.distances import LONGEST_KM
from rlmsa.problem.errors import counted, some

DEADHEADS = known_columns(
    ("from", "to", "minutes"),
    ("km", *PERIODS),
    stand_ins={"minutes": PERIODS},
)
_LONGEST_LIKELY = 3 * HOUR
# Above a matrix, a singular is no unit either: Second draft.
_NO_UNIT = rf"{TIME_OF_DAY.pattern}|(?<![a-z])(hour|second)(?![a-z])"
_NO_WAY = re.compile(r"(?i)[-\u2013\u2014x]*|n/?a")


def deadhead_file(path: Path, notes: list[str], encoding: str | None) -> list[Row]:
    rows = deadhead_rows(path.name, read_sheets(path, notes, encoding), notes)
    question_deadheads(rows, notes)
    return rows


def deadhead_rows(name: str, sheets: Sequence[Sheet], notes: list[str]) -> list[Row]:
    rows = only_table([find_table(sheet, DEADHEADS, notes) for sheet in sheets], sheets)
    if rows is None:
        rows = only_table([_matrix(sheet, notes) for sheet in sheets], sheets)
    if rows is None:
        raise no_header(
            name, sheets, DEADHEADS, ", or a matrix with the same places down and across"
        )
    if rows and (timed := [name for name in ("minutes", *PERIODS) if name in rows[0].cells]) != [
        "minutes"
    ]:
        notes.append(f"{name}: of each run's times by time of day, the longest is used.")
        return [_longest(row, timed) for row in rows]
    return rows


def _longest(row: Row, columns: Sequence[str]) -> Row:
    seconds = max(row.read(one, as_duration) for one in [*filter(row.has, columns)] or columns)
    return replace(row, cells=row.cells | {"minutes": clock(seconds)})


def read_deadheads(
    rows: list[Row], spell: Callable[[str], str], notes: list[str]
) -> dict[tuple[str, str], int]:
    """A pair may have several times where a further column tells them apart."""
    pairs: dict[tuple[str, str], int] = {}
    varied = {}
    for row in rows:
        pair = spell(row.text("from")), spell(row.text("to"))
        seconds = row.read("minutes", as_duration)
        if pair[0] == pair[1] and seconds:
            raise row.error(
                f"both ends are control point {pair[0]}, where staying takes no time. "
                "Give the time of a turn as a rest."
            )
        if pairs.setdefault(pair, seconds) != seconds:
            if not row.passed_over:
                raise row.error(f"an earlier row gives {pair[0]} to {pair[1]} another time.")
            pairs[pair] = max(pairs[pair], seconds)
            varied[pair] = " to ".join(pair)
    if varied:
        notes.append(
            f"{rows[0].file}: where a pair has several times, the longest is used all day: "
            f"{some(varied.values())}."
        )
    return pairs


def question_deadheads(rows: list[Row], notes: list[str]) -> None:
    """A few very long ones may be meant to forbid a run. If most are, the unit is wrong."""
    timed = [(row, seconds) for row in rows if (seconds := row.read("minutes", as_duration))]
    if not (long := [(row, seconds) for row, seconds in timed if seconds > _LONGEST_LIKELY]):
        return
    row, seconds = long[0]
    doubt = f"a deadhead of {row.text('minutes')} takes {seconds / HOUR:.3g} hours"
    is_bare = "minutes" not in row.with_units and ":" not in row.text("minutes")
    if is_bare and median(seconds for _, seconds in timed) > _LONGEST_LIKELY:
        raise row.error(f"{doubt}. Are these seconds? Put (seconds) or (minutes) in the title.")
    notes.append(
        f"{row.file}: is it right that {doubt}? Over {_LONGEST_LIKELY // HOUR} hours: "
        f"{counted(len(long), 'run')} (row {some(dict.fromkeys(row.number for row, _ in long))})."
    )


def read_deadhead_km(rows: list[Row], spell: Callable[[str], str]) -> dict[tuple[str, str], float]:
    return {
        (spell(row.text("from")), spell(row.text("to"))): read_km(row)
        for row in rows
        if row.has("km")
    }


def read_km(row: Row) -> float:
    km = row.read("km", _as_km)
    if not 0 <= km <= LONGEST_KM:
        raise row.error(
            f"km must be from 0 to {LONGEST_KM:,}, not {km:,.10g}. Is it in metres? "
            "Then put (m) in the title."
        )
    return km


def _as_km(cell: object) -> float:
    # No run is thousands of km or miles long, so a comma in one is a decimal comma.
    is_large = KM.read(f"1{split_unit(cell)[1]}") >= 1
    return KM.read(
        as_text(cell).replace(",", ".") if is_large and "." not in as_text(cell) else cell
    )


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
                    above = [as_text(cell) for _, cells in grid[:top] for cell in cells]
                    unit = _unit_among([*above, ends[side], sheet.title])
                    return _pairs(sheet.place, ends, body, side, unit, notes)
    return None


def _unit_among(titles: Sequence[str]) -> str:
    """A letter alone is a unit only in brackets."""
    words = re.findall(
        r"(?i)[a-z]{3,}|(?<=[(\[])[a-z:]+(?=[)\]])", re.sub(_NO_UNIT, "", " ".join(titles))
    )
    return next(filter(MINUTES.knows, words), "")


def _pairs(
    place: str, ends: list[str], body: Grid, side: int, unit: str, notes: list[str]
) -> list[Row]:
    turned = re.match(r"(?i)to\b.*\bfrom", ends[side])
    down, across = ("to", "from") if turned else ("from", "to")
    notes.append(
        f"{place}: is a matrix of {unit.lower() or 'minutes'}. Rows are {down}, and columns "
        f"{across}."
    )
    columns: dict[int, list[Row]] = {}
    for number, cells in body:
        start = cells[side] if side < len(cells) else None
        for at, (end, cell) in enumerate(zip_longest(ends, cells)):
            if at != side and not _NO_WAY.fullmatch(as_text(cell)):
                own_cells = {down: start, across: end, "minutes": with_unit(cell, unit, MINUTES)}
                stated = frozenset(["minutes"] if unit or split_unit(cell)[1] else [])
                columns.setdefault(at, []).append(Row(place, number, own_cells, (), stated))
    starts = {bare(as_text(row.cells[down])) for rows in columns.values() for row in rows}
    rows = []
    for own in columns.values():
        end = own[0].text(across)
        if bare(end) in starts or any(re.search(r"\d", row.text("minutes")) for row in own):
            rows += own
        else:
            notes.append(f"{place}: the column {end} is not used.")
    return rows
