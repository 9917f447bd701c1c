"""The fleet agent's features. None holds an id, so one network fits any timetable and fleet."""

import numpy as np

from rlmsa.agents.guided.fleet.routes import MOST_REGRET, RoutePrices, cost_of_link, pooled_routes
from rlmsa.agents.guided.fleet.screening import Intentions, intentions_of
from rlmsa.agents.scales import squash
from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.problem.clock import HOUR
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.parts import Features
from rlmsa.sim.state import NONE, Days

# Costs are in buses, and the differences that matter are a few hundredths of one.
_SCALE = 20


class FleetFeatures(Features[OfflineSimulator]):
    """Each choice's price, the change in three estimates of regret, and which subfleets have the
    wrong buses on their routes so far."""

    per_slot = 26

    def context(self, points: int) -> int:
        return 6

    def observe(self, simulator: OfflineSimulator, context: Array, slots: Array) -> None:
        routes, plan = simulator.table(pooled_routes), intentions_of(simulator)
        _observe(simulator.days, simulator.state, routes, plan, context, slots)


@inlined
def _regrets(routes: RoutePrices, day: int, trip: int, subfleet: int) -> tuple[float, float, float]:
    if trip == NONE:
        return 0.0, 0.0, 0.0
    option = routes.options[day, trip, subfleet]
    return (
        min(option.onward, MOST_REGRET),
        min(option.drifting, MOST_REGRET),
        min(option.fixed, MOST_REGRET),
    )


@inlined
def _bus_regrets(
    routes: RoutePrices, day: int, bus: Records, trip: int
) -> tuple[float, float, float]:
    home = min(routes.options[day, bus.trip, bus.subfleet].home, MOST_REGRET)
    return (home, home, home) if trip == NONE else _regrets(routes, day, trip, bus.subfleet)


@kernel
def _observe(
    days: Days,
    state: OfflineState,
    routes: RoutePrices,
    plan: Intentions,
    context: Array,
    slots: Array,
) -> None:
    # `misfits[has, wants]` is the regret of the buses of one subfleet whose routes suit another.
    misfits = np.zeros((days.subfleets.shape[1], days.subfleets.shape[1]))
    for copy, episode in enumerate(state.episodes):
        if episode.done:
            continue
        misfits[:] = 0
        for number, bus in enumerate(state.buses[copy, : episode.fleet]):
            trip = plan.trip_of_bus[copy, number]
            if trip != NONE and trip != episode.trip:
                wants = routes.steps[episode.day, trip].best
                misfits[bus.subfleet, wants] += _regrets(routes, episode.day, trip, bus.subfleet)[1]
        _describe(days, state, routes, plan, copy, misfits, context[copy], slots[copy])


@inlined
def _describe(
    days: Days,
    state: OfflineState,
    routes: RoutePrices,
    plan: Intentions,
    copy: int,
    misfits: Array,
    context: Array,
    slots: Array,
) -> None:
    episode, buses = state.episodes[copy], state.buses[copy]
    day, trip, now = episode.day, episode.trip, episode.now
    step, meant = routes.steps[day, trip], plan.bus_of_trip[copy, trip]
    context[0] = trip / days.info[day].trips
    context[1] = meant == NONE
    context[2] = squash((step.until - now) / HOUR)
    context[3] = squash(days.info[day].subfleets - 1)
    context[4] = squash(episode.fleet / 10)
    context[5] = step.came_from != NONE
    for place, slot in enumerate(state.slots[copy]):
        if not slot.open:
            continue
        out, subfleet = slots[place], slot.subfleet
        own = plan.trip_of_bus[copy, slot.bus] if slot.used else NONE
        out[1] = squash(_SCALE * min(max(slot.priority, -MOST_REGRET), MOST_REGRET))
        out[0] = squash(2 * _SCALE * (slot.priority - state.slots[copy, 0].priority))
        out[2] = slot.bus == meant
        out[3] = not slot.used
        out[4] = squash(_SCALE * routes.units[day].second * slot.deadhead)
        out[5] = subfleet == step.came_from
        out[6] = subfleet == step.goes_to
        out[7] = squash(5 * misfits[step.best, subfleet])
        out[8] = squash(5 * misfits[subfleet, step.best])
        surplus = 0.0
        for other in range(days.info[day].subfleets):
            surplus += misfits[subfleet, other] - misfits[other, subfleet]
        out[9] = squash(5 * surplus)
        taken = state.subfleets[copy, subfleet]
        to_start = routes.options[day, trip, subfleet].starts
        out[10] = squash(taken.started + to_start - routes.options[day, 0, subfleet].starts)
        out[11] = squash(min(taken.room - to_start, 5))
        for at, regret in enumerate(_regrets(routes, day, trip, subfleet)):
            out[12 + at] = squash(_SCALE * regret)
            if slot.used and slot.bus != meant:
                regret -= _bus_regrets(routes, day, buses[slot.bus], own)[at]
            if meant != NONE and slot.bus != meant:
                regret += _bus_regrets(routes, day, buses[meant], own)[at]
                regret -= _bus_regrets(routes, day, buses[meant], trip)[at]
            out[15 + at] = 0 if slot.bus == meant != NONE else squash(_SCALE * regret)
        if not slot.used:
            out[18] = squash(to_start)
            out[19] = squash(_SCALE * min(routes.options[day, trip, subfleet].new, MOST_REGRET))
            continue
        bus = buses[slot.bus]
        out[20] = squash(_SCALE * min(cost_of_link(days, routes, day, bus, trip), MOST_REGRET))
        out[21] = squash((now - bus.ready) / HOUR)
        out[22] = own == NONE
        if own != NONE and own != trip:
            its = routes.steps[day, own]
            out[23] = squash((its.until - now) / HOUR)
            out[24] = subfleet == its.goes_to
            out[25] = meant != NONE and buses[meant].subfleet == its.goes_to
