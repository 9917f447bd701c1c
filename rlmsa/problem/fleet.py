"""Depots, vehicle types and chargers, and the subfleets that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rlmsa.problem.costs import Costs
from rlmsa.problem.errors import InputError, require_number, require_whole, unknown

Array = np.ndarray[Any, Any]

UNLIMITED = 10**6
NOWHERE = -1
_RANGES = {
    "battery_kwh": (1, 5000),
    "kwh_per_km": (0.01, 20),
    "reserve_kwh": (0, 5000),
    "max_kw": (1, 5000),
    "slow_above_percent": (1, 100),
    "slow_kw": (1, 5000),
    "kw": (1, 5000),
}
BATTERY_FIELDS = tuple(_RANGES)[:-1]


@dataclass(frozen=True)
class Depot:
    """Room for this many buses, or None for any number: of one type, or else of all together.

    A depot that is given only with types holds no others.
    """

    name: str
    buses: int | None = None
    vehicle_type: str = ""

    def __post_init__(self) -> None:
        if self.buses is not None:
            require_whole(f"the buses of depot {self.name}", self.buses, 0, UNLIMITED)


@dataclass(frozen=True)
class VehicleType:
    """How many there are, or None for any number, and what one costs in place of `Costs.bus`.

    A type with a battery never falls below `reserve_kwh`. It charges at up to `max_kw`, and at up
    to `slow_kw` above `slow_above_percent` of the battery.
    """

    name: str
    buses: int | None = None
    cost: float | None = None
    battery_kwh: float | None = None
    kwh_per_km: float | None = None
    reserve_kwh: float | None = None
    max_kw: float | None = None
    slow_above_percent: float | None = None
    slow_kw: float | None = None

    def __post_init__(self) -> None:
        if self.buses is not None:
            require_whole(f"the buses of type {self.name}", self.buses, 0, UNLIMITED)
        if self.cost is not None:
            require_number(f"the cost of type {self.name}", self.cost, 0.001, 1e6)
        for name in BATTERY_FIELDS:
            if (value := getattr(self, name)) is not None:
                _require_electric(name, value, f"type {self.name}")
        if self.battery_kwh is None:
            return
        if self.kwh_per_km is None:
            raise InputError(
                f"type {self.name} has a battery but no kwh_per_km. Give one, such as 1.3."
            )
        if self.usable_kwh <= 0:
            raise InputError(
                f"type {self.name} keeps {self.reserve_kwh:g} kWh in reserve, which leaves nothing "
                f"of its battery of {self.battery_kwh:g}. Give the reserve in kWh, "
                "below the battery."
            )
        if (self.slow_kw is None) != (self.slow_above_percent is None):
            raise InputError(
                f"type {self.name} needs both slow_above_percent and slow_kw, or neither."
            )

    @property
    def usable_kwh(self) -> float:
        return (self.battery_kwh or 0) - (self.reserve_kwh or 0)


@dataclass(frozen=True)
class Charger:
    """At a depot, a control point or a place of its own. `plugs` is None for any number."""

    place: str
    kw: float
    plugs: int | None = None

    def __post_init__(self) -> None:
        _require_electric("kw", self.kw, f"the charger at {self.place}")
        if self.plugs is not None:
            require_whole(f"the plugs at {self.place}", self.plugs, 0, UNLIMITED)


def bay_name(charger: Charger) -> str:
    """For the faster plugs of a place that has several kinds."""
    return f"{charger.place} ({charger.kw:g} kW)"


def chargers_at(chargers: Sequence[Charger], place: str) -> list[Charger]:
    """Those of its bays too."""
    return [one for one in chargers if one.place in (place, bay_name(replace(one, place=place)))]


def _require_electric(name: str, value: float, owner: str) -> None:
    least, most = _RANGES[name]
    if "kw" in name and isinstance(value, int | float) and value > most and value / 1000 <= most:
        unit = "watt-hours" if "kwh" in name else "watts"
        raise InputError(
            f"{name} of {owner} is {value:,.10g}, which looks like {unit}. Write {value / 1000:g}."
        )
    require_number(f"{name} of {owner}", value, least, most)


class FleetError(InputError):
    """`about` is the depot, type, charger or trip id at fault, for a reader to name its row."""

    def __init__(self, message: str, about: Depot | VehicleType | Charger | str = "") -> None:
        super().__init__(message)
        self.about = about


class Subfleets(NamedTuple):
    """Buses that are all alike: those of one type at one depot. Either name may be empty.

    `home` is the depot's number among the points, or NOWHERE, and `allowed[subfleet, trip]` says
    whether the type may run the trip. Each of `limits` holds the subfleets of its row of `counts`
    to `most` buses together. A bus's `cost` includes that of its first pull-out.
    """

    depots: tuple[str, ...]
    types: tuple[str, ...]
    home: Array
    cost: Array
    allowed: Array
    limits: tuple[Depot | VehicleType, ...]
    counts: Array
    most: Array

    def room(self, used: Array | None = None) -> Array:
        """The further buses that each subfleet could have, if no other took any."""
        left = self.most if used is None else self.most - self.counts @ used
        return np.where(self.counts, left[:, None], UNLIMITED).min(axis=0, initial=UNLIMITED)

    def number(self, depot: str, vehicle_type: str) -> int:
        return [*zip(self.depots, self.types, strict=True)].index((depot, vehicle_type))


def checked_types(
    depots: Sequence[Depot], vehicles: Sequence[VehicleType], wanted: Mapping[str, Sequence[str]]
) -> Sequence[VehicleType]:
    """The types that are listed, or if none is, those that depots hold or trips want."""
    named: list[tuple[Depot | str, str]] = [
        (trip, name) for trip, own in wanted.items() for name in own
    ]
    held = [(depot, depot.vehicle_type) for depot in depots if depot.vehicle_type]
    vehicles = vehicles or [*map(VehicleType, sorted({name for _, name in (*named, *held)}))]
    known = [kind.name for kind in vehicles]
    for about, name in (*named, *held):
        if name not in known:
            raise FleetError(str(unknown("vehicle type", name, known)), about)
    for at, kind in enumerate(vehicles):
        if kind.name in known[:at]:
            raise FleetError(f"vehicle type {kind.name} is listed twice. Keep one.", kind)
    rows = [(depot.name, depot.vehicle_type) for depot in depots]
    for at, depot in enumerate(depots):
        if rows[at] in rows[:at]:
            raise FleetError(f"depot {depot.name} is listed twice. Keep one for each type.", depot)
    return vehicles


def make_subfleets(
    depots: Sequence[Depot],
    vehicles: Sequence[VehicleType],
    wanted: Sequence[Sequence[str]],
    point_index: Mapping[str, int],
    costs: Costs,
) -> Subfleets:
    """`wanted` has each trip's types, of which none means any."""
    kinds = vehicles or [VehicleType("")]
    pairs = [
        *dict.fromkeys(
            (depot.name, kind)
            for depot in depots or [Depot("")]
            for kind in kinds
            if depot.vehicle_type in ("", kind.name)
        )
    ]
    names, types = tuple(name for name, _ in pairs), tuple(kind.name for _, kind in pairs)
    listed: list[Depot | VehicleType] = [*depots, *vehicles]
    limits = tuple(one for one in listed if one.buses is not None)
    counts = [
        one == kind
        if isinstance(one, VehicleType)
        else one.name == name and one.vehicle_type in ("", kind.name)
        for one in limits
        for name, kind in pairs
    ]
    runs = {kind.name: [not own or kind.name in own for own in wanted] for kind in kinds}
    first_pull_out = costs.pull_out if depots else 0
    made = Subfleets(
        names,
        types,
        np.array([point_index[name] if depots else NOWHERE for name in names]),
        np.array([kind.cost or costs.bus for _, kind in pairs], float) + first_pull_out,
        np.array([runs[name] for name in types], bool),
        limits,
        np.array(counts, bool).reshape(len(limits), len(pairs)),
        np.array([one.buses for one in limits], np.int64),
    )
    return made._replace(allowed=made.allowed & (made.room() > 0)[:, None])


def require_depot_runs(depot: Depot, pull_outs: Array, pull_ins: Array) -> None:
    """The arrays have, by trip, the seconds from the depot and back to it."""
    for runs, lacks in (
        (pull_outs, "from it to where a trip starts"),
        (pull_ins, "to it from where a trip ends"),
    ):
        if (runs < 0).all():
            raise FleetError(
                f"depot {depot.name} has no run {lacks}. Give its runs, both ways, among the "
                "deadheads, and check --max-deadhead.",
                depot,
            )


def require_buses(
    subfleets: Subfleets, trip_ids: Sequence[str], wanted: Mapping[str, Sequence[str]]
) -> None:
    for number in np.flatnonzero(~subfleets.allowed.any(axis=0)).tolist():
        trip = trip_ids[number]
        types = " or ".join(wanted.get(trip, ())) or "a bus"
        raise FleetError(
            f"trip {trip} needs {types}, but the depots and vehicles have none. Add some, or "
            "allow the trip another type.",
            trip,
        )
