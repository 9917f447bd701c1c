"""The lookahead agent's online features: what each choice leads to under several forecasts."""

import numpy as np

from rlmsa.agents.guided.lookahead.playout import (
    HORIZON_TRIPS,
    Playout,
    Surroundings,
    choice_of,
    forecast_scenario,
    new_playout,
    play_on,
    surroundings,
)
from rlmsa.agents.scales import squash
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.control.forecast import expected_ready
from rlmsa.control.memory import Control
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.rules import is_free
from rlmsa.sim.parts import Features
from rlmsa.sim.slots import DROP, MOVE, SEND, WAIT
from rlmsa.sim.state import NONE

# Scatter and rescue: the forecast itself, then pairs of opposite scatter around it.
_SCENARIOS = ((0.0, False), (0.0, True), (1.0, True), (-1.0, True), (1.0, False), (-1.0, False))
_OWN, _OUTCOMES = 11, 4


class LookaheadFeatures(Features[OnlineSimulator]):
    per_slot = _OWN + _OUTCOMES * (1 + len(_SCENARIOS))

    def context(self, points: int) -> int:
        return 13

    def observe(self, simulator: OnlineSimulator, context: Array, slots: Array) -> None:
        _observe(simulator.arrays, simulator.table(surroundings), context, slots)


@kernel
def _observe(online: Control, nearby: Surroundings, context: Array, slots: Array) -> None:
    playout = new_playout(online, nearby)
    for copy, episode in enumerate(online.state.episodes):
        if not episode.done:
            _describe(online, copy, context[copy], slots[copy])
            _play_choices(online, copy, context[copy], slots[copy], playout)


@inlined
def _buses_at(online: Control, copy: int, point: int) -> tuple[float, float]:
    """How many buses are free at a point, and how soon the next will be, from 1 down to 0."""
    episode, free, soon = online.state.episodes[copy], 0, 0.0
    for number, bus in enumerate(online.state.buses[copy, : episode.fleet]):
        if bus.point == point and is_free(bus, episode.now):
            free += 1
        elif bus.point == point:
            soon = max(
                soon, 1 / (1 + (expected_ready(online, copy, number) - episode.now) / (10 * MINUTE))
            )
    return squash(free), soon


@inlined
def _describe(online: Control, copy: int, context: Array, slots: Array) -> None:
    episode, decision = online.state.episodes[copy], online.memory.episodes[copy]
    info, trips = online.days.info[episode.day], online.days.trips[episode.day]
    trip, last = trips[episode.trip], min(episode.first_open + HORIZON_TRIPS, info.trips) - 1
    context[0] = decision.planned != NONE
    context[1] = online.state.slots[copy, 0].action == NONE
    if decision.planned == NONE:
        context[2] = squash((episode.now - trip.departure) / (5 * MINUTE))
        context[3] = 5 * (
            online.forecast.running_seconds[copy, episode.trip] / (trip.arrival - trip.departure)
            - 1
        )
        context[4] = (trip.arrival - trip.departure) / HOUR
    else:
        context[2] = squash(
            (online.plans.deadheads[episode.day, decision.planned].latest - episode.now)
            / (15 * MINUTE)
        )
    context[5] = squash((trips[info.trips - 1].departure - episode.now) / HOUR) / 2
    context[6] = 5 * (
        online.forecast.running_seconds[copy, last] / (trips[last].arrival - trips[last].departure)
        - 1
    )
    context[7], context[8] = _buses_at(online, copy, decision.destination)
    context[12] = 5 * online.forecast.spread[copy]
    context[9] = last < info.trips - 1
    for place, slot in enumerate(online.state.slots[copy]):
        if slot.open:
            out = slots[place]
            for at, action in enumerate((SEND, MOVE, WAIT, DROP)):
                out[at] = slot.action == action
            out[4] = slot.bus != NONE and not slot.used
            out[5] = squash(slot.deadhead * info.deadhead)
            if slot.bus != NONE:
                out[6], out[7] = _buses_at(online, copy, slot.point)
            if slot.action == MOVE and decision.planned == NONE:
                out[8] = squash((trip.departure - episode.now - slot.deadhead) / (3 * MINUTE))
            out[9] = place == 0
            out[10] = (
                slot.bus != NONE and not slot.used and online.memory.buses[copy, slot.bus].held
            )


@kernel
def _play_choices(
    online: Control, copy: int, context: Array, slots: Array, playout: Playout
) -> None:
    episode, choices = online.state.episodes[copy], online.state.slots[copy]
    ahead = min(HORIZON_TRIPS, online.days.info[episode.day].trips - episode.first_open)
    mean = np.zeros((len(choices), _OUTCOMES))
    for number, (scatter, rescue) in enumerate(_SCENARIOS):
        scenario = forecast_scenario(online, copy, scatter, number // 2, rescue)
        usual = play_on(online, copy, scenario, choice_of(online, copy, choices[0]), playout)
        if number == 0:
            context[10] = squash(4 * usual[0] / ahead)
            context[11] = squash(min(playout.late[episode.trip], 30 * MINUTE) / (3 * MINUTE))
        for place in range(1, len(choices)):
            if choices[place].open:
                other = play_on(
                    online, copy, scenario, choice_of(online, copy, choices[place]), playout
                )
                for at in range(_OUTCOMES):
                    mean[place, at] += (other[at] - usual[at]) / len(_SCENARIOS)
                    slots[place, _OWN + _OUTCOMES * (1 + number) + at] = (
                        squash(other[at] - usual[at]) / 2
                    )
    for place in range(len(choices)):
        for at in range(_OUTCOMES):
            slots[place, _OWN + at] = squash(2 * mean[place, at])
