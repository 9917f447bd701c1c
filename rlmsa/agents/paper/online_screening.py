"""The paper's online screening: only buses that are here, with deadheads from the time window."""

from pathlib import Path

import numpy as np

from rlmsa.agents.paper.defaults import WINDOW_MINUTES
from rlmsa.agents.paper.priority import screen_by_priority
from rlmsa.agents.paper.window import TimeWindow
from rlmsa.agents.policy import Policy
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.control.choosing import may_run, rank_by_charge
from rlmsa.control.depot_runs import run_depot_runs
from rlmsa.control.memory import Control
from rlmsa.control.moments import end_moment, next_waiting
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.errors import require_whole
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.rules import is_free
from rlmsa.sim.online.street import Street
from rlmsa.sim.slots import SEND, clear, fill, make_room
from rlmsa.sim.state import NONE

# How far a copy has got on its way to the next decision.
_TRIPS, _WINDOW, _MOMENT_OVER, _ASKED = range(4)


class PriorityScreening(TargetSet[OnlineSimulator]):
    """The first `size` rested buses at the departure's point: used ones first, by longest rest,
    or with batteries by most charge."""

    offline_policy: Policy | str | Path | None = None
    window_minutes: float = WINDOW_MINUTES
    _window: TimeWindow | None = None
    _ranked = True

    def prepare(self, simulator: OnlineSimulator) -> None:
        if self._window is None:
            self._window = TimeWindow(
                simulator.timetables, self.offline_policy, self.window_minutes
            )
        self._window.start(simulator)

    def records(self) -> list[Array]:
        return self._window.records() if self._window else []

    def screen(self, simulator: OnlineSimulator) -> None:
        assert self._window is not None
        stages = np.full(len(simulator.instances), _TRIPS)
        while _screen(simulator.arrays, simulator.street, stages, self._ranked):
            due = stages == _WINDOW
            self._window.order_deadheads(simulator, due)
            stages[due] = _MOMENT_OVER


class NoScreening(PriorityScreening):
    """Every bus has a slot of its own. `size` must be at least the fleet."""

    _ranked = False

    def __init__(self, size: int = 128) -> None:
        super().__init__(size)

    def prepare(self, simulator: OnlineSimulator) -> None:
        require_whole("agent.screening.size", self.size, simulator.state.buses.shape[1])
        super().prepare(simulator)


@kernel
def _screen(online: Control, street: Street | None, stages: Array, ranked: bool) -> bool:
    """Takes each copy to a decision or to a time window; True if any stopped at a window."""
    windows = False
    for copy, episode in enumerate(online.state.episodes):
        while not (episode.done or stages[copy] == _ASKED):
            if stages[copy] == _MOMENT_OVER:
                run_depot_runs(online, copy)
                end_moment(online, street, copy)
                stages[copy] = _TRIPS
            elif next_waiting(online, copy):
                if not ranked:
                    found = _list_fleet(online, copy)
                elif online.days.info[episode.day].batteries:
                    found = _list_by_charge(online, copy)
                else:
                    found = screen_by_priority(online.days, online.state, copy, False)
                stages[copy] = _ASKED if found else _TRIPS
            elif _is_a_departure_time(online, copy):
                stages[copy], windows = _WINDOW, True
                break
            else:
                stages[copy] = _MOMENT_OVER
    return windows


@inlined
def _list_fleet(online: Control, copy: int) -> bool:
    episode, slots = online.state.episodes[copy], online.state.slots[copy]
    origin, eligible = online.days.trips[episode.day, episode.trip].origin, False
    clear(slots)
    for number, bus in enumerate(online.state.buses[copy, : episode.fleet]):
        fill(slots[number], SEND, number, bus.point, 0, bus.used)
        here = bus.point == origin and is_free(bus, episode.now)
        slots[number].open = here and may_run(online, copy, bus, episode.trip)
        eligible = eligible or slots[number].open
    return eligible


@inlined
def _list_by_charge(online: Control, copy: int) -> bool:
    episode, slots = online.state.episodes[copy], online.state.slots[copy]
    origin = online.days.trips[episode.day, episode.trip].origin
    clear(slots)
    for bus in online.state.buses[copy, : episode.fleet]:
        here = bus.point == origin and is_free(bus, episode.now)
        if here and may_run(online, copy, bus, episode.trip):
            place = make_room(slots, float(rank_by_charge(online, copy, bus, episode.trip)))
            if place != NONE:
                fill(slots[place], SEND, bus.number, origin, 0, bus.used)
    return slots[0].open


@inlined
def _is_a_departure_time(online: Control, copy: int) -> bool:
    episode, unseen = online.state.episodes[copy], online.memory.episodes[copy].unseen
    return unseen > 0 and online.days.trips[episode.day, unseen - 1].departure == episode.now
