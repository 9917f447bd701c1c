"""Blocks as the methods find them, and the legs that drive them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlmsa.problem.fleet import NOWHERE
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.links import cheapest_links
from rlmsa.problem.schedule import CHARGE, DEADHEAD, PULL_IN, PULL_OUT, TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable


class Stop(NamedTuple):
    """The point that a bus calls at on its way to a trip or home, and when it charges there."""

    point: int = NOWHERE
    start: int = 0
    end: int = 0


class Chain(NamedTuple):
    """A block's depot or where the bus stood, and its trips by number. `stops` has one before each
    trip and one after the last. With none, the bus takes the cheapest ways and does not charge."""

    home: int
    trips: Sequence[int]
    vehicle_type: str = ""
    stops: Sequence[Stop] = ()


def subfleet_chain(
    timetable: Timetable, subfleet: int, trips: Sequence[int], stops: Sequence[Stop] = ()
) -> Chain:
    subfleets = timetable.subfleets
    home = subfleets.home[subfleet] if timetable.depots else timetable.origin[trips[0]]
    return Chain(int(home), trips, subfleets.types[subfleet], stops)


def chains_of(schedule: Schedule) -> list[Chain]:
    timetable = schedule.timetable
    return [
        Chain(
            timetable.point_index[legs[0].origin],
            [timetable.trip_index[leg.trip_id] for leg in legs if leg.kind == TRIP],
            schedule.vehicle_types.get(bus, ""),
            _stops_of(timetable, legs),
        )
        for bus, legs in schedule.blocks
    ]


def _stops_of(timetable: Timetable, legs: Sequence[Leg]) -> list[Stop]:
    stops = [Stop()]
    for leg in legs:
        if leg.kind == TRIP:
            stops.append(Stop())
        elif leg.kind == CHARGE:
            stops[-1] = Stop(timetable.point_index[leg.origin], leg.departure, leg.arrival)
        elif leg.kind == PULL_IN and leg is not legs[-1]:
            stops[-1] = Stop(timetable.point_index[leg.destination])
    return stops


def from_chains(timetable: Timetable, chains: Iterable[Chain]) -> Schedule:
    """The schedule that drives these chains, with buses numbered by first departure."""
    ordered = sorted((chain for chain in chains if chain.trips), key=lambda chain: chain.trips[0])
    named = {str(bus): chain for bus, chain in enumerate(queue_at_the_ends(timetable, ordered), 1)}
    return Schedule(
        timetable,
        tuple(Block(bus, legs_of(timetable, chain)) for bus, chain in named.items()),
        {bus: chain.vehicle_type for bus, chain in named.items() if chain.vehicle_type},
    )


def queue_at_the_ends(timetable: Timetable, chains: Sequence[Chain]) -> Sequence[Chain]:
    """A charge before the first trip starts earlier, and one after the last later, until it finds
    a free plug. Nothing limits either, so the methods leave them out of their count of plugs."""
    plugs = {timetable.point_index[one.place]: one.plugs for one in timetable.chargers if one.plugs}
    taken = [
        stop
        for chain in chains
        for stop in chain.stops[1:-1]
        if stop.point in plugs and stop.end > stop.start
    ]
    queued = []
    for chain in chains:
        stops = list(chain.stops)
        for at in (0, -1) if stops else ():
            if (stop := stops[at]).point in plugs:
                others = [other for other in taken if other.point == stop.point]
                shifts = [
                    other.end - stop.start if at else other.start - stop.end for other in others
                ]
                for shift in sorted(
                    [0, *(one for one in shifts if (one > 0) == bool(at))], key=abs
                ):
                    stops[at] = Stop(stop.point, stop.start + shift, stop.end + shift)
                    spans = np.clip(
                        np.array([one[1:] for one in others]).reshape(-1, 2), *stops[at][1:]
                    )
                    if most_at_once(*spans[spans[:, 0] < spans[:, 1]].T) < plugs[stop.point]:
                        break
                taken.append(stops[at])
        queued.append(chain._replace(stops=stops))
    return queued


def legs_of(timetable: Timetable, chain: Chain, trips: Sequence[Leg] = ()) -> tuple[Leg, ...]:
    """A chain's trips with what lies between them. `trips` has their legs, if not as planned.

    A deadhead starts as soon as the bus has rested, which leaves the most room for delay. A bus
    that goes home or to a charger leaves at once, rests there, and comes back just in time.
    """

    def run(kind: str, start: str, end: str, time: int, arrives: bool = False) -> list[Leg]:
        pair = timetable.point_index[start], timetable.point_index[end]
        seconds = max(int(timetable.deadhead_seconds[pair]), 0)
        leaves = time - seconds * arrives
        return [Leg(kind, "", "", start, end, leaves, leaves + seconds)] * (
            kind != DEADHEAD or start != end
        )

    home, legs = timetable.points[chain.home], list[Leg]()
    trips = trips or [Leg(TRIP, *timetable.trips[number][:6]) for number in chain.trips]
    out, back = (PULL_OUT, PULL_IN) if timetable.depots else (DEADHEAD, DEADHEAD)
    stops = chain.stops or _cheapest_stops(timetable, chain)
    for turn, (last, trip) in enumerate(pairwise([None, *trips, None])):
        stop = stops[turn]
        place, at_home = (
            timetable.points[stop.point],
            bool(timetable.depots) and stop.point == chain.home,
        )
        charge = [Leg(CHARGE, "", "", place, place, stop.start, stop.end)] * (stop.end > stop.start)
        if stop.point != NOWHERE:
            if last is None:
                legs += run(out, home, place, stop.start, arrives=True)
            else:
                legs += run(back if at_home else DEADHEAD, last.destination, place, last.arrival)
            legs += charge
            if trip is None:
                legs += run(back, place, home, stop.end)
            else:
                legs += run(
                    out if at_home else DEADHEAD, place, trip.origin, trip.departure, arrives=True
                )
        elif last is not None and trip is not None:
            ready = last.arrival + int(timetable.rest_seconds[chain.trips[turn - 1]])
            legs += run(DEADHEAD, last.destination, trip.origin, ready)
        elif trip is not None:
            legs += run(out, home, trip.origin, trip.departure, arrives=True)
        elif last is not None and timetable.depots:
            legs += run(back, last.destination, home, last.arrival)
        legs += [trip] if trip else []
    return tuple(legs)


def _cheapest_stops(timetable: Timetable, chain: Chain) -> list[Stop]:
    if not timetable.depots:
        return [Stop()] * (len(chain.trips) + 1)
    trips = np.array(chain.trips)
    by_depot = cheapest_links(timetable, trips[:-1], trips[1:], chain.home).by_depot
    return [Stop(), *(Stop(chain.home if home else NOWHERE) for home in by_depot.tolist()), Stop()]
