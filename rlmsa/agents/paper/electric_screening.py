"""The paper's order of priority with batteries. A bus is offered as it is, and after a charge."""

import numpy as np

from rlmsa.agents.candidates import Candidate, candidate, offer_by
from rlmsa.agents.paper.priority import CLASS, DEADHEAD, DEAREST
from rlmsa.compiling.kernels import as_int64, inlined, subroutine
from rlmsa.sim.charging import one_day
from rlmsa.sim.links import Way
from rlmsa.sim.offline.charging_stops import Charging, is_safe, way_by
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import clear
from rlmsa.sim.state import NONE

# A bus that would be left with under half its battery charges first, if that gives it this share.
_WORTH_A_STOP = 0.2


@subroutine
def screen_with_charging(state: OfflineState, charging: Charging, copy: int) -> bool:
    episode = state.episodes[copy]
    day = one_day(charging.batteries, episode.day)
    clear(state.slots[copy])
    for number in range(-day.info[0].subfleets, episode.fleet):
        one = candidate(state, day, copy, number)
        if one.free:
            _offer(state, charging, copy, one)
    return state.slots[copy, 0].open


@inlined
def _offer(state: OfflineState, charging: Charging, copy: int, one: Candidate) -> None:
    episode, slots = state.episodes[copy], state.slots[copy]
    day = one_day(charging.batteries, episode.day)
    cheap_site = full_site = as_int64(NONE)
    cheap = full = Way(np.inf, np.inf, 0.0, 0.0, 0.0, 0.0)
    for site in range(NONE, day.info[0].sites):
        way = way_by(day, charging.plugs[copy], one.connection, site)
        if is_safe(way, charging.most_spent[episode.day], one.connection):
            if (way.cost, way.spent) < (cheap.cost, cheap.spent):
                cheap_site, cheap = site, way
            if way.spent < full.spent:
                full_site, full = site, way
    if cheap.cost == np.inf:
        return
    kind = day.kinds[one.connection.subfleet]
    if one.bus == NONE:
        priority = 2 * CLASS + cheap.seconds * DEADHEAD + min(kind.cost, DEAREST)
        offer_by(slots, priority, one, cheap_site, cheap.seconds)
        return
    arrival = state.buses[copy, one.bus].arrival
    first = (cheap.seconds > 0) * CLASS + cheap.seconds * DEADHEAD + arrival
    second = (full.seconds > 0) * CLASS + full.seconds * DEADHEAD + (arrival + 0.5)
    runs_low = cheap.spent + day.kwh[one.connection.subfleet, episode.trip] > kind.capacity / 2
    if runs_low and cheap.spent - full.spent > _WORTH_A_STOP * kind.capacity:
        offer_by(slots, first, one, full_site, full.seconds)
        offer_by(slots, second, one, cheap_site, cheap.seconds)
        return
    offer_by(slots, first, one, cheap_site, cheap.seconds)
    if full.spent < cheap.spent:
        offer_by(slots, second, one, full_site, full.seconds)
