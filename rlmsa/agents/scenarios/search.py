"""Improves an agenda by trying changes to it, each followed by repairs of the harm that it does."""

import numpy as np

from rlmsa.agents.scenarios.horizon import HORIZON, price_deadhead
from rlmsa.agents.scenarios.playout import (
    DEADHEAD,
    DEPOT_RUN,
    NEED,
    NO_BUS,
    TRIP,
    Agenda,
    Scenarios,
    add_job,
    copy_agenda,
    has_room,
    play,
    remove_job,
    reorder,
)
from rlmsa.compiling.kernels import as_int64, inlined, kernel, subroutine
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.timetable import Array
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NEVER, NONE

# At an effort of 1: the playouts for each job that loses something, and the most jobs in all.
_TRIES, _MOST_JOBS = 8, 600_000
_PLAYS_IN_A_CHANGE = 3
# In buses: the least gain for each further job, and the harm that no repair is tried on.
_GAIN, _HOPELESS = 0.0025, 2.5


@inlined
def _draw(scenarios: Scenarios) -> float:
    """From 0 to 1. It depends on the moment alone, so that training and service agree."""
    scene = scenarios.scene[0]
    scene.chance = as_int64(scene.chance) * 48271 % 2147483647
    return scene.chance / 2147483647


@kernel
def improve(
    online: Online, copy: int, agenda: Agenda, trial: Agenda, scenarios: Scenarios, effort: float
) -> None:
    scene, nearby = scenarios.scene[0], np.empty((2, len(scenarios.stands)))
    info = online.days.info[online.state.episodes[copy].day]
    scene.chance = 1 + (as_int64(scene.now) * 2654435761) % 2147483646
    best, open_ends = play(agenda, scenarios), 0
    for job in agenda.jobs[: agenda.size[0]]:
        open_ends += job.loss > 0.1
    for number in range(scene.stands):
        open_ends += scenarios.stands[number].unused > agenda.held[number]
    left = effort * min(_TRIES * open_ends, _MOST_JOBS / (agenda.size[0] + scene.stands))
    while left > 0:
        copy_agenda(agenda, trial)
        for job in trial.jobs[: trial.size[0]]:
            job.before = job.loss
        changed = _change(online, copy, trial, scenarios, nearby)
        left -= 0.2
        for _ in range(_PLAYS_IN_A_CHANGE if changed else 0):
            cost, left = play(trial, scenarios), left - 1
            if cost < best - _GAIN * scene.bus * (trial.size[0] - agenda.size[0] + 0.5):
                best = cost
                copy_agenda(trial, agenda)
                break
            if cost > best + max(_HOPELESS * scene.bus, info.uncovered):
                break
            harmed = _pick(trial, scenarios, True)
            if harmed == NONE or not _repair(online, copy, trial, harmed, scenarios, nearby):
                break


@subroutine
def _pick(agenda: Agenda, scenarios: Scenarios, by_rise: bool) -> int:
    """A job, by its loss or by the rise in it, and rather an early one."""
    now, whole, wanted = scenarios.scene[0].now, 0.0, 0.0
    for turn in range(2):
        wanted, whole = whole * _draw(scenarios), 0.0
        for at, job in enumerate(agenda.jobs[: agenda.size[0]]):
            loss = job.loss - job.before * by_rise
            if loss > 0.02 and not (by_rise and job.kind == DEADHEAD):
                ahead = min(max(job.due - now, 0), 3 * HOUR)
                whole += (loss * loss if by_rise else min(loss, 4)) / (1 + ahead / HOUR)
                if turn and whole >= wanted:
                    return at
    return NONE


@subroutine
def _change(online: Online, copy: int, agenda: Agenda, scenarios: Scenarios, nearby: Array) -> bool:
    """Holds a bus back, undoes or alters an earlier change, or mends a job that loses something."""
    episode, draw, chosen, seen = online.state.episodes[copy], _draw(scenarios), NONE, 0
    max_late = online.plans.rules[episode.day].max_late
    if draw < 0.08:
        for number in range(scenarios.scene[0].stands):
            stand = scenarios.stands[number]
            if stand.unused > agenda.held[number] and not stand.is_depot:
                seen += 1
                chosen = number if _draw(scenarios) * seen < 1 else chosen
        if chosen != NONE:
            agenda.held[chosen] += 1
            return True
    elif draw < 0.35:
        for at, job in enumerate(agenda.jobs[: agenda.size[0]]):
            altered = job.kind == TRIP and (job.key != job.due or job.latest < job.due + max_late)
            if altered or job.kind == DEADHEAD:
                seen += 1
                chosen = at if _draw(scenarios) * seen < 1 else chosen
        if chosen != NONE and agenda.jobs[chosen].kind == TRIP:
            job = agenda.jobs[chosen]
            job.latest = job.due + max_late
            reorder(agenda, chosen, as_int64(job.due))
            return True
    chosen = _pick(agenda, scenarios, False) if chosen == NONE else chosen
    return chosen != NONE and _repair(online, copy, agenda, chosen, scenarios, nearby)


