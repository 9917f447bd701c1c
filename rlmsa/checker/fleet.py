"""The checker's rules for depots, layovers and vehicle types."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set
from itertools import pairwise

from rlmsa.problem.clock import minutes_text, short_clock
from rlmsa.problem.schedule import CHARGE, PULL_IN, PULL_OUT, TRIP, Block, Schedule
from rlmsa.problem.timetable import Timetable

# A kind of violation, and what is wrong.
Fault = tuple[str, str]


def depot_faults(timetable: Timetable, block: Block) -> Iterator[Fault]:
    legs = [leg for leg in block.legs if leg.kind != CHARGE]
    depots = {depot.name for depot in timetable.depots}
    visited = [
        leg.origin if leg.kind == PULL_OUT else leg.destination
        for leg in legs
        if leg.kind in (PULL_OUT, PULL_IN)
    ]
    for name in dict.fromkeys(visited):
        if name not in depots:
            yield "unknown-depot", f"{name} is not a depot"
        elif name != visited[0]:
            yield "wrong-depot", f"belongs to {visited[0]}, but goes to {name}"
    if not (depots and legs):
        return
    if legs[0].kind != PULL_OUT:
        yield "missing-pull-out", f"starts at {legs[0].origin}, and not with a pull-out"
    if legs[-1].kind != PULL_IN:
        yield "missing-pull-in", f"ends at {legs[-1].destination}, and not with a pull-in"
    for one, other in pairwise(legs):
        time = short_clock(other.departure)
        if one.kind == PULL_IN and other.kind != PULL_OUT:
            yield "missing-pull-out", f"leaves {one.destination} at {time} without a pull-out"
        elif one.kind != PULL_IN and other.kind == PULL_OUT:
            yield "missing-pull-in", f"pulls out at {time} without having pulled in"


def layover_faults(
    timetable: Timetable,
    block: Block,
    grace: int | None,
    idle: Mapping[int, int],
    parking: Set[str],
) -> Iterator[Fault]:
    """On a driven day the limit is longer by `grace`, and a bus that passed it has gone home,
    unless it is bound to its next trip. `idle` time at a plug, by leg, is layover too.

    There is no limit at a place for `parking`, if in a plan the bus charges there.
    """
    if timetable.max_layover_seconds is None:
        return
    trips = [at for at, leg in enumerate(block.legs) if leg.trip_id in timetable.trip_index]
    for first, last in pairwise(trips):
        legs = block.legs[first : last + 1]
        rest = timetable.trips[timetable.trip_index[legs[0].trip_id]].rest_seconds
        most, stood = max(timetable.max_layover_seconds, rest) + (grace or 0), [0]
        charges = {leg.origin for leg in legs if leg.kind == CHARGE}
        parked = parking & charges if grace is None else parking
        at_home = False
        for at, (one, other) in enumerate(pairwise(legs), first):
            if at_home := one.kind == PULL_IN or (at_home and one.kind == CHARGE):
                stood.append(0)
            elif one.destination not in parked:
                stood[-1] += other.departure - one.arrival + max(idle.get(at, 0), 0)
        waits_for_it = grace is not None and legs[0].trip_id in timetable.next_trips
        if (longest := max(stood) if grace is None else stood[-1]) > most and not waits_for_it:
            yield (
                "long-layover",
                f"stands {minutes_text(longest)} minutes between trips {legs[0].trip_id} and "
                f"{legs[-1].trip_id}, where {minutes_text(most)} are allowed",
            )


def type_faults(timetable: Timetable, block: Block, vehicle_type: str) -> Iterator[Fault]:
    if vehicle_type and all(kind.name != vehicle_type for kind in timetable.vehicles):
        yield "unknown-type", f"{vehicle_type} is not a vehicle type"
        return
    held = {depot.vehicle_type for depot in timetable.depots if depot.name == block.depot}
    if held and not held & {"", vehicle_type}:
        yield "wrong-depot", f"is of type {vehicle_type}, which {block.depot} does not hold"
    for leg in block.legs:
        wanted = timetable.vehicle_types.get(leg.trip_id) if leg.kind == TRIP else None
        if wanted and vehicle_type not in wanted:
            yield (
                "wrong-type",
                f"is of type {vehicle_type}, but trip {leg.trip_id} needs {' or '.join(wanted)}",
            )


def capacity_faults(schedule: Schedule) -> Iterator[Fault]:
    types = schedule.vehicle_types
    used = Counter((block.depot, types.get(block.bus, "")) for block in schedule.blocks)
    for depot in schedule.timetable.depots:
        count = sum(
            buses
            for (home, kind), buses in used.items()
            if home == depot.name and depot.vehicle_type in ("", kind)
        )
        if depot.buses is not None and count > depot.buses:
            what = f"{count} {depot.vehicle_type}".strip()
            yield "depot-exceeded", f"{what} buses start at {depot.name}, which has {depot.buses}"
    for vehicle in schedule.timetable.vehicles:
        count = sum(buses for (_, kind), buses in used.items() if kind == vehicle.name)
        if vehicle.buses is not None and count > vehicle.buses:
            yield (
                "type-exceeded",
                f"{count} buses are of type {vehicle.name}, of which there are {vehicle.buses}",
            )
