"""One service day of trips, with the rules that say which trip may follow which."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlmsa.problem.clock import DAY, LATEST, MINUTE, to_seconds
from rlmsa.problem.costs import Costs
from rlmsa.problem.distances import Roads, km_matrix, require_distances, require_reachable
from rlmsa.problem.errors import InputError, counted, require_number, unknown
from rlmsa.problem.fleet import Array as Array
from rlmsa.problem.fleet import (
    Charger,
    Depot,
    Subfleets,
    VehicleType,
    bay_name,
    checked_types,
    make_subfleets,
    require_buses,
    require_depot_runs,
)
from rlmsa.problem.link_rules import LinkRules
from rlmsa.problem.next_trips import binding_faults
from rlmsa.problem.risk import Risk
from rlmsa.problem.trips import Trip, require_size, require_valid

DEFAULT_LAYOVER_MINUTES = 60
FORBIDDEN = -1
_LONGEST_PLUGGING_MINUTES = 30


class FeedNames(NamedTuple):
    """What an agency's records may go by: its time zone, each line's route id, and the control
    point of each terminal stop's id."""

    zone: str = ""
    route_ids: Mapping[str, str] = {}
    terminals: Mapping[str, str] = {}


@dataclass(frozen=True, eq=False, repr=False)
class Timetable:
    """Trips in order of departure, as columns. Make one with `Timetable.build` or `rlmsa.read`.

    `origin` and `destination` index `points`, as do both axes of `deadhead_seconds`, where -1
    forbids a move. `fleet` is the buses standing at each point, or None for no limit. `notes`
    holds the assumptions made in reading. `next_trips` maps a trip's id to that of the trip which
    the same bus must run next.

    Depots are among `points`. `vehicle_types` maps a trip's id to the types that may run it, where
    not all may. `max_layover_seconds` is None for no limit. `positions` has the latitude and
    longitude of those points where they are known.

    Batteries need `km` for each trip and `deadhead_km` for each allowed run. The places of
    `chargers` are among `points`. Each charge loses its first `plug_seconds` to plugging in. With
    `charge_at_night`, a plan must let each bus be full again when its block starts on the next day.
    """

    trip_ids: tuple[str, ...]
    lines: tuple[str, ...]
    points: tuple[str, ...]
    origin: Array
    destination: Array
    departure: Array
    arrival: Array
    rest_seconds: Array
    deadhead_seconds: Array
    fleet: Array | None = None
    costs: Costs = field(default_factory=Costs)
    name: str = "timetable"
    notes: tuple[str, ...] = ()
    next_trips: Mapping[str, str] = field(default_factory=dict)
    depots: tuple[Depot, ...] = ()
    vehicles: tuple[VehicleType, ...] = ()
    vehicle_types: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    max_layover_seconds: int | None = None
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    km: Array | None = None
    deadhead_km: Array | None = None
    chargers: tuple[Charger, ...] = ()
    _risk: Risk | None = None
    plug_seconds: int = 0
    # How its deadheads were estimated, for those of a depot that is added later.
    _roads: Roads | None = None
    _link_rules: LinkRules | None = None
    charge_at_night: bool = False
    _feed: FeedNames = field(default_factory=FeedNames)

    def __post_init__(self) -> None:
        if self.fleet is not None and (self.depots or self.vehicles or self.costs.layover_minute):
            raise InputError(
                "a fleet table says where buses stand, and cannot go with depots, vehicle types or "
                "a cost of layover. Give those buses in the depots table instead."
            )

    @classmethod
    def build(
        cls,
        trips: Iterable[Trip],
        deadhead_seconds: Mapping[tuple[str, str], int] | None = None,
        *,
        fleet: Mapping[str, int] | None = None,
        costs: Costs = Costs(),
        name: str = "timetable",
        next_trips: Mapping[str, str] | None = None,
        depots: Sequence[Depot] = (),
        vehicles: Sequence[VehicleType] = (),
        vehicle_types: Mapping[str, str | Sequence[str]] | None = None,
        max_layover: float | str | None = None,
        km: Mapping[str, float] | None = None,
        deadhead_km: Mapping[tuple[str, str], float] | None = None,
        chargers: Sequence[Charger] = (),
    ) -> "Timetable":
        """A timetable from trips in any order. A pair with no deadhead time is forbidden.

        With depots, `max_layover` is in minutes, 60 by default, or "none". `km` is by trip id.
        """
        ordered = sorted(trips, key=lambda trip: trip.departure)
        require_valid(ordered)
        ids, lines, origins, destinations, *times = zip(*ordered, strict=True)
        points = sorted({*origins, *destinations, *(fleet or ())})
        points += sorted({depot.name for depot in depots} - set(points))
        points += sorted({charger.place for charger in chargers} - set(points))
        require_size(len(ordered), len(points))
        index = {point: number for number, point in enumerate(points)}
        matrix = np.full((len(points), len(points)), FORBIDDEN, np.int64)
        for (start, end), seconds in (deadhead_seconds or {}).items():
            if not 0 <= seconds <= LATEST:
                raise InputError(f"the deadhead from {start} to {end} takes {seconds} seconds.")
            if start in index and end in index:
                matrix[index[start], index[end]] = seconds
        np.fill_diagonal(matrix, 0)
        if fleet is not None and min(fleet.values(), default=0) < 0:
            raise InputError("a control point cannot hold fewer than 0 buses.")
        timetable = cls(
            trip_ids=ids,
            lines=lines,
            points=tuple(points),
            origin=np.array([index[point] for point in origins]),
            destination=np.array([index[point] for point in destinations]),
            departure=np.array(times[0], np.int64),
            arrival=np.array(times[1], np.int64),
            rest_seconds=np.array(times[2], np.int64),
            deadhead_seconds=matrix,
            fleet=None if fleet is None else np.array([fleet.get(point, 0) for point in points]),
            costs=costs,
            name=name,
            km=None if km is None else np.array([km.get(trip, np.nan) for trip in ids], float),
            deadhead_km=None if km is None else km_matrix(index, deadhead_km or {}),
            chargers=tuple(chargers),
        )
        timetable = equip(bind(timetable, next_trips or {}), depots, vehicles, vehicle_types or {})
        return limit_layover(timetable, max_layover)

    def __len__(self) -> int:
        return len(self.trip_ids)

    def __deepcopy__(self, memo: object) -> "Timetable":
        # RLlib copies its configuration many times, and a timetable never changes.
        return self

    def __repr__(self) -> str:
        sizes = {
            "trip": len(self),
            "line": len(set(self.lines)),
            "control point": len(self.control_points),
            "depot": len({depot.name for depot in self.depots}),
            "vehicle type": len(self.vehicles),
            "charger": len(self.chargers),
        }
        listed = (counted(count, noun) for noun, count in sizes.items() if count)
        return f"{self.name}: {', '.join(listed)}"

    @property
    def by_subfleet(self) -> bool:
        """Whether a link between trips costs more than its deadhead, or depends on the bus."""
        return bool(self.depots or self.vehicles or self.costs.layover_minute or self._risk)

    @property
    def electric(self) -> bool:
        return any(kind.battery_kwh for kind in self.vehicles)

    @cached_property
    def subfleets(self) -> Subfleets:
        wanted = [self.vehicle_types.get(trip_id, ()) for trip_id in self.trip_ids]
        return make_subfleets(self.depots, self.vehicles, wanted, self.point_index, self.costs)

    @cached_property
    def control_points(self) -> tuple[str, ...]:
        """The points, less the depots and chargers at which no trip starts or ends."""
        ends = {self.points[point] for point in np.union1d(self.origin, self.destination)}
        apart = {*(one.name for one in self.depots), *(one.place for one in self.chargers)} - ends
        return tuple(point for point in self.points if point not in apart)

    @cached_property
    def trips(self) -> tuple[Trip, ...]:
        return tuple(
            map(
                Trip,
                self.trip_ids,
                self.lines,
                (self.points[point] for point in self.origin),
                (self.points[point] for point in self.destination),
                self.departure.tolist(),
                self.arrival.tolist(),
                self.rest_seconds.tolist(),
            )
        )

    @cached_property
    def trip_index(self) -> dict[str, int]:
        return {trip_id: number for number, trip_id in enumerate(self.trip_ids)}

    @cached_property
    def point_index(self) -> dict[str, int]:
        return {point: number for number, point in enumerate(self.points)}

    @cached_property
    def following(self) -> Array:
        """For each trip, the number of its next trip, or -1."""
        return self._numbers(self.next_trips)

    @cached_property
    def preceding(self) -> Array:
        """For each trip, the number of the one whose next trip it is, or -1."""
        return self._numbers({after: before for before, after in self.next_trips.items()})

    @cached_property
    def line_numbers(self) -> Array:
        return np.unique(self.lines, return_inverse=True)[1]

    def _numbers(self, partners: Mapping[str, str]) -> Array:
        numbers = np.full(len(self), -1)
        for trip, partner in partners.items():
            numbers[self.trip_index[trip]] = self.trip_index[partner]
        return numbers

    @property
    def ready(self) -> Array:
        """When each trip's bus has arrived and rested."""
        return self.arrival + self.rest_seconds


