"""The general agent's online parts, which give each copy to the agent for its kind of day.

One policy serves both, so each has its own share of the observation.
"""

import numpy as np

from rlmsa.agents.cost_reward import CostInAdvance
from rlmsa.agents.general.demand import Demand, demand_of
from rlmsa.agents.general.departures import features as departures
from rlmsa.agents.general.departures.rewards import add_sure_costs
from rlmsa.agents.general.departures.screening import DEPARTURE_TURN, screen_departures
from rlmsa.agents.general.duties import features as duties
from rlmsa.agents.general.duties.rewards import add_duty_costs
from rlmsa.agents.general.duties.screening import DUTY_TURN, LOOK, screen_duties
from rlmsa.agents.sets import WithSets
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.control.memory import Control
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.errors import require_whole
from rlmsa.problem.fleet import Array
from rlmsa.sim.parts import Names
from rlmsa.sim.slots import DROP, MOVE, SEND, WAIT
from rlmsa.sim.state import NONE

_SHARED = Names(
    ["hours_left_for_a_bus", "spare_at_peak", "spare_in_an_hour", "delay_so_far"],
    ["price", "sends", "deadheads", "waits", "drops"],
)
# Where each agent's numbers start, in the context and in a slot.
_DEPARTURES, _DEPARTURE_SLOT = map(len, _SHARED)
_DUTIES = _DEPARTURES + len(departures.NAMES.context)
_DUTY_SLOT = _DEPARTURE_SLOT + len(departures.NAMES.slot)
_SHIFT_HOURS = 8


def _copies(simulator: OnlineSimulator) -> tuple[Array, Array]:
    """Those under way that are asked about departures, and those that are asked about duties, in
    which it matters which bus is which."""
    info = simulator.days.info[simulator.state.episodes["day"]]
    by_duty = info["batteries"] | (info["changed_link"] > 0)
    return (~(simulator.done | by_duty)).nonzero()[0], (by_duty & ~simulator.done).nonzero()[0]


class GeneralScreening(TargetSet[OnlineSimulator]):
    _shipped = "general_online"

    def __init__(self, size: int = 8) -> None:
        require_whole("the size of the target bus set", size, 4, 1000)
        super().__init__(size)

    def prepare(self, simulator: OnlineSimulator) -> None:
        copies, stands = len(simulator.instances), simulator.arrays.plans.rules["stands"].max()
        self._departures = np.zeros(copies, DEPARTURE_TURN), np.full((copies, stands), NONE)
        self._duties = np.zeros(copies, DUTY_TURN), np.full(simulator.state.buses.shape, NONE, LOOK)

    def records(self) -> list[Array]:
        return [*self._departures, *self._duties]

    def screen(self, simulator: OnlineSimulator) -> None:
        by_departure, by_duty = _copies(simulator)
        if by_departure.size:
            screen_departures(simulator.arrays, simulator.street, by_departure, *self._departures)
        if by_duty.size:
            screen_duties(simulator.arrays, simulator.street, by_duty, *self._duties)


class GeneralFeatures(WithSets[OnlineSimulator]):
    per_slot = _DUTY_SLOT + len(duties.NAMES.slot)

    def context(self, points: int) -> int:
        return _DUTIES + len(duties.NAMES.context)

    def names(self, points: int) -> Names:
        parts = _SHARED, departures.NAMES, duties.NAMES
        return Names(*([name for own in kind for name in own] for kind in zip(*parts, strict=True)))

    def observe(self, simulator: OnlineSimulator, context: Array, slots: Array) -> None:
        online, (by_departure, by_duty) = simulator.arrays, _copies(simulator)
        _observe(online, simulator.table(demand_of), context, slots)
        if by_departure.size:
            own = context[:, _DEPARTURES:], slots[..., _DEPARTURE_SLOT:]
            departures.observe_departures(online, by_departure, *own)
        if by_duty.size:
            duties.observe_duties(online, by_duty, context[:, _DUTIES:], slots[..., _DUTY_SLOT:])


class OnlineCostInAdvance(CostInAdvance[OnlineSimulator]):
    """The plan's buses are paid for from the start, and so is what each agent sees coming."""

    def potential(self, simulator: OnlineSimulator) -> Array:
        episodes, (by_departure, by_duty) = simulator.state.episodes, _copies(simulator)
        planned = np.array([len(operation.plan.blocks) for operation in simulator.operations])
        unstarted = np.maximum(planned[simulator.instances] - episodes["buses"], 0)
        costs = simulator.days.info["bus"][episodes["day"]] * unstarted
        if by_departure.size:
            add_sure_costs(simulator.arrays, by_departure, costs)
        if by_duty.size:
            add_duty_costs(simulator.arrays, by_duty, costs)
        return costs


@kernel
def _observe(online: Control, demand: Demand, context: Array, slots: Array) -> None:
    for copy, episode in enumerate(online.state.episodes):
        if not episode.done:
            _describe_day(online, demand, copy, context[copy])
            for place, slot in enumerate(online.state.slots[copy]):
                if slot.open:
                    _describe_action(slot, slots[copy, place])


@inlined
def _describe_day(online: Control, demand: Demand, copy: int, out: Array) -> None:
    episode = online.state.episodes[copy]
    ahead = demand.ahead[episode.day, episode.first_open]
    out[0] = ahead.hours / episode.fleet / _SHIFT_HOURS
    out[1] = 2 * (1 - ahead.peak / episode.fleet)
    out[2] = 2 * (1 - ahead.in_an_hour / episode.fleet)
    out[3] = 4 * online.forecast.spread[copy]


@inlined
def _describe_action(slot: Records, out: Array) -> None:
    out[0] = slot.priority
    out[1] = slot.action == SEND
    out[2] = slot.action == MOVE
    out[3] = slot.action == WAIT
    out[4] = slot.action == DROP
