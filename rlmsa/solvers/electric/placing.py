"""One block at a time: its charging around the plugs that are free, and the bus that runs it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rlmsa.columns.charging import Blocks, blocks_of, chains, charged, of_trips, plug_prices
from rlmsa.columns.problem import ElectricDay
from rlmsa.problem.fleet import Array
from rlmsa.problem.legs import from_chains
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.charging import ROUNDING, Batteries
from rlmsa.sim.state import NONE

# Of a bus. This slight price keeps one from holding a plug for longer than it needs.
_SLOT_PRICE = 1e-6


def one_block(subfleet: int, trips: Sequence[int] | Array) -> Blocks:
    return of_trips(np.array([subfleet]), np.append(trips, NONE))


def trips_of(plan: Blocks, at: int = 0) -> Array:
    return plan.steps["trip"][plan.first[at] : plan.first[at + 1] - 1]


def without(plan: Blocks, places: Sequence[int]) -> Blocks:
    return plan.take(np.delete(np.arange(plan.size), places))


def as_schedule(day: ElectricDay, plan: Blocks) -> Schedule:
    return from_chains(day.timetable, chains(day.timetable, day.forward, plan))


def with_more_kwh(day: Batteries, kwh: float) -> Batteries:
    kinds = day.kinds.copy()
    kinds["capacity"] += kwh
    return day._replace(kinds=kinds)


def least_charged(day: ElectricDay, subfleet: int, trips: Sequence[int] | Array) -> Blocks:
    """With no charging at all, if it needs none."""
    supply = day.forward.supply.copy()
    supply["open"] = day.forward.sites["point"] == day.forward.kinds["home"][:, None]
    supply["high"] = 0
    as_it_is = charged(day.forward._replace(supply=supply), one_block(subfleet, trips))
    return as_it_is if np.isfinite(as_it_is.cost[0]) else charged(day.forward, as_it_is)


def charged_around(day: ElectricDay, block: Blocks, free: Array, in_hand_kwh: float = 0) -> Blocks:
    """It takes only plugs that are `free`, and keeps so much more than its reserve."""
    batteries = with_more_kwh(day.forward, -in_hand_kwh) if in_hand_kwh else day.forward
    if not day.limits_plugs:
        return charged(batteries, block)
    return charged(batteries, block, plug_prices(_SLOT_PRICE * day.bus / np.maximum(free, 1), free))


def electrified(schedule: Schedule) -> Schedule:
    """Electric buses that stand unused take the diesels' blocks that they run as cheaply: first
    those where they save most, and then the longest."""
    day = ElectricDay(schedule.timetable)
    plan, rates = blocks_of(day.forward, schedule), day.forward.kinds["kwh_per_km"]
    offers = []
    for at in np.flatnonzero(rates[plan.subfleet] == 0).tolist():
        for subfleet in np.flatnonzero(rates).tolist():
            trips = trips_of(plan, at)
            added = charged(day.forward, one_block(subfleet, trips)).cost[0] - plan.cost[at]
            if added < ROUNDING:
                offers.append(
                    (round(added, 6), -day.forward.kwh[subfleet, trips].sum(), subfleet, trips[0])
                )
    is_changed = False
    for _, _, subfleet, first in sorted(offers) if np.isfinite(plan.cost).all() else ():
        at = int(np.argmax(plan.first_trips == first))
        others = without(plan, [at])
        if rates[plan.subfleet[at]] == 0 and day.subfleets.room(day.used(others))[subfleet] > 0:
            own = charged_around(
                day, one_block(subfleet, trips_of(plan, at)), day.free_plugs(others)
            )
            if own.cost[0] < plan.cost[at] + ROUNDING:
                plan, is_changed = others.join(own), True
    return replace(as_schedule(day, plan), bound=schedule.bound) if is_changed else schedule
