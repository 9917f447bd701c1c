"""The columns of the depots, the vehicle types and the chargers."""

from rlmsa.formats.column_names import counts_of, known_columns
from rlmsa.problem.fleet import BATTERY_FIELDS

# These words show that a title limits no plan, as in Seating capacity or Battery supplier.
_HARMLESS = "^(?!.*(passenger|seat|standing|door|wheel|price|cost|supplier|maker|manufact|name)).*"
_COUNT = "^(number|no|nr|n|total)$|count$|quantit|qty|anzahl"


def _like(pattern: str) -> str:
    return f"{_HARMLESS}({pattern})"


DEPOTS = known_columns(
    ("depot",),
    ("buses", "vehicle_type", "lat", "lon"),
    own_names={"buses": f"{counts_of('buses vehicles spaces')} capacity buscapacity"},
    limits={
        "a charger": _like("charg|plug|kw|power"),
        "buses": _like(f"{_COUNT}|capacit|space|parking|buses|vehicles|limit|max"),
    },
)
VEHICLES = known_columns(
    ("vehicle_type",),
    ("buses", "cost", *BATTERY_FIELDS),
    own_names={
        "vehicle_type": "vehicletypes bustype fahrzeugtyp type model busmodel vehiclemodel name",
        "buses": f"{counts_of('buses vehicles')} available fleetsize",
    },
    limits={
        "reserve_kwh": _like("reserve|soc$|^soc|stateofcharge|depthofdis|min.*charge"),
        "kwh_per_km": _like("consum|energyuse|efficien|verbrauch|wh(per)?(100)?(km|mi)"),
        "max_kw": _like("charg.*(power|rate|kw$)|max.*(power|kw$)"),
        "battery_kwh": _like("batter|kwh|energy|range|usable|akku"),
        "buses": _like(f"{_COUNT}|^capacity$|availab|fleet(size)?$|buses|vehicles"),
    },
)
CHARGERS = known_columns(
    ("place", "kw"),
    ("plugs", "lat", "lon"),
    limits={
        "plugs": _like(
            f"{_COUNT}|^capacity$|(plug|connector|charger|point|outlet|socket|port|dispenser|bay|"
            "unit|stall|slot|pantograph|buse)s"
        ),
        "a limit on a site's power or hours": _like("grid|total|limit|open|availab"),
    },
)
