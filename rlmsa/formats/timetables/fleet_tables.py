"""The depots, the vehicle types and the chargers, from their tables and from their short forms."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from rlmsa.formats.point_names import fold
from rlmsa.formats.tables.cells import CellError, as_number, as_text
from rlmsa.formats.tables.headers import Columns
from rlmsa.formats.tables.table import Row, read_table, refuse_totals
from rlmsa.formats.tables.units import KW, KWH_OR_SHARE, PERCENT, split_unit
from rlmsa.formats.timetables.fleet_columns import CHARGERS, DEPOTS, VEHICLES
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import BATTERY_FIELDS, UNLIMITED, Charger, Depot, FleetError, VehicleType
from rlmsa.problem.rules import by_line
from rlmsa.problem.timetable import Timetable, equip, lose_to_plugging_in

T = TypeVar("T")

DEFAULT_KWH_PER_KM = 1.3
_NUMBER = r"\s*([-+]?\d+(?:\.\d*)?)\s*"
_SHORT_DEPOT = re.compile(rf"(.*\S)\s*={_NUMBER},{_NUMBER}(?:,\s*(\d+)\s*)?")
_SHORT_CHARGER = re.compile(r"(?i)(.*\S)\s*=\s*([-+]?\d[\d.]*\s*[a-z]*)\s*(?:,\s*(\d+)\s*)?")


@dataclass(frozen=True)
class FleetOptions:
    """Tables that take the place of a timetable's own, and the short forms that add to them."""

    depots: str | Path | None = None
    vehicles: str | Path | None = None
    sites: Sequence[str] = ()
    vehicle_by_line: Mapping[str, str] = field(default_factory=dict)
    pool: bool = False
    chargers: str | Path | None = None
    charger: Sequence[str] = ()
    battery: float | None = None
    kwh_per_km: float | None = None
    reserve: float | str | None = None
    plug_minutes: float | None = None


