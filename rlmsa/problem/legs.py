"""The legs that drive a chain: its trips, and the empty runs and charges between them.

A deadhead starts as soon as the bus has rested, which leaves the most room for delay. A bus that
goes home or to a charger leaves at once, rests there, and comes back just in time.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from rlmsa.problem.chains import Chain, Stop
from rlmsa.problem.fleet import NOWHERE
from rlmsa.problem.links import cheapest_links
from rlmsa.problem.plug_queues import queue_at_the_ends
from rlmsa.problem.schedule import CHARGE, DEADHEAD, PULL_IN, PULL_OUT, TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.problem.trips import Trip


def from_chains(timetable: Timetable, chains: Iterable[Chain]) -> Schedule:
    """The schedule that drives these chains, with buses numbered by first departure."""
    ordered = sorted((chain for chain in chains if chain.trips), key=lambda chain: chain.trips[0])
    named = {str(bus): chain for bus, chain in enumerate(queue_at_the_ends(timetable, ordered), 1)}
    return Schedule(
        timetable,
        tuple(Block(bus, legs_of(timetable, chain)) for bus, chain in named.items()),
        {bus: chain.vehicle_type for bus, chain in named.items() if chain.vehicle_type},
    )


def legs_of(timetable: Timetable, chain: Chain) -> tuple[Leg, ...]:
    trips = [timetable.trips[number] for number in chain.trips]
    stops = chain.stops or _cheapest_stops(timetable, chain)
    runs = _Runs(timetable, timetable.points[chain.home])
    legs = [*runs.to_first(trips[0], stops[0]), Leg(TRIP, *trips[0][:6])]
    for (before, after), stop in zip(pairwise(trips), stops[1:-1], strict=True):
        legs += runs.between(before, after, stop)
        legs.append(Leg(TRIP, *after[:6]))
    legs += runs.from_last(trips[-1], stops[-1])
    return tuple(leg for leg in legs if leg.kind != DEADHEAD or leg.origin != leg.destination)


def _cheapest_stops(timetable: Timetable, chain: Chain) -> list[Stop]:
    if not timetable.depots:
        return [Stop()] * (len(chain.trips) + 1)
    trips = np.array(chain.trips)
    by_depot = cheapest_links(timetable, trips[:-1], trips[1:], chain.home).by_depot
    between = (Stop(chain.home) if goes_home else Stop() for goes_home in by_depot.tolist())
    return [Stop(), *between, Stop()]


class _Runs:
    """What one bus does before, between and after its trips."""

    def __init__(self, timetable: Timetable, home: str) -> None:
        self._timetable = timetable
        self._home = home
        self._out = PULL_OUT if timetable.depots else DEADHEAD
        self._back = PULL_IN if timetable.depots else DEADHEAD

    def to_first(self, trip: Trip, stop: Stop) -> Iterator[Leg]:
        if stop.point == NOWHERE:
            yield self._arriving(self._out, self._home, trip.origin, trip.departure)
            return
        place = self._timetable.points[stop.point]
        yield self._arriving(self._out, self._home, place, stop.start)
        yield from _charge(place, stop)
        yield self._arriving(DEADHEAD, place, trip.origin, trip.departure)

    def between(self, before: Trip, after: Trip, stop: Stop) -> Iterator[Leg]:
        if stop.point == NOWHERE:
            rested = before.arrival + before.rest_seconds
            yield self._leaving(DEADHEAD, before.destination, after.origin, rested)
            return
        place = self._timetable.points[stop.point]
        there, onward = (self._back, self._out) if place == self._home else (DEADHEAD, DEADHEAD)
        yield self._leaving(there, before.destination, place, before.arrival)
        yield from _charge(place, stop)
        yield self._arriving(onward, place, after.origin, after.departure)

    def from_last(self, trip: Trip, stop: Stop) -> Iterator[Leg]:
        if stop.point != NOWHERE:
            place = self._timetable.points[stop.point]
            yield self._leaving(DEADHEAD, trip.destination, place, trip.arrival)
            yield from _charge(place, stop)
            yield self._leaving(self._back, place, self._home, stop.end)
        elif self._timetable.depots:
            yield self._leaving(PULL_IN, trip.destination, self._home, trip.arrival)

    def _seconds(self, start: str, end: str) -> int:
        index = self._timetable.point_index
        return max(int(self._timetable.deadhead_seconds[index[start], index[end]]), 0)

    def _leaving(self, kind: str, start: str, end: str, time: int) -> Leg:
        return Leg(kind, "", "", start, end, time, time + self._seconds(start, end))

    def _arriving(self, kind: str, start: str, end: str, time: int) -> Leg:
        return Leg(kind, "", "", start, end, time - self._seconds(start, end), time)


def _charge(place: str, stop: Stop) -> Iterator[Leg]:
    if stop.end > stop.start:
        yield Leg(CHARGE, "", "", place, place, stop.start, stop.end)