@subroutine
def _repair(
    online: Online,
    copy: int,
    agenda: Agenda,
    at: int,
    scenarios: Scenarios,
    nearby: Array,
) -> bool:
    """A deadhead is dropped or retimed. Another job gets a held bus or a deadhead, is given up
    sooner, or trades places with or takes the bus of an earlier job at its stand."""
    job, draw, day = agenda.jobs[at], _draw(scenarios), online.state.episodes[copy].day
    max_late = online.plans.rules[day].max_late
    if job.kind == DEADHEAD:
        if draw < 0.6:
            remove_job(agenda, at)
        elif draw < 0.9:
            shift = (_draw(scenarios) - 0.5) * (40 if draw < 0.68 else 12) * MINUTE
            job.due, job.latest = job.due + int(shift), job.latest + int(shift)
            price_deadhead(job, online.days.info[day], scenarios)
            reorder(agenda, at, as_int64(job.due))
        else:
            job.latest = job.earliest + _draw(scenarios) * (max_late + 5 * MINUTE)
        return True
    if agenda.held[job.origin] > 0 and _draw(scenarios) < 0.5:
        agenda.held[job.origin] -= 1
        return True
    if job.kind == TRIP and _draw(scenarios) < 0.25:
        return _go_first(agenda, at, scenarios, max_late)
    if draw < 0.6 or (job.kind == NEED and draw < 0.85):
        return _bring_bus(online, copy, agenda, at, scenarios, nearby)
    rival = at - 1
    while rival >= 0 and (
        agenda.jobs[rival].origin != job.origin
        or agenda.jobs[rival].kind == NEED
        or _draw(scenarios) < 0.25
    ):
        rival -= 1
    if job.kind == TRIP and (draw < 0.75 or rival < 0):
        job.latest = -1 if _draw(scenarios) < 0.5 else job.due + _draw(scenarios) * max_late
    elif rival < 0 or agenda.jobs[rival].kind == DEPOT_RUN:
        return False
    elif job.kind == TRIP and draw < 0.87 and job.key < agenda.jobs[rival].latest:
        reorder(agenda, rival, as_int64(job.key + 1))
    elif agenda.jobs[rival].kind == DEADHEAD:
        remove_job(agenda, rival)
    else:
        agenda.jobs[rival].latest = -1
    return True


@subroutine
def _go_first(agenda: Agenda, at: int, scenarios: Scenarios, max_late: int) -> bool:
    """A trip trades places with one that takes an earlier bus at its stand."""
    jobs, chosen, seen, spare = agenda.jobs, NONE, 0, len(agenda.jobs) - 1
    for earlier in range(at - 1, -1, -1):
        if jobs[earlier].key < jobs[at].key - max_late:
            break
        if (
            jobs[earlier].kind == TRIP
            and jobs[earlier].origin == jobs[at].origin
            and jobs[earlier].latest > 0
        ):
            seen += 1
            chosen = earlier if _draw(scenarios) * seen < 1 else chosen
    if chosen != NONE:
        jobs[at].key, jobs[chosen].key = jobs[chosen].key, jobs[at].key
        jobs[spare] = jobs[at]
        jobs[at] = jobs[chosen]
        jobs[chosen] = jobs[spare]
    return chosen != NONE


@subroutine
def _bring_bus(
    online: Online,
    copy: int,
    agenda: Agenda,
    at: int,
    scenarios: Scenarios,
    nearby: Array,
) -> bool:
    """Adds a deadhead to a job's stand, from one that seems able to spare a bus in time."""
    day, now = online.state.episodes[copy].day, scenarios.scene[0].now
    info, job = online.days.info[day], agenda.jobs[at]
    point, number, stand = job.origin % info.points, job.number, job.origin
    if job.kind == DEPOT_RUN or online.days.trips[day, number].origin != point:
        return False
    if not has_room(agenda):
        return False
    seconds, stands = online.days.deadhead[day, :, point], stand - point
    due, key, max_late = job.due, job.key, online.plans.rules[day].max_late
    if job.kind == NEED:
        due = min(due, now + HORIZON + 20 * MINUTE)
    # By point: when its first bus is ready, and the harm that taking it would do.
    for source in range(info.points):
        nearby[0, source] = scenarios.queues[(stands + source) * scenarios.scene[0].depth, 0]
        nearby[1, source] = 0
    for place in range(agenda.size[0] - 1, -1, -1):
        other = agenda.jobs[place]
        source = other.origin - stands
        if 0 <= source < info.points and other.key > due - seconds[source]:
            nearby[0, source] = other.first
            missed = min(max(other.second - max(other.due, other.first), 0) * info.late, 3.0)
            nearby[1, source] = missed if other.kind != NEED else min(missed, other.lost)
    best, best_score = NONE, np.inf
    for source in range(info.points):
        if (
            source != point
            and 0 <= seconds[source] * info.deadhead <= info.uncovered
            and seconds[source] >= 0
        ):
            first, harm = nearby[0, source], nearby[1, source]
            if agenda.held[stands + source] > 0 and (first >= NO_BUS or harm > 1):
                first, harm = now, 1.5
            late = max(max(first, now) + seconds[source] - due, 0)
            if late <= max_late + 5 * MINUTE + HOUR * (job.kind == NEED):
                score = seconds[source] * info.deadhead + late * info.late + 0.5 * harm
                score = (score + 0.5) * (0.35 + _draw(scenarios))
                if score < best_score:
                    best, best_score = source, score
    if best == NONE:
        return False
    if agenda.held[stands + best] > 0 and (nearby[0, best] >= NO_BUS or _draw(scenarios) < 0.5):
        agenda.held[stands + best] -= 1
    start = due - seconds[best]
    shifted = start + (_draw(scenarios) - 0.5) * 10 * MINUTE * (_draw(scenarios) < 0.6)
    latest = start + max_late if job.kind == TRIP else NEVER // 2
    leaves = as_int64(min(shifted, key - 1))
    added = agenda.jobs[
        add_job(
            agenda, as_int64(DEADHEAD), as_int64(number), stands + best, as_int64(stand), leaves
        )
    ]
    added.seconds, added.latest = seconds[best], min(latest, leaves + HOUR)
    price_deadhead(added, info, scenarios)
    return True
