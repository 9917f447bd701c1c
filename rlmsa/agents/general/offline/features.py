"""Offline, plain facts about the trip, the fleet, and each bus's way to it."""

import numpy as np

from rlmsa.agents.general.demand import Demand, demand_of, shortfall, type_shortfall
from rlmsa.agents.general.offline.onward import Onward, onward_of
from rlmsa.agents.scales import duration, few, squash
from rlmsa.agents.sets import WithSets
from rlmsa.compiling.kernels import Records, as_int64, inlined, threaded_kernel
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import UNLIMITED, Array
from rlmsa.sim.charging import Batteries, one_day
from rlmsa.sim.offline.charging_stops import Charging, connection_of, way_by
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.parts import Names
from rlmsa.sim.state import NONE, Days, way_home

# Where each group of numbers starts, in the context and in a slot.
_DAY, _ORIGIN, _DESTINATION, _NETWORK, _FLEET_CHARGE, _CONTEXT = 0, 11, 16, 21, 28, 33
_WAY, _POINT, _HOME, _CHARGE, _PER_SLOT = 0, 13, 18, 22, 32
_OF_A_POINT = "{0}_surplus_15 {0}_surplus_45 {0}_surplus_120 {0}_surplus_today {0}_next_departure"
_CONTEXT_NAMES = f"""
    progress buses_still_needed fleet_over_peak spare_at_peak spare_now growth_in_an_hour
    hours_left_for_a_bus trip_takes deadhead_price has_depots layover_tightness
    {_OF_A_POINT.format("origin")} {_OF_A_POINT.format("destination")}
    lacking_45 spare_45 lacking_120 spare_120 lacking_today spare_today onward_work_lasts
    fleet_spent fleet_spent_squared batteries_left_for_a_bus plugs_at_origin plugs_at_destination
"""
_SLOT_NAMES = f"""
    price deadhead is_here way_home_after way_home_beyond_nearest detour way_home_change rested
    share_of_layover line_change is_new type_still_needed surcharge {_OF_A_POINT.format("point")}
    home_after_work home_after_work_beyond_nearest home_after_work_change home_against_next_trip
    spent spent_after spent_after_over_fleet charge_gained near_reserve charges plug_time
    plugs_at_point left_at_next_plug left_after_work
"""
# The first number of a slot is its price, which an untrained network follows: the way's time, and
# this much more for a new bus.
_NEW_BUS_PRICE = 2.0
_SHIFT_HOURS = 8
_HALF_HOUR = 30 * MINUTE


class GeneralFeatures(WithSets[OfflineSimulator]):
    per_slot = _PER_SLOT

    def context(self, points: int) -> int:
        return _CONTEXT

    def names(self, points: int) -> Names:
        return Names(_CONTEXT_NAMES.split(), _SLOT_NAMES.split())

    def observe(self, simulator: OfflineSimulator, context: Array, slots: Array) -> None:
        demand, onward = simulator.table(demand_of), simulator.table(onward_of)
        _observe(
            simulator.days, simulator.state, simulator.charging, demand, onward, context, slots
        )


@threaded_kernel
def _observe(
    days: Days,
    state: OfflineState,
    charging: Charging | None,
    demand: Demand,
    onward: Onward,
    context: Array,
    slots: Array,
) -> None:
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        trip, own = days.trips[episode.day, episode.trip], context[copy]
        describe_day(days, state, demand, copy, own[_DAY:])
        describe_point(state, demand, copy, trip.origin, episode.now, own[_ORIGIN:])
        describe_point(state, demand, copy, trip.destination, trip.ready, own[_DESTINATION:])
        work = onward.trips[episode.day, episode.trip]
        describe_network(days, state, demand, copy, work, own[_NETWORK:])
        for place, slot in enumerate(state.slots[copy]):
            if slot.open:
                _describe_way(days, state, demand, copy, slot, slots[copy, place, _WAY:])
                _describe_home(days, state, onward, copy, slot, slots[copy, place, _HOME:])
            if slot.open and slot.used:
                out = slots[copy, place, _POINT:]
                describe_point(state, demand, copy, slot.point, episode.now, out)
        if charging is not None and days.info[episode.day].batteries:
            mean = describe_fleet_charge(state, charging, demand, copy, own[_FLEET_CHARGE:])
            for place, slot in enumerate(state.slots[copy]):
                if slot.open:
                    out = slots[copy, place, _CHARGE:]
                    _describe_charge(state, charging, copy, slot, work, mean, out)


