"""A scheduler's export, whose pull-outs, pull-ins and empty runs give depots and deadheads."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rlmsa.formats.activities import STANDING, activity_of, activity_of_line
from rlmsa.formats.point_names import bare
from rlmsa.formats.tables.cells import as_text, is_ticked
from rlmsa.formats.tables.sheets import Sheet
from rlmsa.formats.tables.table import Row
from rlmsa.formats.tables.units import as_duration
from rlmsa.formats.timetables.trip_times import clock_of, span_of
from rlmsa.problem.clock import DAY, HOUR, clock
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.schedule import CHARGE, DEADHEAD, EMPTY_RUNS, PULL_IN, PULL_OUT, TRIP

_UNNAMED_DEPOT = "Depot"
_LONGEST_RUN = 8 * HOUR
# A bare number with more digits is a time of day, such as 645.
_DIGITS_OF_MINUTES = 2
_DEPOT = re.compile(r"d[e\xe9]p[o\xf4]t|garage|yard$|betriebshof|cochera|remise")
_NEARLY_ALL = 0.8
_SHORT_CUT_SHARE = 0.8


class Export(NamedTuple):
    """Each is rows, as its own table would have them."""

    trips: list[tuple[Sheet, list[Row]]]
    deadheads: list[Row]
    depots: list[Row]


class _Run(NamedTuple):
    kind: str
    row: Row
    origin: str
    destination: str
    seconds: int


def split_export(tables: Sequence[tuple[Sheet, list[Row]]], notes: list[str]) -> Export:
    trips, runs = [], list[_Run]()
    for sheet, rows in tables:
        kinds = _kinds(rows)
        trips.append((sheet, [row for row, kind in zip(rows, kinds, strict=True) if kind == TRIP]))
        for row, kind in zip(rows, kinds, strict=True):
            if kind in EMPTY_RUNS:
                start, end = span_of(row)
                runs.append(_run(kind, row, row.text("from"), row.text("to"), end - start))
            elif kind == TRIP:
                runs += _runs_beside(row)
        notes += _notes(sheet.place, rows, kinds)
    if not any(rows for _, rows in trips):
        raise InputError(f"{tables[0][0].place}: has empty runs, but no trip in service.")
    runs = _with_depot_runs(runs, _places(row for _, rows in trips for row in rows))
    depots = {
        bare(name): replace(run.row, cells={"depot": name})
        for run in reversed(runs)
        if (name := {PULL_OUT: run.origin, PULL_IN: run.destination}.get(run.kind))
    }
    if not depots and any(row.has("depot") for _, rows in trips for row in rows):
        notes.append("The trips' depot column is not used, since no pull-out or pull-in is given.")
    return Export(trips, _deadheads(runs, notes), [*depots.values()][::-1])


def _kinds(rows: Sequence[Row]) -> list[str]:
    """Where no word that we know marks the rows that are not trips, their places do."""
    kinds, groups = [*map(_kind, rows)], dict[str | None, list[int]]()
    for at, row in enumerate(rows):
        if kinds[at] == TRIP:
            has_no_line = "line" in row.cells and not row.has("line")
            groups.setdefault(
                None if has_no_line else as_text(row.cells.get("activity")), []
            ).append(at)
    labelled = [own for label, own in groups.items() if label is not None]
    main = max(
        labelled, key=lambda own: (not _at_a_depot([rows[at] for at in own]), len(own)), default=[]
    )
    served = _places(rows[at] for at in main)
    depots = {*filter(_DEPOT.search, _places(rows)), *_block_homes(rows)}
    depots |= _places(
        row for row, kind in zip(rows, kinds, strict=True) if kind in (PULL_OUT, PULL_IN)
    )
    for label, own in groups.items() if main else ():
        apart = [_places([rows[at]]) - served for at in own]
        if any(apart) and (label is None or all(places <= depots for places in apart)):
            for at in own:
                start, end = _ends(rows[at])
                kinds[at] = STANDING if start == end else DEADHEAD
    coded = [own for label, own in groups.items() if label and label.isdigit()]
    if any(kinds[own[0]] != TRIP for own in coded):
        for own in (own for own in coded if kinds[own[0]] == TRIP and own is not main):
            _refuse_short_cuts([rows[at] for at in own], [rows[at] for at in main])
    return kinds


def _refuse_short_cuts(rows: Sequence[Row], trips: Sequence[Row]) -> None:
    """Where depot runs have codes of their own, a code for quick runs between terminals may be for
    an express as well as for empty runs, and either guess would be silently wrong."""

    def seconds(row: Row) -> int:
        start, end = span_of(row)
        return (end - start) % DAY

    quickest = {frozenset(_ends(row)): seconds(row) for row in sorted(trips, key=seconds)[::-1]}
    if all(
        seconds(row) <= _SHORT_CUT_SHARE * quickest.get(frozenset(_ends(row)), DAY) for row in rows
    ):
        raise rows[0].error(
            f"rows of kind {rows[0].text('activity')} may be empty runs, since no trip of kind "
            f"{trips[0].text('activity')} goes their way as fast. In place of that number, write "
            "Deadhead if they are, or Trip if they carry passengers."
        )


def _ends(row: Row) -> list[str]:
    return [bare(as_text(row.cells.get(end))) for end in ("from", "to")]


def _places(rows: Iterable[Row]) -> set[str]:
    return {end for row in rows for end in _ends(row)}


def _at_a_depot(rows: Sequence[Row]) -> bool:
    return all(any(map(_DEPOT.search, _ends(row))) for row in rows)


def _block_homes(rows: Sequence[Row]) -> set[str]:
    """Where the blocks begin, if nearly all end where they began."""
    blocks: dict[str, list[Row]] = {}
    for row in (row for row in rows if row.has("block")):
        blocks.setdefault(row.text("block"), []).append(row)
    homes = [
        _ends(own[0])[0]
        for own in blocks.values()
        if own[2:] and _ends(own[0])[0] == _ends(own[-1])[1]
    ]
    return {*homes} if len(homes) >= _NEARLY_ALL * len(blocks) else set()


def _with_depot_runs(runs: Sequence[_Run], served: set[str]) -> list[_Run]:
    """A place that no trip serves is a depot if a bus leaves it before the first one comes."""
    leaves, comes = dict[str, int](), dict[str, int]()
    for run in (run for run in runs if run.kind == DEADHEAD):
        for times, place in ((leaves, bare(run.origin)), (comes, bare(run.destination))):
            times[place] = min(times.get(place, 2 * DAY), span_of(run.row)[0])
    depots = {one for one in leaves.keys() - served if leaves[one] < comes.get(one, 0)}
    depots |= {*filter(_DEPOT.search, leaves.keys() & comes.keys() - served)}
    kinds = (
        PULL_OUT
        if bare(run.origin) in depots
        else PULL_IN
        if bare(run.destination) in depots
        else run.kind
        for run in runs
    )
    return [run._replace(kind=kind) for run, kind in zip(runs, kinds, strict=True)]


def _kind(row: Row) -> str:
    is_out = row.has("in_service") and not is_ticked(row.cells["in_service"])
    if is_out or as_text(row.cells.get("is_deadhead")).lower() in ("1", "y", "yes", "true", "x"):
        return DEADHEAD
    if row.has("activity"):
        return activity_of(row.cells["activity"])
    return activity_of_line(row.cells.get("line"))


def _run(kind: str, row: Row, origin: str, destination: str, seconds: int) -> _Run:
    if seconds % DAY > _LONGEST_RUN:
        raise row.error(f"this {kind} takes {seconds % DAY / HOUR:.3g} hours. Check its times.")
    return _Run(kind, row, origin, destination, seconds % DAY)


def _runs_beside(row: Row) -> Iterator[_Run]:
    """Those in a trip's own row, each as a time at the depot or as minutes."""
    depot = row.text("depot") if row.has("depot") else _UNNAMED_DEPOT
    for kind, column in ((PULL_OUT, "pull_out"), (PULL_IN, "pull_in")):
        text = as_text(row.cells.get(column))
        if not any(map(str.isdigit, text)):
            continue
        (start, end), is_out = span_of(row), kind == PULL_OUT
        if "min" in text or (text.isdigit() and len(text) <= _DIGITS_OF_MINUTES):
            seconds = row.read(column, as_duration)
        else:
            time = row.read(column, clock_of)
            seconds = start - time if is_out else time - end
        ends = (depot, row.text("from")) if is_out else (row.text("to"), depot)
        # The row's distance is its trip's.
        yield _run(kind, replace(row, cells={}), *ends, seconds)


