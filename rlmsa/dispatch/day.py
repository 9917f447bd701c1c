"""A day being driven: it knows the delays, tells what has shown so far, and carries out orders."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rlmsa.checker.check import certify
from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, kernel
from rlmsa.dispatch.electric_plan import WHOLE_DAYS, ElectricPlanDispatcher
from rlmsa.dispatch.interface import GIVEN_UP, Deadhead, Dispatcher, GiveUp, Order, Run, Situation
from rlmsa.formats.breakdowns import Breakdowns, breakdown_model
from rlmsa.formats.delays import Delays, delay_model
from rlmsa.problem.clock import clock
from rlmsa.problem.driven import Driven
from rlmsa.problem.errors import InputError, require_whole
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Array
from rlmsa.sim.online.driven import driven_schedule
from rlmsa.sim.online.rules import advance, begin_days, deadhead, drop, run_trip
from rlmsa.sim.online.state import Online, online_day_arrays, plan_arrays, start_day
from rlmsa.sim.online.street import Street, new_street
from rlmsa.sim.slots import DROP, MOVE, SEND
from rlmsa.sim.state import NONE, stack


class DrivenDay(NamedTuple):
    """The blocks as driven, what `rlmsa.check` needs for them, and each decision's time."""

    schedule: Schedule
    driven: Driven
    decision_seconds: Array


def one_copy(operation: Operation) -> Online:
    days, plans = stack([online_day_arrays(operation.timetable)]), stack([plan_arrays(operation)])
    return start_day(days, plans, np.zeros(1, int), slots=1)


class Day:
    """Call `situation`, then `step` with the orders, until `over`."""

    def __init__(
        self,
        operation: Operation,
        delays: Delays = None,
        seed: int = 0,
        *,
        breakdowns: Breakdowns = None,
        reveal: str = "noisy",
    ) -> None:
        require_whole("the seed", seed, 0)
        self.operation, timetable = operation, operation.timetable
        extra = delay_model(delays)(timetable, np.random.default_rng([seed, 0]))
        fail = breakdown_model(breakdowns)
        self._failures = fail(operation, np.random.default_rng([seed, 0, 1])) if fail else ()
        self._street = new_street(
            [operation], [extra], [self._failures], reveal, (len(timetable), 0)
        )
        if timetable.electric and self._failures:
            raise InputError("breakdowns cannot yet be simulated with batteries. Leave them out.")
        self._online = one_copy(operation)
        if self._failures:
            begin_days(self._online, self._street)

    # These are not kept, since a copied or unpickled view would part from its array.
    @property
    def _episode(self) -> Records:
        return self._online.state.episodes[0]

    @property
    def _buses(self) -> Records:
        return self._online.state.buses[0]

    @property
    def _runs(self) -> Records:
        return self._online.state.runs[0]

    @property
    def over(self) -> bool:
        return bool(self._episode["done"])

    def situation(self) -> Situation:
        buses, runs = self._buses, self._runs
        return Situation(
            int(self._episode["now"]),
            runs["bus"].copy(),
            runs["departure"].copy(),
            runs["extra"].copy(),
            buses["point"].copy(),
            buses["trip"].copy(),
            np.where(buses["running"], np.int32(NONE), buses["ready"] - (buses["ready"] == NONE)),
            (buses["moved"] | (buses["at_home"] & buses["used"])).astype(np.int32),
        )

    def step(self, orders: Iterable[Order]) -> None:
        """Carries out the orders in turn, then moves on to the next moment."""
        if self.operation.timetable.electric:
            raise InputError(WHOLE_DAYS)
        for order in orders:
            if fault := self._fault(order):
                raise InputError(f"at {clock(int(self._episode['now']))}, {order!r}: {fault}.")
            action = {Run: SEND, Deadhead: MOVE, GiveUp: DROP}[type(order)]
            _carry_out(self._online, action, int(order[0]), int(order[-1]))
        _advance(self._online, self._street)

    def drive(self, dispatcher: Dispatcher) -> DrivenDay:
        """The whole day under one dispatcher, passed by the checker."""
        seconds, driven = [], self.operation.driven(self._street.extra[0], self._failures)
        if isinstance(dispatcher, ElectricPlanDispatcher):
            started = time.perf_counter()
            schedule, lost = dispatcher.drive(self._street.extra[0])
            driven = driven._replace(lost_to_charge=tuple(lost))
            seconds.append(time.perf_counter() - started)
        else:
            while not self.over:
                situation = self.situation()
                started = time.perf_counter()
                orders = dispatcher.decide(situation)
                seconds.append(time.perf_counter() - started)
                self.step(orders)
            schedule = self.schedule()
        day = DrivenDay(schedule, driven, np.array(seconds))
        certify(day.schedule, day.driven)
        return day

    def schedule(self) -> Schedule:
        return driven_schedule(self.operation, self._online, 0, self._street.extra[0])

    def _fault(self, order: Order) -> str | None:
        timetable, now = self.operation.timetable, self._episode["now"]
        if not isinstance(order, Order):
            return "not an order"
        if not isinstance(order, Deadhead):
            if not 0 <= order.trip < len(timetable) or self._runs["bus"][order.trip] != NONE:
                return "no such trip is still open"
            if isinstance(order, GiveUp):
                return None
        if not 0 <= order.bus < len(self._buses):
            return "there is no such bus"
        bus = self._buses[order.bus]
        if bus["running"] or bus["ready"] > now:
            return "the bus is not free and rested, or has broken down"
        if isinstance(order, Run):
            if timetable.departure[order.trip] > now:
                return "the trip is not due yet"
            before = timetable.preceding[order.trip]
            if before != NONE and self._runs["bus"][before] != GIVEN_UP:
                return f"the trip is for the bus that runs trip {timetable.trip_ids[before]}"
            if not self._online.days.fits[0, order.trip, bus["subfleet"]]:
                return "the bus is of the wrong type, or would have no way home"
            return None if timetable.origin[order.trip] == bus["point"] else "the bus is elsewhere"
        if timetable.depots and order.point == bus["home"]:
            return "the bus is at home" if bus["at_home"] else None
        if bus["moved"]:
            return "the bus has just deadheaded, and must run a trip first"
        known = 0 <= order.point < len(timetable.points) and order.point != bus["point"]
        allowed = known and timetable.deadhead_seconds[bus["point"], order.point] >= 0
        if allowed and timetable.depots:
            allowed = timetable.points[order.point] in timetable.control_points
            allowed &= timetable.deadhead_seconds[order.point, bus["home"]] >= 0
        return None if allowed else "that deadhead is not allowed"


@kernel
def _carry_out(online: Online, action: int, bus: int, target: int) -> None:
    if action == SEND:
        run_trip(online, 0, bus, target)
    elif action == MOVE:
        deadhead(online, 0, bus, target)
    else:
        drop(online, 0, target)


@kernel
def _advance(online: Online, street: Street) -> None:
    advance(online, street, 0)
