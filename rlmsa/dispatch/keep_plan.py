"""`plan`: each bus keeps its block."""

from rlmsa.compiling.kernels import kernel
from rlmsa.control.bookings import keep_duties
from rlmsa.control.diesel_duties import follow_diesel_duties
from rlmsa.control.memory import Control
from rlmsa.control.off_plan import notes_off_plan, relieve
from rlmsa.dispatch.tracked_day import TrackingDispatcher


class PlanDispatcher(TrackingDispatcher):
    def give_orders(self) -> None:
        # They are apart so that a day of diesels need not compile the rules for batteries.
        (_drive_electric if self.operation.timetable.electric else _drive_diesels)(self.online)

    def is_off_plan(self) -> bool:
        return _is_off_plan(self.online)


@kernel
def _drive_electric(online: Control) -> None:
    keep_duties(online, 0)


@kernel
def _drive_diesels(online: Control) -> None:
    relieve(online, 0)
    follow_diesel_duties(online, 0, True)


@kernel
def _is_off_plan(online: Control) -> bool:
    return notes_off_plan(online, 0)
