"""`plan` with batteries: each bus keeps its block, and a plug goes first to whoever booked it."""

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.dispatch.day import one_copy
from rlmsa.dispatch.duties import Duties, follow_duties, planned_duties
from rlmsa.dispatch.interface import Order, Situation
from rlmsa.dispatch.tracked_day import TrackedDay
from rlmsa.sim.online.charge_checks import has_charge_for
from rlmsa.sim.online.plugs import NO_CLAIM, share_plugs
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NEVER, NONE

_BOOKED, _STRANDED = 2.0, 1.0


class DutyDispatcher:
    def __init__(self, operation: Operation) -> None:
        self._day = TrackedDay(one_copy(operation))
        self._duties = planned_duties(operation)

    def decide(self, situation: Situation) -> list[Order]:
        self._day.show(situation)
        _dispatch(self._day.online, self._duties)
        return self._day.orders()


@kernel
def _dispatch(online: Online, duties: Duties) -> None:
    _relieve(online, duties)
    follow_duties(online, duties)
    now, claims = online.state.episodes[0].now, np.full(len(duties.buses), NO_CLAIM)
    for number, bus in enumerate(online.state.buses[0]):
        trip = duties.buses[number].first
        if trip == NONE:
            claims[number] = (
                NO_CLAIM if bus.at_home or not online.days.info[0].depots else _STRANDED
            )
        elif duties.tasks[trip].stop == bus.point and now < duties.tasks[trip].end:
            claims[number] = _BOOKED if duties.tasks[trip].start <= now else NO_CLAIM
        elif not has_charge_for(online, 0, bus, trip):
            claims[number] = _STRANDED
    share_plugs(online, 0, claims, 0.0)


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
