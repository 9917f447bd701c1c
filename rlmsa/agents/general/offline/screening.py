"""Offline, the used buses with the shortest way to the trip, and the two cheapest new ones."""

import numpy as np

from rlmsa.agents.candidates import Candidate, candidate, offer_by
from rlmsa.agents.target_set import TargetSet
from rlmsa.compiling.kernels import Records, as_int64, inlined, threaded_kernel
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.errors import require_whole
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import Batteries, one_day
from rlmsa.sim.offline.charging_stops import Charging, is_safe, way_by
from rlmsa.sim.offline.reach import link_seconds, new_bus
from rlmsa.sim.offline.rules import decide_if_forced
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import SEND, clear, fill, make_room
from rlmsa.sim.state import NONE, Days

_NEW_SLOTS = 2
# A stop to charge is offered if it gives this share of a battery. Of several, the best is that
# with the shortest way, where a whole battery is worth so many seconds.
_LEAST_GAIN = 0.02
_BATTERY_SECONDS = 60 * MINUTE


class GeneralScreening(TargetSet[OfflineSimulator]):
    """A bus with a battery is offered as it is, and after a charge. Of the diesels of one subfleet
    that wait at one point, only the first and the last to come are offered."""

    _shipped = "general_offline"

    def __init__(self, size: int = 10) -> None:
        require_whole("the size of the target bus set", size, _NEW_SLOTS + 2, 1000)
        super().__init__(size)

    def screen(self, simulator: OfflineSimulator) -> None:
        _screen(simulator.days, simulator.state, simulator.charging)


@threaded_kernel
def _screen(days: Days, state: OfflineState, charging: Charging | None) -> None:
    ends = np.empty((days.pools.shape[1], days.subfleets.shape[1], 2, 2), np.int32)
    for copy, episode in enumerate(state.episodes):
        while not episode.done:
            clear(state.slots[copy])
            if charging is not None and days.info[episode.day].batteries:
                _offer_with_batteries(state, charging, copy)
            else:
                _offer_used(days, state, copy, ends)
                _offer_new(days, state, copy)
            if not decide_if_forced(days, state, charging, copy):
                break


@inlined
def _first_free(slots: Records) -> int:
    place = 0
    while slots[place].open:
        place += 1
    return place


@inlined
def _overstayed(days: Days, episode: Records, bus: Records) -> int:
    return int(episode.now - bus.arrival > days.info[episode.day].max_layover)


@inlined
def _find_ends(days: Days, episode: Records, buses: Records, ends: Array) -> None:
    """Of each queue of rested buses that are alike, the first and the last to have come."""
    for bus in buses:
        ends[bus.point, bus.subfleet, _overstayed(days, episode, bus), 0] = NONE
    for number, bus in enumerate(buses):
        if bus.ready <= episode.now:
            own = ends[bus.point, bus.subfleet, _overstayed(days, episode, bus)]
            if own[0] == NONE:
                own[0] = own[1] = number
            elif bus.ready < buses[own[0]].ready:
                own[0] = number
            elif bus.ready > buses[own[1]].ready:
                own[1] = number


@inlined
def _offer_used(days: Days, state: OfflineState, copy: int, ends: Array) -> None:
    episode = state.episodes[copy]
    buses, slots = state.buses[copy, : episode.fleet], state.slots[copy, :-_NEW_SLOTS]
    _find_ends(days, episode, buses, ends)
    for number, bus in enumerate(buses):
        own = ends[bus.point, bus.subfleet, _overstayed(days, episode, bus)]
        if bus.ready > episode.now or (number != own[0] and number != own[1]):
            continue
        seconds = link_seconds(days, episode, bus)
        place = NONE if seconds == NONE else make_room(slots, seconds + 0.5 * (number != own[0]))
        if place != NONE:
            fill(slots[place], SEND, number, bus.point, seconds, True)
            slots[place].subfleet = bus.subfleet


