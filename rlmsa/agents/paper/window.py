"""The paper's time window: an offline policy, run ahead on the forecast, orders the deadheads."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlmsa.agents.assembly import offline_simulator
from rlmsa.agents.policy import Policy, as_policy, padded_points, require_fit
from rlmsa.agents.rollout import play
from rlmsa.agents.traits import traits_of
from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.control.choosing import may_run
from rlmsa.control.forecast import expected_ready, update_forecast
from rlmsa.control.memory import Control
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.clock import to_seconds
from rlmsa.problem.edits import without_batteries
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.online.orders import deadhead
from rlmsa.sim.online.rules import is_free, next_departure
from rlmsa.sim.state import NEVER, NONE

# `first_trip` is the window's first, and `twins` the number of real buses that it began with.
_SPAN = record("first_trip twins")


class _Window(NamedTuple):
    """`real[copy, twin]` is the online bus that an offline one stands for, and
    `ordered[copy, from, to]` counts the deadheads that the day's windows have ordered."""

    spans: Records
    real: Array
    ordered: Array


class TimeWindow:
    def __init__(
        self, timetables: Sequence[Timetable], policy: Policy | str | Path | None, minutes: float
    ) -> None:
        self._policy = as_policy(policy, "offline", shipped="offline")
        if traits_of(self._policy.agent, "offline").plans_whole_days:
            raise InputError(
                "the time window cannot use a policy of the fleet agent, which plans whole days. "
                "Give it one of the paper's or the lookahead agent."
            )
        # The policy looks ahead as for diesels, and each order is then held to the charge.
        timetables = [without_batteries(one) if one.electric else one for one in timetables]
        points = padded_points(self._policy, timetables)
        self._ahead = offline_simulator(
            timetables, self._policy.agent, points=points, rewards=False
        )
        require_fit(self._policy, self._ahead)
        # A window ends before its buses go home.
        self._ahead.may_strand = False
        self._seconds = to_seconds(minutes)

    def start(self, simulator: OnlineSimulator) -> None:
        ahead, (copies, fleet) = self._ahead, simulator.state.buses.shape
        ahead.load(simulator.instances, simulator.loaded)
        ahead.start(np.random.default_rng(0), spare_rows=2 * fleet)
        self._window = _Window(
            np.zeros(copies, _SPAN),
            np.full((copies, 2 * fleet), NONE),
            np.zeros_like(ahead.state.deadheads),
        )
        # This makes the policy's tables now, and not in the middle of the day's first decision.
        ahead.next_decision()

    def records(self) -> list[Array]:
        return [*self._window, *self._ahead.records()]

    def order_deadheads(self, simulator: OnlineSimulator, due: Array) -> None:
        """In the copies that are `due`, orders the deadheads that must start now."""
        ahead = self._ahead
        _copy_forecast(simulator.arrays, ahead.state, self._window, due, self._seconds)
        if ahead.done.all():
            return
        ahead.next_decision()
        play(self._policy, ahead)
        _order(simulator.arrays, ahead.state, self._window, due)


@inlined
def _last_urgent_trip(online: Control, copy: int, first: int, seconds: int) -> int:
    """The window's last trip that some rested bus would have to leave for now.

    Later choices cannot change earlier ones, so the policy need not be run past it.
    """
    episode, last = online.state.episodes[copy], NONE
    soon = next_departure(online, copy)
    for number in range(first, online.days.info[episode.day].trips):
        trip = online.days.trips[episode.day, number]
        if trip.departure > episode.now + seconds:
            break
        for bus in online.state.buses[copy, : episode.fleet]:
            if is_free(bus, episode.now) and not bus.moved and bus.point != trip.origin:
                way = online.days.deadhead[episode.day, bus.point, trip.origin]
                if way >= 0 and episode.now <= trip.departure - way < soon:
                    last = number
                    break
    return last


