"""How a slot changes the duty of a bus with a battery."""

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.online.forecast import expected_ready
from rlmsa.sim.online.state import Online
from rlmsa.sim.slots import CALL, HOLD
from rlmsa.sim.state import NONE

HOLD_SECONDS = 3 * MINUTE
# A bus that takes over a trip keeps its stop if it could stand there for this long.
_LEAST_STOP_SECONDS = 3 * MINUTE


@inlined
def next_stop(online: Online, copy: int, bus: Records) -> int:
    """The point that the bus has yet to call at before its first trip, or NONE."""
    if bus.first == NONE or bus.called == bus.first:
        return NONE
    return online.state.tasks[copy, bus.first].stop


@inlined
def has_time_to_call(online: Online, copy: int, bus: Records, stop: int, number: int) -> bool:
    episode = online.state.episodes[copy]
    trip, seconds = online.days.trips[episode.day, number], online.days.deadhead[episode.day]
    there, onward = seconds[bus.point, stop], seconds[stop, trip.origin]
    ready = max(expected_ready(online, copy, bus.number), episode.now)
    is_open = online.plans.places[episode.day, bus.subfleet, stop].open and min(there, onward) >= 0
    return is_open and ready + there + onward + _LEAST_STOP_SECONDS <= trip.departure


@inlined
def stop_taken_over(online: Online, copy: int, taker: Records, giver: Records) -> int:
    stop = next_stop(online, copy, giver)
    keeps = stop != NONE and has_time_to_call(online, copy, taker, stop, giver.first)
    return stop if keeps else NONE


@inlined
def _set_stop(online: Online, copy: int, bus: Records, stop: int) -> None:
    bus.called = NONE
    if bus.first != NONE:
        task = online.state.tasks[copy, bus.first]
        if task.stop != stop:
            task.start = task.end = 0
        task.stop = stop
        task.hold = 0


@subroutine
def change_duty(online: Online, copy: int, bus: Records, slot: Records) -> None:
    if slot.action == HOLD:
        online.state.tasks[copy, bus.first].hold += HOLD_SECONDS
    elif slot.action == CALL:
        _set_stop(online, copy, bus, slot.site)
        episode, task = online.state.episodes[copy], online.state.tasks[copy, bus.first]
        task.start = episode.now
        task.end = online.days.trips[episode.day, bus.first].departure
    else:
        other = online.state.buses[copy, slot.bus]
        ours = stop_taken_over(online, copy, bus, other)
        theirs = stop_taken_over(online, copy, other, bus)
        bus.first, other.first = other.first, bus.first
        _set_stop(online, copy, bus, ours)
        _set_stop(online, copy, other, theirs)