@inlined
def _offer_new(days: Days, state: OfflineState, copy: int) -> None:
    episode, info = state.episodes[copy], days.info[state.episodes[copy].day]
    first = _first_free(state.slots[copy])
    slots = state.slots[copy, first : first + _NEW_SLOTS]
    for subfleet in range(info.subfleets):
        seconds, point = new_bus(days, state, None, copy, subfleet)
        cost = info.deadhead * seconds + days.subfleets[episode.day, subfleet].surcharge
        place = NONE if seconds == NONE else make_room(slots, cost)
        if place != NONE:
            fill(slots[place], SEND, NONE, point, seconds, False)
            slots[place].subfleet = subfleet
    if not info.subfleets:
        _offer_from_pools(days, state, copy, slots)


@inlined
def _offer_from_pools(days: Days, state: OfflineState, copy: int, slots: Records) -> None:
    """A new bus comes from another point only if none is left here."""
    episode = state.episodes[copy]
    origin = days.trips[episode.day, episode.trip].origin
    is_here = state.points[copy, origin].pool > 0
    for point in range(days.info[episode.day].points):
        seconds = days.deadhead[episode.day, point, origin]
        is_wanted = point == origin or not is_here
        if is_wanted and state.points[copy, point].pool > 0 and 0 <= seconds <= episode.now:
            place = make_room(slots, float(seconds))
            if place != NONE:
                fill(slots[place], SEND, NONE, point, seconds, False)
                slots[place].subfleet = 0


@inlined
def _offer_with_batteries(state: OfflineState, charging: Charging, copy: int) -> None:
    episode, slots = state.episodes[copy], state.slots[copy, :-_NEW_SLOTS]
    day = one_day(charging.batteries, episode.day)
    for number in range(episode.fleet - 1, -1 - day.info[0].subfleets, -1):
        if number == NONE:
            first = _first_free(state.slots[copy])
            slots = state.slots[copy, first : first + _NEW_SLOTS]
        if number < 0 or _may_get_a_slot(day, episode, state.buses[copy, number], slots):
            one = candidate(state, day, copy, number)
            if one.free:
                _offer_ways(charging, episode, copy, one, slots)


@inlined
def _may_get_a_slot(day: Batteries, episode: Records, bus: Records, slots: Records) -> bool:
    """No way's priority is under its seconds, so a far bus's ways need not be worked out."""
    if bus.ready > episode.now or not slots[-1].open:
        return bus.ready <= episode.now
    start, end = day.trips[bus.trip].destination, day.trips[episode.trip].origin
    least = day.seconds[start, end]
    for site in day.sites[: day.info[0].sites]:
        least = min(least, day.seconds[start, site.point] + day.seconds[site.point, end])
    return least < slots[-1].priority


@inlined
def _offer_ways(
    charging: Charging, episode: Records, copy: int, one: Candidate, slots: Records
) -> None:
    day = one_day(charging.batteries, episode.day)
    kind = day.kinds[one.connection.subfleet]
    if day.kwh[one.connection.subfleet, episode.trip] == np.inf:
        return
    cheap_site = full_site = as_int64(NONE)
    cheap = full = np.inf, np.inf, np.inf
    for site in range(NONE, day.info[0].sites):
        way = way_by(day, charging.plugs[copy], one.connection, site)
        if not is_safe(way, charging.most_spent[episode.day], one.connection):
            continue
        if way.cost < cheap[0]:
            cheap_site = site
            cheap = way.cost, way.seconds, way.spent
        worth = way.seconds + _BATTERY_SECONDS * way.spent / kind.capacity
        if way.end > way.start and worth < full[0]:
            full_site = site
            full = worth, way.seconds, way.spent
    if cheap[0] == np.inf:
        return
    if one.bus == NONE:
        offer_by(slots, cheap[0] + kind.cost, one, cheap_site, cheap[1])
        return
    offer_by(slots, cheap[1] + cheap[2] / kind.capacity, one, cheap_site, cheap[1])
    if cheap[2] - full[2] > _LEAST_GAIN * kind.capacity:
        offer_by(slots, full[1] + full[2] / kind.capacity, one, full_site, full[1])
