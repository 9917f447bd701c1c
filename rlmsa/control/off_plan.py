"""Whether the day has left its plan, and the one thing that the plan itself does about it."""

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.choosing import strays
from rlmsa.control.memory import Control, notes_of
from rlmsa.sim.state import NEVER, NONE


@inlined
def notes_off_plan(online: Control, copy: int) -> bool:
    """Whether anything has gone other than planned so far today."""
    notes = online.memory.episodes[copy]
    notes.off_plan = notes.off_plan or not _goes_to_plan(online, copy)
    return notes.off_plan


@subroutine
def _goes_to_plan(online: Control, copy: int) -> bool:
    episode = online.state.episodes[copy]
    info, runs = online.days.info[episode.day], online.state.runs[copy]
    for bus in online.state.buses[copy, : episode.fleet]:
        is_off_time = bus.trip != NONE and runs[bus.trip].extra != 0
        if is_off_time or strays(bus) or _is_out(online, copy, bus):
            return False
    for number, point in enumerate(online.state.points[copy, : info.points]):
        if point.plugs != online.plans.places[episode.day, 0, number].plugs:
            return False
    for number in range(episode.first_open, info.trips):
        if runs[number].bus == NONE and online.plans.trips[episode.day, number].bus != NONE:
            return online.days.trips[episode.day, number].departure >= episode.now
    return True


@inlined
def _is_out(online: Control, copy: int, bus: Records) -> bool:
    """For the day, or until its next trip should have left."""
    first = notes_of(online, copy, bus).first
    if first == NONE or online.state.runs[copy, first].bus != NONE:
        return bus.ready >= NEVER
    return bus.ready > online.days.trips[online.state.episodes[copy].day, first].departure


@subroutine
def relieve(online: Control, copy: int) -> None:
    """The nearest spare takes the block of a bus that is out for the day."""
    episode, notes = online.state.episodes[copy], online.memory.buses[copy]
    buses = online.state.buses[copy, : episode.fleet]
    for bus in buses:
        first = notes[bus.number].first
        if bus.ready < NEVER or first == NONE:
            continue
        chosen, nearest = as_int64(NONE), NEVER + 1
        for spare in buses:
            is_idle = not spare.used and notes[spare.number].first == NONE and spare.ready < NEVER
            seconds = online.days.deadhead[episode.day, spare.point, bus.point]
            seconds = NEVER if seconds < 0 else seconds
            if is_idle and seconds < nearest and _fits_duty(online, copy, spare, first):
                chosen, nearest = as_int64(spare.number), seconds
        if chosen != NONE:
            notes[chosen].first = first
            notes[bus.number].first = NONE


@inlined
def _fits_duty(online: Control, copy: int, bus: Records, trip: int) -> bool:
    fits = online.days.fits[online.state.episodes[copy].day]
    while trip != NONE and fits[trip, bus.subfleet]:
        trip = online.memory.duties[copy, trip].next
    return trip == NONE
