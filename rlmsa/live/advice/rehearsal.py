"""What any dispatcher would do next, found by letting it drive a forecast of the coming minutes."""

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.dispatch.day import Day
from rlmsa.dispatch.interface import Dispatcher, GiveUp, Run, Situation
from rlmsa.dispatch.rosters.weighing import Wishes
from rlmsa.dispatch.situations import SituationReader
from rlmsa.dispatch.tracked_day import instant_runs, show
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

# Long enough for most empty runs that start within the notice to reach their trips.
_REHEARSED_SECONDS = 30 * MINUTE


class _ForecastDay(Day):
    def __init__(self, operation: Operation, situation: Situation, takes: Array) -> None:
        super().__init__(operation, reveal="exact")
        table, reader = operation.timetable, SituationReader(operation)
        situation = reader.situation(reader.numbers(situation))
        self._street.extra[0] = np.maximum(takes, 1) - (table.arrival - table.departure)
        show(self._online, situation, instant_runs(operation))
        self._buses["left_at"] = situation.trip_departure[situation.bus_trip]


def rehearse(
    dispatcher: Dispatcher,
    operation: Operation,
    situation: Situation,
    routes: list[list[int]],
    takes: Array,
) -> Wishes:
    """A bus that is sent on another's trip is taken to trade the rest of its work with it."""
    wishes = Wishes(np.full(len(takes), NONE), np.zeros(len(takes), bool))
    for bus, route in enumerate(routes):
        wishes.bus[route] = bus
    is_open = wishes.bus != NONE
    day = _ForecastDay(operation, situation, takes)
    while not day.over and (seen := day.situation()).now <= situation.now + _REHEARSED_SECONDS:
        orders = dispatcher.decide(seen)
        day.step(orders)
        for order in orders:
            if isinstance(order, GiveUp):
                wishes.dropped[order.trip] = True
            elif isinstance(order, Run) and order.bus != (holder := wishes.bus[order.trip]):
                ours, theirs = ((wishes.bus == bus) & is_open for bus in (order.bus, holder))
                theirs[: order.trip] = False
                wishes.bus[ours], wishes.bus[theirs] = holder, order.bus
            if isinstance(order, Run | GiveUp):
                is_open[order.trip] = False
    wishes.dropped[is_open & (day.situation().trip_bus < NONE)] = True
    return wishes
