"""Cuts what a dispatcher wishes for the day into small changes that each pay by themselves."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records
from rlmsa.dispatch.rosters.weighing import RouteForecast, RouteWeigher, Wishes
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NONE

# A controller can pass on only so much at once.
_MOST_STEPS = 5
_MOST_BUSES = 4
# A change begins with a trip that leaves within this time.
_SOON_SECONDS = HOUR
# Trouble that is further off is too unsure to be the reason for a change, or to count as saved.
_TOLD_SECONDS = 2 * HOUR

Routes = Mapping[int, list[int]]


class Link(NamedTuple):
    """The bus is to run the trip, which is at this place in its new route."""

    bus: int
    trip: int
    at: int


class Trouble(NamedTuple):
    """`late` is in seconds, or NaN if the trip would be lost."""

    bus: int
    trip: int
    late: float


class Totals(NamedTuple):
    late_seconds: float
    lost: int
    empty_seconds: float


@dataclass(frozen=True)
class Change:
    """New routes for a few buses, in which some trips are `dropped`."""

    timetable: Timetable
    now: int
    old: Routes
    new: Routes
    dropped: Collection[int]
    before: Mapping[int, RouteForecast]
    after: Mapping[int, RouteForecast]

    @property
    def saving(self) -> float:
        return sum(self.before[bus].cost - self.after[bus].cost for bus in self.new)

    @cached_property
    def plain_saving(self) -> float:
        """Of what a controller is told, with no allowance for what may go wrong later."""
        costs = self.timetable.costs
        before, after = self.totals(self.old, self.before), self.totals(self.new, self.after)
        return (
            costs.uncovered * (before.lost - after.lost)
            + costs.late_minute * (before.late_seconds - after.late_seconds) / MINUTE
            + costs.deadhead_minute * (before.empty_seconds - after.empty_seconds) / MINUTE
            - costs.changed_link * len(self.links)
        )

    @cached_property
    def links(self) -> list[Link]:
        """The trips that their bus comes to from another than was planned, in order of time."""
        usual = {pair for bus, route in self.old.items() for pair in self._pairs(bus, route)}
        found = (
            Link(bus, trip, route.index(trip))
            for bus, route in self.new.items()
            for before, trip in self._pairs(bus, route)
            if (before, trip) not in usual
        )
        return sorted(found, key=lambda link: link.trip)

    @cached_property
    def trouble(self) -> Trouble | None:
        """The first of the trips that it helps most."""
        late_after = dict(self._lateness(self.new, self.after))
        found, most = None, float(MINUTE)
        for bus, route in self.old.items():
            for trip, late in self._lateness({bus: route}, self.before):
                helped = np.nan_to_num(late, nan=HOUR) - np.nan_to_num(late_after[trip], nan=HOUR)
                # A later trip of the same bus has mostly the same delay, handed on.
                if helped > most * (1 if found is None or trip < found.trip else 2):
                    found, most = Trouble(bus, trip, late), helped
        return found

    def totals(self, routes: Routes, forecasts: Mapping[int, RouteForecast]) -> Totals:
        late = np.array([late for _, late in self._lateness(routes, forecasts)])
        empty = sum(one.trips["empty"].sum() for one in forecasts.values())
        return Totals(float(np.nansum(late)), int(np.isnan(late).sum()), float(empty))

    def deadlines(self) -> tuple[float, float]:
        """When the first bus would set off on work that it is to give up, and when the first
        should set off on new work."""
        too_late = in_time = np.inf
        for bus, old in self.old.items():
            new = [NONE if trip in self.dropped else trip for trip in self.new[bus]]
            pairs = enumerate(zip(old, new, strict=False))
            same = next((at for at, (one, other) in pairs if one != other), min(len(old), len(new)))
            too_late = min(
                too_late, self._sets_off(old[same:], self.before[bus].trips[same:], True)
            )
            in_time = min(in_time, self._sets_off(new[same:], self.after[bus].trips[same:], False))
        return too_late, in_time

    def _sets_off(self, route: list[int], expected: Records, once_rested: bool) -> float:
        """Left to itself, a bus starts an empty run once it has rested."""
        for trip, own in zip(route, expected, strict=True):
            if np.isfinite(own["late"]):
                if once_rested and own["empty"] and own["ready"] > self.now:
                    return float(own["ready"])
                return float(max(self.timetable.departure[trip] - own["empty"], own["ready"]))
        return np.inf

    def _pairs(self, bus: int, route: list[int]) -> Iterator[tuple[int, int]]:
        kept = [trip for trip in route if trip not in self.dropped]
        return zip([NONE - bus, *kept], kept, strict=False)

    def _lateness(
        self, routes: Routes, forecasts: Mapping[int, RouteForecast]
    ) -> Iterator[tuple[int, float]]:
        for bus, route in routes.items():
            for trip, late in zip(route, forecasts[bus].trips["late"].tolist(), strict=True):
                if self.timetable.departure[trip] <= self.now + _TOLD_SECONDS:
                    yield trip, late


class Cutter:
    """For the routes that the weigher has loaded."""

    def __init__(self, weigher: RouteWeigher, routes: list[list[int]], now: int) -> None:
        self._weigher = weigher
        self._timetable = weigher.operation.timetable
        self._routes = routes
        self._now = now
        self._holder = {trip: bus for bus, route in enumerate(routes) for trip in route}
        self._before: dict[int, RouteForecast] = {}

    def change(self, new: Routes, dropped: Collection[int]) -> Change:
        for bus in new.keys() - self._before.keys():
            self._before[bus] = self._weigher.weigh(bus, self._routes[bus])
        return Change(
            self._timetable,
            self._now,
            {bus: self._routes[bus] for bus in new},
            dict(new),
            frozenset(dropped),
            {bus: self._before[bus] for bus in new},
            {bus: self._weigher.weigh(bus, route, dropped) for bus, route in new.items()},
        )

    def changes(
        self, wishes: Wishes, free: Collection[int], is_allowed: Callable[[Change], bool]
    ) -> list[Change]:
        """Among the `free` buses, the best first. They may overlap."""
        wanted: dict[int, list[int]] = {}
        for trip in sorted(self._holder):
            if not wishes.dropped[trip]:
                wanted.setdefault(int(wishes.bus[trip]), []).append(trip)
        found = []
        for bus in free:
            first = next((trip for trip in self._routes[bus] if _differs(wishes, trip, bus)), NONE)
            if first != NONE and self._timetable.departure[first] <= self._now + _SOON_SECONDS:
                allowed = filter(is_allowed, self._steps(first, wishes, wanted, free))
                found += sorted(allowed, key=lambda one: one.saving)[-1:]
        return sorted(found, key=lambda one: -one.saving)

    def _steps(
        self, trip: int, wishes: Wishes, wanted: Routes, free: Collection[int]
    ) -> Iterator[Change]:
        """Each step settles the earliest trip on which the buses so far differ from the wishes."""
        routes: dict[int, list[int]] = {}
        dropped: set[int] = set()
        for _ in range(_MOST_STEPS):
            holder = next((bus for bus in routes if trip in routes[bus]), self._holder[trip])
            taker = holder if wishes.dropped[trip] else int(wishes.bus[trip])
            if not (
                holder in free and taker in free and len({holder, taker, *routes}) <= _MOST_BUSES
            ):
                return
            ours, theirs = (routes.get(bus, self._routes[bus]) for bus in (taker, holder))
            cut, their_cut = bisect_left(ours, trip), theirs.index(trip)
            routes[taker] = ours[:cut] + theirs[their_cut:]
            routes[holder] = theirs[:their_cut] + ours[cut:]
            if wishes.dropped[trip]:
                dropped.add(trip)
            yield self.change(routes, dropped)
            unsettled = [
                one
                for bus, route in routes.items()
                for one in {*route} ^ {*wanted.get(bus, ())}
                if one not in dropped
            ]
            if not unsettled:
                return
            trip = min(unsettled)


def _differs(wishes: Wishes, trip: int, bus: int) -> bool:
    return bool(wishes.dropped[trip] or wishes.bus[trip] != bus)