@kernel
def _copy_forecast(
    online: Control, ahead: OfflineState, window: _Window, due: Array, seconds: int
) -> None:
    """Starts an offline episode from each forecast that is due."""
    for copy, episode in enumerate(online.state.episodes):
        future = ahead.episodes[copy]
        points = ahead.points[copy]
        trips = online.days.trips[episode.day]
        future.trip = online.memory.episodes[copy].unseen
        future.end = _last_urgent_trip(online, copy, future.trip, seconds) + 1 if due[copy] else 0
        future.done, window.spans[copy].first_trip = future.end == 0, future.trip
        if future.done:
            continue
        update_forecast(online, copy)
        future.now, future.fleet = trips[future.trip].departure, 0
        for point in points:
            point.pool = point.gain = point.started = 0
        for trip in trips[: future.trip]:
            points[trip.origin].gain += 1
            points[trip.destination].gain -= 1
        # The offline policy knows no waiting, so a trip that waits keeps the next bus to come.
        taken = np.zeros(episode.fleet, np.bool_)
        for number in range(episode.first_open, future.trip):
            if online.state.runs[copy, number].bus == NONE:
                _reserve(online, copy, number, taken)
                points[trips[number].destination].gain += 1
        for number, bus in enumerate(online.state.buses[copy, : episode.fleet]):
            if bus.ready == NEVER:
                continue
            if bus.at_home or not bus.used:
                points[bus.point].pool += 1
                continue
            points[bus.home].started += 1
            if not taken[number]:
                points[bus.point].gain += 1
                twin = ahead.buses[copy, future.fleet]
                twin.point, twin.used, twin.trip = bus.point, True, NONE if bus.moved else bus.trip
                twin.ready = max(expected_ready(online, copy, number), episode.now)
                twin.arrival = min(bus.arrival, twin.ready)
                twin.subfleet, window.real[copy, future.fleet] = bus.subfleet, number
                future.fleet += 1
        if online.days.info[episode.day].subfleets:
            _add_pull_outs(online, ahead, window, copy, seconds)
        future.buses = window.spans[copy].twins = future.fleet
        ahead.deadheads[copy] = window.ordered[copy]


@inlined
def _add_pull_outs(
    online: Control, ahead: OfflineState, window: _Window, copy: int, seconds: int
) -> None:
    """The buses that the plan is about to send, which stand for no real one yet."""
    episode, future = online.state.episodes[copy], ahead.episodes[copy]
    for number, taken in enumerate(ahead.subfleets[copy]):
        taken.started, taken.room = 0, online.days.subfleets[episode.day, number].most
    for number in range(online.plans.rules[episode.day].deadheads):
        move = online.plans.deadheads[episode.day, number]
        if move.start > episode.now + seconds or future.fleet == window.real.shape[1]:
            break
        if move.pulls_out and not online.memory.settled[copy, number]:
            twin = ahead.buses[copy, future.fleet]
            way = online.days.deadhead[episode.day, move.origin]
            twin.point, twin.used, twin.trip = move.destination, True, NONE
            twin.subfleet = online.plans.trips[episode.day, move.trip].subfleet
            twin.arrival = twin.ready = max(move.start, episode.now) + way[move.destination]
            window.real[copy, future.fleet] = NONE
            future.fleet += 1


@inlined
def _reserve(online: Control, copy: int, trip: int, taken: Array) -> None:
    episode, best = online.state.episodes[copy], NONE
    buses = online.state.buses[copy]
    for number in range(episode.fleet):
        coming = buses[number].point == online.days.trips[episode.day, trip].origin
        if (
            coming
            and not taken[number]
            and (best == NONE or buses[number].ready < buses[best].ready)
        ):
            best = number
    if best != NONE:
        taken[best] = True


@kernel
def _order(online: Control, ahead: OfflineState, window: _Window, due: Array) -> None:
    for copy, episode in enumerate(online.state.episodes):
        future, buses = ahead.episodes[copy], online.state.buses[copy, : episode.fleet]
        span = window.spans[copy]
        soon, seen = next_departure(online, copy), np.zeros(future.fleet, np.bool_)
        for number in range(span.first_trip, future.end if due[copy] else 0):
            trip, twin = online.days.trips[episode.day, number], ahead.bus_of_trip[copy, number]
            if trip.preceding != NONE or twin < 0 or seen[twin]:
                continue
            seen[twin] = True
            chosen = window.real[copy, twin] if twin < span.twins else NONE
            for other, bus in enumerate(buses):
                if (
                    twin >= span.twins
                    and (bus.at_home or not bus.used)
                    and bus.subfleet == ahead.buses[copy, twin].subfleet
                    and bus.point == ahead.buses[copy, twin].home
                ):
                    chosen = other
            if chosen == NONE or buses[chosen].point == trip.origin:
                continue
            bus = buses[chosen]
            way = online.days.deadhead[episode.day, bus.point, trip.origin]
            able = (
                is_free(bus, episode.now) and not bus.moved and may_run(online, copy, bus, number)
            )
            if able and way >= 0 and episode.now <= trip.departure - way < soon:
                window.ordered[copy, bus.point, trip.origin] += 1
                deadhead(online, copy, chosen, trip.origin)
