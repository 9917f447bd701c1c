"""What is sure to come: each bus's run home, and the lateness of the trips that wait."""

from rlmsa.compiling.kernels import kernel
from rlmsa.control.memory import Control
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE, way_home


@kernel
def add_sure_costs(online: Control, copies: Array, costs: Array) -> None:
    for copy in copies:
        episode = online.state.episodes[copy]
        info = online.days.info[episode.day]
        for bus in online.state.buses[copy, : episode.fleet]:
            seconds = way_home(online.days, episode.day, bus.subfleet, bus.point)
            costs[copy] += info.deadhead * seconds
        for number in range(episode.first_open, info.trips):
            late = episode.now - online.days.trips[episode.day, number].departure
            if late <= 0:
                break
            if online.state.runs[copy, number].bus == NONE:
                costs[copy] += info.late * late
