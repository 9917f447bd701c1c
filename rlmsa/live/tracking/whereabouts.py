"""Where each bus is and when it will be free, and that as the situation that a dispatcher sees.

A bus that is silent may be doing anything. The dispatcher sees neither it nor its work, so no
advice can rest on it or make up for it.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.dispatch.interface import GIVEN_UP, WAITING, Situation
from rlmsa.live.tracking.duties import Duties
from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.live.tracking.runs import ENDED, RUNNING, SILENT_SECONDS
from rlmsa.live.tracking.tracker import SeenVehicle, Tracker
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.distances import Roads
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NEVER, NONE

# A bus this near to a stop or a depot is at it.
_NEAR_METRES = 400
# A bus that is elsewhere is taken to be on its way to its next trip if it has no more to spare.
_ON_ITS_WAY_SECONDS = 15 * MINUTE
# A trip that has not left by then is no longer its bus's next.
_OVERDUE_SECONDS = HOUR
# A bus that stands so long at another terminal, when it should be on its way, is not coming.
_STANDING_SECONDS = 45


class Bus(NamedTuple):
    """It is or will be at `point`, free and rested from `ready`. `route` has its trips to come."""

    is_known: bool
    last: int
    route: list[int]
    point: int
    ready: float
    is_running: bool = False
    has_moved: bool = False


class Whereabouts:
    """`arrivals` has what is known or expected of each trip that has set off."""

    def __init__(
        self, day: PlannedDay, tracker: Tracker, duties: Duties, arrivals: Array, now: int
    ) -> None:
        self.now = now
        self.arrivals = arrivals
        self._day = day
        self._tracker = tracker
        self._duties = duties
        last = duties.last_trips()
        routes: list[list[int]] = [[] for _ in last]
        is_due = day.timetable.departure >= now - _OVERDUE_SECONDS
        coming = np.flatnonzero(duties.to_come(last) & is_due)
        for trip, bus in zip(coming.tolist(), duties.bus[coming].tolist(), strict=True):
            routes[bus].append(trip)
        self.buses = [self._find(bus, trip, routes[bus]) for bus, trip in enumerate(last.tolist())]

    def lateness(self, bus: Bus) -> float:
        """The seconds by which a known bus will be late for its next trip."""
        table = self._day.timetable
        empty = max(table.deadhead_seconds[bus.point, table.origin[bus.route[0]]], 0)
        return float(max(bus.ready, self.now) + empty - table.departure[bus.route[0]])

    def open_routes(self) -> list[list[int]]:
        """Of the buses that are known, less the trips that can wait no longer."""
        departure = self._day.timetable.departure
        first = int(departure.searchsorted(self.now - self._day.operation.max_late_seconds))
        return [
            [trip for trip in bus.route if trip >= first] if bus.is_known else []
            for bus in self.buses
        ]

    def situation(self, routes: list[list[int]]) -> Situation:
        table, runs = self._day.timetable, self._tracker.runs
        has_left = np.isin(runs["stage"], (RUNNING, ENDED)) & (self._duties.bus != NONE)
        trip_bus = np.where(has_left, self._duties.bus, GIVEN_UP)
        trip_bus[[trip for route in routes for trip in route]] = WAITING
        takes = self.running_seconds()
        # A dispatcher carries a delay on, so it is shown the share of the one that is expected.
        share = np.minimum((self.now - runs["set_off"]) / takes, 1)
        extra = (takes - (table.arrival - table.departure)) * share
        known, last, _, point, ready, running, moved = zip(*self.buses, strict=True)
        return Situation(
            self.now,
            trip_bus,
            np.where(has_left, np.minimum(runs["set_off"], self.now), np.nan),
            np.where(has_left, extra, np.nan),
            np.array(point),
            np.where(known, last, NONE),
            np.where(known, np.where(running, NONE, np.maximum(ready, 0)), NEVER),
            np.logical_and(moved, known).astype(int),
        )

    def running_seconds(self) -> Array:
        return np.maximum(self.arrivals - self._tracker.runs["set_off"], 1)

    def _find(self, number: int, last: int, route: list[int]) -> Bus:
        table, runs, duties = self._day.timetable, self._tracker.runs, self._duties
        own = duties.vehicle[number]
        vehicle = None if own == NONE else self._tracker.vehicles[own]
        is_sure = not duties.in_doubt[number]
        bus = Bus(False, last, route, int(self._day.operation.homes[number]), self.now)
        if last != NONE:
            ready = self.arrivals[last] + table.rest_seconds[last]
            bus = bus._replace(point=int(table.destination[last]), ready=float(ready))
            if runs["stage"][last] == RUNNING:
                is_heard = self.now - runs["seen"][last] <= SILENT_SECONDS
                return bus._replace(is_known=bool(is_sure and is_heard), is_running=True)
        if vehicle and self.now - vehicle.located <= SILENT_SECONDS and np.isfinite(vehicle.east):
            bus = self._by_position(bus, number, vehicle)
        elif last != NONE:
            heard = np.fmax.reduce(runs["heard"][[last, *route[:1]]])
            bus = self._as_planned(bus) if self.now - heard <= SILENT_SECONDS else bus
        elif number >= self._day.operation.plan.buses and vehicle is None and not route:
            bus = bus._replace(is_known=True)
        return bus._replace(is_known=bus.is_known and is_sure)

    def _as_planned(self, bus: Bus) -> Bus:
        """With no position, a bus that has rested is taken to have left for its next trip."""
        table = self._day.timetable
        origin = int(table.origin[bus.route[0]]) if bus.route else bus.point
        seconds = table.deadhead_seconds[bus.point, origin]
        if origin == bus.point or bus.ready > self.now or seconds < 0:
            return bus._replace(is_known=True)
        return bus._replace(is_known=True, point=origin, ready=bus.ready + seconds, has_moved=True)

    def _by_position(self, bus: Bus, number: int, vehicle: SeenVehicle) -> Bus:
        table, patterns = self._day.timetable, self._day.patterns
        stands = [(bus.point, patterns[bus.last].places[-1])] if bus.last != NONE else []
        stands += [(int(table.origin[trip]), patterns[trip].places[0]) for trip in bus.route[:1]]
        sites = [table.point_index[one.place] for one in table.chargers]
        sites += [int(self._day.operation.homes[number])] if table.depots else []
        stands += [
            (site, patterns.place(*table.positions[table.points[site]]))
            for site in sites
            if table.points[site] in table.positions
        ]
        is_old = bus.last != NONE and vehicle.located <= self.arrivals[bus.last]
        for point, place in stands:
            if is_old or abs(place - vehicle.place) <= _NEAR_METRES:
                return bus._replace(is_known=True, point=point, has_moved=point != bus.point)
        if not bus.route or bus.last == NONE:
            return bus
        origin, place = stands[1]
        roads = table._roads or Roads()
        seconds = abs(place - vehicle.place) / 1000 * roads.detour / roads.speed_kmh * HOUR
        ready = max(bus.ready, vehicle.located + seconds)
        is_overdue = ready > table.departure[bus.route[0]]
        if is_overdue and (point := self._standing_at(vehicle)) != NONE:
            return bus._replace(is_known=True, point=point, has_moved=True)
        is_due = table.departure[bus.route[0]] - ready <= _ON_ITS_WAY_SECONDS
        is_coming = is_due or (origin != bus.point and not table.depots)
        return bus._replace(is_known=bool(is_coming), point=origin, ready=ready, has_moved=True)

    def _standing_at(self, vehicle: SeenVehicle) -> int:
        table = self._day.timetable
        if vehicle.located - vehicle.since < _STANDING_SECONDS or not table.positions:
            return NONE
        metres = abs(
            self._day.patterns.place(*np.array([*table.positions.values()]).T) - vehicle.place
        )
        nearest = [*table.positions][int(metres.argmin())]
        return table.point_index[nearest] if metres.min() <= _NEAR_METRES else NONE