class FleetTables:
    """What was read, and where each part of it came from."""

    def __init__(
        self,
        options: FleetOptions,
        notes: list[str],
        encoding: str | None,
        depots: list[Row] | None = None,
        vehicles: list[Row] | None = None,
        chargers: list[Row] | None = None,
    ) -> None:
        self.options, self.notes, self.chargers = options, notes, list[Charger]()
        self.depots, self.vehicles = list[Depot](), list[VehicleType]()
        self.positions: dict[str, tuple[float, float]] = {}
        self.rows: dict[Depot | VehicleType | Charger | str, Row] = {}
        self._spellings: dict[str, str] = {}
        if options.vehicles is not None:
            vehicles = _filled(Path(options.vehicles), VEHICLES, notes, encoding)
        if options.depots is not None:
            depots = _filled(Path(options.depots), DEPOTS, notes, encoding)
        refuse_totals(vehicles or (), "vehicle_type")
        refuse_totals(depots or (), "depot")
        for row in vehicles or ():
            self._add_vehicle(row)
        for row in [*(depots or ()), *map(_short_depot, options.sites)]:
            self._add_depot(row)
        if options.chargers is not None:
            chargers = _filled(Path(options.chargers), CHARGERS, notes, encoding)
        if self.electric:
            refuse_totals(chargers or (), "place")
            for row in [*(chargers or ()), *map(_short_charger, options.charger)]:
                self._add_charger(row)
        elif (
            options.chargers
            or options.charger
            or {options.kwh_per_km, options.reserve, options.plug_minutes} != {None}
        ):
            raise InputError(
                "chargers, a consumption and a reserve need a battery. Give --battery in kWh, "
                "or a vehicles table with battery_kwh."
            )
        elif chargers:
            notes.append("No vehicle type has a battery, so the chargers are not used.")

    @property
    def electric(self) -> bool:
        return self.options.battery is not None or any(one.battery_kwh for one in self.vehicles)

    def with_battery(self, timetable: Timetable) -> Timetable:
        """Gives every type the battery, the consumption and the reserve of the options."""
        battery, consumption, kinds = self.options.battery, self.options.kwh_per_km, []
        timetable = lose_to_plugging_in(timetable, self.options.plug_minutes)
        if battery is None and consumption is None and self.options.reserve is None:
            return timetable
        for kind in timetable.vehicles or [VehicleType("electric")]:
            own = kind.kwh_per_km or DEFAULT_KWH_PER_KM if consumption is None else consumption
            size = kind.battery_kwh if battery is None else battery
            reserve = kind.reserve_kwh
            if size and self.options.reserve is not None:
                given = Row(
                    f"--reserve {self.options.reserve}", 0, {"reserve": self.options.reserve}
                )
                reserve = given.read("reserve", partial(_as_reserve, battery_kwh=size))
            kinds.append(replace(kind, battery_kwh=size, kwh_per_km=own, reserve_kwh=reserve))
            if size and consumption is None and kind.kwh_per_km is None:
                self.notes.append(
                    f"A bus of type {kind.name} is taken to use {own:g} kWh a km; "
                    "--kwh-per-km changes that."
                )
        return equip(timetable, timetable.depots, kinds, timetable.vehicle_types)

    def types(self, cell: object) -> tuple[str, ...]:
        """The types in `standard or articulated`, each as it was first spelt."""
        names = filter(None, re.split(r"(?i)\s+or\s+", as_text(cell)))
        return tuple(dict.fromkeys(self._spellings.setdefault(fold(name), name) for name in names))

    def respell(self, spell: Callable[[str], str]) -> None:
        """Gives the depots and chargers their names as places."""
        for at, depot in enumerate(self.depots):
            self.depots[at] = replace(depot, name=spell(depot.name))
            self.rows[self.depots[at]] = self.rows[depot]
        for at, charger in enumerate(self.chargers):
            self.chargers[at] = replace(charger, place=spell(charger.place))
            self.rows[self.chargers[at]] = self.rows[charger]
        self.positions = {spell(name): position for name, position in self.positions.items()}

    def types_by_line(self, timetable: Timetable) -> dict[str, tuple[str, ...]]:
        """The types of the trips whose line the options give one."""
        wanted = {
            line: self.types(names)
            for line, names in by_line(self.options.vehicle_by_line, timetable.lines).items()
        }
        given = {trip.id: trip.line for trip in timetable.trips if trip.line in wanted}
        sources = {line: Row(f"the type for line {line}", 0, {}) for line in wanted}
        for trip, line in given.items():
            self.rows[trip] = sources[line]
        return {trip: wanted[line] for trip, line in given.items()}

    @contextmanager
    def doing_without_distances(self) -> Iterator[None]:
        """Only batteries need distances, so for diesels a fault in them is a note."""
        try:
            yield
        except InputError as error:
            if self.electric:
                raise
            self.notes.append(f"No distances are reported or saved: {error}")

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        try:
            yield
        except FleetError as error:
            about = error.about
            if isinstance(about, Depot) and about not in self.depots:
                about = next(depot for depot in self.depots if depot.name == error.about.name)  # type: ignore[union-attr]
            if about not in self.rows:
                raise
            raise self.rows[about].error(str(error)) from None

    def _add_vehicle(self, row: Row) -> None:
        cost = row.read("cost", as_number) if row.has("cost") else None
        if cost is not None and not 0.001 <= cost <= 1e6:
            raise row.error(f"cost must be from 0.001 to a million, or empty, not {cost:g}.")
        given = {
            name: row.read(name, VEHICLES.quantities[name].read)
            for name in BATTERY_FIELDS
            if row.has(name)
        }
        size = self.options.battery or given.get("battery_kwh")
        if (
            "kwh_per_km" in given
            and not size
            and row.passed_over
            and "battery_kwh" not in row.cells
        ):
            raise row.error("has a consumption, but no column battery_kwh.")
        if "kwh_per_km" in given and not size:
            self.notes.append(f"{row.file}, row {row.number}: has no battery, so it is a diesel.")
        if "reserve_kwh" in given:
            given["reserve_kwh"] = self._reserve(row, size or 0)
        if 0 < given.get("slow_above_percent", 0) < 1:
            # A workbook keeps 80% as 0.8.
            given["slow_above_percent"] *= 100
        battery = map(given.get, BATTERY_FIELDS)
        self.vehicles.append(
            _made(row, VehicleType, self._one_type(row), _buses(row), cost, *battery)
        )
        self.rows[self.vehicles[-1]] = row

    def _reserve(self, row: Row, battery_kwh: float) -> float:
        digits, unit = split_unit(row.cells["reserve_kwh"])
        kwh = row.read("reserve_kwh", partial(_as_reserve, battery_kwh=battery_kwh))
        if kwh and (PERCENT.knows(unit) or "reserve_kwh" not in row.with_units):
            # A workbook keeps 20% as 0.2.
            if 0 < (number := as_number(digits)) < 1:
                kwh = number * battery_kwh
            self.notes.append(
                f"{row.file}, row {row.number}: a reserve of {row.text('reserve_kwh')} is taken to "
                f"be {kwh:g} kWh."
            )
        return kwh

    def add_site(self, name: str, lat: float, lon: float) -> None:
        self._add_depot(Row(f"the depot {name}", 0, {"depot": name, "lat": lat, "lon": lon}))

    def _add_depot(self, row: Row) -> None:
        name = row.text("depot")
        name = next((one.name for one in self.depots if fold(one.name) == fold(name)), name)
        kind = self._one_type(row) if row.has("vehicle_type") else ""
        self.depots.append(Depot(name, _buses(row), kind))
        self.rows[self.depots[-1]] = row
        self._place(name, row)

    def _add_charger(self, row: Row) -> None:
        name = row.text("place")
        name = next((one.name for one in self.depots if fold(one.name) == fold(name)), name)
        plugs = whole_buses(row, "plugs") if row.has("plugs") else None
        self.chargers.append(_made(row, Charger, name, row.read("kw", KW.read), plugs))
        self.rows[self.chargers[-1]] = row
        self._place(name, row)

    def _place(self, name: str, row: Row) -> None:
        if row.has("lat") or row.has("lon"):
            position = row.read("lat", _degrees), row.read("lon", _degrees)
            if abs(position[0]) > 90 or abs(position[1]) > 180:
                raise row.error(
                    "lat must be within 90 degrees, and lon within 180. Are they swapped?"
                )
            if self.positions.setdefault(name, position) != position:
                raise row.error(f"an earlier row puts {name} elsewhere. Keep one position.")

    def _one_type(self, row: Row) -> str:
        if len(names := self.types(row.text("vehicle_type"))) > 1:
            raise row.error("vehicle_type names several types. Give each a row of its own.")
        return names[0]


