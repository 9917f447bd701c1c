"""`plan` with batteries: each bus keeps its block."""

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import kernel
from rlmsa.dispatch.day import one_copy
from rlmsa.dispatch.interface import Order, Situation
from rlmsa.dispatch.tracked_day import TrackedDay
from rlmsa.sim.online.booking import keep_duties, notes_off_plan
from rlmsa.sim.online.state import Online


class DutyDispatcher:
    def __init__(self, operation: Operation) -> None:
        self._day = TrackedDay(one_copy(operation))

    def decide(self, situation: Situation) -> list[Order]:
        self._day.show(situation)
        drive_plan(self._day.online)
        return self._day.orders()


@kernel
def drive_plan(online: Online) -> None:
    keep_duties(online, 0)


@kernel
def is_off_plan(online: Online) -> bool:
    return notes_off_plan(online, 0)
