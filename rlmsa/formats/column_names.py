"""The titles that planners give our columns."""

import re
from collections.abc import Mapping

from rlmsa.formats.column_values import PERIODS, SENSES
from rlmsa.formats.days import WEEKDAYS
from rlmsa.formats.tables.headers import Columns
from rlmsa.formats.tables.units import KM, KW, KWH, KWH_OR_SHARE, KWH_PER_KM, MINUTES, PERCENT


def _ends(words: str, nouns: str) -> str:
    return " ".join(word + noun for word in words.split() for noun in nouns.split())


def counts_of(nouns: str) -> str:
    """The titles for a number of these, given in the plural."""
    several = _ends("n nb num no noof nrof numberof max total available", nouns)
    counts = " ".join(f"{re.sub('(?<=s)es$|s$', '', noun)}count" for noun in nouns.split())
    return f"{nouns} {several} {counts} count quantity qty anzahl"


def _seen_at(words: str, end: str) -> str:
    """The titles for the stop at one end of a run. The word for that end alone is the plan's."""
    stops = _ends(words, "stopseen stop stopname stopid stopcode timepoint")
    return f"{_ends(_ACTUAL, f'{stops} {end}')} {stops}"


_PLACES = "stop stopname terminal terminus place point location station stopid"
_ENDS = f"{_PLACES} name"
_PLANNED = "scheduled schedule sched sch planned plan aimed nominal nom"
_ACTUAL = "actual observed recorded measured real act obs avl"
_LEAVING = "tripstart departuretime departure starttime start deptime dep"
_COMING = "tripend arrivaltime arrival endtime end arrtime arr"
_AT_A_STOP = "time stoptime"
# Where a table has several of a column's names, the earliest here is used.
_OTHER_NAMES = {
    "trip_id": "tripidscheduled trip tripno tripnumber tripnr journey journeyid journeyno "
    "journeynumber id fahrt fahrtnummer fahrtnr viaje course servicejourneyid fahrtid",
    "line": "route routeshortname routenumber routeno routenr linenumber lineno linenr linename "
    "routename routeid lineid servicenumber serviceno linie ligne linea lijn linha service "
    "routecode lineref",
    "from": f"origin {_ends('from origin start first departure', _ENDS)} orig von de desde "
    "origen van start departure depart departs",
    "to": f"destination {_ends('to destination end last arrival', _ENDS)} dest nach ziel vers "
    "hasta destino naar end finish arrival arrive arrives arrivee",
    "departure": f"{_ends(_PLANNED, _LEAVING)} "
    "departuretime dep deptime depart departs departtime departing starttime leave "
    "leaves leavetime timefrom fromtime abfahrt ab salida vertrek partida start begin from",
    "arrival": f"{_ends(_PLANNED, _COMING)} "
    "arrivaltime arr arrtime arrive arrives arrivetime arriving endtime finishtime "
    "timeto totime ankunft an arrivee llegada aankomst chegada end finish to",
    "min_rest": "minimumrest minlayover minimumlayover minrecovery",
    "running_time": "runtime traveltime triptime journeytime duration tripduration fahrzeit",
    "activity": "kind triptype activitytype eventtype event type category fahrtart",
    "pull_out": "pullouttime leavedepot leavesdepot leavegarage depotout garageout ausfahrt",
    "pull_in": "pullintime pullback arrivedepot arrivesdepot arrivegarage depotin garagein "
    "einfahrt",
    "next_trip": "nexttripid",
    "day": "days daytype serviceday servicedays operatingdays daysofoperation dayofweek calendar "
    "serviceid servicedate date tag verkehrstag service",
    "bus": "block blockid",
    "block": "blockid blockno blocknumber bus busid busno vehicle vehicleid umlauf",
    "minutes": "min mins deadhead deadheadminutes deadheadtime traveltime runningtime runtime "
    "duration time minuten minutos",
    "control_point": f"{_PLACES} depot",
    "buses": f"{counts_of('buses vehicles')} capacity spaces number",
    "extra_minutes": "extra delay extratime",
    "depot": "depotname garage yard betriebshof name depotid",
    "vehicle_type": "vehicletypes bustype fahrzeugtyp",
    "date": "servicedate operatingdate operatingday serviceday dayofservice operationdate opddate "
    "betriebsdatum betriebstag scheduleddate date day datum",
    "actual_departure": f"{_ends(_ACTUAL, _LEAVING)} {_ends(_LEAVING, _ACTUAL)} "
    f"{_ends(_ACTUAL, 'timedep timedeparture')} servicedeparturetime istabfahrt istabvon departed "
    "departuretime departure leavetime starttime",
    "actual_arrival": f"{_ends(_ACTUAL, _COMING)} {_ends(_COMING, _ACTUAL)} "
    f"{_ends(_ACTUAL, 'timearr timearrival')} servicearrivaltime istankunft istannach istannach1 "
    "arrived arrivaltime arrival arrivetime endtime",
    "actual_time": f"{_ACTUAL} {_ends(_ACTUAL, _AT_A_STOP)} {_ends(_AT_A_STOP, _ACTUAL)}",
    "planned_start": f"{_ends(_PLANNED, 'tripstart starttime start')} tripstarttime starttime",
    "planned_departure": f"{_ends(_PLANNED, 'departuretime departure deptime dep time')} "
    f"{_ends('departure departuretime', _PLANNED)} sollabfahrt {_PLANNED} "
    f"{_ends(_PLANNED, 'timedep stoptime')} {_ends(_AT_A_STOP, _PLANNED)} sollabvon",
    "planned_arrival": f"{_ends(_PLANNED, _COMING)} {_ends(_COMING, _PLANNED)} sollankunft "
    f"{_ends(_PLANNED, 'timearr')} sollannach",
    "performed_id": "tripidperformed halftripid runid eventnotrip",
    "sequence": "scheduledstopsequence stopsequence tripstopsequence stopseq seq stoporder "
    "timepointorder segmentsequence stopsequencenr stopsequenceno sequencenr sequenceno "
    "sequencenumber progrnumber seqvon",
    "stop": "stopname stopid timepoint timepointid fromstop fromstopid from origin stopcode "
    "stoppointid stoppointref",
    "start_stop": _seen_at("first start", "origin"),
    "end_stop": _seen_at("last end final to", "destination"),
    "calendar_date": "calendarday kalendertag kalenderdatum",
    "schedule_relationship": "status",
    "in_service": "isinservice revenue isrevenue revenueservice",
    "is_deadhead": "deadhead isempty nonrevenue",
    **{day: f"{day[:3]} {day[:2]} {day[:4]} {day[:5]}" for day in WEEKDAYS},
    "km": "distancekm lengthkm kilometres kilometers distance length dist tripdistance triplength "
    "deadheaddistance deadheadkm deadheadmiles entfernung",
    "place": "charger site location depot name",
    "kw": "powerkw power chargingpower chargerpower ratedpower maxpower rating output leistung",
    "plugs": counts_of("plugs connectors chargers points outlets sockets ports dispensers"),
    "battery_kwh": "battery capacitykwh batterycapacity batterysize usablebattery usablekwh "
    "usablebatterycapacity batteryusable usablecapacity usableenergy kwh",
    "kwh_per_km": "kwhkm consumption energyuse energyconsumption efficiency verbrauch",
    "reserve_kwh": "reserve batteryreserve minsoc minimumsoc socmin mincharge minimumcharge",
    "max_kw": "maxpower maxchargingpower maxchargepower chargingpower chargepower chargerate",
    "slow_above_percent": "slowabove",
    "slow_kw": "slowpower",
    "lat": "latitude",
    "lon": "longitude lng long",
}
_QUANTITIES = {
    **dict.fromkeys(("minutes", *PERIODS), MINUTES),
    "min_rest": MINUTES,
    "extra_minutes": MINUTES,
    "running_time": MINUTES,
    "km": KM,
    "battery_kwh": KWH,
    "kwh_per_km": KWH_PER_KM,
    "reserve_kwh": KWH_OR_SHARE,
    "kw": KW,
    "max_kw": KW,
    "slow_kw": KW,
    "slow_above_percent": PERCENT,
}
_FIRST = "from|orig|start|begin|first|dep|leav|lv|^von|^ab"
_LAST = "^to|to$|dest|end|last|final|arr|nach|^an"
_A_STOP = "(stop|point|station|terminal|seen)"
_ID = "(id|no|nr|num|number|code|key|ref|abbr\\w*|name)$"
_OF_A_PERIOD = r"peak|rush|base|^[ap]m|midday|eve|night|early|late|morning|noon"
_OF_A_PERIOD += r"|^[hns]vz|spits|pointe|^\d{3,8}$|(min\D*|time|zeit)\d+$"
_HINTS = {
    **dict.fromkeys(("from", "departure", "from_trip"), _FIRST),
    **dict.fromkeys(("to", "arrival", "to_trip"), _LAST),
    "actual_departure": f"{_FIRST}|close|left|exit|out$",
    "actual_arrival": f"{_LAST}|open|reach|enter|[^g]in$",
    "activity": "^(jny|trip|journey|run|row|record|leg|move\\w*)(type|kind|cat)|^usage|activity",
    **dict.fromkeys(PERIODS, f"^(?!.*((?<!pea)km|mile|dist)).*({_OF_A_PERIOD})"),
    **{day: f"^{day[0]}$|^{day[:3]}.*hol" for day in WEEKDAYS},
    "weekdays": "^w(ee)?kd|^mf$|^mon?(to)?fri?$",
    "trip_id": f"^(gtfs)?(trip|journey){_ID}",
    "line": f"^(gtfs)?(line|route){_ID}",
    "block": f"^(block|blk|umlauf){_ID}",
    "sequence": "seq|stoporder",
    "start_stop": f"^(?!.*(sched|plan)).*(first|start|from|orig)\\w*{_A_STOP}",
    "end_stop": f"^(?!.*(sched|plan)).*(last|end|final|^to)\\w*{_A_STOP}",
    "lat": "^(pos|point|coord)?y(coord\\w*)?$|lat(itude)?(deg\\w*)?$",
    "lon": "^(pos|point|coord)?x(coord\\w*)?$|(lng|lon|long|longitude)(deg\\w*)?$",
}


def known_columns(
    required: tuple[str, ...],
    optional: tuple[str, ...] = (),
    *,
    own_names: Mapping[str, str] | None = None,
    limits: Mapping[str, str] | None = None,
    stand_ins: Mapping[str, tuple[str, ...]] | None = None,
    decisive: tuple[str, ...] = (),
) -> Columns:
    """`own_names` take the place of the usual ones, where those mean something else."""
    quantities = {name: _QUANTITIES[name] for name in (*required, *optional) if name in _QUANTITIES}
    names = {**_OTHER_NAMES, **(own_names or {})}
    columns = Columns(
        required, optional, names, {}, _HINTS, quantities, limits or {}, stand_ins or {}, decisive
    )
    return columns.sensing(**SENSES)
