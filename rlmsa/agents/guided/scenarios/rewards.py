"""A reward that tells one answer from the other, free of the luck of the rest of the day."""

import numpy as np

from rlmsa.agents.guided.scenarios.horizon import set_scene
from rlmsa.agents.guided.scenarios.playout import Agenda, Scenarios, copy_agenda, play
from rlmsa.agents.guided.scenarios.questions import GO, answer
from rlmsa.agents.guided.scenarios.screening import Agendas, screening_of
from rlmsa.compiling.kernels import kernel
from rlmsa.control.memory import Control
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.fleet import Array
from rlmsa.sim.parts import Reward
from rlmsa.sim.slots import WAIT


class HindsightReward(Reward[OnlineSimulator]):
    """Half of what the answer saves over the other, when the agenda is played on the real running
    times. Only training sees those."""

    of_any_schedule = False

    def before(self, simulator: OnlineSimulator, actions: Array) -> None:
        own = screening_of(simulator)
        self._saved = _saved(
            simulator.arrays,
            simulator.extra,
            own.agendas,
            own.trial,
            own.scenarios,
            actions,
        )

    def after(self, simulator: OnlineSimulator) -> Array:
        return self._saved


@kernel
def _saved(
    online: Control,
    extra: Array,
    agendas: Agendas,
    trial: Agenda,
    scenarios: Scenarios,
    actions: Array,
) -> Array:
    saved = np.zeros(len(actions))
    for copy, episode in enumerate(online.state.episodes):
        agenda = Agenda(agendas.jobs[copy], agendas.size[copy], agendas.held[copy])
        question = agendas.questions[copy]
        for place, slot in enumerate(online.state.slots[copy, : 0 if episode.done else 2]):
            copy_agenda(agenda, trial)
            set_scene(online, copy, trial, scenarios, extra[copy])
            answer(trial, scenarios, question, question.refusal if slot.action == WAIT else GO)
            saved[copy] += play(trial, scenarios) * (-0.5 if place == actions[copy] else 0.5)
    return saved