@inlined
def describe_day(days: Days, state: OfflineState, demand: Demand, copy: int, out: Array) -> None:
    episode = state.episodes[copy]
    info, trip = days.info[episode.day], days.trips[episode.day, episode.trip]
    ahead = demand.ahead[episode.day, episode.trip]
    subfleets = days.subfleets[episode.day, : info.subfleets]
    fleet = max(episode.fleet, ahead.peak)
    out[0] = episode.trip / info.trips
    out[1] = few(shortfall(demand, subfleets, state.subfleets[copy], episode))
    out[2] = squash((episode.fleet - ahead.peak) / 2)
    out[3] = 2 * (1 - ahead.peak / fleet)
    out[4] = 2 * (1 - ahead.on_road / fleet)
    out[5] = 3 * (ahead.in_an_hour - ahead.on_road) / fleet
    out[6] = ahead.hours / fleet / _SHIFT_HOURS
    out[7] = duration(trip.ready - trip.departure)
    out[8] = min(info.deadhead * _HALF_HOUR / info.bus, 2)
    out[9] = info.depots
    out[10] = HOUR / max(info.max_layover, _HALF_HOUR)


@inlined
def describe_point(
    state: OfflineState, demand: Demand, copy: int, point: int, time: int, out: Array
) -> None:
    """The buses that it has to spare over each horizon, and the time to its next departure."""
    day, minute = state.episodes[copy].day, time // MINUTE
    for horizon, least in enumerate(demand.surplus[day, point, minute]):
        out[horizon] = few(state.points[copy, point].gain + least)
    out[4] = duration(demand.wait[day, point, minute] * MINUTE) / 2


