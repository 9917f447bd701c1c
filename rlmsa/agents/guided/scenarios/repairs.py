"""The ways to mend a job that loses something. One draw chooses among them."""

from rlmsa.agents.guided.scenarios.chance import draw, is_drawn
from rlmsa.agents.guided.scenarios.fetching import GRACE, fetch_bus
from rlmsa.agents.guided.scenarios.horizon import price_deadhead
from rlmsa.agents.guided.scenarios.playout import (
    DEADHEAD,
    DEPOT_RUN,
    GIVEN_UP,
    NEED,
    TRIP,
    Agenda,
    Scenarios,
    remove_job,
    reorder,
)
from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.memory import Control
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

# A draw under each of these, in turn: drops a deadhead, moves it far, or moves it a little.
_DROP = 0.6
_MOVE_FAR = 0.68
_MOVE = 0.9
_FAR_MINUTES = 40
_NEAR_MINUTES = 12
# For another job: fetches a bus, does so for a need, gives a trip up sooner, or trades places.
_FETCH = 0.6
_FETCH_FOR_A_NEED = 0.85
_GIVE_UP = 0.75
_TRADE = 0.87
# The chances of draws of their own.
_RELEASE_HELD_CHANCE = 0.5
_GO_FIRST_CHANCE = 0.25
_SKIP_RIVAL_CHANCE = 0.25
_GIVE_UP_AT_ONCE_CHANCE = 0.5


@subroutine
def repair(
    online: Control, copy: int, agenda: Agenda, at: int, scenarios: Scenarios, sources: Array
) -> bool:
    """Says whether the agenda has changed."""
    job, choice = agenda.jobs[at], draw(scenarios)
    day = online.state.episodes[copy].day
    max_late = online.plans.rules[day].max_late
    if job.kind == DEADHEAD:
        _alter_deadhead(agenda, at, scenarios, online.days.info[day], max_late, choice)
        return True
    if agenda.held[job.origin] > 0 and draw(scenarios) < _RELEASE_HELD_CHANCE:
        agenda.held[job.origin] -= 1
        return True
    if job.kind == TRIP and draw(scenarios) < _GO_FIRST_CHANCE:
        return _go_first(agenda, at, scenarios, max_late)
    if choice < (_FETCH_FOR_A_NEED if job.kind == NEED else _FETCH):
        return fetch_bus(online, copy, agenda, at, scenarios, sources)
    rival = _earlier_rival(agenda, at, scenarios)
    if job.kind == TRIP and (choice < _GIVE_UP or rival == NONE):
        at_once = draw(scenarios) < _GIVE_UP_AT_ONCE_CHANCE
        job.latest = GIVEN_UP if at_once else job.due + draw(scenarios) * max_late
        return True
    return rival != NONE and _take_bus_of(agenda, rival, job, choice)


@inlined
def _alter_deadhead(
    agenda: Agenda, at: int, scenarios: Scenarios, info: Records, max_late: int, choice: float
) -> None:
    job = agenda.jobs[at]
    if choice < _DROP:
        remove_job(agenda, at)
    elif choice < _MOVE:
        minutes = _FAR_MINUTES if choice < _MOVE_FAR else _NEAR_MINUTES
        shift = int((draw(scenarios) - 0.5) * minutes * MINUTE)
        job.due += shift
        job.latest += shift
        price_deadhead(job, info, scenarios)
        reorder(agenda, at, as_int64(job.due))
    else:
        job.latest = job.earliest + draw(scenarios) * (max_late + GRACE)


@inlined
def _earlier_rival(agenda: Agenda, at: int, scenarios: Scenarios) -> int:
    """One of the last jobs that take a bus from the same stand, or NONE."""
    for earlier in range(at - 1, -1, -1):
        other = agenda.jobs[earlier]
        takes_bus = other.origin == agenda.jobs[at].origin and other.kind != NEED
        if takes_bus and draw(scenarios) >= _SKIP_RIVAL_CHANCE:
            return earlier
    return NONE


@inlined
def _take_bus_of(agenda: Agenda, at: int, job: Records, choice: float) -> bool:
    rival = agenda.jobs[at]
    if rival.kind == DEPOT_RUN:
        return False
    if job.kind == TRIP and choice < _TRADE and job.key < rival.latest:
        reorder(agenda, at, as_int64(job.key + 1))
    elif rival.kind == DEADHEAD:
        remove_job(agenda, at)
    else:
        rival.latest = GIVEN_UP
    return True


@subroutine
def _go_first(agenda: Agenda, at: int, scenarios: Scenarios, max_late: int) -> bool:
    """A trip trades places with one that takes an earlier bus at its stand."""
    jobs = agenda.jobs
    chosen, seen = NONE, 0
    for earlier in range(at - 1, -1, -1):
        other = jobs[earlier]
        if other.key < jobs[at].key - max_late:
            break
        if other.kind == TRIP and other.origin == jobs[at].origin and other.latest > 0:
            seen += 1
            chosen = earlier if is_drawn(scenarios, seen) else chosen
    if chosen == NONE:
        return False
    spare = len(jobs) - 1
    jobs[at].key, jobs[chosen].key = jobs[chosen].key, jobs[at].key
    jobs[spare] = jobs[at]
    jobs[at] = jobs[chosen]
    jobs[chosen] = jobs[spare]
    return True