def equip(
    timetable: Timetable,
    depots: Sequence[Depot],
    vehicles: Sequence[VehicleType],
    vehicle_types: Mapping[str, str | Sequence[str]],
) -> Timetable:
    """The timetable with this fleet. With no `vehicles`, the types are those that are named."""
    wanted = {
        trip: (own,) if isinstance(own, str) else tuple(own)
        for trip, own in vehicle_types.items()
        if own
    }
    for trip in wanted.keys() - timetable.trip_index.keys():
        raise unknown("trip", trip, timetable.trip_ids)
    vehicles = checked_types(depots, vehicles, wanted)
    limit = timetable.max_layover_seconds if timetable.depots else DEFAULT_LAYOVER_MINUTES * MINUTE
    equipped = replace(
        timetable,
        depots=tuple(depots),
        vehicles=tuple(vehicles),
        vehicle_types=wanted,
        max_layover_seconds=limit if depots else None,
    )
    seconds, index = equipped.deadhead_seconds, equipped.point_index
    for depot in depots:
        home = index[depot.name]
        require_depot_runs(
            depot, seconds[home, equipped.origin], seconds[equipped.destination, home]
        )
    if depots or vehicles:
        require_buses(equipped.subfleets, equipped.trip_ids, wanted)
    if equipped.electric:
        require_distances(
            equipped.trip_ids, equipped.km, equipped.points, seconds, equipped.deadhead_km
        )
        homes = [index[depot.name] for depot in depots]
        ends = np.union1d(equipped.destination, homes).astype(int)
        starts = np.union1d(equipped.origin, homes).astype(int)
        require_reachable(equipped.chargers, index, seconds, ends, starts)
        return _with_bays(equipped)
    return equipped


