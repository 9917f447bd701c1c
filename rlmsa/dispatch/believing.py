"""A dispatcher believes the situation, and not its own orders."""

from abc import ABC, abstractmethod

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.dispatch.interface import Deadhead, Order, Run, Situation
from rlmsa.dispatch.situations import SituationReader
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.state import NEVER, NONE


class BelievingDispatcher(ABC):
    """Keeps its memory for as long as each situation is what the last one and its orders lead to.
    At any other, and at its first, it works out from that situation what it needs to remember."""

    def __init__(self, operation: Operation) -> None:
        self.operation = operation
        self._reader = SituationReader(operation)
        self._numbers = np.zeros(0)
        self._last: Situation | None = None
        self._orders: list[Order] = []

    def decide(self, situation: Situation) -> list[Order]:
        numbers = self._reader.numbers(situation)
        if self._last is None or not np.array_equal(numbers, self._numbers):
            situation = self._reader.situation(numbers)
            # A call that is interrupted leaves no memory to trust.
            last, self._last = self._last, None
            if last is None or not _leads_to(self.operation, last, self._orders, situation):
                self.recall(situation)
            self._orders = self.orders_for(situation)
            self._last, self._numbers = situation, numbers
        return list(self._orders)

    @abstractmethod
    def recall(self, situation: Situation) -> None:
        """Replaces what it remembers with what the situation shows."""

    @abstractmethod
    def orders_for(self, situation: Situation) -> list[Order]: ...


def _leads_to(operation: Operation, last: Situation, orders: list[Order], seen: Situation) -> bool:
    """Whether each bus has done as it was told, or what the day does with a bus unasked."""
    if not last.now <= seen.now <= last.now + TICK:
        return False
    table, points, trips = operation.timetable, last.bus_point.copy(), last.bus_trip.copy()
    for order in orders:
        if isinstance(order, Run):
            points[order.bus], trips[order.bus] = table.destination[order.trip], order.trip
        elif isinstance(order, Deadhead):
            points[order.bus] = order.point
    for bus in np.flatnonzero((points != seen.bus_point) | (trips != seen.bus_trip)):
        is_bound = trips[bus] != NONE and table.following[trips[bus]] != NONE
        place = table.points[seen.bus_point[bus]]
        is_refuge = any(place == one.name for one in table.depots)
        is_refuge |= any(place == one.place for one in table.chargers)
        has_moved = seen.bus_deadheaded[bus] and seen.bus_ready[bus] != last.bus_ready[bus]
        was_sent = is_refuge and has_moved and trips[bus] == seen.bus_trip[bus]
        if not (is_bound or was_sent or seen.bus_ready[bus] >= NEVER):
            return False
    return True
