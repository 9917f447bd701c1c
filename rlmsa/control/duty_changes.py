"""How a slot changes the duty of a bus."""

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.control.forecast import expected_ready
from rlmsa.control.memory import Control, notes_of
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.slots import CALL, HOLD
from rlmsa.sim.state import NONE

HOLD_SECONDS = 3 * MINUTE
# A bus that takes over a trip keeps its stop if it could stand there for this long.
_LEAST_STOP_SECONDS = 3 * MINUTE


@inlined
def next_stop(online: Control, copy: int, bus: Records) -> int:
    """The point that the bus has yet to call at before its first trip, or NONE."""
    notes = notes_of(online, copy, bus)
    if notes.first == NONE or notes.called == notes.first:
        return NONE
    return online.memory.duties[copy, notes.first].stop


@inlined
def has_time_to_call(online: Control, copy: int, bus: Records, stop: int, number: int) -> bool:
    episode = online.state.episodes[copy]
    trip, seconds = online.days.trips[episode.day, number], online.days.deadhead[episode.day]
    there, onward = seconds[bus.point, stop], seconds[stop, trip.origin]
    ready = max(expected_ready(online, copy, bus.number), episode.now)
    is_open = online.plans.places[episode.day, bus.subfleet, stop].open and min(there, onward) >= 0
    return is_open and ready + there + onward + _LEAST_STOP_SECONDS <= trip.departure


@inlined
def stop_taken_over(online: Control, copy: int, taker: Records, giver: Records) -> int:
    stop, trip = next_stop(online, copy, giver), notes_of(online, copy, giver).first
    return stop if stop != NONE and has_time_to_call(online, copy, taker, stop, trip) else NONE


@inlined
def _set_stop(online: Control, copy: int, notes: Records, stop: int) -> None:
    notes.called = NONE
    if notes.first != NONE:
        entry = online.memory.duties[copy, notes.first]
        if entry.stop != stop:
            entry.start = entry.end = 0
        entry.stop = stop
        entry.hold = 0


@subroutine
def change_duty(online: Control, copy: int, bus: Records, slot: Records) -> None:
    notes = notes_of(online, copy, bus)
    if slot.action == HOLD:
        online.memory.duties[copy, notes.first].hold += HOLD_SECONDS
    elif slot.action == CALL:
        _set_stop(online, copy, notes, slot.site)
        episode, entry = online.state.episodes[copy], online.memory.duties[copy, notes.first]
        entry.start = episode.now
        entry.end = online.days.trips[episode.day, notes.first].departure
    else:
        other, other_notes = online.state.buses[copy, slot.bus], online.memory.buses[copy, slot.bus]
        ours = stop_taken_over(online, copy, bus, other)
        theirs = stop_taken_over(online, copy, other, bus)
        notes.first, other_notes.first = other_notes.first, notes.first
        _set_stop(online, copy, notes, ours)
        _set_stop(online, copy, other_notes, theirs)
