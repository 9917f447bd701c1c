"""Drives the blocks of a day without batteries.

A bus that has missed a trip takes up its duty again at the first one that it can still make, by a
deadhead if there is one.
"""

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.control.memory import Control, notes_of
from rlmsa.control.moments import skip_closed_trips
from rlmsa.sim.online.orders import deadhead, run_trip
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.online.rules import is_free, next_departure
from rlmsa.sim.state import DROPPED, NEVER, NONE


@subroutine
def follow_diesel_duties(online: Control, copy: int, as_planned: bool) -> None:
    """The plan has a bus deadhead as soon as it has rested. Unless `as_planned`, it waits for as
    long as it can, since it may not deadhead twice and so could take no other work."""
    episode = online.state.episodes[copy]
    tick = (episode.now // TICK + 1) * TICK
    next_moment = tick if as_planned else min(tick, next_departure(online, copy))
    for bus in online.state.buses[copy, : episode.fleet]:
        notes = notes_of(online, copy, bus)
        skip_closed_trips(online, copy, notes)
        if not is_free(bus, episode.now):
            continue
        leaves_before = NEVER if as_planned and not bus.at_home else next_moment
        while notes.first != NONE and not _step_towards(online, copy, bus, leaves_before):
            notes.first = online.memory.duties[copy, notes.first].next
        if notes.first == NONE and online.days.info[episode.day].depots and not bus.at_home:
            deadhead(online, copy, bus.number, bus.home)


@inlined
def _step_towards(online: Control, copy: int, bus: Records, leaves_before: int) -> bool:
    """Gives the bus its next order for its first trip, or has it wait. False if it cannot run it.
    An empty run is ordered only if it must start before this time."""
    episode, number = online.state.episodes[copy], notes_of(online, copy, bus).first
    trip, runs = online.days.trips[episode.day, number], online.state.runs[copy]
    if runs[number].bus != NONE or not online.days.fits[episode.day, number, bus.subfleet]:
        return False
    seconds = online.days.deadhead[episode.day, bus.point, trip.origin]
    latest = trip.departure + online.plans.rules[episode.day].max_late
    may_go = bus.point == trip.origin or (seconds >= 0 and not bus.moved)
    goes_straight = may_go and episode.now + seconds <= latest
    if _goes_by_depot(online, copy, bus, trip.departure if goes_straight else latest):
        deadhead(online, copy, bus.number, bus.home)
        return True
    if not goes_straight:
        return False
    is_unbound = trip.preceding == NONE or runs[trip.preceding].bus == DROPPED
    if bus.point != trip.origin:
        if trip.departure - seconds < leaves_before:
            deadhead(online, copy, bus.number, trip.origin)
    elif is_unbound and trip.departure <= episode.now:
        run_trip(online, copy, bus.number, number)
    return True


@inlined
def _goes_by_depot(online: Control, copy: int, bus: Records, latest: int) -> bool:
    """Before a trip that it is to pull out for, if it can be there by this time."""
    episode, number = online.state.episodes[copy], notes_of(online, copy, bus).first
    origin = online.days.trips[episode.day, number].origin
    has_come = bus.moved and bus.point == origin
    if online.memory.duties[copy, number].stop == NONE or bus.at_home or has_come:
        return False
    seconds = online.days.deadhead[episode.day]
    pull_out = seconds[bus.home, origin]
    return pull_out >= 0 and episode.now + seconds[bus.point, bus.home] + pull_out <= latest
