"""A timetable as it is printed: a grid of times, with the stops across the top or down the side."""

import re
from bisect import bisect
from collections.abc import Iterator
from itertools import groupby, zip_longest
from typing import NamedTuple

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.cells import as_text, is_clock
from rlmsa.formats.tables.headers import header_key, possible_columns, unit_in
from rlmsa.formats.tables.sheets import Sheet
from rlmsa.formats.tables.table import Row, filled_rows
from rlmsa.formats.tables.units import as_duration, with_unit
from rlmsa.formats.timetables.printed_titles import (
    LABELS,
    RECOVERY,
    Line,
    direction_starts,
    label,
    unstacked,
)
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.trips import DEFAULT_REST_SECONDS

# The cells of a printed trip's row: the titles above it, and all its times in order.
TITLES, CALLS = "titles", "calls"

_LISTED = known_columns(("from", "to", "departure", "arrival"))
_FOOTNOTE = re.compile(r"(?i)^[*#\u2020]|=|^\w( -|:) |^(notes?|valid|effective)\b")
_NOT_SERVED = re.compile(r"(?i)[-\u2010-\u2015.\u2026|~<>\u2193\u2192 ]*|n/?a")
_ARRIVES_OR_LEAVES = re.compile(
    r"(?i)^(arr(ive)?|dep(art)?|leave)s?\b\W+|\W+(arr(ive)?|dep(art)?|an|ab)s?\W*$"
)

# A grid's trips, the rows of titles above it, and the headings that it has no use for.
_Found = tuple[list[Row], list[Line], list[Line]]


class _Grid(NamedTuple):
    """`above` is the rows of text since the last grid, of which the last may be its header."""

    above: list[Line]
    body: list[Line]


def printed_trips(sheet: Sheet, notes: list[str]) -> list[Row] | None:
    """A row for each trip, from its first time to its last. None for any other kind of sheet."""
    for reading in sheet.readings:
        *grids, tail = _grids(list(filled_rows(reading())))
        rows, titles, last, unused = list[Row](), tuple[str, ...](), None, [*tail.above]
        for grid in grids:
            above = unstacked(grid.above)
            if (found := _stops_down(sheet.place, grid)) is None:
                found = _stops_across(sheet.place, grid._replace(above=above))
            if found is not None:
                last = above[-1] if above else None
            elif last is not None:
                # A remark between the rows of one grid leaves them under the same header.
                found = _stops_across(sheet.place, _Grid([last], grid.body))
                unused += grid.above
            if found is None and rows:
                raise InputError(
                    f"{sheet.place}, row {grid.body[0][0]}: these times have no stops."
                )
            if found is None:
                break
            trips, texts, headings = found
            remarks = [line for line in texts if _FOOTNOTE.search(" ".join(_texts(line)))]
            unused += remarks + headings
            titles += tuple(" ".join(_texts(line)) for line in texts if line not in remarks)
            rows += [Row(row.file, row.number, row.cells | {TITLES: titles}) for row in trips]
        if rows:
            notes.append(
                f"{sheet.place}: is read as a printed timetable of {counted(len(rows), 'trip')}, "
                "each from its first time to its last, or to a recovery."
            )
            if unused:
                notes.append(
                    f"{sheet.place}: these rows are not used: "
                    f"{some(sorted(n for n, _ in unused), 20)}."
                )
            return rows
    return None


def _is_time(cell: object) -> bool:
    """Or something meant as one, which is then refused with its cause."""
    text = as_text(cell)
    if text.isdigit():
        return len(text) in (3, 4)
    return bool(re.match(r"\d\d?[.:]\d\d\b", text)) or is_clock(cell)


def _texts(line: Line) -> list[str]:
    return [text for text in map(as_text, line[1]) if text]


def _grids(lines: list[Line]) -> list[_Grid]:
    """The last has no body."""
    grids = [_Grid([], [])]
    for line in lines:
        filled = [cell for cell in line[1] if as_text(cell)]
        name = label(filled[0])
        labels = name and not any(":" in as_text(cell) for cell in filled[1:])
        skipped = len(filled) > 1 and all(
            _NOT_SERVED.fullmatch(as_text(cell)) for cell in filled[1:]
        )
        recovers = name == RECOVERY and bool(grids[-1].body)
        if skipped or recovers or (any(map(_is_time, filled)) and not labels):
            grids[-1].body.append(line)
        elif grids[-1].body:
            grids.append(_Grid([line], []))
        else:
            grids[-1].above.append(line)
    return [*grids, _Grid([], [])] if grids[-1].body else grids


