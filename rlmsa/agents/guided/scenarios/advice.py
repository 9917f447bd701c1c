"""Starts an agenda from the rolling flow's solution."""

import numpy as np

from rlmsa.agents.guided.scenarios.horizon import price_deadhead
from rlmsa.agents.guided.scenarios.playout import (
    DEADHEAD,
    GIVEN_UP,
    TRIP,
    Agenda,
    Scenarios,
    add_job,
    has_room,
    play,
    remove_job,
    reorder,
)
from rlmsa.agents.guided.scenarios.rolling_flow import MOVE, Advice
from rlmsa.compiling.kernels import inlined, subroutine
from rlmsa.control.memory import Control
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.state import NEVER

NO_ADVICE = Advice(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, MOVE), 0)


@subroutine
def take_advice(
    online: Control, copy: int, agenda: Agenda, scenarios: Scenarios, advice: Advice
) -> None:
    """Even where the scenarios favour the last agenda, which was fitted to others like them."""
    _advise_trips(online, copy, agenda, advice)
    _advise_deadheads(online, copy, agenda, scenarios, advice)
    points = online.days.info[online.state.episodes[copy].day].points
    for number in range(scenarios.scene[0].stands):
        stand = scenarios.stands[number]
        if not stand.is_depot:
            agenda.held[number] = max(stand.unused - advice.starts[number % points], 0)
    _give_up_trips(agenda, scenarios, advice)


@inlined
def _give_up_trips(agenda: Agenda, scenarios: Scenarios, advice: Advice) -> None:
    """Only if the scenarios agree, since a flow is quick to drop a trip."""
    kept = play(agenda, scenarios)
    for job in agenda.jobs[: agenda.size[0]]:
        job.before = job.latest
        if job.kind == TRIP and job.due <= advice.until and advice.wait[job.number] == NEVER:
            job.latest = GIVEN_UP
    if play(agenda, scenarios) >= kept:
        for job in agenda.jobs[: agenda.size[0]]:
            job.latest = job.before


@inlined
def _advise_trips(online: Control, copy: int, agenda: Agenda, advice: Advice) -> None:
    max_late = online.plans.rules[online.state.episodes[copy].day].max_late
    at = 0
    while at < agenda.size[0]:
        job = agenda.jobs[at]
        if job.kind == TRIP and job.due <= advice.until:
            wait = advice.wait[job.number]
            job.latest = job.due + max_late
            key = int(job.due) + (0 if wait == NEVER else wait)
            # A job that moves back leaves its place to the next.
            if key != job.key and reorder(agenda, at, key) > at:
                continue
        at += 1


@inlined
def _advise_deadheads(
    online: Control, copy: int, agenda: Agenda, scenarios: Scenarios, advice: Advice
) -> None:
    day = online.state.episodes[copy].day
    for at in range(agenda.size[0] - 1, -1, -1):
        if agenda.jobs[at].kind == DEADHEAD and agenda.jobs[at].due <= advice.until:
            remove_job(agenda, at)
    for move in advice.moves:
        if not has_room(agenda):
            return
        stands = online.plans.trips[day, move.trip].stands
        leaves = max(move.earliest, move.latest - TICK)
        at = add_job(
            agenda, DEADHEAD, move.trip, stands + move.origin, stands + move.destination, leaves
        )
        job = agenda.jobs[at]
        job.seconds = online.days.deadhead[day, move.origin, move.destination]
        job.latest = move.latest + online.plans.rules[day].max_late
        price_deadhead(job, online.days.info[day], scenarios)
