"""Brings an agenda up to the moment: its jobs, the buses, and the scenarios' running times."""

import numpy as np
from scipy.special import ndtri

from rlmsa.agents.guided.scenarios.playout import (
    DEADHEAD,
    DEPOT_RUN,
    NEED,
    TRIP,
    Agenda,
    Scenarios,
    add_job,
    has_room,
    join_queue,
)
from rlmsa.agents.guided.scenarios.vectors import SCENARIOS, load, most, plus, store, times
from rlmsa.compiling.kernels import Records, inlined, kernel, subroutine
from rlmsa.control.forecast import expected_ready, update_forecast
from rlmsa.control.memory import Control
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.state import NEVER, NONE

HORIZON = 150 * MINUTE
# Later trouble can still be mended in ways that the agenda does not hold, so by the horizon these
# shares of a trip's and of a deadhead's costs have faded. The search for them is in docs/agents.md.
_TRIPS_FADE, _DEADHEADS_FADE = 0.4, 0.2
# Of a bus's cost: for starting one, since most that are held back are wanted later after all, and
# at most for lacking one past the horizon. Until then a second of it costs _SHORTAGE of a late one.
_BUS, _NEED, _SHORTAGE = 0.6, 0.75, 0.375
# With no history: the standard deviation that is assumed at dawn, and how much of it a line shares.
_FIRST_SPREAD, _SHARED = 0.04, 0.5


def _noise() -> Array:
    """Each row has the same sixteen quantiles of a right-skewed law, in an order of its own."""
    quantiles = np.exp(0.3 * ndtri((np.arange(SCENARIOS) + 0.5) / SCENARIOS))
    rows = np.tile((quantiles - quantiles.mean()) / quantiles.std(), (509, 1))
    return np.random.default_rng(0).permuted(rows, axis=1).astype(np.float32)


NOISE = _noise()


@inlined
def stand_of(online: Control, copy: int, bus: Records) -> int:
    day = online.state.episodes[copy].day
    return online.days.subfleets[day, bus.subfleet].type * online.days.info[day].points + bus.point


@kernel
def move_horizon(online: Control, copy: int, agenda: Agenda, before: int) -> int:
    """Adds the jobs that have come into view since the horizon was at `before`, and returns it."""
    episode = online.state.episodes[copy]
    day, info, rules = episode.day, online.days.info[episode.day], online.plans.rules[episode.day]
    known = online.plans.trips[day]
    end = max(episode.now + HORIZON, before)
    kept = 0
    update_forecast(online, copy)
    for job in agenda.jobs[: agenda.size[0]]:
        if job.kind != NEED and is_open_job(online, copy, job):
            agenda.jobs[kept] = job
            kept += 1
    agenda.size[0] = kept
    # Each later job takes a bus from one stand and brings it to another: time, stand, change, trip.
    later, count = np.empty((2 * (info.trips + rules.deadheads), 4), np.int64), 0
    for number in range(episode.first_open, info.trips + rules.deadheads):
        planned = number - info.trips
        if planned < 0:
            trip, kind, subject = online.days.trips[day, number], TRIP, number
            origin, destination, due = trip.origin, trip.destination, trip.departure
            takes = online.forecast.running_seconds[copy, number] + trip.ready - trip.arrival
            latest, seconds = due + rules.max_late, 0
        else:
            move = online.plans.deadheads[day, planned]
            kind = DEPOT_RUN if move.pulls_out or move.pulls_in else DEADHEAD
            origin, destination, due, subject = move.origin, move.destination, move.start, move.trip
            latest = move.latest
            takes = seconds = online.days.deadhead[day, origin, destination]
        stands = known[subject].stands
        if due > end:
            _note(later[count], due, stands + origin, 1, subject)
            _note(later[count + 1], due + takes, stands + destination, -1, subject)
            count += 2
        elif planned >= 0 and online.memory.settled[copy, planned]:
            continue
        elif due > before and has_room(agenda):
            subject = planned if kind == DEPOT_RUN else subject
            at = add_job(agenda, kind, subject, stands + origin, stands + destination, due)
            agenda.jobs[at].latest, agenda.jobs[at].seconds = latest, seconds
    _add_needs(agenda, later[:count], rules.stands, rules.fleet, info)
    return end


