"""`plan` with batteries: each bus keeps its block."""

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import kernel
from rlmsa.control.bookings import keep_duties, notes_off_plan
from rlmsa.control.memory import Control, one_copy
from rlmsa.dispatch.interface import Order, Situation
from rlmsa.dispatch.tracked_day import TrackedDay


class DutyDispatcher:
    def __init__(self, operation: Operation) -> None:
        self._day = TrackedDay(one_copy(operation))

    def decide(self, situation: Situation) -> list[Order]:
        self._day.show(situation)
        drive_plan(self._day.online)
        return self._day.orders()


@kernel
def drive_plan(online: Control) -> None:
    keep_duties(online, 0)


@kernel
def is_off_plan(online: Control) -> bool:
    return notes_off_plan(online, 0)