def _stops_across(place: str, grid: _Grid) -> _Found | None:
    if not grid.above:
        return None
    timed = {at for _, cells in grid.body for at, cell in enumerate(cells) if _is_time(cell)}
    # R may also be the name of a stop.
    titles = [
        RECOVERY if header_key(cell) == "r" and at not in timed else as_text(cell)
        for at, cell in enumerate(grid.above[-1][1])
    ]
    stops = [at for at, title in enumerate(titles) if title and label(title) is None]
    worded = {
        at
        for _, cells in grid.body
        for at, cell in enumerate(cells)
        if not _NOT_SERVED.fullmatch(as_text(cell))
    }
    listed = any(
        header_key(titles[at]).endswith("time") or possible_columns(titles[at], _LISTED)
        for at in stops
    )
    if len(stops) < 2 or listed or (worded - timed) & set(stops):
        return None
    # A heading, or a column with no title, parts two directions that are printed side by side.
    starts = direction_starts(grid.above)
    parts = [
        list(own)
        for (filled, _), own in groupby(
            range(len(titles)), lambda at: (bool(titles[at]), bisect(starts, at))
        )
        if filled
    ]
    rows: list[Row] = []
    for part in parts:
        for number, cells in grid.body:
            if any(as_text(cell) and not title for title, cell in zip_longest(titles, cells)):
                raise InputError(f"{place}, row {number}: has a value under no stop.")
            own = [(titles[at], cells[at]) for at in part if at < len(cells)]
            rows += _trips(place, number, own)
    return rows, grid.above[:-1], []


def _stops_down(place: str, grid: _Grid) -> _Found | None:
    margin = min(
        next(at for at, cell in enumerate(cells) if as_text(cell)) for _, cells in grid.body
    )
    names = [cells[margin] for _, cells in grid.body]
    if len(names) < 2 or not all(
        re.search(r"[^\W\d]", as_text(name)) and not _is_time(name) for name in names
    ):
        return None
    labelled, texts, unused = list[Line](), [*grid.above], list[Line]()
    while texts and len(_texts(texts[-1])) > 1:
        line = texts.pop()
        numbered = all(re.search(r"\d", text) for text in _texts(line)[1:])
        name = label(line[1][margin]) if margin < len(line[1]) else None
        if not (numbered or labelled or (name is not None and _repeats(line))):
            return None
        (unused if name is None else labelled).append(line)
    lines = [*labelled, *grid.body]
    columns = [*zip_longest(*(cells[margin:] for _, cells in lines))]
    worded = [
        [cell for cell in column[len(labelled) :] if not _NOT_SERVED.fullmatch(as_text(cell))]
        for column in columns[1:]
    ]
    if any(own and not any(map(_is_time, own)) for own in worded):
        return None
    titles = [as_text(title) for title in columns[0]]
    return (
        [
            row
            for at, column in enumerate(columns[1:], margin + 2)
            for row in _trips(
                f"{place}, column {at}", grid.body[0][0], list(zip(titles, column, strict=True))
            )
        ],
        texts,
        unused,
    )


def _repeats(line: Line) -> bool:
    """A row of lines or days has the same value twice running, as a row of stops does not."""
    return any(len(list(own)) > 1 for _, own in groupby(_texts(line)))


def _trips(place: str, number: int, cells: list[tuple[str, object]]) -> list[Row]:
    """A recovery between two times at one stop ends a trip, and caps the rest after it."""
    labels = {
        name: with_unit(cell, unit_in(title, name, LABELS), LABELS.quantities[name])
        if name in LABELS.quantities
        else cell
        for title, cell in cells
        if (name := label(title)) and name != RECOVERY
    }
    parts = list(_parted(cells))
    rows = []
    for at, (calls, recovery) in enumerate(parts):
        if len(calls) == 1:
            raise InputError(
                f"{place}, row {number}: has a time at {calls[0][0]} alone. A trip needs two."
            )
        own = labels | {
            "from": calls[0][0],
            "to": calls[-1][0],
            "departure": calls[0][1],
            "arrival": calls[-1][1],
            CALLS: [cell for _, cell in calls],
        }
        if at > 0:
            own.pop("pull_out", None)
            if as_text(labels.get("trip_id")):
                own["trip_id"] = f"{as_text(labels['trip_id'])}/{at + 1}"
        if at < len(parts) - 1:
            own |= {"pull_in": None, "next_trip": None}
        row = Row(place, number, own | {RECOVERY: recovery})
        is_capped = row.has(RECOVERY) and row.read(RECOVERY, as_duration) < DEFAULT_REST_SECONDS
        if is_capped and not row.has("min_rest"):
            row.cells["min_rest"] = recovery
        rows.append(row)
    return rows


def _parted(cells: list[tuple[str, object]]) -> Iterator[tuple[list[tuple[str, object]], object]]:
    """Each trip's stops with their times, and the recovery after it."""
    calls, recovery = list[tuple[str, object]](), None
    for title, cell in cells:
        if (name := label(title)) == "" and calls and recovery is None:
            # Further columns between two times at one stop part the way out from the way back.
            recovery = ""
        if _NOT_SERVED.fullmatch(as_text(cell)):
            continue
        if name == RECOVERY:
            # No recovery is hours long, so 0:06 is six minutes.
            recovery = re.sub(r"^0?0?:(\d\d)$", r"\1", as_text(cell))
        elif name is None:
            stop = _ARRIVES_OR_LEAVES.sub("", title) or title
            if recovery is not None and len(calls) > 1 and calls[-1][0] == stop:
                yield calls, recovery
                calls = []
            elif recovery is not None and len(calls) == 1 and calls[0][0] == stop:
                calls = []
            calls.append((stop, cell))
            recovery = None
    if calls:
        yield calls, recovery