@inlined
def _note(event: Array, time: int, stand: int, change: int, trip: int) -> None:
    event[0], event[1], event[2], event[3] = time, stand, change, trip


@kernel
def _add_needs(agenda: Agenda, later: Array, stands: int, fleet: int, info: Records) -> None:
    """A stand needs a bus for each level that its deficit reaches, the more so the longer."""
    deficit, reached = np.zeros(stands, np.int64), np.zeros(stands, np.int64)
    need = np.empty((stands, fleet + 1), np.int32)
    since = np.empty((stands, fleet + 1), np.int32)
    for event in np.argsort(2.0 * later[:, 0] + (later[:, 2] > 0)):
        time, stand, change, trip = later[event]
        level = deficit[stand] + (change > 0)
        deficit[stand] += change
        if not 0 < level <= fleet:
            continue
        if level == reached[stand] + 1 and change > 0 and has_room(agenda):
            reached[stand] = level
            need[stand, level] = add_job(agenda, NEED, trip, stand, NONE, NEVER)
            agenda.jobs[need[stand, level]].due = time
        if change > 0:
            since[stand, level] = time
        elif level <= reached[stand]:
            agenda.jobs[need[stand, level]].lost += time - since[stand, level]
    for stand in range(stands):
        for level in range(1, reached[stand] + 1):
            job = agenda.jobs[need[stand, level]]
            cap = _NEED * min(info.bus, info.uncovered)
            job.late = info.late * _SHORTAGE
            job.lost = cap if level <= deficit[stand] else min(job.lost * job.late, cap)
            job.latest = job.due + job.lost / max(job.late, 1e-6)


@inlined
def is_open_job(online: Control, copy: int, job: Records) -> bool:
    if job.kind == TRIP:
        return online.state.runs[copy, job.number].bus == NONE
    if job.kind == DEPOT_RUN:
        return not online.memory.settled[copy, job.number]
    return job.latest >= online.state.episodes[copy].now


