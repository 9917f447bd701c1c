"""What each bus's duty is forecast to bring."""

from rlmsa.agents.general.duties.prospects import changes_link, own_prospect
from rlmsa.compiling.kernels import kernel
from rlmsa.control.memory import Control
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

# A duty that lacks this share of a battery is taken to lose a trip.
_SHARE_FOR_A_TRIP = 0.15


@kernel
def add_duty_costs(online: Control, copies: Array, costs: Array) -> None:
    for copy in copies:
        episode = online.state.episodes[copy]
        info, cost = online.days.info[episode.day], 0.0
        # An open trip that is in no duty is as good as lost.
        for run in online.state.runs[copy, episode.first_open : info.trips]:
            cost += info.uncovered * (run.bus == NONE)
        for bus in online.state.buses[copy, : episode.fleet]:
            own = own_prospect(online, copy, bus)
            cost += info.changed_link * changes_link(online, copy, bus, bus)
            cost += info.deadhead * own.deadhead + info.late * own.late
            cost += info.uncovered * (own.lost + own.lacking / _SHARE_FOR_A_TRIP - own.trips)
        costs[copy] += cost
