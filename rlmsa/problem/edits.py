"""Timetables that are made from another: a part of it, or the same with one thing changed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rlmsa.problem.changed_links import TripsByBus
from rlmsa.problem.clock import HOUR
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import UNLIMITED, Array, Depot, VehicleType, chargers_at
from rlmsa.problem.link_rules import link_rules
from rlmsa.problem.timetable import FORBIDDEN, Timetable

# Of a battery.
_MOST_IN_HAND = 0.2
# The kWh, and kWh a km, of a battery that no day runs down.
_BOUNDLESS = 5000, 0.01


def select(timetable: Timetable, trips: Sequence[int] | Array) -> Timetable:
    """The timetable with only these trips, which must be in order of departure."""
    rows = np.asarray(trips)
    kept = {timetable.trip_ids[row] for row in rows.tolist()}
    return replace(
        timetable,
        trip_ids=tuple(timetable.trip_ids[row] for row in rows),
        lines=tuple(timetable.lines[row] for row in rows),
        origin=timetable.origin[rows],
        destination=timetable.destination[rows],
        departure=timetable.departure[rows],
        arrival=timetable.arrival[rows],
        rest_seconds=timetable.rest_seconds[rows],
        next_trips={a: b for a, b in timetable.next_trips.items() if a in kept and b in kept},
        vehicle_types={trip: own for trip, own in timetable.vehicle_types.items() if trip in kept},
        km=None if timetable.km is None else timetable.km[rows],
        _risk=timetable._risk and timetable._risk.of(rows),
        _link_rules=timetable._link_rules and timetable._link_rules.of(rows, rows),
    )


def add_places(timetable: Timetable, names: Iterable[str]) -> Timetable:
    """The timetable with these among its points. No deadhead leads to or from a new one."""
    new = sorted(set(names) - set(timetable.points))
    matrix = np.pad(timetable.deadhead_seconds, (0, len(new)), constant_values=FORBIDDEN)
    np.fill_diagonal(matrix, 0)
    return replace(timetable, points=(*timetable.points, *new), deadhead_seconds=matrix)


def without_batteries(timetable: Timetable) -> Timetable:
    """The same day with no limit on range."""
    kinds = (VehicleType(kind.name, kind.buses, kind.cost) for kind in timetable.vehicles)
    return replace(timetable, vehicles=tuple(kinds), charge_at_night=False)


def only_diesels(timetable: Timetable) -> Timetable | None:
    """The day of a mixed fleet without its electric buses, if any number of diesels may run all."""
    kinds = tuple(one for one in timetable.vehicles if not one.battery_kwh and one.buses is None)
    names = [kind.name for kind in kinds]
    runs = timetable.subfleets.allowed[np.isin(timetable.subfleets.types, names)]
    if not (timetable.electric and runs.any(axis=0).all()):
        return None
    kinds = tuple(one for one in timetable.vehicles if not one.battery_kwh)
    held = {"", *(kind.name for kind in kinds)}
    depots = tuple(depot for depot in timetable.depots if depot.vehicle_type in held)
    return replace(timetable, vehicles=kinds, depots=depots, charge_at_night=False)


def diesels_suffice(timetable: Timetable) -> bool:
    """Whether an electric bus saves nothing over a diesel, of which there are enough."""
    diesels = only_diesels(timetable)
    return diesels is not None and diesels.subfleets.cost.max() <= timetable.subfleets.cost.min()


def uncounted(timetable: Timetable) -> Timetable:
    """With any number of buses, wherever there are some."""
    depots = (replace(one, buses=None) if one.buses else one for one in timetable.depots)
    kinds = (replace(one, buses=None) if one.buses else one for one in timetable.vehicles)
    return replace(timetable, fleet=None, depots=tuple(depots), vehicles=tuple(kinds))


def by_day(timetable: Timetable) -> Timetable:
    """The part of charging at night that every method can obey: a depot with no charger holds no
    electric bus."""
    if not timetable.charge_at_night:
        return timetable
    electric = {kind.name for kind in timetable.vehicles if kind.battery_kwh}
    closed = [
        (depot, kind)
        for depot, kind in zip(timetable.subfleets.depots, timetable.subfleets.types, strict=True)
        if kind in electric
        and all(one.plugs == 0 for one in chargers_at(timetable.chargers, depot))
    ]
    kept = (one for one in timetable.depots if (one.name, one.vehicle_type) not in closed)
    depots = *kept, *(Depot(depot, 0, kind) for depot, kind in closed)
    housed = replace(timetable, depots=depots, charge_at_night=False)
    if not housed.subfleets.allowed.any():
        raise InputError(
            "no depot that holds electric buses has a charger, so none can be filled at night. "
            f'Add one, such as --charger "{closed[0][0]}=60".'
        )
    return housed


def with_plugs_enough(timetable: Timetable) -> Timetable:
    """A number is kept where there was one, since with none a bus may also stay for any time."""
    chargers = (replace(one, plugs=one.plugs and UNLIMITED) for one in timetable.chargers)
    return replace(timetable, chargers=tuple(chargers))


def with_boundless_batteries(timetable: Timetable) -> Timetable:
    """The same day with no limit on range, in which a bus may still stand at any charger."""
    kinds = (
        VehicleType(kind.name, kind.buses, kind.cost, *_BOUNDLESS) if kind.battery_kwh else kind
        for kind in timetable.vehicles
    )
    chargers = (replace(one, plugs=None) for one in timetable.chargers if one.plugs != 0)
    boundless = replace(timetable, vehicles=tuple(kinds), chargers=tuple(chargers))
    return replace(boundless, plug_seconds=0, charge_at_night=False)


def with_charge_in_hand(timetable: Timetable, caution: float) -> Timetable:
    """The day as a plan for delay takes it. Each charge starts late, and each reserve grows by what
    the fastest charger gives in the time of an ordinary trip's high overrun."""
    risk = timetable._risk
    if risk is None or not (timetable.electric and caution):
        return timetable
    kw = max((one.kw for one in timetable.chargers if one.plugs != 0), default=0)
    hours = caution * float(risk.high_overrun.mean()) / HOUR
    kinds = []
    for kind in timetable.vehicles:
        kwh = min(hours * min(kw, kind.max_kw or kw), _MOST_IN_HAND * kind.usable_kwh)
        kinds.append(replace(kind, reserve_kwh=(kind.reserve_kwh or 0) + kwh) if kwh else kind)
    return replace(timetable, vehicles=tuple(kinds), _risk=risk._replace(caution=caution))


def with_link_rules(
    timetable: Timetable,
    previous: TripsByBus | None,
    never: Iterable[tuple[int, int]] | None = None,
) -> Timetable:
    """The whole day with this earlier plan, or none. Without `never`, it keeps its own."""
    if never is None:
        never = timetable._link_rules.never.tolist() if timetable._link_rules else ()
    rules = link_rules(timetable.trip_index, timetable.departure, timetable.ready, previous, never)
    return replace(timetable, _link_rules=rules if previous or rules.never.size else None)


def annotate(timetable: Timetable, *notes: str) -> Timetable:
    return replace(timetable, notes=(*timetable.notes, *notes))


def has_few_plugs(timetable: Timetable) -> bool:
    """Whether it has batteries, and a charger at which buses may have to wait."""
    return timetable.electric and any(one.plugs for one in timetable.chargers)
