"""Gives kept blocks their buses, each of which may run several in turn."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from rlmsa.columns.charging import NO_BLOCKS, Blocks, plugs_taken
from rlmsa.columns.problem import ElectricDay
from rlmsa.problem.fleet import Array
from rlmsa.solvers.electric.placing import charged_around, least_charged, trips_of

# When time is up, only so many buses are tried for a block: those that would wait least for it.
_TRIED_IN_A_HURRY = 4


class Run(NamedTuple):
    """Trips that are to stay together, with the subfleets that are `open_to` them."""

    trips: Array
    open_to: Array


class _Bus(NamedTuple):
    runs: tuple[Run, ...]
    block: Blocks


def joined(day: ElectricDay, apart: Blocks, open_to: Array, has_time: Callable[[], bool]) -> Blocks:
    """Blocks are joined where that is cheaper, and where the fleet is too small for them, wherever
    it covers more trips. `open_to` is by block and subfleet."""
    order = np.argsort(apart.first_trips).tolist()
    runs = [Run(trips_of(apart, at), open_to[at]) for at in order]
    fleet = _Fleet(day, has_time)
    for at, run in zip(order, runs, strict=True):
        fleet.add(_Bus((run,), apart.take(np.array([at]))))
    for run in runs:
        fleet.join_if_cheaper(run)
    if (day.subfleets.room(day.used(fleet.plan)) >= 0).all():
        return fleet.plan
    plans = [_within_fleet(day, runs, has_time, is_thrifty=True)]
    if has_time():
        plans.append(_within_fleet(day, runs, has_time, is_thrifty=False))
    return min(plans, key=day.value)


def _within_fleet(
    day: ElectricDay, runs: Sequence[Run], has_time: Callable[[], bool], is_thrifty: bool
) -> Blocks:
    """The runs that the fewest types can drive go first, and each kind in order of time."""
    types, fleet, able = np.array(day.subfleets.types), _Fleet(day, has_time), []
    for trips, open_to in runs:
        costs = [least_charged(day, subfleet, trips).cost[0] for subfleet in range(len(open_to))]
        able.append(Run(trips, open_to & np.isfinite(costs)))
    in_turn = sorted(able, key=lambda run: len({*types[run.open_to]}))
    left = [run for run in in_turn if not fleet.place(run, is_thrifty)]
    left = [run for run in sorted(left, key=lambda one: -len(one.trips)) if not fleet.push_in(run)]
    for run in left:
        fleet.place_parts(run)
    return fleet.plan


class _Fleet:
    def __init__(self, day: ElectricDay, has_time: Callable[[], bool]) -> None:
        self._day = day
        self._has_time = has_time
        self._buses: list[_Bus] = []
        self._free = day.free_plugs(NO_BLOCKS)

    @property
    def plan(self) -> Blocks:
        return reduce(Blocks.join, (bus.block for bus in self._buses), NO_BLOCKS)

    def add(self, bus: _Bus) -> None:
        self._buses.append(bus)
        self._free.ravel()[self._cells(bus.block)] -= 1

    def join_if_cheaper(self, run: Run) -> None:
        """For a run that has a bus of its own, with those of its subfleet that are done by then."""
        own = next(bus for bus in self._buses if bus.runs[0] is run)
        self._remove(own)
        done = [
            bus
            for bus in self._buses
            if bus.block.subfleet == own.block.subfleet and bus.runs[-1].trips[0] < run.trips[0]
        ]
        if not self._insert(run, done, own.block.cost[0]):
            self.add(own)

    def place(self, run: Run, is_thrifty: bool = True) -> bool:
        """If `is_thrifty`, a new bus is the last resort."""
        used = np.bincount(
            [bus.block.subfleet[0] for bus in self._buses], minlength=len(run.open_to)
        )
        with_room = np.flatnonzero(run.open_to & (self._day.subfleets.room(used.astype(int)) > 0))
        new = [self._bus(subfleet, (run,)) for subfleet in with_room.tolist()]
        best = min(filter(None, new), key=lambda bus: bus.block.cost[0], default=None)
        most = np.inf if is_thrifty or best is None else best.block.cost[0]
        if self._insert(run, self._buses, most):
            return True
        if best is not None:
            self.add(best)
        return best is not None

    def push_in(self, run: Run) -> bool:
        """In the place of another run, for which there is room elsewhere."""
        for bus in list(self._buses):
            clashing = [own for own in bus.runs if self._wait(own, run) < 0]
            if len(clashing) > 1 or not (run.open_to[bus.block.subfleet[0]] and self._has_time()):
                continue
            for pushed in clashing or bus.runs:
                before = list(self._buses), self._free.copy()
                self._remove(bus)
                stay = [own for own in bus.runs if own is not pushed]
                if changed := self._bus(bus.block.subfleet[0], (*stay, run)):
                    self.add(changed)
                    if self.place(pushed):
                        return True
                self._buses, self._free = before
        return False

    def place_parts(self, run: Run) -> None:
        """Each part is as long as a bus can take, and a trip that none can is left out."""
        trips = run.trips
        cuts = [*np.flatnonzero(self._day.timetable.preceding[trips] < 0).tolist(), len(trips)]
        while len(cuts) > 1:
            # Out of time, each part is half as long as the last.
            ends = (
                cuts[:0:-1]
                if self._has_time()
                else [cuts[max(len(cuts) >> at, 2) - 1] for at in range(len(cuts).bit_length() - 1)]
            )
            placed = (end for end in ends if self.place(Run(trips[cuts[0] : end], run.open_to)))
            start = next(placed, cuts[1])
            cuts = [cut for cut in cuts if cut >= start]

    def _insert(self, run: Run, buses: Sequence[_Bus], most_cost: float) -> bool:
        """Into the day to which it adds least, if that is less than `most_cost`."""
        waits = [
            (min(self._wait(own, run) for own in bus.runs), bus)
            for bus in buses
            if run.open_to[bus.block.subfleet[0]]
        ]
        free = sorted((one for one in waits if one[0] >= 0), key=lambda one: one[0])
        offers = []
        for _, bus in free[: None if self._has_time() else _TRIED_IN_A_HURRY]:
            trips = np.sort(np.append(trips_of(bus.block), run.trips))
            added = least_charged(self._day, bus.block.subfleet[0], trips).cost - bus.block.cost
            if added[0] < most_cost:
                offers.append((added[0], bus))
        for _, bus in sorted(offers, key=lambda one: one[0]):
            self._remove(bus)
            longer = self._bus(bus.block.subfleet[0], (*bus.runs, run))
            if longer is not None and longer.block.cost[0] - bus.block.cost[0] < most_cost:
                self.add(longer)
                return True
            self.add(bus)
        return False

    def _wait(self, one: Run, other: Run) -> int:
        """Between the two, or less than 0 if one bus cannot run both."""
        table = self._day.timetable
        first, second = (one, other) if one.trips[0] < other.trips[0] else (other, one)
        return int(table.departure[second.trips[0]] - table.ready[first.trips[-1]])

    def _bus(self, subfleet: int, runs: Sequence[Run]) -> _Bus | None:
        """With charging that fits the plugs that are free."""
        in_turn = tuple(sorted(runs, key=lambda run: run.trips[0]))
        block = least_charged(self._day, subfleet, np.concatenate([run.trips for run in in_turn]))
        if np.isfinite(block.cost[0]) and (self._free.ravel()[self._cells(block)] <= 0).any():
            block = charged_around(self._day, block, self._free)
        return _Bus(in_turn, block) if np.isfinite(block.cost[0]) else None

    def _remove(self, bus: _Bus) -> None:
        self._buses = [one for one in self._buses if one is not bus]
        self._free.ravel()[self._cells(bus.block)] += 1

    def _cells(self, block: Blocks) -> Array:
        return plugs_taken(self._day.forward, block)[1]