def _deadheads(runs: Sequence[_Run], notes: list[str]) -> list[Row]:
    """The longest time of each, so that a plan can be driven at any hour."""
    pairs: dict[tuple[str, str], list[_Run]] = {}
    for run in runs:
        if bare(run.origin) != bare(run.destination):
            pairs.setdefault((bare(run.origin), bare(run.destination)), []).append(run)
    if pairs:
        notes.append(f"The empty runs give {counted(len(pairs), 'deadhead time')}.")
    if varied := [own[0] for own in pairs.values() if len({run.seconds for run in own}) > 1]:
        named = some(f"{run.origin} to {run.destination}" for run in varied)
        notes.append(f"Where an empty run has several times, the longest is used: {named}.")
    rows = []
    for own in pairs.values():
        _, row, origin, destination, seconds = max(own, key=lambda run: run.seconds)
        cells = {"from": origin, "to": destination, "km": row.cells.get("km")}
        rows.append(replace(row, cells=cells | {"minutes": clock(seconds)}))
    return rows


def _notes(place: str, rows: Sequence[Row], kinds: Sequence[str]) -> Iterator[str]:
    labels = Counter(
        (kind == TRIP, as_text(row.cells.get("activity")) or kind)
        for row, kind in zip(rows, kinds, strict=True)
    )
    trips, others = (
        some(
            (f"{label} ({count:,})" for (kept, label), count in labels.items() if kept == which), 12
        )
        for which in (True, False)
    )
    if others:
        yield f"{place}: these rows are trips: {trips or 'none'}. These are not: {others}."
    elif any(row.has("activity") for row in rows):
        yield f"{place}: every row is a trip, and these kinds of row limit nothing: {trips}."
    if CHARGE in kinds:
        yield f"{place}: charging is planned afresh, with --battery and --charger."