def whole_buses(row: Row, column: str = "buses") -> int:
    buses = row.read(column, as_number)
    if not (0 <= buses <= UNLIMITED and buses.is_integer()):
        raise row.error(f"{column} must be a whole number from 0 to a million, not {buses:g}.")
    return int(buses)


def _made(row: Row, kind: Callable[..., T], *values: object) -> T:
    try:
        return kind(*values)
    except InputError as error:
        raise row.error(str(error)) from None


def _as_reserve(cell: object, battery_kwh: float) -> float:
    return KWH_OR_SHARE.read(cell) * (battery_kwh if PERCENT.knows(split_unit(cell)[1]) else 1)


def _buses(row: Row) -> int | None:
    return whole_buses(row) if row.has("buses") else None


def _degrees(cell: object) -> float:
    # No angle is in the thousands, so a comma in one is a decimal comma.
    try:
        return as_number(as_text(cell).replace(",", "."))
    except CellError:
        raise CellError(f"{as_text(cell)!r} is not in decimal degrees, such as 44.25.") from None


def _filled(path: Path, columns: Columns, notes: list[str], encoding: str | None) -> list[Row]:
    if not (rows := read_table(path.expanduser(), columns, notes, encoding)):
        raise InputError(f"{path.name}: has a header but no rows.")
    return rows


def _short_depot(text: str) -> Row:
    if (match := _SHORT_DEPOT.fullmatch(text)) is None:
        raise InputError(f'--depot {text}: write "Name=lat,lon" or "Name=lat,lon,buses".')
    cells = dict(zip(("depot", "lat", "lon", "buses"), match.groups(), strict=True))
    return Row(f"--depot {text}", 0, dict(cells))


def _short_charger(text: str) -> Row:
    if (match := _SHORT_CHARGER.fullmatch(text)) is None:
        raise InputError(f'--charger {text}: write "Place=kw" or "Place=kw,plugs".')
    return Row(
        f"--charger {text}", 0, dict(zip(("place", "kw", "plugs"), match.groups(), strict=True))
    )