@inlined
def describe_network(
    days: Days, state: OfflineState, demand: Demand, copy: int, work: Records, out: Array
) -> None:
    """The buses that all points together lack and can spare, and how long the trip's work lasts."""
    episode = state.episodes[copy]
    for point in range(days.info[episode.day].points):
        least = demand.surplus[episode.day, point, episode.now // MINUTE]
        for horizon in range(3):
            surplus = state.points[copy, point].gain + least[horizon + 1]
            out[2 * horizon + (surplus > 0)] += abs(surplus)
    for place in range(6):
        out[place] = squash(out[place]) / 2
    out[6] = duration(work.ends - episode.now) / 2


@inlined
def _beyond_nearest(days: Days, day: int, subfleet: int, point: int) -> int:
    """By how much a subfleet's run home from a point is longer than the shortest."""
    nearest = own = way_home(days, day, subfleet, point)
    for other in range(days.info[day].subfleets):
        nearest = min(nearest, way_home(days, day, other, point))
    return own - nearest


@inlined
def _describe_home(
    days: Days, state: OfflineState, onward: Onward, copy: int, slot: Records, out: Array
) -> None:
    """The run home after this trip's work, against that after the next one's and that from here."""
    episode = state.episodes[copy]
    day, homes = episode.day, onward.home[episode.day]
    after = nearest = homes[episode.trip, slot.subfleet]
    for other in range(days.info[day].subfleets):
        nearest = min(nearest, homes[episode.trip, other])
    out[0] = after / _HALF_HOUR
    out[1] = duration(after - nearest)
    if slot.used:
        out[2] = duration(after - way_home(days, day, slot.subfleet, slot.point))
    later = onward.trips[day, episode.trip].next_here
    if later != NONE:
        out[3] = duration(3 * (after - homes[later, slot.subfleet]))


@inlined
def _describe_way(
    days: Days, state: OfflineState, demand: Demand, copy: int, slot: Records, out: Array
) -> None:
    episode = state.episodes[copy]
    day, info = episode.day, days.info[episode.day]
    trip, subfleet = days.trips[day, episode.trip], days.subfleets[day, slot.subfleet]
    home_after = way_home(days, day, slot.subfleet, trip.destination)
    out[0] = duration(slot.deadhead) + _NEW_BUS_PRICE * (not slot.used)
    out[1] = slot.deadhead / _HALF_HOUR
    out[2] = slot.deadhead == 0
    out[3] = home_after / _HALF_HOUR
    out[4] = duration(_beyond_nearest(days, day, slot.subfleet, trip.destination))
    if slot.used:
        bus = state.buses[copy, slot.bus]
        home_before = way_home(days, day, slot.subfleet, bus.point)
        out[5] = duration(
            slot.deadhead - home_before + way_home(days, day, slot.subfleet, trip.origin)
        )
        out[6] = duration(home_after - home_before)
        out[7] = duration(episode.now - bus.ready)
        out[8] = min((episode.now - bus.arrival) / info.max_layover, 1) if info.max_layover else 1
        out[9] = squash(info.change) * (days.trips[day, bus.trip].line != trip.line)
        return
    out[10] = 1
    if info.subfleets:
        subfleets, taken = days.subfleets[day, : info.subfleets], state.subfleets[copy]
        out[11] = few(type_shortfall(demand, subfleets, taken, episode, subfleet.type))
        out[12] = squash(4 * subfleet.surcharge / info.bus)


@inlined
def _first_electric(day: Batteries) -> int:
    """The subfleet that stands for all those with batteries."""
    for subfleet in range(day.info[0].subfleets):
        if day.kinds[subfleet].kwh_per_km:
            return subfleet
    return 0


@inlined
def plugs_at(day: Batteries, point: int) -> float:
    """1 where plugs are few, a half where there is no limit, and 0 with no charger."""
    for number in range(day.info[0].sites):
        if day.sites[number].point == point and day.supply[_first_electric(day), number].high > 0:
            return 0.5 if day.sites[number].plugs >= UNLIMITED else 1.0
    return 0.0


@inlined
def describe_fleet_charge(
    state: OfflineState, charging: Charging, demand: Demand, copy: int, out: Array
) -> float:
    """Returns the mean share of a battery that is spent."""
    episode = state.episodes[copy]
    day = one_day(charging.batteries, episode.day)
    ahead, trip = demand.ahead[episode.day, episode.trip], day.trips[episode.trip]
    fleet = max(episode.fleet, ahead.peak)
    mean = squares = 0.0
    for bus in state.buses[copy, : episode.fleet]:
        share = bus.spent / day.kinds[bus.subfleet].capacity
        mean += share / fleet
        squares += share**2 / fleet
    out[0] = 3 * mean
    out[1] = 3 * squares
    kind = day.kinds[_first_electric(day)]
    out[2] = squash(ahead.km * kind.kwh_per_km / kind.capacity / fleet)
    out[3] = plugs_at(day, trip.origin)
    out[4] = plugs_at(day, trip.destination)
    return mean


@inlined
def _describe_charge(
    state: OfflineState,
    charging: Charging,
    copy: int,
    slot: Records,
    work: Records,
    mean: float,
    out: Array,
) -> None:
    episode = state.episodes[copy]
    day = one_day(charging.batteries, episode.day)
    connection = connection_of(state, copy, slot.bus, slot.subfleet)
    capacity, site = day.kinds[slot.subfleet].capacity, as_int64(max(slot.site, NONE))
    way = way_by(day, charging.plugs[copy], connection, site)
    if way.cost == np.inf:
        return
    after = (way.spent + day.kwh[slot.subfleet, episode.trip]) / capacity
    spare = (charging.most_spent[episode.day, slot.subfleet, episode.trip] - way.spent) / capacity
    out[0] = 2 * connection.spent / capacity
    out[1] = 2 * after
    out[2] = 3 * (after - mean)
    out[3] = 4 * (connection.spent - way.spent) / capacity
    out[4] = np.exp(-5 * spare)
    out[5] = way.end > way.start
    if site != NONE and day.sites[site].plugs < UNLIMITED:
        out[6] = duration(way.end - way.start)
    out[7] = plugs_at(day, slot.point)
    kwh_per_km = day.kinds[slot.subfleet].kwh_per_km
    out[8] = np.tanh(2 * (1 - (way.spent + kwh_per_km * work.km_to_plug) / capacity))
    out[9] = np.tanh(2 * (1 - (way.spent + kwh_per_km * work.km) / capacity))
