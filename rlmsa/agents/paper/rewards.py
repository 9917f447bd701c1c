"""The paper's rewards, for both phases."""

import numpy as np

from rlmsa.agents.paper.features import Demand, count_demand
from rlmsa.compiling.kernels import kernel
from rlmsa.problem.errors import require_number
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.reach import link_seconds
from rlmsa.sim.parts import Reward
from rlmsa.sim.simulator import Simulator
from rlmsa.sim.state import NONE, Days, State


class FinalReward(Reward[Simulator]):
    """Minus the cost, at the last step alone."""

    def before(self, simulator: Simulator, actions: Array) -> None:
        self._was_running = ~simulator.done

    def after(self, simulator: Simulator) -> Array:
        ended = self._was_running & simulator.done
        return np.where(ended, -simulator.costs(), 0) if ended.any() else np.zeros(len(ended))


class CombinedReward(FinalReward):
    """The final reward, plus the paper's step reward of r_n, r_d, r_k and r_u, weighted."""

    is_the_cost = False

    def __init__(
        self, new_bus: float = 4, deadhead: float = 0.1, rest: float = 2, demand: float = 1
    ) -> None:
        for weight in (new_bus, deadhead, rest, demand):
            require_number("a reward weight", weight, 0)
        self._weights = np.array([-new_bus, -deadhead, rest, -demand], np.float64)

    def before(self, simulator: Simulator, actions: Array) -> None:
        super().before(simulator, actions)
        demand = simulator.table(count_demand)
        terms = _step_terms(simulator.days, simulator.state, demand, actions, simulator.online)
        self._step = terms @ self._weights

    def after(self, simulator: Simulator) -> Array:
        return super().after(simulator) + self._step


@kernel
def _step_terms(days: Days, state: State, demand: Demand, actions: Array, online: bool) -> Array:
    terms = np.zeros((len(actions), 4))
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        trip, slot = days.trips[episode.day, episode.trip], state.slots[copy, actions[copy]]
        rests_since = state.buses[copy, slot.bus].arrival if slot.used else 0
        eligible = rested_longer = ready_at_start = ready_at_end = 0
        for number in range(episode.fleet):
            bus = state.buses[copy, number]
            if not bus.used or bus.running or bus.ready > episode.now:
                continue
            ready_at_start += bus.point == slot.point
            ready_at_end += bus.point == trip.destination
            deadhead = days.deadhead[episode.day, bus.point, trip.origin]
            reaches = not online and deadhead >= 0 and bus.ready + deadhead <= episode.now
            may_go = reaches or bus.point == trip.origin
            if days.info[episode.day].subfleets:
                fits = days.fits[episode.day, episode.trip, bus.subfleet]
                may_go = may_go and fits if online else link_seconds(days, episode, bus) != NONE
            if may_go:
                eligible += 1
                rested_longer += bus.arrival < rests_since
        terms[copy, 0] = eligible > 0 and not slot.used
        terms[copy, 1] = slot.deadhead / 60
        terms[copy, 2] = (eligible - rested_longer) / eligible if slot.used and eligible else 0
        if slot.point >= 0 and slot.point != trip.origin:
            soon = demand.soon[episode.day, episode.trip]
            at_start = soon[slot.point] / (ready_at_start + 1)
            terms[copy, 3] = at_start > soon[trip.destination] / (ready_at_end + 1)
    return terms
