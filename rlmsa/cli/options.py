"""The options for reading a timetable, which the commands share."""

import datetime
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, BadParameter, Option

from rlmsa.cli.shared import sharing
from rlmsa.formats.gtfs.calendar import parse_date
from rlmsa.formats.gtfs.reader import Feed, FeedOptions
from rlmsa.formats.history import read_history
from rlmsa.formats.links import with_links
from rlmsa.formats.reading import read_source
from rlmsa.formats.tables.cells import CellError, as_number
from rlmsa.formats.tables.choices import choose
from rlmsa.formats.tables.units import KMH, KWH, KWH_PER_KM, METRES, MINUTES, SECONDS, Quantity
from rlmsa.formats.timetables.fleet_tables import DEFAULT_KWH_PER_KM, FleetOptions
from rlmsa.formats.timetables.own_blocks import Blocks
from rlmsa.formats.timetables.trip_rows import TableOptions
from rlmsa.problem.costs import PAID_HOURS, USUAL_LINK_PRICE, Costs
from rlmsa.problem.edits import annotate
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.history import History
from rlmsa.problem.rules import Rules
from rlmsa.problem.timetable import Timetable
from rlmsa.report.terminal import Bars

_WEIGHTS = (
    "bus",
    "deadhead_minute",
    "uncovered",
    "late_minute",
    "line_change",
    "layover_minute",
    "changed_link",
    "pull_out",
)
_OBJECTIVES = "cost", "buses", "hours"


def measured_in(quantity: Quantity | None, metavar: str | None = None) -> dict[str, Any]:
    """What an option needs to take a number with a unit, such as 15mph."""
    if quantity is None:
        return {"metavar": metavar}

    def parse(text: str) -> float:
        try:
            return float(text)
        except ValueError:
            pass
        try:
            return quantity.read(text)
        except CellError as error:
            raise BadParameter(str(error)) from None

    return {"parser": parse, "metavar": metavar or "NUMBER"}


IN_SECONDS = measured_in(SECONDS)
Seed = Annotated[
    int, Option(help="Equal seeds give equal results, unless a time limit ends the search.")
]
HistoryFile = Annotated[
    Path | None,
    Option(help="Actual times, by trip or by stop.", rich_help_panel="Real days"),
]
Robust = Annotated[
    bool,
    Option(
        "--robust", help="Count expected lateness in the plan's cost.", rich_help_panel="Real days"
    ),
]
MaxLate = Annotated[
    float, Option(help="Minutes that a trip may wait for a bus.", **measured_in(MINUTES))
]
LinksFile = Annotated[
    Path | None,
    Option(
        help="A table of from_trip, to_trip, rule: must or never.", rich_help_panel="Planning again"
    ),
]
ConsumptionOption = Annotated[
    str | None,
    Option(
        metavar="FACTOR|varied|FILE",
        help="What buses really use, over what was planned; 1 by default.",
        rich_help_panel="Electric buses",
    ),
]
ChargerOut = Annotated[
    list[str] | None,
    Option(
        metavar="PLACE,HH:MM-HH:MM",
        help="A charger that fails for this time. Repeatable.",
        rich_help_panel="Electric buses",
    ),
]


TimetablePath = Annotated[
    Path, Argument(help="A GTFS feed, a folder of tables, a workbook or a trips file.")
]


class Source(NamedTuple):
    timetable: Timetable
    own_blocks: Blocks | None
    feed: Feed | None
    encoding: str | None
    path: Path
    given_costs: Collection[str]

    def with_links(self, path: Path | None) -> "Source":
        if path is None:
            return self
        return self._replace(timetable=with_links(self.timetable, path, self.encoding))

    def with_usual_price(self) -> "Source":
        """For planning again, unless the user or a saved timetable has set one."""
        costs = self.timetable.costs
        if costs.changed_link or "changed_link" in self.given_costs:
            return self
        costs = replace(costs, changed_link=USUAL_LINK_PRICE)
        return self._replace(timetable=replace(self.timetable, costs=costs))

    def history(self, path: Path | None) -> History | None:
        with Bars().status(f"Reading {path}"):
            return (
                None if path is None else read_history(self.timetable, path, encoding=self.encoding)
            )


