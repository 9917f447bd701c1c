"""The plan's rule for batteries: each bus keeps to its duty, and at first to its booked plugs.

Once anything goes other than planned, it charges wherever it stands at a charger, and plugs go to
the emptiest.
"""

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.sim.online.charge_checks import lacking_kwh, strays
from rlmsa.sim.online.duties import follow_duties
from rlmsa.sim.online.errands import EMPTIER, emptiness
from rlmsa.sim.online.plugs import NO_CLAIM, share_plugs
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NEVER, NONE

# Claims to a plug, in batteries: of a bus that cannot go on without, and of one that has booked it.
_STRANDED = 1.0
_BOOKED = 2.0
# A booking counts for this much once the day has left its plan.
_BOOKED_EARLIER = 0.3


@inlined
def notes_off_plan(online: Online, copy: int) -> bool:
    """Whether anything has gone other than planned so far today."""
    episode = online.state.episodes[copy]
    episode.off_plan = episode.off_plan or not _goes_to_plan(online, copy)
    return episode.off_plan


@subroutine
def keep_duties(online: Online, copy: int) -> None:
    as_booked = not notes_off_plan(online, copy)
    _relieve(online, copy)
    follow_duties(online, copy, as_booked)
    for bus in online.state.buses[copy, : online.state.episodes[copy].fleet]:
        bus.claim = _claim(online, copy, bus, as_booked)
    share_plugs(online, copy, EMPTIER)


@subroutine
def _goes_to_plan(online: Online, copy: int) -> bool:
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
def _claim(online: Online, copy: int, bus: Records, as_booked: bool) -> float:
    day = online.state.episodes[copy].day
    now, trip = online.state.episodes[copy].now, bus.first
    if trip == NONE:
        is_out = online.days.info[day].depots and not bus.at_home
        return emptiness(online, copy, bus) if is_out else NO_CLAIM
    task = online.state.tasks[copy, trip]
    has_booked = task.stop == bus.point and task.start <= now < task.end
    if as_booked:
        return _BOOKED if has_booked else NO_CLAIM
    claim = emptiness(online, copy, bus)
    if has_booked:
        claim += _BOOKED_EARLIER
    is_stranded = task.hold > 0 or lacking_kwh(online, copy, bus, trip) > 0
    return claim + _STRANDED if is_stranded else claim


@inlined
def _relieve(online: Online, copy: int) -> None:
    """A spare takes the block of a bus that is out for the day."""
    day = online.state.episodes[copy].day
    buses = online.state.buses[copy, : online.state.episodes[copy].fleet]
    for bus in buses:
        if bus.ready < NEVER or bus.first == NONE:
            continue
        for spare in buses:
            is_idle = not spare.used and spare.first == NONE
            if is_idle and spare.ready < NEVER and online.days.fits[day, bus.first, spare.subfleet]:
                spare.first = bus.first
                bus.first = NONE
                break
