"""The scenario agent's features: how much dearer each answer is than the other, and where."""

import numpy as np

from rlmsa.agents.guided.scenarios.playout import DEADHEAD
from rlmsa.agents.guided.scenarios.questions import CANCEL, COSTS, HOLD, YIELD
from rlmsa.agents.guided.scenarios.screening import Agendas, screening_of
from rlmsa.agents.guided.scenarios.vectors import SCENARIOS
from rlmsa.agents.scales import squash
from rlmsa.compiling.kernels import kernel
from rlmsa.control.memory import Control
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.parts import Features
from rlmsa.sim.slots import WAIT

# Costs are in buses, and the differences that matter are a few hundredths of one.
_SCALE = 10


class ScenarioFeatures(Features[OnlineSimulator]):
    per_slot = 6 + COSTS - SCENARIOS

    def context(self, points: int) -> int:
        return 12

    def observe(self, simulator: OnlineSimulator, context: Array, slots: Array) -> None:
        _observe(simulator.arrays, screening_of(simulator).agendas, context, slots)


@kernel
def _observe(online: Control, agendas: Agendas, context: Array, slots: Array) -> None:
    for copy, episode in enumerate(online.state.episodes):
        if episode.done:
            continue
        info = online.days.info[episode.day]
        question = agendas.questions[copy]
        costs = agendas.costs[copy]
        job, out = agendas.jobs[copy, question.job], context[copy]
        out[0], out[1] = job.kind == DEADHEAD, question.unused
        out[2] = question.refusal == YIELD
        out[3] = question.refusal == CANCEL
        out[4] = question.refusal == HOLD
        out[5] = squash((episode.now - job.due) / (5 * MINUTE))
        out[6] = squash((question.until - episode.now) / MINUTE)
        out[7] = squash(job.cost / info.bus)
        out[8] = (
            squash((online.days.trips[episode.day, info.trips - 1].departure - episode.now) / HOUR)
            / 2
        )
        out[9] = 5 * online.forecast.spread[copy]
        out[10] = online.plans.rules[episode.day].has_history
        out[11] = squash(10 * costs[0, SCENARIOS : SCENARIOS + 2].sum() / info.bus / episode.fleet)
        for place, slot in enumerate(online.state.slots[copy]):
            own, out = int(slot.action == WAIT), slots[copy, place]
            out[0], out[1] = squash(_SCALE * slot.priority / info.bus), own
            better = squares = 0.0
            worst, mildest = -np.inf, np.inf
            for at in range(COSTS):
                dearer = _SCALE * (costs[own, at] - costs[1 - own, at]) / info.bus
                if at < SCENARIOS:
                    better, squares = better + (dearer < 0), squares + dearer**2
                    worst, mildest = max(worst, dearer), min(mildest, dearer)
                else:
                    out[6 + at - SCENARIOS] = squash(dearer)
            out[2], out[3] = better / SCENARIOS, squash(np.sqrt(squares / SCENARIOS))
            out[4], out[5] = squash(worst) / 2, squash(mildest) / 2