@kernel
def _spread_today(online: Control, copy: int) -> float:
    """The standard deviation of a trip's share of delay, from those of its line's last trip."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    last = np.full(online.days.info[episode.day].lines, np.nan)
    squares, count = 10 * _FIRST_SPREAD**2, 10.0
    for number, trip in enumerate(online.days.trips[episode.day, : episode.first_open]):
        run, planned = runs[number], trip.arrival - trip.departure
        if run.bus >= 0 and run.departure + planned + run.extra <= episode.now:
            share = run.extra / planned
            if not np.isnan(last[trip.line]):
                squares, count = squares + min((share - last[trip.line]) ** 2 / 2, 0.2), count + 1
            last[trip.line] = share
    return np.sqrt(squares / count)


@inlined
def _running_time(
    online: Control, copy: int, number: int, spread: float, draw: int, truth: Array
) -> object:
    """With its rest. `truth`, if it is not empty, has the real extra seconds."""
    episode, run = online.state.episodes[copy], online.state.runs[copy, number]
    trip, now = online.days.trips[episode.day, number], episode.now
    planned, rest = trip.arrival - trip.departure, trip.ready - trip.arrival
    if len(truth):
        return plus(planned + truth[number], rest)
    takes, ahead = online.forecast.running_seconds[copy, number], 1.0
    own, shared = spread * planned, spread * planned * _SHARED
    if online.plans.rules[episode.day].has_history:
        own = online.plans.trips[episode.day, number].spread
        shared = own * np.sqrt(planned / online.plans.rules[episode.day].evidence)
    if run.bus >= 0:
        ahead = min(max(1 - (now - run.departure - run.extra) / planned, 0), 1)
    # New scenarios at each search keep the agenda from fitting just these sixteen.
    draw = now // TICK * 131 + 53 * draw
    noise = plus(
        times(load(NOISE, (draw + number) % len(NOISE)), own * np.sqrt(ahead)),
        times(load(NOISE, (draw + 7 * trip.line + 250) % len(NOISE)), shared * ahead),
    )
    so_far = now - run.departure + 1 if run.bus >= 0 else planned / 4
    return plus(most(plus(noise, takes), so_far), rest)


@kernel
def set_scene(
    online: Control, copy: int, agenda: Agenda, scenarios: Scenarios, truth: Array
) -> None:
    episode, scene, stands = online.state.episodes[copy], scenarios.scene[0], scenarios.stands
    info, now, kept = online.days.info[episode.day], episode.now, 0
    scene.now, scene.stands = now, online.plans.rules[episode.day].stands
    scene.bus = info.bus * _BUS
    update_forecast(online, copy)
    spread = _spread_today(online, copy)
    _line_up(online, copy, scenarios, spread, truth)
    for number in range(scene.stands):
        stand = stands[number]
        agenda.held[number] = 0 if stand.is_depot else min(agenda.held[number], stand.unused)
    for job in agenda.jobs[: agenda.size[0]]:
        if not is_open_job(online, copy, job):
            continue
        weight = 1 - _TRIPS_FADE * min(max(job.due - now, 0) / HORIZON, 1)
        job.earliest = now if job.kind == NEED else max(job.due, now)
        if job.kind == TRIP:
            job.row = kept + 1
            job.late = weight * info.late
            job.lost = weight * info.uncovered
            store(
                scenarios.takes,
                job.row,
                _running_time(online, copy, job.number, spread, scene.draw, truth),
            )
        elif job.kind == DEADHEAD:
            price_deadhead(job, info, scenarios)
        agenda.jobs[kept] = job
        kept += 1
    agenda.size[0] = kept


@inlined
def price_deadhead(job: Records, info: Records, scenarios: Scenarios) -> None:
    stand, now = scenarios.stands[job.origin], scenarios.scene[0].now
    weight = 1 - _DEADHEADS_FADE * min(max(job.due - now, 0) / HORIZON, 1)
    # A bus that is fetched from a depot will have to go back too.
    job.cost = job.seconds * info.deadhead * weight * (1 + stand.is_depot)
    job.earliest = max(job.due, now, stand.movable)


@subroutine
def _line_up(online: Control, copy: int, scenarios: Scenarios, spread: float, truth: Array) -> None:
    episode, stands = online.state.episodes[copy], scenarios.stands[: scenarios.scene[0].stands]
    buses, now, start = online.state.buses[copy, : episode.fleet], episode.now, 0
    for stand in stands:
        stand.used = stand.unused = 0
        stand.movable, stand.is_depot = now + 15 * MINUTE, False
    for bus in buses:
        stands[stand_of(online, copy, bus)].used += 1
    for stand in stands:
        stand.start, stand.used, start = start, 0, start + stand.used
    for number, bus in enumerate(buses):
        stand = stands[stand_of(online, copy, bus)]
        stand.is_depot |= bus.at_home
        if not bus.moved:
            stand.movable = min(
                stand.movable, expected_ready(online, copy, number) - 5 * MINUTE * bus.running
            )
        if not bus.used and bus.ready <= now:
            stand.unused += 1
        elif bus.ready < NEVER:
            ready = plus(max(bus.ready, now), 0)
            if bus.running:
                takes = _running_time(
                    online, copy, bus.trip, spread, scenarios.scene[0].draw, truth
                )
                ready = plus(takes, online.state.runs[copy, bus.trip].departure)
            join_queue(scenarios.ready, stand.start, stand.used, ready)
            stand.used += 1
