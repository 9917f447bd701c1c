"""Adds a deadhead to a job's stand, from one that seems able to spare a bus in time."""

import numpy as np

from rlmsa.agents.guided.scenarios.chance import draw
from rlmsa.agents.guided.scenarios.horizon import HORIZON, price_deadhead
from rlmsa.agents.guided.scenarios.playout import (
    DEADHEAD,
    DEPOT_RUN,
    NEED,
    NO_BUS,
    TRIP,
    Agenda,
    Scenarios,
    add_job,
    has_room,
)
from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.memory import Control
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NEVER, NONE

# The rows of `sources`, which is by point: when its first bus is ready, and the harm of taking it.
_READY, _HARM = 0, 1
_MOST_HARM = 3.0
# A bus that was held back is taken where another would do more harm than this, and counts as that.
_TOO_HARMFUL = 1.0
_HELD_HARM = 1.5
_HARM_WEIGHT = 0.5
# A source's score is raised by the first, then multiplied by the second plus a draw.
_SCORE_FLOOR = 0.5
_LEAST_LUCK = 0.35
# A need past the horizon is taken to be due by then, and a bus may come this much too late for it.
_NEED_DUE = HORIZON + 20 * MINUTE
_NEED_GRACE = HOUR
GRACE = 5 * MINUTE
# With this chance, a deadhead's start is moved within so long a time.
_MOVED_CHANCE = 0.6
_MOVED_WITHIN = 10 * MINUTE
_LONGEST_WAIT = HOUR


@subroutine
def fetch_bus(
    online: Control, copy: int, agenda: Agenda, at: int, scenarios: Scenarios, sources: Array
) -> bool:
    day, job = online.state.episodes[copy].day, agenda.jobs[at]
    info, max_late = online.days.info[day], online.plans.rules[day].max_late
    point = job.origin % info.points
    if job.kind == DEPOT_RUN or online.days.trips[day, job.number].origin != point:
        return False
    if not has_room(agenda):
        return False
    seconds = online.days.deadhead[day, :, point]
    stands = job.origin - point
    due = min(job.due, scenarios.scene[0].now + _NEED_DUE) if job.kind == NEED else job.due
    _survey(agenda, scenarios, info, stands, due, seconds, sources)
    latest = max_late + GRACE + (_NEED_GRACE if job.kind == NEED else 0)
    source = _best_source(agenda, scenarios, info, job, due, latest, seconds, sources)
    if source == NONE:
        return False
    is_empty = sources[_READY, source] >= NO_BUS
    if agenda.held[stands + source] > 0 and (is_empty or draw(scenarios) < 0.5):
        agenda.held[stands + source] -= 1
    start = due - seconds[source]
    shift = (draw(scenarios) - 0.5) * _MOVED_WITHIN
    leaves = as_int64(min(start + shift if draw(scenarios) < _MOVED_CHANCE else start, job.key - 1))
    last = start + max_late if job.kind == TRIP else NEVER // 2
    kind, trip = as_int64(DEADHEAD), as_int64(job.number)
    added = agenda.jobs[add_job(agenda, kind, trip, stands + source, job.origin, leaves)]
    added.seconds = seconds[source]
    added.latest = min(last, leaves + _LONGEST_WAIT)
    price_deadhead(added, info, scenarios)
    return True


@inlined
def _survey(
    agenda: Agenda,
    scenarios: Scenarios,
    info: Records,
    stands: int,
    due: float,
    seconds: Array,
    sources: Array,
) -> None:
    """Each point's bus would be taken from the first job there that is due after it must leave."""
    for source in range(info.points):
        sources[_READY, source] = scenarios.queues[(stands + source) * scenarios.scene[0].depth, 0]
        sources[_HARM, source] = 0
    for place in range(agenda.size[0] - 1, -1, -1):
        other = agenda.jobs[place]
        source = other.origin - stands
        if 0 <= source < info.points and other.key > due - seconds[source]:
            later = max(other.second - max(other.due, other.first), 0)
            harm = min(later * info.late, _MOST_HARM)
            sources[_READY, source] = other.first
            sources[_HARM, source] = min(harm, other.lost) if other.kind == NEED else harm


@inlined
def _best_source(
    agenda: Agenda,
    scenarios: Scenarios,
    info: Records,
    job: Records,
    due: float,
    most_late: int,
    seconds: Array,
    sources: Array,
) -> int:
    now, point = scenarios.scene[0].now, job.origin % info.points
    best, best_score = NONE, np.inf
    for source in range(info.points):
        driving = seconds[source] * info.deadhead
        if source == point or seconds[source] < 0 or driving > info.uncovered:
            continue
        ready, harm = sources[_READY, source], sources[_HARM, source]
        has_held_bus = agenda.held[job.origin - point + source] > 0
        if has_held_bus and (ready >= NO_BUS or harm > _TOO_HARMFUL):
            ready, harm = now, _HELD_HARM
        late = max(max(ready, now) + seconds[source] - due, 0)
        if late <= most_late:
            score = driving + late * info.late + _HARM_WEIGHT * harm
            score = (score + _SCORE_FLOOR) * (_LEAST_LUCK + draw(scenarios))
            if score < best_score:
                best, best_score = source, score
    return best
