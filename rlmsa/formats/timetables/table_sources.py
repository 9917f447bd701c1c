"""Which files of a folder, or sheets of a workbook, hold the trips and each other table."""

from pathlib import Path
from typing import NamedTuple

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.headers import Columns, header_key
from rlmsa.formats.tables.sheets import SUFFIXES, Sheet, read_sheets
from rlmsa.formats.tables.table import Row, find_table, no_header, only_table
from rlmsa.formats.timetables.deadheads import DEADHEADS, deadhead_rows
from rlmsa.formats.timetables.fleet_columns import CHARGERS, DEPOTS, VEHICLES
from rlmsa.formats.timetables.trip_rows import TRIPS, find_trips
from rlmsa.problem.errors import InputError, some

FLEET = known_columns(("control_point", "buses"))
_NAMES = {
    "trips": ("trips", "trip", "timetable"),
    "deadheads": (
        "deadheads",
        "deadhead",
        "deadheadtimes",
        "deadheadmatrix",
        "deadruns",
        "emptyruns",
    ),
    "fleet": ("fleet",),
    "depots": ("depots", "depot", "garages"),
    "vehicles": ("vehicles", "vehicletypes"),
    "chargers": ("chargers", "charger", "chargingstations"),
}


class Tables(NamedTuple):
    trips: list[tuple[Sheet, list[Row]]]
    deadheads: list[Row]
    fleet: list[Row] | None
    depots: list[Row] | None
    vehicles: list[Row] | None
    chargers: list[Row] | None


def find_tables(path: Path, notes: list[str], encoding: str | None) -> Tables:
    """Every table that is not used is named in `notes`."""
    files = sorted(
        file
        for file in (path.iterdir() if path.is_dir() else ())
        if file.suffix.lower() in SUFFIXES
        and file.is_file()
        and not file.name.startswith((".", "~$"))
    )
    named = {role: _named_file(path, files, role) for role in _NAMES}
    others = [file for file in files if file not in named.values()]
    if (path / "summary.json").is_file() and not named["trips"]:
        saved = some(sorted(map(str, path.glob("*/timetable"))) or [path / "timetable"], 7)
        raise InputError(f"{path}: is a result. The timetable in it is {saved}.")
    sources = [named["trips"]] if named["trips"] else others if path.is_dir() else [path]
    if not sources:
        raise InputError(f"{path}: has neither trips.csv nor a GTFS feed.")
    sheets = [sheet for file in sources for sheet in read_sheets(file, notes, encoding)]
    titled = {
        role: [
            sheet for sheet in sheets if header_key(sheet.title) in _NAMES[role] and len(sheets) > 1
        ]
        for role in list(_NAMES)[1:]
    }
    rest = [sheet for sheet in sheets if not any(sheet in own for own in titled.values())]
    trips = [(sheet, rows) for sheet in rest if (rows := find_trips(sheet, notes)) is not None]
    if not trips:
        raise no_header(
            sources[0].name if len(sources) == 1 else str(path),
            rest,
            TRIPS,
            ", or stops with times under them",
        )
    if not any(rows for _, rows in trips):
        raise InputError(f"{trips[0][0].place}: has a header but no trips.")
    rest = [
        sheet for sheet in rest if not sheet.empty and all(sheet is not own for own, _ in trips)
    ]

    def table(role: str, columns: Columns) -> list[Row] | None:
        file, own = named[role], titled[role]
        if file is not None:
            rest.extend(own)
            own = read_sheets(file, notes, encoding)
        name = file.name if file else some(sheet.place for sheet in own)
        if own and role == "deadheads":
            return deadhead_rows(name, own, notes)
        # Other tables have such columns too, so these are known only by their names.
        if not own and role in ("depots", "vehicles", "chargers"):
            return None
        found = [find_table(sheet, columns, notes) for sheet in own or rest]
        rows = only_table(found, own or rest)
        if own and rows is None:
            raise no_header(name, own, columns)
        if own and not rows and role in ("fleet", "depots", "vehicles"):
            raise InputError(f"{name}: has a header but no rows.")
        if not own and rows is not None:
            notes.append(f"{rest.pop(found.index(rows)).place}: is read as the {role}.")
        return rows

    tables = Tables(
        trips,
        table("deadheads", DEADHEADS) or [],
        table("fleet", FLEET),
        table("depots", DEPOTS),
        table("vehicles", VEHICLES),
        table("chargers", CHARGERS),
    )
    if unused := [sheet.place for sheet in rest] + [
        file.name for file in others if file not in sources
    ]:
        notes.append(f"Not used: {'; '.join(unused)}.")
    return tables


def _named_file(folder: Path, files: list[Path], role: str) -> Path | None:
    for name in _NAMES[role]:
        found = [file for file in files if header_key(file.stem) == name]
        if len(found) > 1:
            raise InputError(f"{folder}: has both {found[0].name} and {found[1].name}. Keep one.")
        if found:
            return found[0]
    return None
