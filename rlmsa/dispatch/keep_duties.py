"""`plan` with batteries: each bus keeps its block."""

from rlmsa.compiling.kernels import kernel
from rlmsa.control.bookings import keep_duties, notes_off_plan
from rlmsa.control.memory import Control
from rlmsa.dispatch.tracked_day import TrackingDispatcher


class DutyDispatcher(TrackingDispatcher):
    def give_orders(self) -> None:
        drive_plan(self.online)


@kernel
def drive_plan(online: Control) -> None:
    keep_duties(online, 0)


@kernel
def is_off_plan(online: Control) -> bool:
    return notes_off_plan(online, 0)
