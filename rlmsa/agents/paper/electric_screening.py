"""The paper's order of priority with batteries. A bus is offered as it is, and after a charge."""

import numpy as np

from rlmsa.agents.paper.priority import CLASS, DEADHEAD
from rlmsa.compiling.kernels import kernel, subroutine
from rlmsa.problem.timetable import Array
from rlmsa.sim.offline.batteries import Batteries
from rlmsa.sim.offline.electric import Charging, candidate, offer_by, one_day, way_by
from rlmsa.sim.offline.rules import leave_uncovered
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import clear
from rlmsa.sim.state import NONE, Days

# A bus that would be left with under half its battery charges first, if that gives it this share.
_WORTH_A_STOP = 0.2


@kernel
def screen_electric(
    days: Days, state: OfflineState, batteries: Batteries, charging: Charging, most_used: Array
) -> None:
    for copy, episode in enumerate(state.episodes):
        while not episode.done:
            clear(state.slots[copy])
            day = one_day(batteries, episode.day)
            for number in range(-day.info[0].subfleets, episode.fleet):
                _offer(state, day, charging, most_used[episode.day], copy, number)
            if state.slots[copy, 0].open:
                break
            leave_uncovered(days, state, copy)


@subroutine
def _offer(
    state: OfflineState,
    day: Batteries,
    charging: Charging,
    most_used: Array,
    copy: int,
    number: int,
) -> None:
    one = candidate(state, day, charging, copy, number)
    if not one.free:
        return
    episode, subfleet, before, used = (
        state.episodes[copy],
        one.subfleet,
        one.before,
        one.bus != NONE,
    )
    kind, trip = day.kinds[subfleet], episode.trip
    cheapest = fullest = NONE
    seconds, cost, left, lowest, longer = 0.0, np.inf, np.inf, np.inf, 0.0
    for site in range(NONE, day.info[0].sites):
        way = way_by(day, charging.plugs[copy], subfleet, before, trip, site, one.used)
        if way.cost < np.inf and way.used <= most_used[subfleet, trip]:
            if way.cost < cost or (way.cost == cost and way.used < left):
                cheapest, seconds, cost, left = site, way.seconds, way.cost, way.used
            if way.used < lowest:
                fullest, longer, lowest = site, way.seconds, way.used
    low = (
        left + day.kwh[subfleet, trip] > kind.capacity / 2
        and left - lowest > _WORTH_A_STOP * kind.capacity
    )
    for turn in range(
        0 if cost == np.inf else 1 + (used and fullest != cheapest and lowest < left)
    ):
        charges = (turn == 0) == (low and used)
        ranked = seconds if turn == 0 else longer
        order = (
            state.buses[copy, number].arrival + turn / 2 if used else min(max(kind.cost, -1e5), 1e5)
        )
        priority = ((ranked > 0) if used else 2) * CLASS + ranked * DEADHEAD + order
        site, driving = (fullest, longer) if charges else (cheapest, seconds)
        offer_by(state.slots[copy], priority, one, site, driving)
