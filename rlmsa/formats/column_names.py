"""The titles that planners give our columns."""

import re

from rlmsa.formats.days import weekdays_of
from rlmsa.formats.tables.cells import as_text, is_clock
from rlmsa.formats.tables.headers import Columns


def _ends(words: str, nouns: str) -> str:
    return " ".join(word + noun for word in words.split() for noun in nouns.split())


_PLACES = "stop stopname terminal terminus place point location station stopid"
# Where a table has several of a column's names, the earliest here is used.
_OTHER_NAMES = {
    "trip_id": "tripidscheduled trip tripno tripnumber tripnr journey journeyid journeyno "
    "journeynumber id fahrt fahrtnummer fahrtnr viaje course",
    "line": "route routeshortname routenumber routeno routenr linenumber lineno linenr linename "
    "routename routeid lineid servicenumber serviceno linie ligne linea lijn linha service",
    "from": f"origin {_ends('from origin start first departure', _PLACES)} orig von de desde "
    "origen van start departure depart departs",
    "to": f"destination {_ends('to destination end last arrival', _PLACES)} dest nach ziel vers "
    "hasta destino naar end finish arrival arrive arrives arrivee",
    "departure": "departuretime dep deptime depart departs departtime departing starttime leave "
    "leaves leavetime timefrom fromtime abfahrt ab salida vertrek partida start begin from",
    "arrival": "arrivaltime arr arrtime arrive arrives arrivetime arriving endtime finishtime "
    "timeto totime ankunft an arrivee llegada aankomst chegada end finish to",
    "min_rest": "minimumrest minlayover minimumlayover minrecovery",
    "next_trip": "nexttripid",
    "day": "days daytype serviceday servicedays operatingdays daysofoperation dayofweek calendar "
    "serviceid servicedate date tag verkehrstag service",
    "bus": "block blockid",
    "block": "blockid blockno blocknumber bus busid busno vehicle vehicleid umlauf",
    "minutes": "min mins deadhead deadheadminutes deadheadtime traveltime runningtime runtime "
    "duration time minuten minutos",
    "control_point": f"{_PLACES} depot",
    "buses": "vehicles count capacity spaces number",
    "depot": "depotname garage yard betriebshof name depotid",
    "vehicle_type": "vehicletypes bustype fahrzeugtyp",
    "date": "servicedate operatingdate operatingday serviceday day datum",
    "actual_departure": "actualtripstart actualdeparturetime actualstart actualstarttime actualdep "
    "departed departure",
    "actual_arrival": "actualtripend actualarrivaltime actualend actualendtime actualarr arrived "
    "arrival",
    "schedule_relationship": "status",
    "km": "distancekm lengthkm kilometres kilometers distance",
    "place": "charger site location depot name",
    "kw": "powerkw power",
    "plugs": "connectors chargers points",
    "battery_kwh": "battery capacitykwh batterycapacity",
    "kwh_per_km": "kwhkm consumption",
    "reserve_kwh": "reserve",
    "lat": "latitude",
    "lon": "longitude lng long",
}
_KINDS = {"from": "place", "to": "place", "departure": "time", "arrival": "time", "day": "day"}


def known_columns(required: tuple[str, ...], optional: tuple[str, ...] = ()) -> Columns:
    return Columns(required, optional, _OTHER_NAMES, _suited)


def _suited(cell: object, candidates: dict[str, int]) -> list[str] | None:
    kind = _kind(cell, candidates)
    return (
        None if kind is None else [name for name in candidates if _KINDS.get(name, "place") == kind]
    )


def _kind(cell: object, candidates: dict[str, int]) -> str | None:
    text = as_text(cell)
    if "day" in candidates:
        return "day" if not text.isdigit() and weekdays_of(text) else "place"
    if not text or text.isdigit():
        return None
    return "time" if is_clock(cell) or re.fullmatch(r"[\d\W]+", text) else "place"
