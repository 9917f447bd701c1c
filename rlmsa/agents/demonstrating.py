"""How an agent would have to choose in order to make a given schedule."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rlmsa.agents.agent import Agent, as_agent
from rlmsa.agents.assembly import offline_simulator
from rlmsa.checker.check import check
from rlmsa.problem.chains import chains_of
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule, subfleet_numbers
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.parts import Layout
from rlmsa.sim.state import NONE


class Demonstration(NamedTuple):
    """A row for each decision. Its action is the schedule's own choice, or one that is just as
    good, wherever that was `offered`. Elsewhere, as for a trip that the schedule leaves
    uncovered, it is the first open slot.

    `trips` has each decision's trip id, and `schedule` is what these actions make.
    """

    observations: Array
    masks: Array
    actions: Array
    rewards: Array
    offered: Array
    trips: list[str]
    schedule: Schedule
    layout: Layout


def demonstrations(
    schedule: Schedule, agent: Agent | str | Mapping[str, Any] = "general", *, points: int = 0
) -> Demonstration:
    """The episode of `rlmsa/Offline-v0` in which this agent follows a valid schedule."""
    if not isinstance(schedule, Schedule):
        raise InputError("demonstrations needs a schedule to follow, as from rlmsa.solve.")
    for violation in check(schedule).violations:
        raise InputError(f"the schedule to follow breaks a rule. {violation}")
    simulator = offline_simulator([schedule.timetable], as_agent(agent), points=points)
    simulator.reset([0], np.random.default_rng(0))
    follower, steps, trips = _Follower(schedule, simulator), [], []
    while not simulator.done[0]:
        trips.append(int(simulator.state.episodes["trip"][0]))
        slot = follower.slot_for(trips[-1])
        action = int(simulator.masks[0].argmax()) if slot is None else slot
        seen = simulator.observations[0].copy(), simulator.masks[0].copy()
        steps.append((*seen, action, simulator.step(np.array([action]))[0], slot is not None))
    if not steps:
        raise InputError("the fleet can reach none of the trips, so there is nothing to follow.")
    observations, masks, actions, rewards, offered = map(np.array, zip(*steps, strict=True))
    names, made = [schedule.timetable.trip_ids[trip] for trip in trips], simulator.schedule(0)
    return Demonstration(
        observations, masks, actions, rewards, offered, names, made, simulator.layout
    )


class _Follower:
    """Keeps track of which bus has each block. A bus that runs another's trip takes its block."""

    def __init__(self, schedule: Schedule, simulator: OfflineSimulator) -> None:
        self._simulator, self._timetable = simulator, schedule.timetable
        self._chains, self._subfleets = list(chains_of(schedule)), subfleet_numbers(schedule)
        self._block_of = {trip: at for at, own in enumerate(self._chains) for trip in own.trips}
        self._buses = np.full(len(self._chains), NONE)
        self._followed = 0

    def slot_for(self, trip: int) -> int | None:
        self._catch_up(trip)
        if trip not in self._block_of:
            return None
        block, state = self._block_of[trip], self._simulator.state
        slots, buses, wanted = state.slots[0], state.buses[0], self._buses[block]
        if wanted == NONE:
            fits = (slots["bus"] == NONE) & (slots["point"] == self._chains[block].home)
            fits &= (slots["subfleet"] == self._subfleets[block]) | ~self._has_subfleets
            preferred = fits
        else:
            own, others = buses[wanted], buses[slots["bus"]]
            # One that became ready no sooner leaves this bus in time for its own next trip.
            fits = (slots["bus"] != NONE) & (others["point"] == own["point"])
            fits &= (others["subfleet"] == own["subfleet"]) & (others["spent"] == own["spent"])
            fits &= (others["ready"] >= own["ready"]) & (own["ready"] <= state.episodes["now"][0])
            preferred = slots["bus"] == wanted
        order = slots["open"] * fits * (1 + preferred + preferred * self._by_its_site(block, trip))
        return int(order.argmax()) if order.any() else None

    @property
    def _has_subfleets(self) -> Array:
        return self._simulator.days.info["subfleets"][0] > 0

    def _by_its_site(self, block: int, trip: int) -> Array | bool:
        """Which slots come by the stop that the schedule makes before the trip."""
        chain, charging = self._chains[block], self._simulator.charging
        if charging is None or not chain.stops:
            return False
        sites = self._simulator.state.slots["site"][0]
        points = np.append(charging.batteries.sites["point"][0], NONE)[np.maximum(sites, NONE)]
        return points == chain.stops[list(chain.trips).index(trip)].point

    def _catch_up(self, until: int) -> None:
        """With every trip that has been given out, also where the agent was not asked."""
        for trip in range(self._followed, until):
            bus = self._simulator.state.bus_of_trip[0, trip]
            if bus >= 0 and trip in self._block_of:
                block = self._block_of[trip]
                self._buses[self._buses == bus] = self._buses[block]
                self._buses[block] = bus
        self._followed = until
