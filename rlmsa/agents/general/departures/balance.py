"""Online, each stand's buses less its departures, as forecast for the next two hours.

A stand is a point as one type of bus sees it.
"""

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.control.forecast import expected_ready
from rlmsa.control.memory import Control
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

STEP_SECONDS = 2 * MINUTE
STEPS = 60


@inlined
def step_at(now: int, time: int) -> int:
    """The first step that is not before this time. Step 0 is now."""
    return max((time - now + STEP_SECONDS - 1) // STEP_SECONDS, 0)


@inlined
def stand_of(online: Control, day: int, bus: Records, point: int) -> int:
    return online.days.subfleets[day, bus.subfleet].type * online.days.info[day].points + point


@inlined
def _count(balance: Array, stand: int, step: int, buses: int) -> None:
    if step < STEPS:
        balance[stand, step] += buses


@subroutine
def forecast_balance(online: Control, copy: int, balance: Array) -> None:
    """Each open trip, and each run of the plan that is still to come, is taken to leave on time."""
    episode = online.state.episodes[copy]
    day, now = episode.day, episode.now
    stands = online.plans.rules[day].stands
    balance[:stands] = 0
    for bus in online.state.buses[copy, : episode.fleet]:
        ready = step_at(now, expected_ready(online, copy, bus.number))
        _count(balance, stand_of(online, day, bus, bus.point), ready, 1)
    _count_trips(online, copy, balance)
    for number in range(online.plans.rules[day].deadheads):
        move = online.plans.deadheads[day, number]
        if move.latest >= now and not online.memory.settled[copy, number]:
            first, start = online.plans.trips[day, move.trip].stands, max(move.start, now)
            end = start + online.days.deadhead[day, move.origin, move.destination]
            _count(balance, first + move.origin, step_at(now, start), -1)
            _count(balance, first + move.destination, step_at(now, end), 1)
    for stand in range(stands):
        for step in range(1, STEPS):
            balance[stand, step] += balance[stand, step - 1]


@inlined
def _count_trips(online: Control, copy: int, balance: Array) -> None:
    episode = online.state.episodes[copy]
    for number in range(episode.first_open, online.days.info[episode.day].trips):
        trip = online.days.trips[episode.day, number]
        leaves = step_at(episode.now, trip.departure)
        if leaves >= STEPS:
            return
        if online.state.runs[copy, number].bus == NONE:
            first = online.plans.trips[episode.day, number].stands
            seconds = online.forecast.running_seconds[copy, number] + trip.ready - trip.arrival
            ready = step_at(episode.now, max(trip.departure, episode.now) + seconds)
            _count(balance, first + trip.origin, leaves, -1)
            _count(balance, first + trip.destination, ready, 1)


@inlined
def seconds_under(levels: Array, first: int, steps: int, buses: int) -> int:
    """For how long a stand would have fewer than so many buses to spare, in these steps."""
    count = 0
    for step in range(first, min(first + steps, STEPS)):
        count += levels[step] < buses
    return count * STEP_SECONDS