class Reader(NamedTuple):
    """How the options ask for a timetable to be read. `costs` has those that were given."""

    feed: FeedOptions
    tables: TableOptions
    fleet: FleetOptions
    rules: Rules
    deadheads: Path | None
    encoding: str | None
    costs: dict[str, Any]
    dates: tuple[datetime.date, ...]

    def require_one_date(self) -> None:
        if len(self.dates) > 1:
            raise InputError(
                "--date is given more than once, but only schedule takes several days."
            )

    def read(self, path: Path, date: datetime.date | None = None) -> Source:
        feed = self.feed if date is None else replace(self.feed, date=date)
        with Bars().status(f"Reading {path}"):
            read, blocks, source = read_source(
                path, feed, self.tables, self.fleet, self.rules, self.deadheads, self.encoding
            )
        priced = replace(read, costs=replace(read.costs, **self.costs))
        if priced.costs.currency and priced.costs.bus == Costs.bus:
            note = "--currency only names the unit. Give your own prices, such as --cost bus=300."
            priced = annotate(priced, note)
        return Source(priced, blocks, source, self.encoding, path.expanduser(), self.costs)


def _feed(text: str, unit: Quantity | None = None) -> Any:
    return Option(help=text, **measured_in(unit), rich_help_panel="GTFS")


def _tables(text: str, metavar: str) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Spreadsheets")


def _rule(text: str, metavar: str | None = None, unit: Quantity | None = None) -> Any:
    return Option(help=text, **measured_in(unit, metavar), rich_help_panel="Rules and costs")


def _fleet(text: str, metavar: str | None = None, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="Depots and vehicles")


def _battery(text: str, metavar: str | None = None, unit: Quantity | None = None) -> Any:
    return Option(help=text, **measured_in(unit, metavar), rich_help_panel="Electric buses")


