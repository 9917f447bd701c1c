"""A day being driven: it knows the delays, tells what has shown so far, and carries out orders."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rlmsa.checker.check import certify
from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, kernel
from rlmsa.control.memory import Control, one_copy
from rlmsa.dispatch.interface import (
    Charge,
    Deadhead,
    Dispatcher,
    GiveUp,
    Order,
    Run,
    Situation,
    Unplug,
)
from rlmsa.dispatch.refusals import refusal
from rlmsa.formats.breakdowns import Breakdowns
from rlmsa.formats.consumption import Consumptions
from rlmsa.formats.delays import Delays, delay_model
from rlmsa.formats.outages import Outages
from rlmsa.problem.clock import clock
from rlmsa.problem.driven import Driven
from rlmsa.problem.errors import InputError, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.online.conditions import read_hazards
from rlmsa.sim.online.driven import driven_schedule, with_outcomes
from rlmsa.sim.online.orders import deadhead, drop, log_has_room, plug_in, run_trip, unplug
from rlmsa.sim.online.rules import advance, begin_days
from rlmsa.sim.online.state import ORDER
from rlmsa.sim.online.street import Street, new_street
from rlmsa.sim.slots import DROP, MOVE, PLUG, SEND, UNPLUG
from rlmsa.sim.state import NEVER, NONE

_ACTIONS = {Run: SEND, Deadhead: MOVE, GiveUp: DROP, Charge: PLUG, Unplug: UNPLUG}


class DrivenDay(NamedTuple):
    """The blocks as driven, what `rlmsa.check` needs for them, and each decision's time."""

    schedule: Schedule
    driven: Driven
    decision_seconds: Array


def mishap_streams(seed: int, day: int) -> list[np.random.Generator]:
    """For a day's breakdowns and for its consumption, apart from its delays."""
    return [np.random.default_rng([seed, day, part]) for part in (1, 2)]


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
        consumption: Consumptions = None,
        charger_out: Outages = None,
    ) -> None:
        require_whole("the seed", seed, 0)
        self.operation, timetable = operation, operation.timetable
        extra = delay_model(delays)(timetable, np.random.default_rng([seed, 0]))
        hazards = read_hazards([timetable], breakdowns, consumption, charger_out, reveal)
        self._mishaps = hazards.draw(operation, *mishap_streams(seed, 0))
        self._online = one_copy(operation)
        self._street = new_street(self._online, [operation], [extra], [self._mishaps], hazards)
        if hazards.breakdowns or hazards.outages:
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
        situation = Situation(
            int(self._episode["now"]),
            runs["bus"].copy(),
            runs["departure"].copy(),
            runs["extra"].copy(),
            buses["point"].copy(),
            buses["trip"].copy(),
            np.where(buses["running"], np.int32(NONE), buses["ready"] - (buses["ready"] == NONE)),
            (buses["moved"] | (buses["at_home"] & buses["used"])).astype(np.int32),
        )
        return self._with_batteries(situation) if self.operation.timetable.electric else situation

    def _with_batteries(self, situation: Situation) -> Situation:
        buses, ready = self._buses, situation.bus_ready
        kinds = self._online.plans.kinds[0, buses["subfleet"]]
        full = np.where(kinds["kwh_per_km"] > 0, kinds["capacity"] + kinds["reserve"], 0)
        arrival = np.where(buses["running"], ready, np.maximum(buses["arrival"], buses["repaired"]))
        # A bus that is recalled is never quite free.
        busy_until = np.where(buses["recalled"], situation.now + 1, -NEVER)
        return situation._replace(
            bus_ready=np.maximum(ready, busy_until),
            bus_kwh=full - buses["spent"],
            bus_plugged=buses["plugged"].astype(np.int32),
            bus_arrival=np.maximum(arrival, busy_until),
            bus_kwh_ahead=buses["kwh_ahead"].copy(),
            bus_consumption=buses["consumption"].copy(),
            point_plugs=self._online.state.points["plugs"][0].copy(),
        )

    def step(self, orders: Iterable[Order]) -> None:
        """Carries out the orders in turn, then moves on to the next moment."""
        for order in orders:
            if fault := refusal(self.operation.timetable, self._online, order):
                raise InputError(f"at {clock(int(self._episode['now']))}, {order!r}: {fault}.")
            if not _carry_out(self._online, _ACTIONS[type(order)], int(order[0]), int(order[-1])):
                self._lengthen_log()
        _advance(self._online, self._street)

    def _lengthen_log(self) -> None:
        """Nothing limits how often a bus may be plugged in."""
        state = self._online.state
        longer = np.concatenate([state.orders, np.zeros_like(state.orders)], axis=1)
        self._online = self._online._replace(state=state._replace(orders=longer.astype(ORDER)))

    def drive(self, dispatcher: Dispatcher) -> DrivenDay:
        """The whole day under one dispatcher, passed by the checker."""
        seconds = []
        while not self.over:
            situation = self.situation()
            started = time.perf_counter()
            orders = dispatcher.decide(situation)
            seconds.append(time.perf_counter() - started)
            self.step(orders)
        driven = self.operation.driven(self._street.extra[0], *self._mishaps)
        driven = with_outcomes(driven, self.operation, self._online, 0)
        day = DrivenDay(self.schedule(), driven, np.array(seconds))
        certify(day.schedule, day.driven)
        return day

    def schedule(self) -> Schedule:
        return driven_schedule(self.operation, self._online, 0, self._street.extra[0])


@kernel
def _carry_out(online: Control, action: int, bus: int, target: int) -> bool:
    """Says whether the log has room for more."""
    if action == SEND:
        run_trip(online, 0, bus, target)
    elif action == MOVE:
        deadhead(online, 0, bus, target)
    elif action == PLUG:
        plug_in(online, 0, online.state.buses[0, bus])
    elif action == UNPLUG:
        unplug(online, 0, online.state.buses[0, bus])
    else:
        drop(online, 0, target)
    return log_has_room(online, 0)


@kernel
def _advance(online: Control, street: Street) -> None:
    advance(online, street, 0)