def _with_bays(timetable: Timetable) -> Timetable:
    """Where a place has plugs of several powers, the slowest keep its name. The others are each a
    place of their own, no time and no distance away, so that every charge says which it uses."""
    slowest = {one.place: one for one in sorted(timetable.chargers, key=lambda one: -one.kw)}
    bays = {one: bay_name(one) for one in timetable.chargers if one != slowest[one.place]}
    if not bays or timetable.deadhead_km is None:
        return timetable
    require_size(len(timetable), len(timetable.points) + len(bays))
    beside = [*range(len(timetable.points)), *(timetable.point_index[one.place] for one in bays)]
    known = timetable.positions
    return replace(
        timetable,
        points=(*timetable.points, *bays.values()),
        deadhead_seconds=timetable.deadhead_seconds[np.ix_(beside, beside)],
        deadhead_km=timetable.deadhead_km[np.ix_(beside, beside)],
        chargers=tuple(replace(one, place=bays.get(one, one.place)) for one in timetable.chargers),
        positions={
            **known,
            **{bay: known[one.place] for one, bay in bays.items() if one.place in known},
        },
    )


def lose_to_plugging_in(timetable: Timetable, minutes: float | None) -> Timetable:
    """None keeps the timetable's own."""
    if minutes is None:
        return timetable
    require_number("the minutes to plug in", minutes, 0, _LONGEST_PLUGGING_MINUTES)
    return replace(timetable, plug_seconds=to_seconds(minutes))


def require_charged_nights(timetable: Timetable) -> Timetable:
    if not (timetable.electric and timetable.depots):
        raise InputError(
            "charging at night needs a battery and a depot. Give --battery and --depot."
        )
    return replace(timetable, charge_at_night=True)


def limit_layover(timetable: Timetable, minutes: float | str | None) -> Timetable:
    """None keeps the timetable's own limit, and "none" lifts it."""
    if minutes is None:
        return timetable
    if str(minutes).lower() in ("none", "inf"):
        return replace(timetable, max_layover_seconds=None)
    require_number("the longest layover, if not none,", minutes, 0, DAY // MINUTE)
    if not timetable.depots:
        raise InputError(
            "a limit on layover needs a depot for buses to go home to. Add a depots table, or for "
            'a feed --depot "Name=lat,lon", or leave out --max-layover.'
        )
    return replace(timetable, max_layover_seconds=to_seconds(float(minutes)))


def bind(timetable: Timetable, next_trips: Mapping[str, str]) -> Timetable:
    """The timetable in which one bus must run each of these pairs of trips in turn."""
    for before, fault in faults_of_binding(timetable, next_trips).items():
        raise InputError(
            f"trip {before} cannot have {next_trips[before]} as its next trip: {fault}."
        )
    return replace(timetable, next_trips=dict(next_trips))


def faults_of_binding(timetable: Timetable, next_trips: Mapping[str, str]) -> dict[str, str]:
    trips = timetable.trips if next_trips else ()
    return binding_faults(trips, timetable.point_index, timetable.deadhead_seconds, next_trips)
