"""`plan` with batteries: each bus keeps its block.

Until anything goes other than planned, each also keeps to the plugs that it has booked. From then
on it charges wherever it stands at a charger, and plugs go to the emptiest.
"""

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.dispatch.day import one_copy
from rlmsa.dispatch.duties import Duties, follow_duties, planned_duties
from rlmsa.dispatch.interface import Order, Situation
from rlmsa.dispatch.tracked_day import TrackedDay
from rlmsa.sim.online.charge_checks import lacking_kwh, strays
from rlmsa.sim.online.errands import EMPTIER, emptiness
from rlmsa.sim.online.plugs import NO_CLAIM, share_plugs
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NEVER, NONE

# Claims to a plug, in batteries: of a bus that cannot go on without, and of one that has booked it.
_STRANDED = 1.0
_BOOKED = 2.0
# A booking counts for this much once the day has left its plan.
_BOOKED_EARLIER = 0.3


class DutyDispatcher:
    def __init__(self, operation: Operation) -> None:
        self._day = TrackedDay(one_copy(operation))
        self._duties = planned_duties(operation)
        self._as_booked = True

    def decide(self, situation: Situation) -> list[Order]:
        self._day.show(situation)
        self._as_booked = self._as_booked and goes_to_plan(self._day.online)
        _dispatch(self._day.online, self._duties, self._as_booked)
        return self._day.orders()


@kernel
def goes_to_plan(online: Online) -> bool:
    now = online.state.episodes[0].now
    for bus in online.state.buses[0]:
        is_off_time = bus.trip != NONE and online.state.runs[0, bus.trip].extra != 0
        if is_off_time or strays(bus) or bus.ready >= NEVER:
            return False
    for number, point in enumerate(online.state.points[0]):
        if point.plugs != online.plans.places[0, 0, number].plugs:
            return False
    for number in range(online.state.episodes[0].first_open, online.days.info[0].trips):
        if online.state.runs[0, number].bus == NONE and online.plans.trips[0, number].bus != NONE:
            return online.days.trips[0, number].departure >= now
    return True


def drive_as_booked(online: Online, duties: Duties) -> None:
    _dispatch(online, duties, True)


@kernel
def _dispatch(online: Online, duties: Duties, as_booked: bool) -> None:
    _relieve(online, duties)
    follow_duties(online, duties, as_booked)
    for bus in online.state.buses[0]:
        bus.claim = _claim(online, duties, bus, as_booked)
    share_plugs(online, 0, EMPTIER)


@inlined
def _claim(online: Online, duties: Duties, bus: Records, as_booked: bool) -> float:
    now, trip = online.state.episodes[0].now, duties.buses[bus.number].first
    if trip == NONE:
        is_out = online.days.info[0].depots and not bus.at_home
        return emptiness(online, 0, bus) if is_out else NO_CLAIM
    task = duties.tasks[trip]
    has_booked = task.stop == bus.point and task.start <= now < task.end
    if as_booked:
        return _BOOKED if has_booked else NO_CLAIM
    claim = emptiness(online, 0, bus)
    if has_booked:
        claim += _BOOKED_EARLIER
    return claim + _STRANDED if lacking_kwh(online, 0, bus, trip) > 0 else claim


@inlined
def _relieve(online: Online, duties: Duties) -> None:
    """A spare takes the block of a bus that is out for the day."""
    buses = online.state.buses[0]
    for bus in buses:
        duty = duties.buses[bus.number]
        if bus.ready < NEVER or duty.first == NONE:
            continue
        for spare in buses:
            is_idle = not spare.used and duties.buses[spare.number].first == NONE
            if is_idle and spare.ready < NEVER and online.days.fits[0, duty.first, spare.subfleet]:
                duties.buses[spare.number].first = duty.first
                duty.first = NONE
                break