def reader_options(
    *,
    date: Annotated[
        list[str] | None,
        _feed("YYYY-MM-DD; by default a typical busy weekday. schedule takes several."),
    ] = None,
    route: Annotated[list[str] | None, _feed("Only this route, by name or id. Repeatable.")] = None,
    agency: Annotated[
        list[str] | None, _feed("Only this agency, by name or id. Repeatable.")
    ] = None,
    merge_metres: Annotated[
        float, _feed("Terminals this close are one control point.", METRES)
    ] = FeedOptions.merge_metres,
    detour: Annotated[float, _feed("Road distance over the straight line.")] = FeedOptions.detour,
    speed: Annotated[float, _feed("Deadhead speed in km/h.", KMH)] = FeedOptions.speed_kmh,
    day: Annotated[
        list[str] | None,
        _tables("Which of a table's days; the busiest by default. Repeatable.", "DAY"),
    ] = None,
    day_starts: Annotated[
        str | None, _tables("Trips before this time run after midnight.", "HH:MM")
    ] = None,
    depot: Annotated[
        list[str] | None, _fleet("A feed's depot, by position. Repeatable.", "NAME=LAT,LON[,BUSES]")
    ] = None,
    depots: Annotated[
        Path | None, _fleet("A table of depot, buses, vehicle_type, lat, lon.")
    ] = None,
    vehicles: Annotated[
        Path | None, _fleet("A table of vehicle_type, buses, cost, and any battery.")
    ] = None,
    vehicle_line: Annotated[
        list[str] | None, _fleet("The type that a line needs. Repeatable.", "LINE=TYPE")
    ] = None,
    pool: Annotated[
        bool, _fleet("Let a feed's modes and operators share buses.", None, "--pool")
    ] = False,
    max_layover: Annotated[
        str | None, _fleet("The longest stand away from the depot; 60 by default.", "MINUTES|none")
    ] = None,
    battery: Annotated[
        float | None, _battery("Gives every bus a battery of this many kWh.", unit=KWH)
    ] = None,
    reserve: Annotated[
        str | None, _battery("The charge that no bus may go below; 0 by default.", "PERCENT%|KWH")
    ] = None,
    plug_minutes: Annotated[
        float | None,
        _battery("What each charging stop loses to plugging in; 0 by default.", unit=MINUTES),
    ] = None,
    kwh_per_km: Annotated[
        float | None,
        _battery(f"What every bus uses; {DEFAULT_KWH_PER_KM:g} by default.", unit=KWH_PER_KM),
    ] = None,
    charger: Annotated[
        list[str] | None, _battery("At a depot or a control point. Repeatable.", "PLACE=KW[,PLUGS]")
    ] = None,
    chargers: Annotated[Path | None, _battery("A table of place, kw, plugs, lat, lon.")] = None,
    charge_at_night: Annotated[
        bool,
        Option(
            "--charge-at-night",
            help="Every bus must be full again by its next pull-out.",
            rich_help_panel="Electric buses",
        ),
    ] = False,
    deadheads: Annotated[
        Path | None, _rule("Your own table of from, to, minutes, or a matrix.")
    ] = None,
    min_rest: Annotated[
        float | None, _rule("Minutes after each trip; 5 by default.", unit=MINUTES)
    ] = None,
    rest_line: Annotated[list[str] | None, _rule("Rest on one line.", "LINE=MINUTES")] = None,
    rest_point: Annotated[
        list[str] | None, _rule("Rest at one control point.", "POINT=MINUTES")
    ] = None,
    rest_trip: Annotated[list[str] | None, _rule("Rest after one trip.", "TRIP=MINUTES")] = None,
    max_deadhead: Annotated[
        float | None, _rule("The longest deadhead, in minutes.", unit=MINUTES)
    ] = None,
    objective: Annotated[
        str | None,
        _rule("Least cost, fewest buses first, or paid hours too.", "|".join(_OBJECTIVES)),
    ] = None,
    cost: Annotated[
        list[str] | None,
        _rule(f"Any of {', '.join(_WEIGHTS)}.", "NAME=WEIGHT"),
    ] = None,
    currency: Annotated[str | None, _rule("The unit of your costs, such as EUR.", "NAME")] = None,
    columns: Annotated[
        list[str] | None,
        _tables("Which column is which, in any table; unused= passes one over.", "OURS=THEIRS"),
    ] = None,
    encoding: Annotated[
        str | None, Option(help="For files that are not UTF-8, such as cp1251.")
    ] = None,
) -> Reader:
    choose(columns)
    dates = tuple(sorted({*map(parse_date, date or ())}))
    options = FeedOptions(
        dates[0] if dates else None,
        tuple(route or ()),
        tuple(agency or ()),
        merge_metres,
        detour,
        speed,
    )
    rests = (
        _pairs("--rest-line", rest_line, MINUTES.read),
        _pairs("--rest-point", rest_point, MINUTES.read),
        _pairs("--rest-trip", rest_trip, MINUTES.read),
    )
    rules = Rules(min_rest, *rests, max_deadhead, _layover(max_layover), charge_at_night)
    fleet = FleetOptions(
        depots,
        vehicles,
        tuple(depot or ()),
        _types(vehicle_line),
        pool,
        chargers,
        tuple(charger or ()),
        battery,
        kwh_per_km,
        reserve,
        plug_minutes,
    )
    changes: dict[str, Any] = dict(_pairs("--cost", cost, as_number))
    for name in changes.keys() - set(_WEIGHTS):
        raise unknown("cost", name, _WEIGHTS)
    if objective is not None:
        if objective not in _OBJECTIVES:
            raise unknown("objective", objective, _OBJECTIVES)
        changes["buses_first"] = objective == "buses"
    if objective == "hours":
        changes = PAID_HOURS | changes
    if currency is not None:
        changes["currency"] = currency.strip()
    tables = TableOptions(tuple(day or ()), day_starts)
    return Reader(options, tables, fleet, rules, deadheads, encoding, changes, dates)


@sharing(reader=reader_options)
def source_options(timetable: TimetablePath, reader: Reader) -> Source:
    reader.require_one_date()
    return reader.read(timetable)


def _pairs(flag: str, given: list[str] | None, parse: Callable[[str], float]) -> dict[str, float]:
    pairs: dict[str, float] = {}
    for text in given or ():
        name, _, value = text.rpartition("=")
        try:
            number = parse(value if name else "")
        except CellError:
            raise InputError(f"{flag} {text}: write a name, = and a number.") from None
        if pairs.setdefault(name, number) != number:
            raise InputError(
                f"{flag} gives {name} as both {pairs[name]:g} and {number:g}. Keep one."
            )
    return pairs


def _layover(text: str | None) -> float | str | None:
    try:
        return text if text is None or text.lower() == "none" else MINUTES.read(text)
    except CellError:
        raise InputError(f"--max-layover {text}: write a number of minutes, or none.") from None


def _types(given: list[str] | None) -> dict[str, str]:
    types: dict[str, str] = {}
    for text in given or ():
        line, _, name = (part.strip() for part in text.rpartition("="))
        if not (line and name):
            raise InputError(f"--vehicle-line {text}: write a line, = and a vehicle type.")
        types[line] = f"{types[line]} or {name}" if line in types else name
    return types
