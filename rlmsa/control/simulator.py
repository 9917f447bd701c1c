"""The online phase as a batch of episodes, with new delays at each reset."""

from collections.abc import Sequence

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import kernel
from rlmsa.control.duty_changes import change_duty
from rlmsa.control.memory import Control, planned_duties, start_control
from rlmsa.problem.driven import Driven
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.online.conditions import Conditions
from rlmsa.sim.online.driven import driven_schedule, with_outcomes
from rlmsa.sim.online.orders import deadhead, drop, run_trip
from rlmsa.sim.online.plans import plan_arrays
from rlmsa.sim.online.rules import begin_days
from rlmsa.sim.online.state import OnlineState, online_day_arrays
from rlmsa.sim.online.street import Street, new_street
from rlmsa.sim.parts import Parts
from rlmsa.sim.simulator import Simulator, Streams
from rlmsa.sim.slots import DROP, MOVE, SEND, TRADE, WAIT
from rlmsa.sim.state import NONE, stack


class OnlineSimulator(Simulator):
    """Without `conditions` there is no truth to advance by: a dispatcher sets each moment itself.

    A screening then stops at the moment's end, which it marks by setting `done`.
    """

    online = True
    day_arrays = staticmethod(online_day_arrays)
    state: OnlineState
    street: Street | None = None

    def __init__(
        self,
        operations: Sequence[Operation],
        parts: Parts,
        conditions: Conditions | None,
        points: int = 0,
    ) -> None:
        self.operations, self.conditions = list(operations), conditions
        self._plans = [plan_arrays(operation) for operation in operations]
        self._duties = [planned_duties(operation) for operation in operations]
        super().__init__([operation.timetable for operation in operations], parts, points)

    @property
    def extra(self) -> Array:
        assert self.street is not None
        return self.street.extra

    @property
    def clock(self) -> Array:
        return self.state.episodes["now"]

    def most_buses(self) -> int:
        return max(len(operation.homes) for operation in self.operations)

    def schedule(self, copy: int) -> Schedule:
        operation = self.operations[self.instances[copy]]
        return driven_schedule(operation, self.arrays, copy, self.extra[copy])

    def driven(self, copy: int) -> Driven:
        operation = self.operations[self.instances[copy]]
        driven = operation.driven(self.extra[copy], *self._mishaps[copy])
        return with_outcomes(driven, operation, self.arrays, copy)

    def records(self) -> list[Array]:
        own = [*self.arrays.memory, *self.arrays.forecast]
        return [*super().records(), *own, *(self.street or ()), self._mishaps]

    def start(self, rng: Streams) -> None:
        plans = stack([self._plans[number] for number in self.loaded])
        duties = stack([self._duties[number] for number in self.loaded])
        self.arrays = start_control(self.days, plans, duties, self._day_of_copy, self.layout.slots)
        self.state = self.arrays.state
        operations = [self.operations[number] for number in self.instances]
        self._mishaps = np.empty(len(operations), object)
        if self.conditions is None:
            return
        delays, hazards = self.conditions
        extras = []
        for copy, operation in enumerate(operations):
            stream = rng if isinstance(rng, np.random.Generator) else rng[copy]
            extras.append(delays(operation.timetable, stream))
            self._mishaps[copy] = hazards.draw(operation, stream, stream)
        self.street = new_street(self.arrays, operations, extras, list(self._mishaps), hazards)
        if hazards.breakdowns or hazards.outages:
            begin_days(self.arrays, self.street)

    def apply(self, actions: Array) -> None:
        _apply(self.arrays, actions)


@kernel
def _apply(online: Control, actions: Array) -> None:
    for copy, episode in enumerate(online.state.episodes):
        if episode.done:
            continue
        slot, decision = online.state.slots[copy, actions[copy]], online.memory.episodes[copy]
        if slot.action == SEND:
            run_trip(online, copy, slot.bus, episode.trip)
        elif slot.action == MOVE:
            deadhead(online, copy, slot.bus, decision.destination)
        elif slot.action == DROP and decision.planned == NONE:
            drop(online, copy, episode.trip)
        elif slot.action >= TRADE:
            change_duty(online, copy, online.state.buses[copy, decision.bus], slot)
        elif slot.action == WAIT and slot.bus != NONE:
            online.memory.buses[copy, slot.bus].held = True
        if decision.planned != NONE and slot.action != WAIT:
            online.memory.settled[copy, decision.planned] = True
