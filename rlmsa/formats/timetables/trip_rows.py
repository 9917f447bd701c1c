"""One day's trips from the sheets that list or print them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple, cast

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.column_values import TICKED_DAYS
from rlmsa.formats.days import DAYS_IN_TITLE, choose_day
from rlmsa.formats.point_names import PointNames
from rlmsa.formats.tables.cells import CellError, as_clock, is_ticked
from rlmsa.formats.tables.sheets import Sheet
from rlmsa.formats.tables.table import Row, find_table
from rlmsa.formats.tables.units import as_duration
from rlmsa.formats.timetables.printed import TITLES, printed_trips
from rlmsa.formats.timetables.trip_times import trip_times
from rlmsa.problem.clock import DAY, HOUR
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.rules import UNSET
from rlmsa.problem.trips import Trip, require_size

TRIPS = known_columns(
    ("from", "to", "departure", "arrival"),
    (
        *("trip_id", "line", "min_rest", "next_trip", "day", "block", "vehicle_type", "km"),
        *("running_time", "activity", "depot", "pull_out", "pull_in"),
        *("in_service", "is_deadhead", *TICKED_DAYS),
    ),
    own_names={"depot": "depotname garage yard betriebshof"},
    limits={"a battery or a charger": "batter|charger|plugs", "a number of buses": "buses"},
    stand_ins={"arrival": ("running_time",)},
    decisive=("day",),
)
_LONGEST_LIKELY_REST = 2 * HOUR
_DIRECTION = re.compile(r"(?i)\b((in|out|north|south|east|west)bound|(towards|direction)\b.*)")


@dataclass(frozen=True)
class TableOptions:
    """The kinds of day to schedule together, and the time before which a trip ends the day."""

    days: Sequence[str] = ()
    day_starts: str | None = None

    @property
    def day_start_seconds(self) -> int | None:
        try:
            seconds = None if self.day_starts is None else as_clock(self.day_starts)
        except CellError:
            seconds = DAY
        if seconds is not None and seconds >= DAY:
            raise InputError(f"the day must start at a time like 03:00, not {self.day_starts!r}.")
        return seconds


class Listed(NamedTuple):
    """A trip as its row has it. Its rest is UNSET unless the row gives one."""

    trip: Trip
    row: Row
    next_trip: str
    block: str


class _Entry(NamedTuple):
    row: Row
    sheet: Sheet
    line: str
    day: str


def find_trips(sheet: Sheet, notes: list[str]) -> list[Row] | None:
    rows = find_table(sheet, TRIPS, notes)
    return printed_trips(sheet, notes) if rows is None else rows


def read_trips(
    tables: Sequence[tuple[Sheet, list[Row]]],
    options: TableOptions,
    names: PointNames,
    notes: list[str],
) -> list[Listed]:
    entries = [
        entry for sheet, rows in tables for entry in _entries(sheet, rows, len(tables) > 1, notes)
    ]
    if any(entry.day for entry in entries):
        runs = choose_day([entry.day for entry in entries], options.days, notes)
        entries = [entry for entry, kept in zip(entries, runs, strict=True) if kept]
    elif options.days:
        raise InputError(f"{tables[0][0].place}: has no day column, so there is no day to choose.")
    require_size(len(entries))
    _refuse_versions(entries)
    rows = [entry.row for entry in entries]
    times = trip_times(rows, [entry.line for entry in entries], options.day_start_seconds, notes)
    listed = []
    for (row, _, line, _), (prefix, name), span in zip(
        entries, _ids(entries, notes), times, strict=True
    ):
        rest = row.read("min_rest", as_duration) if row.has("min_rest") else UNSET
        trip = Trip(
            prefix + name, line, names(row.text("from")), names(row.text("to")), *span, rest
        )
        following, block = (row.text(key) if row.has(key) else "" for key in ("next_trip", "block"))
        listed.append(Listed(trip, row, following and prefix + following, block))
    if long := [one.row for one in listed if one.trip.rest_seconds > _LONGEST_LIKELY_REST]:
        notes.append(
            f"{long[0].file}: is a min_rest of {long[0].text('min_rest')} right (row "
            f"{some(row.number for row in long)})? For seconds, put (seconds) in the title."
        )
    return listed


def _entries(sheet: Sheet, rows: list[Row], among_others: bool, notes: list[str]) -> list[_Entry]:
    """Where no column gives the line or the day, a grid's title does, or else the sheet's name."""
    entries, sheet_line, sheet_day = [], *_split_title(sheet.title)
    for row in rows:
        line, day = _latest(cast(tuple[str, ...], row.cells.get(TITLES, ())))
        named = among_others and not re.fullmatch(
            r"(?i)(sheet|tabelle|feuil|hoja) ?\d*", sheet_line
        )
        line = (sheet_line if named else "") or line or sheet_line or "trips"
        line = row.text("line") if "line" in row.cells else line
        if row.cells.keys() & TICKED_DAYS:
            day = ", ".join(one for one in TICKED_DAYS if is_ticked(row.cells.get(one)))
            if not day:
                raise row.error(
                    "has no tick under any day. --columns monday=TITLE names a day's column."
                )
        elif row.has("day"):
            day = row.text("day")
        entries.append(_Entry(row, sheet, line, day or sheet_day * among_others))
    if guessed := dict.fromkeys(entry.line for entry in entries if "line" not in entry.row.cells):
        notes.append(
            f"{sheet.place}: has no line column, so its line is named {some(map(repr, guessed))}."
        )
    return entries


@lru_cache(maxsize=1)
def _latest(titles: tuple[str, ...]) -> tuple[str, str]:
    """The last line and the last day that these titles name. A line's name mostly has a number."""
    parts = [("", ""), *map(_split_title, titles)][::-1]
    line = max(
        (line for line, _ in parts), key=lambda line: (bool(re.search(r"\d", line)), bool(line))
    )
    return line, max((day for _, day in parts), key=bool)


