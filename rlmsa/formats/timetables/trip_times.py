"""The times of a table's trips. What one cell leaves open, the rest of the table may settle."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import cast

from rlmsa.formats.tables.cells import CellError, as_clock, as_signed_clock, as_text
from rlmsa.formats.tables.table import Row
from rlmsa.formats.tables.units import as_duration
from rlmsa.formats.timetables.printed import CALLS
from rlmsa.problem.clock import DAY, HOUR, short_clock
from rlmsa.problem.errors import counted, some

_NOON = DAY // 2
# A trip that seems to arrive before it leaves has crossed midnight if it then takes no longer.
_LONGEST_OVERNIGHT = 8 * HOUR
# Rows follow on from one another within the longer of these, and a night lasts the shorter.
_FOLLOWS_WITHIN, _SHORTEST_NIGHT = 3 * HOUR, 2 * HOUR


def trip_times(
    rows: Sequence[Row], lines: Sequence[str], day_starts: int | None, notes: list[str]
) -> list[tuple[int, int]]:
    """Each row's departure and arrival, in seconds after the service day's midnight."""
    times = [_read(row) for row in rows]
    if bare := next((row for row in rows if _bare(row.cells["departure"])), None):
        written = as_text(bare.cells["departure"])
        notes.append(
            f"Times without a colon are hours and minutes: "
            f"{written} is {short_clock(clock_of(written))}."
        )
    if wrapped := [
        row.number for row, (_, end) in zip(rows, times, strict=True) if end != span_of(row)[1]
    ]:
        notes.append(
            f"Taken to arrive after midnight: "
            f"{counted(len(wrapped), 'trip')} (row {some(wrapped)})."
        )
    starts = [start for start, _ in times]
    if day_starts is None:
        late = [
            at for run in _runs(rows, lines, starts) for at in _past_midnight(rows, starts, run)
        ]
        why = "The rows are in running order, so these leave"
    else:
        late = [at for at, start in enumerate(starts) if start < day_starts]
        why = f"The day starts at {short_clock(day_starts)}, so these leave"
    for at in late:
        times[at] = times[at][0] + DAY, times[at][1] + DAY
    if late:
        listed = some(f"row {rows[at].number} at {short_clock(times[at][0])}" for at in late)
        notes.append(f"{why} after midnight: {listed}. --day-starts sets when the day begins.")
    earliest, latest = min(start for start, _ in times), max(start for start, _ in times)
    if (
        day_starts is None
        and earliest + DAY - latest <= _FOLLOWS_WITHIN
        and earliest < _FOLLOWS_WITHIN
        and latest < DAY
    ):
        notes.append(
            f"The trip at {short_clock(earliest)} is taken to begin the day. If it ends the day "
            "instead, pass --day-starts 03:00."
        )
    return times


def _bare(cell: object) -> bool:
    # A spreadsheet's own 0 and 1 are the two midnights.
    return as_text(cell).isdecimal() and not (isinstance(cell, float) and cell < 2)


def clock_of(cell: object) -> int:
    if not _bare(cell):
        return as_signed_clock(cell)
    text = as_text(cell)
    digits = text.zfill(4)
    if len(digits) not in (4, 6) or int(digits[2:4]) > 59 or int(digits[:2]) > 47:
        raise CellError(f"{text!r} is not hours and minutes like 0705. Write it as 7:05 or 19:05.")
    return as_clock(":".join(re.findall("..", digits)))


def span_of(row: Row) -> tuple[int, int]:
    """As written, or with a running time for an arrival."""
    departure = row.read("departure", clock_of)
    if row.has("arrival") or "running_time" not in row.cells:
        return departure, row.read("arrival", clock_of)
    seconds = row.read("running_time", as_duration)
    if seconds > _LONGEST_OVERNIGHT and "running_time" not in row.with_units:
        raise row.error(
            f"a running time of {row.text('running_time')} takes {seconds / HOUR:.3g} hours. Are "
            "these seconds? Put (seconds) or (minutes) in the title."
        )
    return departure, departure + seconds


def _read(row: Row) -> tuple[int, int]:
    departure, arrival = span_of(row)
    if departure < 0:
        raise row.error(f"departure {row.text('departure')} is before the service day's start.")
    written = arrival
    if arrival < departure and 0 < arrival + DAY - departure <= _LONGEST_OVERNIGHT:
        arrival += DAY
    if arrival <= departure:
        raise row.error(
            f"arrival {short_clock(written)} is {'before' if written < departure else 'also'} "
            f"departure {short_clock(departure)}. After midnight, write 25:05 for 01:05."
        )
    # A spreadsheet drops the zeros of 0015, but 15 may as well be an hour.
    short = [
        text
        for name in ("departure", "arrival")
        if _bare(row.cells.get(name)) and len(text := row.text(name)) < 3
    ]
    if short and (
        arrival - departure > _FOLLOWS_WITHIN or (len(short) == 2 and max(map(int, short)) <= 24)
    ):
        raise row.error(
            f"{short[0]!r} could be an hour or minutes past midnight. Write it as 7:05."
        )
    calls = [
        Row(row.file, row.number, {"time": cell}).read("time", clock_of)
        for cell in cast(list[object], row.cells.get(CALLS, []))
    ]
    if sum((later - earlier) % DAY for earlier, later in pairwise(calls)) > arrival - departure:
        raise row.error(f"the times {some(map(short_clock, calls), 12)} are not in order.")
    return departure, arrival


def _runs(rows: Sequence[Row], lines: Sequence[str], starts: Sequence[int]) -> list[list[int]]:
    """The rows that are listed together: a whole sheet in order of time, or else each line."""
    sheets: dict[str, list[int]] = {}
    for at, row in enumerate(rows):
        sheets.setdefault(row.file.partition(", column ")[0], []).append(at)
    runs: dict[tuple[str, str], list[int]] = {}
    for sheet, own in sheets.items():
        falls = [starts[a] - starts[b] for a, b in pairwise(own) if starts[b] < starts[a]]
        whole = len(falls) == 1 and DAY - falls[0] <= _FOLLOWS_WITHIN
        for at in own:
            runs.setdefault((sheet, "" if whole else lines[at]), []).append(at)
    return list(runs.values())


def _past_midnight(rows: Sequence[Row], starts: Sequence[int], run: list[int]) -> list[int]:
    """The rows that follow on from the late evening, and stop before the morning's begin."""
    falls = [at for at in range(1, len(run)) if starts[run[at]] < starts[run[at - 1]]]
    times, late = [starts[at] for at in run], list[int]()
    if len(falls) > max(len(run) // 3, 1):
        return []
    for fall, end in pairwise([*falls, len(run)]):
        row, step = rows[run[fall]], (times[fall] - times[fall - 1]) % DAY
        unmarked = not re.search(r"(?i)[ap]|^0", row.text("departure")) and isinstance(
            row.cells["departure"], str
        )
        if unmarked and HOUR <= times[fall] < 3 * HOUR and 0 < step - _NOON <= _SHORTEST_NIGHT:
            raise row.error(
                f"departure {row.text('departure')} follows {short_clock(times[fall - 1])}, "
                "and may be in the afternoon. Write 1:05 PM, or pass --day-starts 00:00."
            )
        if step > _FOLLOWS_WITHIN or times[0] <= times[fall] or times[fall - 1] < _NOON:
            continue
        # What leaves as late as the first row did belongs to the morning.
        morning = min(times[0], _NOON)
        early = [at for at in range(fall, end) if times[at] < morning]
        steps = range(fall, min(fall + len(early) + 1, end))
        gaps = [(min(times[at], morning) - times[at - 1]) % DAY for at in steps]
        if len(early) == end - fall and max(gaps) <= _FOLLOWS_WITHIN:
            late += run[fall:end]
        elif max(gaps) >= _SHORTEST_NIGHT:
            late += run[fall : fall + gaps.index(max(gaps))]
        else:
            raise row.error(
                f"departure {short_clock(times[fall])} may end the day or begin it, and the order "
                "of the rows cannot tell. Pass --day-starts, such as 03:00 or 00:00."
            )
    return late
