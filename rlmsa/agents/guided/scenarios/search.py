"""Improves an agenda by trying changes to it, each followed by repairs of the harm that it does."""

import numpy as np

from rlmsa.agents.guided.scenarios.chance import draw, is_drawn, seed
from rlmsa.agents.guided.scenarios.playout import (
    DEADHEAD,
    TRIP,
    Agenda,
    Scenarios,
    copy_agenda,
    play,
    reorder,
)
from rlmsa.agents.guided.scenarios.repairs import repair
from rlmsa.compiling.kernels import as_int64, inlined, kernel, subroutine
from rlmsa.control.memory import Control
from rlmsa.problem.clock import HOUR
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

# At an effort of 1: the playouts for each job that loses something, and the most jobs in all.
_PLAYS_FOR_A_LOSS = 8
_MOST_JOBS = 600_000
_PLAYS_IN_A_CHANGE = 3
# What it takes to draw a change, in playouts.
_DRAWING = 0.2
# In buses: the least gain for each further job, and the harm that no repair is tried on.
_GAIN = 0.0025
_HOPELESS = 2.5
# A job's loss is worth a search over the first, and a repair over the second. It makes the job
# likelier to be picked up to the third, and its distance less likely up to so far ahead.
_NOTABLE_LOSS = 0.1
_LEAST_LOSS = 0.02
_GREAT_LOSS = 4
_FAR_AHEAD = 3 * HOUR
# A draw under each of these, in turn, holds a bus back or returns to an earlier change.
_HOLD = 0.08
_REVISIT = 0.35


@kernel
def improve(
    online: Control, copy: int, agenda: Agenda, trial: Agenda, scenarios: Scenarios, effort: float
) -> None:
    bus_cost = scenarios.scene[0].bus
    info = online.days.info[online.state.episodes[copy].day]
    sources = np.empty((2, len(scenarios.stands)))
    seed(scenarios)
    best = play(agenda, scenarios)
    plays_left = effort * _plays_wanted(agenda, scenarios)
    while plays_left > 0:
        copy_agenda(agenda, trial)
        for job in trial.jobs[: trial.size[0]]:
            job.before = job.loss
        plays_left -= _DRAWING
        if not _change(online, copy, trial, scenarios, sources):
            continue
        for _ in range(_PLAYS_IN_A_CHANGE):
            cost = play(trial, scenarios)
            plays_left -= 1
            if cost < best - _GAIN * bus_cost * (trial.size[0] - agenda.size[0] + 0.5):
                best = cost
                copy_agenda(trial, agenda)
                break
            if cost > best + max(_HOPELESS * bus_cost, info.uncovered):
                break
            harmed = _pick(trial, scenarios, True)
            if harmed == NONE or not repair(online, copy, trial, harmed, scenarios, sources):
                break


@inlined
def _plays_wanted(agenda: Agenda, scenarios: Scenarios) -> float:
    stands, open_ends = scenarios.scene[0].stands, 0
    for job in agenda.jobs[: agenda.size[0]]:
        open_ends += job.loss > _NOTABLE_LOSS
    for number in range(stands):
        open_ends += scenarios.stands[number].unused > agenda.held[number]
    return min(_PLAYS_FOR_A_LOSS * open_ends, _MOST_JOBS / (agenda.size[0] + stands))


@subroutine
def _pick(agenda: Agenda, scenarios: Scenarios, by_rise: bool) -> int:
    """A job, by its loss or by the rise in it, and rather an early one.

    The first turn adds up the jobs' weights, and the second stops at a drawn share of them.
    """
    now, total = scenarios.scene[0].now, 0.0
    for turn in range(2):
        wanted = total * draw(scenarios)
        total = 0.0
        for at, job in enumerate(agenda.jobs[: agenda.size[0]]):
            loss = job.loss - job.before if by_rise else job.loss
            if loss <= _LEAST_LOSS or (by_rise and job.kind == DEADHEAD):
                continue
            weight = loss * loss if by_rise else min(loss, _GREAT_LOSS)
            total += weight / (1 + min(max(job.due - now, 0), _FAR_AHEAD) / HOUR)
            if turn and total >= wanted:
                return at
    return NONE


@subroutine
def _change(
    online: Control, copy: int, agenda: Agenda, scenarios: Scenarios, sources: Array
) -> bool:
    """Holds a bus back, undoes or alters an earlier change, or mends a job that loses something."""
    max_late = online.plans.rules[online.state.episodes[copy].day].max_late
    choice, chosen = draw(scenarios), NONE
    if choice < _HOLD:
        if _hold_a_bus(agenda, scenarios):
            return True
    elif choice < _REVISIT:
        chosen = _earlier_change(agenda, scenarios, max_late)
    if chosen == NONE:
        chosen = _pick(agenda, scenarios, False)
    elif agenda.jobs[chosen].kind == TRIP:
        job = agenda.jobs[chosen]
        job.latest = job.due + max_late
        reorder(agenda, chosen, as_int64(job.due))
        return True
    return chosen != NONE and repair(online, copy, agenda, chosen, scenarios, sources)


@inlined
def _hold_a_bus(agenda: Agenda, scenarios: Scenarios) -> bool:
    chosen, seen = NONE, 0
    for number in range(scenarios.scene[0].stands):
        stand = scenarios.stands[number]
        if stand.unused > agenda.held[number] and not stand.is_depot:
            seen += 1
            chosen = number if is_drawn(scenarios, seen) else chosen
    if chosen != NONE:
        agenda.held[chosen] += 1
    return chosen != NONE


@inlined
def _earlier_change(agenda: Agenda, scenarios: Scenarios, max_late: int) -> int:
    """A deadhead, or a trip that is out of its turn or given up sooner; or NONE."""
    chosen, seen = NONE, 0
    for at, job in enumerate(agenda.jobs[: agenda.size[0]]):
        altered = job.kind == TRIP and (job.key != job.due or job.latest < job.due + max_late)
        if altered or job.kind == DEADHEAD:
            seen += 1
            chosen = at if is_drawn(scenarios, seen) else chosen
    return chosen