def _split_title(title: str) -> tuple[str, str]:
    days = DAYS_IN_TITLE.search(title.replace("_", " "))
    line = title[: days.start()] + title[days.end() :] if days else title
    return " ".join(_DIRECTION.sub("", line).replace("()", "").split()).strip(" -_,:"), days[
        0
    ] if days else ""


def _refuse_versions(entries: list[_Entry]) -> None:
    """Two sheets with the same line and way on the same day may be a winter's and a summer's."""
    ways: dict[str, set[tuple[str, ...]]] = {}
    for row, sheet, line, day in entries:
        ways.setdefault(sheet.place, set()).add((line, row.text("from"), row.text("to"), day))
    for one, other in combinations(ways, 2):
        for line, start, end, _ in sorted(ways[one] & ways[other]):
            raise InputError(
                f"{one} and {other} both have line {line} from {start} to {end}, and may be two "
                "versions of it. Keep one, put them in one sheet, or name each by its day."
            )


def _ids(entries: list[_Entry], notes: list[str]) -> list[tuple[str, str]]:
    """Each trip's id, after the prefix that it needs where sheets number their trips alike."""
    with_ids = {entry.sheet.place for entry in entries if entry.row.has("trip_id")}
    given = {
        (entry.sheet.place, entry.row.text("trip_id"))
        for entry in entries
        if entry.sheet.place in with_ids
    }
    taken, counts = {name for _, name in given}, Counter[str]()
    shared = len(taken) < len(given)
    ids, made, first_row = [], [], dict[tuple[str, str], int]()
    for row, sheet, line, _ in entries:
        if sheet.place in with_ids:
            ids.append((f"{sheet.title}/" * shared, row.text("trip_id")))
            if (earlier := first_row.setdefault(ids[-1], len(ids) - 1)) != len(ids) - 1:
                raise row.error(
                    f"trip {ids[-1][1]} is also in row {entries[earlier].row.number}. "
                    "Ids must differ."
                )
            continue
        counts[line] += 1
        while f"{line}-{counts[line]}" in taken:
            counts[line] += 1
        made.append(f"{line}-{counts[line]}")
        taken.add(made[-1])
        ids.append(("", made[-1]))
    if made:
        notes.append(
            f"Ids are made up for {counted(len(made), 'trip')}, "
            f"by line and in the order listed: {some(made, 2)}."
        )
    if shared:
        notes.append("Sheets use the same trip ids, so each id starts with its sheet's name.")
    return ids
