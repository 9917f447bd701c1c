"""Whether a job should leave now or not, as the agenda would stand either way."""

import numpy as np

from rlmsa.agents.guided.scenarios.horizon import set_scene
from rlmsa.agents.guided.scenarios.playout import (
    DEADHEAD,
    GIVEN_UP,
    NEED,
    TRIP,
    Agenda,
    Scenarios,
    copy_agenda,
    play,
    remove_job,
    reorder,
)
from rlmsa.agents.guided.scenarios.vectors import SCENARIOS
from rlmsa.compiling.kernels import Records, as_int64, kernel, record, subroutine
from rlmsa.control.memory import Control
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.state import NEVER

# After GO come the ways not to: until the next moment, behind the stand's next job, for good, and
# with the stand's unused buses held back.
GO, PUT_OFF, YIELD, CANCEL, HOLD = range(5)
# About the agenda's `job`, whose `bus` is `unused` or not. `until` is the next moment, and
# `refusal` the cheapest way not to go.
QUESTION = record("job bus until refusal", flags="unused")
# An answer's costs: those of each scenario, then the means for the next half hour, the next hour
# after that, deadheads, later trips and needs.
COSTS = SCENARIOS + 5
_MOST_DRAWS = 6


@subroutine
def answer(agenda: Agenda, scenarios: Scenarios, question: Records, way: int) -> None:
    at, now = as_int64(question.job), scenarios.scene[0].now
    job, stand = agenda.jobs[at], scenarios.stands[agenda.jobs[at].origin]
    if way == GO:
        if question.unused:
            agenda.held[job.origin] = min(agenda.held[job.origin], stand.unused - 1)
        job.earliest = job.latest = now
        reorder(agenda, at, -NEVER)
        return
    job.earliest = max(job.earliest, question.until)
    if way == HOLD:
        agenda.held[job.origin] = stand.unused
    elif way == CANCEL and job.kind == DEADHEAD:
        remove_job(agenda, at)
    elif way == CANCEL:
        job.latest = GIVEN_UP
    elif way == YIELD and job.kind == DEADHEAD:
        job.due, job.latest = now + TICK, max(job.latest, now + 2 * TICK)
        job.earliest = job.due
        reorder(agenda, at, as_int64(job.due))
    elif way == YIELD:
        for other in agenda.jobs[at + 1 : agenda.size[0]]:
            if other.origin == job.origin and other.key < job.latest:
                reorder(agenda, at, as_int64(other.key + 1))
                break


@kernel
def weigh(
    online: Control,
    copy: int,
    agenda: Agenda,
    trial: Agenda,
    scenarios: Scenarios,
    question: Records,
    costs: Array,
) -> None:
    """Sets the refusal, and fills `costs` with a row for going and one for that.

    The agenda was fitted to the scenarios that are set, so others judge it, and more if close.
    """
    scene, best, draws = scenarios.scene[0], np.inf, 0
    for way in range(GO + 1, HOLD + question.unused):
        cost = _play_answer(agenda, trial, scenarios, question, way, costs[1])
        # On a tie, a deadhead waits for the next search, which spares many questions.
        cost += 2e-3 if agenda.jobs[question.job].kind == DEADHEAD and way == PUT_OFF else 0.0
        if cost < best - 1e-3:
            best, question.refusal = cost, way
    costs[:], dearer = 0, 0.0
    while draws < _MOST_DRAWS and (draws == 0 or 1e-3 < abs(dearer) / draws < scene.bus / 2):
        draws += 1
        scene.draw = draws
        set_scene(online, copy, agenda, scenarios, np.zeros(0, np.int32))
        dearer += _play_answer(agenda, trial, scenarios, question, GO, costs[0])
        dearer -= _play_answer(agenda, trial, scenarios, question, question.refusal, costs[1])
    scene.draw = 0
    for way in range(2):
        for at in range(COSTS):
            costs[way, at] /= draws


@subroutine
def _play_answer(
    agenda: Agenda, trial: Agenda, scenarios: Scenarios, question: Records, way: int, costs: Array
) -> float:
    """Adds to `costs`, and returns the mean."""
    copy_agenda(agenda, trial)
    answer(trial, scenarios, question, way)
    cost, now = play(trial, scenarios), scenarios.scene[0].now
    for scenario in range(SCENARIOS):
        costs[scenario] += scenarios.outcome[0, scenario]
    for job in trial.jobs[: trial.size[0]]:
        part = as_int64(job.due > now + 30 * MINUTE) + 2 * (job.due > now + 90 * MINUTE)
        costs[SCENARIOS + (part if job.kind == TRIP else 4 if job.kind == NEED else 2)] += job.loss
    return cost
