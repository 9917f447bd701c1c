"""Trips whose times have dates."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

from rlmsa.formats.tables.cells import CellError, as_clock, as_text, is_clock
from rlmsa.formats.tables.dates import Spelt, settle, split_date
from rlmsa.formats.tables.long_times import without_zone
from rlmsa.formats.tables.sheets import Sheet
from rlmsa.formats.tables.table import Row
from rlmsa.problem.clock import DAY, HOUR, clock, short_clock

_TIMES = ("departure", "arrival", "pull_out", "pull_in")
_USUAL_DAY_START = 3 * HOUR

_Tables = list[tuple[Sheet, list[Row]]]


def on_service_days(tables: _Tables, day_starts: int | None, notes: list[str]) -> _Tables | None:
    """With each time counted from its service day's midnight, and that day as the row's `day` if
    there are several. None unless every departure has a date."""
    rows = [row for _, own in tables for row in own]
    stamps = list[dict[str, tuple[Spelt, int]]]()
    for row in rows:
        stamps.append({name: stamp for name in _TIMES if (stamp := _stamp(row.cells.get(name)))})
        if "departure" not in stamps[-1]:
            return None
    dates = settle({date for own in stamps for date, _ in own.values()})
    moments = [
        {name: dates[date].toordinal() * DAY + time for name, (date, time) in own.items()}
        for own in stamps
    ]
    days = _service_days([own["departure"] for own in moments], day_starts, notes)
    changed, has_several = [], len(set(days)) > 1
    for row, own, day in zip(rows, moments, days, strict=True):
        cells: dict[str, object] = {name: clock(time - day * DAY) for name, time in own.items()}
        if has_several:
            cells["day"] = str(datetime.date.fromordinal(day))
        changed.append(replace(row, cells=row.cells | cells))
    in_turn = iter(changed)
    return [(sheet, [next(in_turn) for _ in own]) for sheet, own in tables]


def _stamp(cell: object) -> tuple[Spelt, int] | None:
    if is_clock(cell) or (split := split_date(as_text(cell))) is None:
        return None
    try:
        return split[0], as_clock(without_zone(split[1])[0])
    except CellError:
        return None


def _service_days(departures: Sequence[int], day_starts: int | None, notes: list[str]) -> list[int]:
    if day_starts is None and max(departures) - min(departures) < DAY:
        day = min(departures) // DAY
        notes.append(f"Times are counted from the start of {datetime.date.fromordinal(day)}.")
        return [day] * len(departures)
    start = _USUAL_DAY_START if day_starts is None else day_starts
    notes.append(f"Each date's service starts at {short_clock(start)}; --day-starts changes that.")
    return [(departure - start) // DAY for departure in departures]
