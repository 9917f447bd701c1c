"""A minimum-cost flow over the forecast, which is solved again every five minutes.

In the flow a trip may leave late or not at all, and an idle bus may deadhead. Past the horizon,
each control point asks for the buses that the rest of its day will need. Each type of bus
has a flow of its own, over the trips that the plan gives it.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, kernel, record
from rlmsa.control.forecast import expected_ready, update_forecast
from rlmsa.control.memory import Control
from rlmsa.flows.network import FlowNetwork
from rlmsa.flows.timespace import Events, Moves, find_moves, waiting_chains
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import FORBIDDEN
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.state import NEVER, NONE

_HORIZON = 2 * HOUR
# Shares of the longest wait at which the flow may let a trip leave.
_WAITS = np.array([0, 0.07, 0.2, 0.4, 0.67, 1])
_COST_UNITS = 100

# A flow cannot pass one trip's lateness on to the next, and takes its forecast for certain. These
# corrections came from a search on random days; docs/agents.md has the method.
_CARRIED = 0.5  # of a trip's wait in the last solution, added to its arrival
_KNOCK_ON = 10 * MINUTE  # a wait this long costs double
_DEADHEAD_WEIGHT, _UNCOVERED_WEIGHT, _BUS_WEIGHT = 1.7, 0.75, 0.5
_CAUTION = 0.3  # of the standard deviation that a history gives a trip, added to its forecast
_NEED_WEIGHT = 0.25  # of an uncovered trip, for each bus that is wanted past the horizon
_NEED_GRACE = 0.3  # of the longest wait, before such a bus is wanted


# A deadhead with a `trip` in mind.
MOVE = record("origin destination earliest latest trip")


class Advice(NamedTuple):
    """Each trip's `wait`, or NEVER; the unused buses that it `starts` at each point; and its
    deadheads. It says nothing of the time past `until`."""

    wait: Array
    starts: Array
    moves: Records
    until: int


class _Jobs(NamedTuple):
    """The trips, and then the plan's empty runs, of which the flow takes up the depot runs.

    Each is for a `trip`, and for the `type` of bus that the plan gives that trip.
    """

    origin: Array
    destination: Array
    departure: Array
    trip: Array
    type: Array


class RollingFlow:
    """Follows one copy of a day. `advice` is from its latest solution."""

    def __init__(self, operation: Operation, online: Control, copy: int = 0) -> None:
        self._operation, timetable = operation, operation.timetable
        day, plans = online.state.episodes["day"][copy], online.plans
        runs = plans.deadheads[day, : plans.rules["deadheads"][day]]
        known, types = plans.trips[day, : len(timetable)], online.days.subfleets[day]["type"]
        self._is_depot_run = runs["pulls_out"] | runs["pulls_in"]
        self._caution = (_CAUTION * known["spread"]).astype(np.int64)
        trip = np.append(np.arange(len(timetable)), runs["trip"])
        due = np.where(
            runs["pulls_out"], runs["latest"] - operation.max_late_seconds, runs["start"]
        )
        self._jobs = _Jobs(
            np.append(timetable.origin, runs["origin"]),
            np.append(timetable.destination, runs["destination"]),
            np.append(timetable.departure, due),
            trip,
            types[known["subfleet"][trip]],
        )
        self._bus_types = types[operation.subfleets]
        self._run_seconds = timetable.deadhead_seconds[runs["origin"], runs["destination"]]
        costs, seconds = timetable.costs, timetable.deadhead_seconds
        useful = seconds * (costs.deadhead_minute / MINUTE) <= max(costs.uncovered, costs.bus)
        useful &= np.isin(timetable.points, timetable.control_points) | np.eye(
            len(seconds), dtype=bool
        )
        self._useful = np.where(useful, seconds, FORBIDDEN)
        self.advice = Advice(
            np.zeros(len(trip), np.int64), np.zeros(len(seconds), np.int64), np.zeros(0, MOVE), 0
        )
        self._next_solve = -NEVER

    def update(self, online: Control, copy: int = 0) -> None:
        """Solves again, if that is due."""
        now = int(online.state.episodes["now"][copy])
        if now >= self._next_solve:
            self._next_solve = (now // TICK + 1) * TICK
            self._solve(online, copy, now)

    def _solve(self, online: Control, copy: int, now: int) -> None:
        timetable, jobs, wait = self._operation.timetable, self._jobs, self.advice.wait
        pending = self._is_depot_run & ~online.memory.settled[copy, : len(self._is_depot_run)]
        still_open = np.append(online.state.runs["bus"][copy, : len(timetable)] == NONE, pending)
        inside = still_open & (jobs.departure <= now + _HORIZON)
        if not inside.any():
            return
        bus_ready = np.maximum(_forecast(online, copy), now)
        carried = (np.where(wait < NEVER, wait, 0) * _CARRIED).astype(np.int64)
        takes = online.forecast.running_seconds[copy, : len(timetable)]
        takes = takes + timetable.rest_seconds + self._caution
        ready = np.maximum(jobs.departure + carried, now) + np.append(takes, self._run_seconds)
        starts, moves = np.zeros_like(self.advice.starts), [self.advice.moves[:0]]
        for kind in np.intersect1d(jobs.type[inside], self._bus_types):
            fleet, own = np.flatnonzero(self._bus_types == kind), still_open & (jobs.type == kind)
            buses, soon, later = online.state.buses[copy, fleet], own & inside, own & ~inside
            starting, sent = self._solve_type(
                now, buses, bus_ready[fleet], np.flatnonzero(soon), np.flatnonzero(later), ready
            )
            starts, moves = starts + starting, [*moves, sent]
        self.advice = Advice(wait, starts, np.concatenate(moves), now + _HORIZON)

    def _solve_type(
        self,
        now: int,
        buses: Records,
        bus_ready: Array,
        trips: Array,
        later: Array,
        trip_ready: Array,
    ) -> tuple[Array, Array]:
        """Sets the waits of these jobs, and returns the buses to start and the deadheads."""
        costs, jobs, wait = self._operation.timetable.costs, self._jobs, self.advice.wait
        option_trip, option_time, option_wait = self._leaving_options(trips, now)
        needing, need_time = self._needs(later, trip_ready)
        wanting = np.append(trips[option_trip], needing)

        network = FlowNetwork(most_flow=len(buses))
        source, sink, runs = network.nodes(len(buses)), network.nodes(1), network.nodes(len(trips))
        network.supply(source, 1)
        network.supply(sink, -len(buses))
        ready = Events(
            np.concatenate([buses["point"], jobs.destination[trips]]),
            np.concatenate([bus_ready, trip_ready[trips]]),
        )
        wanted = Events(jobs.origin[wanting], np.concatenate([option_time, need_time]))
        readies, wanteds = waiting_chains(network, ready), waiting_chains(network, wanted)
        # A bus that has just deadheaded may not again, so it joins its point's departures directly.
        direct = _first_wanted(wanted, buses["point"], bus_ready)
        entry = np.where(buses["moved"], np.append(wanteds, sink)[direct], readies[: len(buses)])
        entered = network.arcs(
            source, entry, _units(costs.bus * _BUS_WEIGHT * ~buses["used"]), capacity=1
        )
        network.arcs(np.concatenate([source, readies, wanteds]), sink)
        moves, per_second = find_moves(ready, wanted, self._useful), costs.deadhead_minute / MINUTE
        move_cost = _units(moves.seconds * per_second * _DEADHEAD_WEIGHT)
        moving = network.arcs(readies[moves.ready], wanteds[moves.wanted], move_cost)
        late_cost = costs.late_minute * option_wait / MINUTE * (1 + option_wait / _KNOCK_ON)
        options = network.arcs(
            wanteds[: len(option_trip)], runs[option_trip], _units(late_cost), capacity=1
        )
        prize = costs.uncovered * _UNCOVERED_WEIGHT
        network.arcs(runs, readies[len(buses) :], -_units(prize), capacity=1)
        needs = network.arcs(
            wanteds[len(option_trip) :], sink, -_units(prize * _NEED_WEIGHT), capacity=1
        )
        network.solve()

        taken, flow, size = network.flow(options) > 0, network.flow(moving), len(wanteds)
        wait[trips] = NEVER
        wait[trips[option_trip[taken]]] = option_wait[taken]
        starting = (network.flow(entered) > 0) & ~buses["used"]
        joining = (
            np.bincount(moves.wanted, flow, size)
            + np.bincount(direct, buses["moved"], size + 1)[:size]
        )
        change = joining - np.append(taken, network.flow(needs))
        sent = self._timed_moves(ready, wanted, moves, flow, change)
        sent["trip"] = jobs.trip[wanting[sent["trip"]]]
        return np.bincount(buses["point"][starting], minlength=len(self._useful)), sent

    def _leaving_options(self, trips: Array, now: int) -> tuple[Array, Array, Array]:
        """The times at which each trip may leave: its position in `trips`, the time, the wait."""
        due = self._jobs.departure[trips, None]
        waits = np.unique(np.rint(_WAITS * self._operation.max_late_seconds)).astype(np.int64)
        # A bus that makes one of these came, on average, halfway since the one before.
        typical = np.maximum((waits + np.append(0, waits[:-1])) // 2, now - due)
        position, option = np.nonzero(due + waits >= now)
        return position, (due + waits)[position, option], typical[position, option]

    def _needs(self, later: Array, trip_ready: Array) -> tuple[Array, Array]:
        """Which later departures are left without a bus by the later arrivals, and when."""
        jobs = self._jobs
        grace = int(_NEED_GRACE * self._operation.max_late_seconds)
        point = np.concatenate([jobs.destination[later], jobs.origin[later]])
        time = np.concatenate([trip_ready[later], jobs.departure[later] + grace])
        order = np.lexsort((time, point))
        short = order[_new_peaks(point[order], np.repeat([-1, 1], len(later))[order])]
        return later[short - len(later)], time[short]

    def _timed_moves(
        self, ready: Events, wanted: Events, moves: Moves, flow: Array, stock_change: Array
    ) -> Records:
        """The flow may send a bus long before it is needed, so this finds how long each can wait.
        Their `trip` is a wanted event."""
        order = wanted.order()
        position, points = np.argsort(order), wanted.point[order]
        stock = np.cumsum(stock_change[order])
        stock -= np.append(0, stock)[np.searchsorted(points, points)]
        start, end = ready.point[moves.ready], wanted.point[moves.wanted]
        earliest, timed = ready.time[moves.ready], []
        sent = np.repeat(np.arange(len(flow)), flow * (start != end))
        soon = earliest < self._next_solve
        for move in sent[np.argsort(~soon[sent], kind="stable")]:
            first, last = position[moves.wanted[move]], np.searchsorted(points, end[move], "right")
            needed = first + np.append(np.flatnonzero(stock[first:last] <= 0), last - first)[0]
            stock[first:needed] -= 1
            if needed < last:
                latest = wanted.time[order[needed]] - moves.seconds[move]
                ends = start[move], end[move]
                timed.append((*ends, earliest[move], latest, moves.wanted[move]))
        return np.array(timed, MOVE)


def _units(cost: Array | float) -> Array:
    return np.rint(np.asarray(cost) * _COST_UNITS)


def _first_wanted(wanted: Events, point: Array, time: Array) -> Array:
    """The position of each moment's next wanted event at its point, or one past the last."""
    later = (wanted.point == point[:, None]) & (wanted.time >= time[:, None])
    last = np.full((len(point), 1), NEVER - 1)
    return np.hstack([np.where(later, wanted.time, NEVER), last]).argmin(axis=1)


@kernel
def _new_peaks(point: Array, change: Array) -> Array:
    peaks, level, highest = np.zeros(len(point), np.bool_), 0, 0
    for event in range(len(point)):
        if event and point[event] != point[event - 1]:
            level = highest = 0
        level += change[event]
        peaks[event], highest = level > highest, max(level, highest)
    return peaks


@kernel
def _forecast(online: Control, copy: int) -> Array:
    update_forecast(online, copy)
    fleet = online.state.buses.shape[1]
    return np.array([expected_ready(online, copy, bus) for bus in range(fleet)])
