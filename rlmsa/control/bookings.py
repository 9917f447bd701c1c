"""The plan's rule for batteries: each bus keeps to its duty, and at first to its booked plugs.

Once anything goes other than planned, it charges wherever it stands at a charger, and plugs go to
the emptiest.
"""

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.control.battery_rule import EMPTIER, emptiness
from rlmsa.control.choosing import lacking_kwh, strays
from rlmsa.control.duties import follow_duties
from rlmsa.control.memory import Control, notes_of
from rlmsa.control.plugs import NO_PLUG, share_plugs
from rlmsa.sim.state import NEVER, NONE

# Priorities for a plug, in batteries: of a bus that cannot go on without, and of one that booked.
_STRANDED = 1.0
_BOOKED = 2.0
# A booking counts for this much once the day has left its plan.
_BOOKED_EARLIER = 0.3


@inlined
def notes_off_plan(online: Control, copy: int) -> bool:
    """Whether anything has gone other than planned so far today."""
    notes = online.memory.episodes[copy]
    notes.off_plan = notes.off_plan or not _goes_to_plan(online, copy)
    return notes.off_plan


@subroutine
def keep_duties(online: Control, copy: int) -> None:
    as_booked = not notes_off_plan(online, copy)
    _relieve(online, copy)
    follow_duties(online, copy, as_booked)
    for bus in online.state.buses[copy, : online.state.episodes[copy].fleet]:
        notes_of(online, copy, bus).plug_priority = _plug_priority(online, copy, bus, as_booked)
    share_plugs(online, copy, EMPTIER)


@subroutine
def _goes_to_plan(online: Control, copy: int) -> bool:
    day = online.state.episodes[copy].day
    now = online.state.episodes[copy].now
    for bus in online.state.buses[copy, : online.state.episodes[copy].fleet]:
        is_off_time = bus.trip != NONE and online.state.runs[copy, bus.trip].extra != 0
        if is_off_time or strays(bus) or bus.ready >= NEVER:
            return False
    for number, point in enumerate(online.state.points[copy, : online.days.info[day].points]):
        if point.plugs != online.plans.places[day, 0, number].plugs:
            return False
    for number in range(online.state.episodes[copy].first_open, online.days.info[day].trips):
        if (
            online.state.runs[copy, number].bus == NONE
            and online.plans.trips[day, number].bus != NONE
        ):
            return online.days.trips[day, number].departure >= now
    return True


@inlined
def _plug_priority(online: Control, copy: int, bus: Records, as_booked: bool) -> float:
    day = online.state.episodes[copy].day
    now, trip = online.state.episodes[copy].now, notes_of(online, copy, bus).first
    if trip == NONE:
        is_out = online.days.info[day].depots and not bus.at_home
        return emptiness(online, copy, bus) if is_out else NO_PLUG
    entry = online.memory.duties[copy, trip]
    has_booked = entry.stop == bus.point and entry.start <= now < entry.end
    if as_booked:
        return _BOOKED if has_booked else NO_PLUG
    priority = emptiness(online, copy, bus)
    if has_booked:
        priority += _BOOKED_EARLIER
    is_stranded = entry.hold > 0 or lacking_kwh(online, copy, bus, trip) > 0
    return priority + _STRANDED if is_stranded else priority


@inlined
def _relieve(online: Control, copy: int) -> None:
    """A spare takes the block of a bus that is out for the day."""
    episode, notes = online.state.episodes[copy], online.memory.buses[copy]
    buses = online.state.buses[copy, : episode.fleet]
    for bus in buses:
        if bus.ready < NEVER:
            continue
        for spare in buses:
            first = notes[bus.number].first
            is_idle = not spare.used and notes[spare.number].first == NONE and spare.ready < NEVER
            if first != NONE and is_idle and online.days.fits[episode.day, first, spare.subfleet]:
                notes[spare.number].first = first
                notes[bus.number].first = NONE
