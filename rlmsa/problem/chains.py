"""Blocks as the methods find them: trips by number, and a stop between each two."""

from collections.abc import Sequence
from typing import NamedTuple

from rlmsa.problem.fleet import NOWHERE
from rlmsa.problem.schedule import CHARGE, PULL_IN, TRIP, Leg, Schedule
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
            stops_in(timetable, legs),
        )
        for bus, legs in schedule.blocks
    ]


def stops_in(timetable: Timetable, legs: Sequence[Leg]) -> list[Stop]:
    stops = [Stop()]
    for leg in legs:
        if leg.kind == TRIP:
            stops.append(Stop())
        elif leg.kind == CHARGE:
            stops[-1] = Stop(timetable.point_index[leg.origin], leg.departure, leg.arrival)
        elif leg.kind == PULL_IN and leg is not legs[-1]:
            stops[-1] = Stop(timetable.point_index[leg.destination])
    return stops
