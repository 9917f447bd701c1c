"""The plan's rule for batteries: each bus keeps to its duty, and at first to its booked plugs.

Once anything goes other than planned, it charges wherever it stands at a charger, and plugs go to
the emptiest.
"""

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.control.battery_rule import EMPTIER, emptiness
from rlmsa.control.choosing import lacking_kwh
from rlmsa.control.duties import follow_duties
from rlmsa.control.memory import Control, notes_of
from rlmsa.control.off_plan import notes_off_plan, relieve
from rlmsa.control.plugs import NO_PLUG, share_plugs
from rlmsa.sim.state import NONE

# Priorities for a plug, in batteries: of a bus that cannot go on without, and of one that booked.
_STRANDED = 1.0
_BOOKED = 2.0
# A booking counts for this much once the day has left its plan.
_BOOKED_EARLIER = 0.3


@subroutine
def keep_duties(online: Control, copy: int) -> None:
    as_booked = not notes_off_plan(online, copy)
    relieve(online, copy)
    follow_duties(online, copy, as_booked)
    for bus in online.state.buses[copy, : online.state.episodes[copy].fleet]:
        notes_of(online, copy, bus).plug_priority = _plug_priority(online, copy, bus, as_booked)
    share_plugs(online, copy, EMPTIER)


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
