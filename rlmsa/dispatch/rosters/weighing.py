"""The roster's forecast and its search, for routes that someone else keeps."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, fields, kernel
from rlmsa.control.memory import Control
from rlmsa.dispatch.interface import Situation
from rlmsa.dispatch.rosters.dispatcher import RosterDispatcher
from rlmsa.dispatch.rosters.forecasting import cost_of_ending, step
from rlmsa.dispatch.rosters.roster import Roster
from rlmsa.dispatch.tracked_day import show
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

_EXPECTED = fields(
    point=int,  # where the bus is before the trip
    ready=float,  # and from when
    empty=float,  # the seconds of empty running to its start
    late=float,  # seconds, or NaN if the trip is lost
)


class RouteForecast(NamedTuple):
    cost: float
    trips: Records


class Wishes(NamedTuple):
    """By trip: its bus, and whether it is to be dropped."""

    bus: Array
    dropped: Array


class RouteWeigher(RosterDispatcher):
    """A changed link is one that differs from the routes that were last loaded."""

    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self._planned = self._roster.choices.copy()
        self._takes = np.full(len(operation.timetable), np.nan)

    def load(self, situation: Situation, routes: Sequence[Sequence[int]], takes: Array) -> None:
        """`routes` has each bus's open trips, and `takes` the running times that are better
        known than the roster's own forecast has them, or NaN."""
        situation = self._reader.situation(self._reader.numbers(situation))
        show(self.online, situation, self._has_instant_run)
        planned, choices = self.online.plans.trips[0], self._roster.choices
        choices[:] = self._planned
        choices["dropped"] = False
        origin = self.operation.timetable.origin
        for bus, route in enumerate(routes):
            choices["bus"][route] = planned["bus"][route] = bus
            planned["before"][route] = [situation.bus_trip[bus], *route][:-1]
            has_come = route and situation.bus_point[bus] == origin[route[0]]
            if has_come and situation.bus_deadheaded[bus]:
                choices["stop"][route[0]] = NONE
        self._takes = takes
        self._bring_up_to_date()

    def wishes(self) -> Wishes:
        choices = self._roster.choices
        loaded = choices[["stop", "hold"]].copy()
        self._search(int(self.online.state.episodes["now"][0]))
        choices[["stop", "hold"]] = loaded
        return Wishes(choices["bus"].copy(), choices["dropped"].copy())

    def weigh(self, bus: int, route: Sequence[int], dropped: Collection[int] = ()) -> RouteForecast:
        expected = np.zeros(len(route), _EXPECTED)
        skips = np.array([trip in dropped for trip in route], bool)
        cost = _weigh(
            self.online, self._roster, int(bus), np.array(route, np.int64), skips, expected
        )
        return RouteForecast(cost, expected)

    def _update_forecast(self) -> None:
        super()._update_forecast()
        is_known = np.isfinite(self._takes)
        self.online.forecast.running_seconds[0, is_known] = self._takes[is_known]


@kernel
def _weigh(
    online: Control, roster: Roster, number: int, route: Array, skips: Array, expected: Records
) -> float:
    bus, seconds = online.state.buses[0, number], online.days.deadhead[0]
    trial = roster.states[len(roster.lengths) - 1]
    trial[0] = roster.states[number, 0]
    state = trial[0]
    for at, own in enumerate(expected):
        trip = online.days.trips[0, route[at]]
        own.point, own.ready = state.point, state.ready
        wait = step(online, roster, bus, state, route[at], skips[at])
        own.late = np.nan
        if wait.point != NONE:
            onward = seconds[wait.point, trip.origin]
            own.empty = seconds[own.point, wait.point] + onward
            own.late = wait.end + onward - trip.departure
    return state.cost + cost_of_ending(online, bus, state)
