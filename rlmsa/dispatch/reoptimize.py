"""`reoptimize` without batteries: carries out a rolling flow's solution."""

from rlmsa.compiling.kernels import as_int64, kernel
from rlmsa.control.choosing import first_in
from rlmsa.control.depot_runs import run_depot_runs
from rlmsa.control.memory import Control
from rlmsa.control.moments import next_waiting
from rlmsa.control.rolling_flow import Advice, RollingFlow
from rlmsa.dispatch.interface import Situation
from rlmsa.dispatch.tracked_day import TrackingDispatcher
from rlmsa.sim.online.orders import deadhead, run_trip
from rlmsa.sim.state import NEVER, NONE


class ReoptimizeDispatcher(TrackingDispatcher):
    def recall(self, situation: Situation) -> None:
        super().recall(situation)
        self._flow = RollingFlow(self.operation, self.online)

    def give_orders(self) -> None:
        self._flow.update(self.online)
        _carry_out(self.online, self._flow.advice)


@kernel
def _carry_out(online: Control, advice: Advice) -> None:
    episode, trips, buses = online.state.episodes[0], online.days.trips[0], online.state.buses[0]
    wait, starts = advice.wait, advice.starts
    due = []
    while next_waiting(online, 0):
        if wait[episode.trip] < NEVER:
            due.append((trips[episode.trip].departure + wait[episode.trip], as_int64(episode.trip)))
    for _, trip in sorted(due):
        origin = trips[trip].origin
        bus = first_in(online, 0, origin, False, trip)
        if bus != NONE and (buses[bus].used or starts[origin] > 0):
            starts[origin] -= not buses[bus].used
            run_trip(online, 0, bus, trip)
    for move in advice.moves:
        if not move.urgent or move.earliest > episode.now:
            continue
        bus = first_in(online, 0, move.origin, True, move.trip)
        if bus != NONE and (buses[bus].used or starts[move.origin] > 0):
            starts[move.origin] -= not buses[bus].used
            deadhead(online, 0, bus, move.destination)
            move.urgent = False
    run_depot_runs(online, 0)
