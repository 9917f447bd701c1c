"""Online, plain facts about the question, the stands that it touches, and each bus."""

import numpy as np

from rlmsa.agents.general.balance import (
    STEP_SECONDS,
    STEPS,
    forecast_balance,
    seconds_under,
    stand_of,
    step_at,
)
from rlmsa.agents.general.demand import HORIZON_MINUTES, Demand, demand_of
from rlmsa.agents.general.scales import duration, few
from rlmsa.agents.scales import squash
from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.timetable import Array
from rlmsa.sim.online.charge_checks import (
    can_charge_at,
    is_in_turn,
    kind_of,
    kwh_for_trip,
    kwh_to,
    margin_for,
    own_margin,
    spare_kwh,
)
from rlmsa.sim.online.errands import emptiness
from rlmsa.sim.online.forecast import update_forecast
from rlmsa.sim.online.simulator import OnlineSimulator
from rlmsa.sim.online.state import Online
from rlmsa.sim.parts import Features
from rlmsa.sim.slots import DROP, MOVE, SEND, UNPLUG, WAIT
from rlmsa.sim.state import NONE, way_home

# Where each group of numbers starts, in the context and in a slot.
_DAY, _TRIP, _ORIGIN, _DESTINATION, _FLEET_CHARGE, _CONTEXT = 0, 6, 12, 17, 22, 29
_ACTION, _BUS, _LEFT, _REACHED, _CHARGE, _PER_SLOT = 0, 6, 12, 17, 22, 31
_SHIFT_HOURS = 8
_SOON_STEPS = 30 * MINUTE // STEP_SECONDS


class GeneralFeatures(Features[OnlineSimulator]):
    per_slot = _PER_SLOT

    def context(self, points: int) -> int:
        return _CONTEXT

    def observe(self, simulator: OnlineSimulator, context: Array, slots: Array) -> None:
        _observe(simulator.arrays, simulator.table(demand_of), context, slots)


@kernel
def _observe(online: Online, demand: Demand, context: Array, slots: Array) -> None:
    balance = np.empty((online.plans.rules["stands"].max(), STEPS), np.int32)
    for copy, episode in enumerate(online.state.episodes):
        if episode.done:
            continue
        update_forecast(online, copy)
        forecast_balance(online, copy, balance)
        own, has_batteries = context[copy], online.days.info[episode.day].batteries
        _describe_day(online, demand, copy, balance, own[_DAY:])
        if online.state.decisions[copy].bus == NONE:
            _describe_trip(online, copy, balance, own)
        mean = _describe_fleet_charge(online, copy, own[_FLEET_CHARGE:]) if has_batteries else 0.0
        for place, slot in enumerate(online.state.slots[copy]):
            out = slots[copy, place]
            if slot.open:
                _describe_action(slot, out[_ACTION:])
            if slot.open and slot.bus != NONE:
                _describe_bus(online, copy, slot, balance, out)
                if has_batteries:
                    _describe_charge(online, copy, slot, mean, out[_CHARGE:])


@inlined
def _describe_day(online: Online, demand: Demand, copy: int, balance: Array, out: Array) -> None:
    episode = online.state.episodes[copy]
    ahead = demand.ahead[episode.day, episode.first_open]
    soon = later = 0
    for levels in balance[: online.plans.rules[episode.day].stands]:
        soon += seconds_under(levels, 0, _SOON_STEPS, 0)
        later += seconds_under(levels, _SOON_STEPS, STEPS, 0)
    out[0] = ahead.hours / episode.fleet / _SHIFT_HOURS
    out[1] = 2 * (1 - ahead.peak / episode.fleet)
    out[2] = 2 * (1 - ahead.in_an_hour / episode.fleet)
    out[3] = 4 * online.forecast.spread[copy]
    out[4] = duration(soon) / 2
    out[5] = duration(later) / 2


@inlined
def _describe_trip(online: Online, copy: int, balance: Array, context: Array) -> None:
    episode, decision = online.state.episodes[copy], online.state.decisions[copy]
    trip, out = online.days.trips[episode.day, episode.trip], context[_TRIP:]
    first = online.plans.trips[episode.day, episode.trip].stands
    seconds = online.forecast.running_seconds[copy, episode.trip] + trip.ready - trip.arrival
    ready = step_at(episode.now, max(trip.departure, episode.now) + seconds)
    out[0] = 1
    out[1] = decision.planned != NONE
    out[2] = duration(episode.now - trip.departure)
    out[3] = duration(seconds) / 2
    out[4] = duration(_seconds_to_next_bus(online, copy, trip.origin))
    if online.days.info[episode.day].batteries:
        out[5] = online.state.points[copy, trip.destination].plugs > 0
    _describe_stand(balance[first + trip.origin], 0, 0, context[_ORIGIN:])
    _describe_stand(balance[first + trip.destination], ready, 1, context[_DESTINATION:])


