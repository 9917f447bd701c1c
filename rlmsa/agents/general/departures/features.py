"""Plain facts about the question, the stands that it touches, and each bus."""

import numpy as np

from rlmsa.agents.general.demand import HORIZON_MINUTES
from rlmsa.agents.general.departures.balance import (
    STEP_SECONDS,
    STEPS,
    forecast_balance,
    seconds_under,
    stand_of,
    step_at,
)
from rlmsa.agents.scales import duration, few
from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.control.forecast import update_forecast
from rlmsa.control.memory import Control
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.parts import Names
from rlmsa.sim.slots import MOVE, SEND
from rlmsa.sim.state import NONE, way_home

# Where each group of numbers starts, in the context and in a slot.
_SHORTAGE, _TRIP, _ORIGIN, _DESTINATION = 0, 2, 7, 12
_BUS, _LEFT, _REACHED = 0, 6, 11
_OF_A_STAND = "{0}_surplus_15 {0}_surplus_45 {0}_surplus_120 {0}_short_soon {0}_short"
NAMES = Names(
    f"""short_soon short_later is_departure is_planned_run late trip_takes next_bus_in
    {_OF_A_STAND.format("origin")} {_OF_A_STAND.format("destination")}""".split(),
    f"""is_new deadhead rested way_home_change other_subfleet would_be_late
    {_OF_A_STAND.format("left")} {_OF_A_STAND.format("reached")}""".split(),
)
_SOON_STEPS = 30 * MINUTE // STEP_SECONDS


@kernel
def observe_departures(online: Control, copies: Array, context: Array, slots: Array) -> None:
    balance = np.empty((online.plans.rules["stands"].max(), STEPS), np.int32)
    for copy in copies:
        update_forecast(online, copy)
        forecast_balance(online, copy, balance)
        _describe_shortage(online, copy, balance, context[copy, _SHORTAGE:])
        _describe_trip(online, copy, balance, context[copy])
        for place, slot in enumerate(online.state.slots[copy]):
            if slot.open and slot.bus != NONE:
                _describe_bus(online, copy, slot, balance, slots[copy, place])


@inlined
def _describe_shortage(online: Control, copy: int, balance: Array, out: Array) -> None:
    soon = later = 0
    for levels in balance[: online.plans.rules[online.state.episodes[copy].day].stands]:
        soon += seconds_under(levels, 0, _SOON_STEPS, 0)
        later += seconds_under(levels, _SOON_STEPS, STEPS, 0)
    out[0] = duration(soon) / 2
    out[1] = duration(later) / 2


@inlined
def _describe_trip(online: Control, copy: int, balance: Array, context: Array) -> None:
    episode, decision = online.state.episodes[copy], online.memory.episodes[copy]
    trip, out = online.days.trips[episode.day, episode.trip], context[_TRIP:]
    first = online.plans.trips[episode.day, episode.trip].stands
    seconds = online.forecast.running_seconds[copy, episode.trip] + trip.ready - trip.arrival
    ready = step_at(episode.now, max(trip.departure, episode.now) + seconds)
    out[0] = 1
    out[1] = decision.planned != NONE
    out[2] = duration(episode.now - trip.departure)
    out[3] = duration(seconds) / 2
    out[4] = duration(_seconds_to_next_bus(online, copy, trip.origin))
    _describe_stand(balance[first + trip.origin], 0, 0, context[_ORIGIN:])
    _describe_stand(balance[first + trip.destination], ready, 1, context[_DESTINATION:])


@inlined
def _seconds_to_next_bus(online: Control, copy: int, point: int) -> int:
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
def _describe_bus(online: Control, copy: int, slot: Records, balance: Array, whole: Array) -> None:
    episode, decision = online.state.episodes[copy], online.memory.episodes[copy]
    day, bus, out = episode.day, online.state.buses[copy, slot.bus], whole[_BUS:]
    ready = max(bus.ready, episode.now) + slot.deadhead
    home_before = way_home(online.days, day, bus.subfleet, bus.point)
    out[0] = not bus.used
    out[1] = duration(slot.deadhead)
    out[2] = duration(episode.now - bus.ready) / 2 if bus.used else 0
    out[3] = duration(way_home(online.days, day, bus.subfleet, decision.destination) - home_before)
    out[4] = bus.subfleet != online.plans.trips[day, episode.trip].subfleet
    out[5] = duration(ready - online.days.trips[day, episode.trip].departure)
    if slot.action != SEND:
        _describe_stand(balance[stand_of(online, day, bus, bus.point)], 0, 1, whole[_LEFT:])
    if slot.action == MOVE:
        levels = balance[stand_of(online, day, bus, decision.destination)]
        # A run of the plan is already counted at its far end.
        taken = decision.planned != NONE
        _describe_stand(levels, step_at(episode.now, ready), int(taken), whole[_REACHED:])
