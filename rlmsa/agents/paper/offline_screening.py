"""The paper's offline screening, and its ablation. A trip that no bus can reach is passed over."""

from collections.abc import Sequence

from rlmsa.agents.paper.electric_screening import screen_with_charging
from rlmsa.agents.paper.priority import screen_by_priority, screen_subfleets
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.offline.charging_stops import Charging
from rlmsa.sim.offline.reach import new_bus, reach
from rlmsa.sim.offline.rules import leave_uncovered
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.parts import Screening
from rlmsa.sim.slots import SEND, clear, fill
from rlmsa.sim.state import NONE, Days, day_arrays


class PriorityScreening(TargetSet[OfflineSimulator]):
    """The target bus set: the first `size` eligible buses in the paper's order of priority."""

    def screen(self, simulator: OfflineSimulator) -> None:
        _screen(simulator.days, simulator.state, simulator.charging)


class NoScreening(Screening[OfflineSimulator]):
    """Every bus of the fleet has a slot of its own, all day."""

    def slots(self, timetables: Sequence[Timetable]) -> int:
        each = (
            day.subfleets["most"] if day.info["subfleets"] else day.pools
            for day in map(day_arrays, timetables)
        )
        return max(1, *(int(buses.sum()) for buses in each))

    def screen(self, simulator: OfflineSimulator) -> None:
        _list_all(simulator.days, simulator.state, simulator.charging)


@kernel
def _screen(days: Days, state: OfflineState, charging: Charging | None) -> None:
    for copy, episode in enumerate(state.episodes):
        while not (episode.done or _rank(days, state, charging, copy)):
            leave_uncovered(days, state, copy)


@inlined
def _rank(days: Days, state: OfflineState, charging: Charging | None, copy: int) -> bool:
    if not days.info[state.episodes[copy].day].subfleets:
        return screen_by_priority(days, state, copy, True)
    if charging is None:
        return screen_subfleets(days, state, copy)
    return screen_with_charging(state, charging, copy)


@kernel
def _list_all(days: Days, state: OfflineState, charging: Charging | None) -> None:
    for copy, episode in enumerate(state.episodes):
        while not episode.done and not (
            _list_subfleets(days, state, charging, copy)
            if days.info[episode.day].subfleets
            else _list_fleet(days, state, copy)
        ):
            leave_uncovered(days, state, copy)


@inlined
def _list_fleet(days: Days, state: OfflineState, copy: int) -> bool:
    episode, slots = state.episodes[copy], state.slots[copy]
    to_origin = days.deadhead[episode.day, :, days.trips[episode.day, episode.trip].origin]
    clear(slots)
    place = 0
    for point, pool in enumerate(days.pools[episode.day]):
        for _ in range(pool):
            fill(slots[place], SEND, NONE, point, max(to_origin[point], 0), False)
            slots[place].open = 0 <= to_origin[point] <= episode.now
            place += 1
    for number in range(episode.fleet):
        bus = state.buses[copy, number]
        fill(slots[bus.first_slot], SEND, number, bus.point, max(to_origin[bus.point], 0), True)
        slots[bus.first_slot].open = 0 <= to_origin[bus.point] <= episode.now - bus.ready
    eligible = 0
    for slot in slots:
        eligible += slot.open
    return eligible > 0


@inlined
def _list_subfleets(days: Days, state: OfflineState, charging: Charging | None, copy: int) -> bool:
    episode, slots = state.episodes[copy], state.slots[copy]
    clear(slots)
    place = eligible = 0
    for subfleet in range(days.info[episode.day].subfleets):
        seconds, point = new_bus(days, state, charging, copy, subfleet)
        for _ in range(days.subfleets[episode.day, subfleet].most):
            fill(slots[place], SEND, NONE, point, max(seconds, 0), False)
            slots[place].open, slots[place].subfleet = seconds != NONE, subfleet
            place += 1
    for number, bus in enumerate(state.buses[copy, : episode.fleet]):
        seconds = reach(days, state, charging, copy, number)
        fill(slots[bus.first_slot], SEND, number, bus.point, max(seconds, 0), True)
        slots[bus.first_slot].open = seconds != NONE
    for slot in slots:
        eligible += slot.open
    return eligible > 0