@inlined
def _seconds_to_next_bus(online: Online, copy: int, point: int) -> int:
    episode, soonest = online.state.episodes[copy], _SOON_STEPS * STEP_SECONDS
    for bus in online.state.buses[copy, : episode.fleet]:
        if bus.point == point and bus.ready > episode.now:
            soonest = min(soonest, bus.ready - episode.now)
    return soonest


@inlined
def _describe_stand(levels: Array, first: int, taken: int, out: Array) -> None:
    """From a step on: its least surplus over each horizon, and for how long it would be short if
    so many buses were `taken` from it."""
    first = min(first, STEPS - 1)
    least, step = levels[first], first
    for horizon, minutes in enumerate(HORIZON_MINUTES):
        while step < min(first + minutes * MINUTE // STEP_SECONDS, STEPS):
            least = min(least, levels[step])
            step += 1
        out[horizon] = few(least)
    out[3] = duration(seconds_under(levels, first, _SOON_STEPS, taken))
    out[4] = duration(seconds_under(levels, first, STEPS, taken)) / 2


@inlined
def _describe_action(slot: Records, out: Array) -> None:
    out[0] = slot.priority
    out[1] = slot.action == SEND
    out[2] = slot.action == MOVE
    out[3] = slot.action == WAIT
    out[4] = slot.action == DROP
    out[5] = slot.action == UNPLUG


@inlined
def _describe_bus(online: Online, copy: int, slot: Records, balance: Array, whole: Array) -> None:
    episode, decision = online.state.episodes[copy], online.state.decisions[copy]
    day, bus, out = episode.day, online.state.buses[copy, slot.bus], whole[_BUS:]
    ready = max(bus.ready, episode.now) + slot.deadhead
    home_before = way_home(online.days, day, bus.subfleet, bus.point)
    out[0] = not bus.used
    out[1] = duration(slot.deadhead)
    out[2] = duration(episode.now - bus.ready) / 2 if bus.used else 0
    out[3] = duration(way_home(online.days, day, bus.subfleet, decision.destination) - home_before)
    if decision.bus == NONE:
        out[4] = bus.subfleet != online.plans.trips[day, episode.trip].subfleet
        out[5] = duration(ready - online.days.trips[day, episode.trip].departure)
    if slot.action != SEND:
        _describe_stand(balance[stand_of(online, day, bus, bus.point)], 0, 1, whole[_LEFT:])
    if slot.action == MOVE:
        levels = balance[stand_of(online, day, bus, decision.destination)]
        # A run of the plan is already counted at its far end.
        taken = decision.planned != NONE
        _describe_stand(levels, step_at(episode.now, ready), int(taken), whole[_REACHED:])


@inlined
def _describe_fleet_charge(online: Online, copy: int, out: Array) -> float:
    """Returns the mean share of a battery that is spent."""
    episode, decision = online.state.episodes[copy], online.state.decisions[copy]
    point = decision.destination
    if decision.bus == NONE:
        point = online.days.trips[episode.day, episode.trip].origin
    mean = squares = 0.0
    queue = -online.state.points[copy, point].plugs
    for bus in online.state.buses[copy, : episode.fleet]:
        share = emptiness(online, copy, bus) + bus.kwh_ahead / kind_of(online, copy, bus).capacity
        mean += share / episode.fleet
        squares += share**2 / episode.fleet
        queue += bus.point == point and not bus.running
    out[0] = 3 * mean
    out[1] = 3 * squares
    out[2] = few(queue)
    if decision.bus != NONE:
        bus = online.state.buses[copy, decision.bus]
        out[3] = 2 * emptiness(online, copy, bus)
        out[4] = duration(bus.ready - episode.now)
        out[5] = can_charge_at(online, copy, bus, bus.point)
        out[6] = np.tanh(4 * own_margin(online, copy, bus))
    return mean


@inlined
def _describe_charge(online: Online, copy: int, slot: Records, mean: float, out: Array) -> None:
    episode, decision = online.state.episodes[copy], online.state.decisions[copy]
    bus = online.state.buses[copy, slot.bus]
    needed = kwh_to(online, copy, bus, decision.destination) if slot.action == MOVE else 0.0
    if decision.bus == NONE:
        needed += kwh_for_trip(online, copy, bus, episode.trip)
    spare = (spare_kwh(online, copy, bus) - needed) / kind_of(online, copy, bus).capacity
    out[0] = 2 * emptiness(online, copy, bus)
    out[1] = 3 * (emptiness(online, copy, bus) - mean)
    out[2] = np.exp(-5 * max(spare, 0))
    out[3] = bus.plugged
    out[4] = can_charge_at(online, copy, bus, bus.point)
    out[5] = squash(5 * (bus.consumption - 1)) if bus.consumption else 0
    out[6] = np.tanh(4 * own_margin(online, copy, bus))
    if decision.bus == NONE:
        out[7] = np.tanh(4 * margin_for(online, copy, bus, episode.trip))
        out[8] = is_in_turn(online, copy, bus, episode.trip)
