"""`rlmsa inspect`."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rlmsa.cli.options import Reader, reader_options
from rlmsa.cli.shared import sharing
from rlmsa.formats import blocks, breakdowns, consumption, delays, links
from rlmsa.formats.column_values import timetable_senses
from rlmsa.formats.gtfs.archive import is_feed
from rlmsa.formats.history import read_history
from rlmsa.formats.records import rows as records
from rlmsa.formats.tables.choices import choices, require_met
from rlmsa.formats.tables.headers import TITLED
from rlmsa.formats.tables.long_tables import long_table
from rlmsa.formats.timetables.deadheads import DEADHEADS, deadhead_file
from rlmsa.formats.timetables.fleet_columns import CHARGERS, DEPOTS, VEHICLES
from rlmsa.formats.timetables.table_sources import FLEET
from rlmsa.formats.timetables.trip_rows import TRIPS
from rlmsa.problem.clock import short_clock
from rlmsa.problem.errors import InputError, some, unknown
from rlmsa.problem.timetable import Timetable
from rlmsa.report.terminal import plain, print_table

_TABLES = {
    "trips": TRIPS,
    "history": records.COLUMNS,
    "deadheads": DEADHEADS,
    "blocks": blocks.COLUMNS,
    "chargers": CHARGERS,
    "vehicles": VEHICLES,
    "depots": DEPOTS,
    "fleet": FLEET,
    "links": links.COLUMNS,
    "delays": delays.COLUMNS,
    "breakdowns": breakdowns.COLUMNS,
    "consumption": consumption.COLUMNS,
}
_SHOWN = 3
_LONGEST_VALUE = 30


@sharing(reader=reader_options)
def inspect(
    file: Annotated[Path, Argument(help="Any table, or a timetable's folder, workbook or feed.")],
    table: Annotated[
        str | None,
        Option(metavar="KIND", help=f"One of {', '.join(_TABLES)}; by default the best fit."),
    ] = None,
    timetable: Annotated[
        Path | None, Option(help="The timetable whose trips, stops and lines the table may name.")
    ] = None,
    *,
    reader: Reader,
) -> None:
    """Show how each column is understood, and solve nothing."""
    reader.require_one_date()
    if table is not None and table not in _TABLES:
        raise unknown("table", table, _TABLES)
    file, known = file.expanduser(), reader.read(timetable).timetable if timetable else None
    is_whole = not file.is_file() or is_feed(file)
    kind = table or ("trips" if is_whole else _best_fit(file, known, reader))
    choices().seen.clear()
    try:
        notes = _read(file, kind, known, reader)
    finally:
        for place, columns in choices().seen.items():
            rows = [
                (
                    sample.title,
                    name or "not used",
                    ground,
                    some((text[:_LONGEST_VALUE] for text in sample.distinct[:_SHOWN]), _SHOWN),
                )
                for sample, name, ground in columns
                if sample.title
            ]
            title = place if is_whole else f"{place}, as a table of {kind}"
            print_table(title, ("column", "read as", "by", "values"), rows, text_columns=4)
    require_met()
    names = *_TABLES[kind].required, *_TABLES[kind].optional
    notes.append(f"For {kind}, --columns takes these names: {', '.join(names)}.")
    print(plain("\n".join(f"- {note}" for note in notes)))


def _best_fit(file: Path, known: Timetable | None, reader: Reader) -> str:
    """The kind that its name says, or else the one for which the most of its columns are used."""
    merits = {}
    for kind in _TABLES:
        choices().seen.clear()
        is_read = False
        with suppress(InputError):
            _read(file, kind, known, reader)
            is_read = True
        names = [name for own in choices().seen.values() for _, name, _ in own if name]
        is_whole = is_read or (bool(names) and not _TABLES[kind].missing(names))
        # A printed timetable and a matrix are read with no columns.
        is_named = kind.rstrip("s") in file.stem.lower()
        titled = sum(ground == TITLED for own in choices().seen.values() for *_, ground in own)
        fit = is_read and not names, len(names), titled
        merits[kind] = is_whole and is_named, is_whole, is_named, *fit
    return max(merits, key=merits.__getitem__)


def _read(file: Path, kind: str, known: Timetable | None, reader: Reader) -> list[str]:
    notes: list[str] = []
    if kind == "trips":
        return [*_about(reader.read(file).timetable)]
    if kind == "history" and known is not None:
        return [*read_history(known, file, encoding=reader.encoding).notes]
    if kind == "deadheads":
        deadhead_file(file, notes, reader.encoding)
        return notes
    columns = _TABLES[kind].sensing(**timetable_senses(known)) if known else _TABLES[kind]
    next(long_table(file, columns, notes, reader.encoding), None)
    if known is None and "trip_id" in columns.required:
        notes.append("With --timetable, columns are also known by its trip ids, stops and times.")
    return notes


def _about(timetable: Timetable) -> Iterator[str]:
    yield f"{timetable!r}."
    for trip in timetable.trips[:_SHOWN]:
        yield (
            f"Trip {trip.id} of line {trip.line} leaves {trip.origin} at "
            f"{short_clock(trip.departure)}, and reaches {trip.destination} at "
            f"{short_clock(trip.arrival)}."
        )
    yield from timetable.notes
