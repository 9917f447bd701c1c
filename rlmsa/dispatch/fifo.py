"""`fifo`: first in, first out at each control point, with the plan's deadheads and no others."""

from rlmsa.compiling.kernels import kernel
from rlmsa.control.choosing import first_in
from rlmsa.control.depot_runs import run_depot_runs
from rlmsa.control.memory import Control
from rlmsa.control.moments import next_waiting
from rlmsa.dispatch.tracked_day import TrackingDispatcher
from rlmsa.sim.online.orders import deadhead, run_trip
from rlmsa.sim.state import NONE


class FifoDispatcher(TrackingDispatcher):
    def give_orders(self) -> None:
        _dispatch(self.online)


@kernel
def _dispatch(online: Control) -> None:
    episode, settled = online.state.episodes[0], online.memory.settled[0]
    while next_waiting(online, 0):
        bus = first_in(online, 0, online.days.trips[0, episode.trip].origin, False, episode.trip)
        if bus != NONE:
            run_trip(online, 0, bus, episode.trip)
    for number, move in enumerate(online.plans.deadheads[0]):
        due = move.start <= episode.now <= move.latest
        if due and not (settled[number] or move.pulls_out or move.pulls_in):
            bus = first_in(online, 0, move.origin, True, move.trip)
            if bus != NONE:
                deadhead(online, 0, bus, move.destination)
                settled[number] = True
    run_depot_runs(online, 0)
