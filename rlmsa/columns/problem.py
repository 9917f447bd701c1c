"""Some trips of a day, as a linear program whose columns are blocks.

Its rows say that each trip is run once, and that no limit on buses or plugs is passed. Trips that
are bound together share a row.
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from rlmsa.columns.charging import (
    ANY_PLUGS,
    NO_BLOCKS,
    Blocks,
    Plugs,
    charged,
    of_trips,
    plug_prices,
    plugs_taken,
)
from rlmsa.columns.halves import join_halves, trace
from rlmsa.columns.label_grid import Labels
from rlmsa.columns.labels import label_trips
from rlmsa.columns.predecessors import predecessors_among
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.compiling.threads import side_by_side
from rlmsa.problem.clock import HOUR
from rlmsa.problem.fleet import UNLIMITED, Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.charging import Batteries, battery_arrays, reversed_in_time
from rlmsa.sim.state import NEVER, NONE

# The cells of charge that labels are kept in.
WIDTH = 128
_IN_A_TURN = 2
# Labelling so few trips is over before a thread has started.
_FEW_TRIPS = 150


class ElectricDay:
    """A timetable's arrays in both directions of time. Where buses come first, each is `heavier`
    by more than any other saving, and an `uncovered` trip outweighs all."""

    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self.subfleets = timetable.subfleets
        forward = battery_arrays(timetable)
        info, span = forward.info[0], int(timetable.arrival.max() - timetable.departure[0])
        link = 2 * info["second"] * forward.seconds.max() + info["layover"] * span + info["change"]
        link += info["late"] * HOUR + info["pull_out"]
        most = len(timetable) * (2 * link + float(np.ptp(self.subfleets.cost)))
        self.heavier = most * timetable.costs.buses_first
        self.bus = float(self.subfleets.cost.min())
        self.uncovered = most + len(timetable) * (self.subfleets.cost.max() + self.heavier)
        forward.kinds["cost"] += self.heavier
        self.forward, self.backward = forward, reversed_in_time(forward)
        self.limits_plugs = bool(info["slots"])
        # Smoothing begins at a share of a bus, and ends at a few seconds of empty running.
        least = min(self.bus / 600, 15 * info["second"] or np.inf)
        self.softness = (self.bus + self.heavier) / 80, float(least)

    def free_plugs(self, blocks: Blocks) -> Array:
        """By site and slot, beside these blocks."""
        sites, slots = self.forward.sites, self.forward.info[0]["slots"]
        taken = np.bincount(plugs_taken(self.forward, blocks)[1], minlength=len(sites) * slots)
        return sites["plugs"][:, None] - taken.reshape(len(sites), slots)

    def used(self, blocks: Blocks) -> Array:
        return np.bincount(blocks.subfleet, minlength=len(self.subfleets.home))

    def value(self, blocks: Blocks) -> float:
        covered = len(blocks.steps) - blocks.size
        return float(blocks.cost.sum() + self.uncovered * (len(self.timetable) - covered))


class Problem:
    """`others` are the rest of the day's blocks, which keep their buses and their plugs."""

    def __init__(
        self,
        day: ElectricDay,
        trips: Array,
        following: Array,
        others: Blocks = NO_BLOCKS,
        with_plugs: bool = False,
    ) -> None:
        self.day, self.trips, self.following, self.others = day, trips, following, others
        self.links = [
            predecessors_among(one, trips, following) for one in (day.forward, day.backward)
        ]
        self.heads = trips[self.links[0].bound[trips] == NONE]
        self.row = np.full(len(following), NONE)
        self.row[self.heads] = np.arange(len(self.heads))
        self.piece = self.row.copy()
        for trip in trips[following[trips] != NONE].tolist():
            self.piece[following[trip]] = self.piece[trip]
        self.sizes = np.bincount(self.piece[trips])
        self.with_plugs, self.free = with_plugs and day.limits_plugs, day.free_plugs(others)
        times = day.forward.trips[trips]
        slots = np.arange(self.free.shape[1]) * day.forward.info[0]["slot"]
        busy = (slots <= times["departure"].max(initial=0)) & (
            slots + day.forward.info[0]["slot"] > times["arrival"].min(initial=NEVER)
        )
        self.cells = np.flatnonzero(
            (day.forward.sites["plugs"] < UNLIMITED)[:, None] & busy & self.with_plugs
        )
        room = day.subfleets.most - day.subfleets.counts @ day.used(others)
        self.most = np.concatenate([np.ones(len(self.heads)), room, self.free.ravel()[self.cells]])
        self._first_cell = len(self.heads) + len(room)
        self._limit_rows = np.where(
            day.subfleets.counts.T, len(self.heads) + np.arange(len(room)), NONE
        )
        self._cell_rows = np.full(self.free.size, NONE)
        self._cell_rows[self.cells] = self._first_cell + np.arange(len(self.cells))

    def matrix(self, blocks: Blocks) -> csr_array:
        """By block and row."""
        first, rows = _rows_of(
            self.day.forward, blocks, self.row, self._limit_rows, self._cell_rows
        )
        return csr_array((np.ones(len(rows)), rows, first), shape=(blocks.size, len(self.most)))

    def prizes(self, duals: Array) -> Array:
        prizes = np.zeros(len(self.row))
        prizes[self.heads] = duals[: len(self.heads)]
        return prizes

    def by_subfleet(self, duals: Array) -> Array:
        """What the limits add to the cost of a bus."""
        return -duals[len(self.heads) : self._first_cell] @ self.day.subfleets.counts

    def plugs(self, duals: Array) -> Plugs:
        if not self.with_plugs:
            return ANY_PLUGS
        price = np.zeros(self.free.size)
        price[self.cells] = np.maximum(-duals[self._first_cell :], 0)
        return plug_prices(price.reshape(self.free.shape), self.free)

    def halves(
        self, subfleet: int, prizes: Array, plugs: Plugs, width: int = WIDTH, strict: bool = True
    ) -> list[Labels]:
        """The labels of the blocks' beginnings, and of their ends."""
        days = self.day.forward, self.day.backward
        calls = [
            partial(label_trips, day, links, subfleet, prizes, plugs, width, strict)
            for day, links in zip(days, self.links, strict=True)
        ]
        return side_by_side(calls) if len(self.trips) > _FEW_TRIPS else [call() for call in calls]

    def open_subfleets(self) -> list[int]:
        return np.flatnonzero(self.day.subfleets.room(self.day.used(self.others)) > 0).tolist()

    def price(
        self, duals: Array, closed: Array | None = None, width: int = WIDTH, turn: int | None = None
    ) -> Blocks:
        """Through each trip, the block of least reduced cost. `closed` rows are left out.

        With a `turn`, only a few of the subfleets are tried, and at the next turn others.
        """
        prizes, plugs, dearer = self.prizes(duals), self.plugs(duals), self.by_subfleet(duals)
        if closed is not None:
            prizes[self.heads[closed]] = -np.inf
        found, costs = [], [np.full(len(prizes), np.inf)]
        tried = self.open_subfleets()
        if turn is not None and len(tried) > _IN_A_TURN:
            tried = [tried[(_IN_A_TURN * turn + at) % len(tried)] for at in range(_IN_A_TURN)]
        for subfleet in tried:
            halves = self.halves(subfleet, prizes, plugs, width)
            through, labels = join_halves(self.day.forward, subfleet, prizes, *halves)
            found.append((subfleet, halves, labels))
            costs.append(through + dearer[subfleet])
        least, best, blocks = np.min(costs, axis=0), np.argmin(costs, axis=0) - 1, NO_BLOCKS
        for at, (subfleet, (heads, tails), labels) in enumerate(found):
            wanted = (best == at) & np.isfinite(least) & (self.row != NONE)
            trips = trace(heads, tails, labels[wanted])
            blocks = blocks.join(
                of_trips(np.full(np.count_nonzero(trips == NONE), subfleet), trips)
            )
        return charged(self.day.forward, blocks, plugs).possible()

    def recharged(self, blocks: Blocks, duals: Array) -> Blocks:
        """The same trips, with the charging that these prices of plugs favour."""
        return (
            charged(self.day.forward, blocks, self.plugs(duals)).possible()
            if self.with_plugs
            else NO_BLOCKS
        )

    def keeps_pairs(self, blocks: Blocks) -> Blocks:
        """Those that run only this problem's trips, and the bound ones in turn."""
        trips = blocks.steps["trip"]
        before, bound = np.append(NONE, trips[:-1]), self.links[0].bound
        wrong = (trips != NONE) & (
            (self.piece[trips] == NONE) | ((bound[trips] != NONE) & (bound[trips] != before))
        )
        wrong |= (
            (before != NONE) & (self.following[before] != NONE) & (self.following[before] != trips)
        )
        return blocks.take(np.flatnonzero(np.bincount(blocks.owner, wrong, blocks.size) == 0))


@kernel
def _rows_of(
    day: Batteries, blocks: Blocks, of_trip: Array, of_subfleet: Array, of_cell: Array
) -> tuple[Array, Array]:
    """The tables give each one's row, or NONE."""
    info, first, count = day.info[0], np.zeros(len(blocks.cost) + 1, np.int32), 0
    rows = np.empty(0, np.int32)
    for writes in range(2):
        rows, count = np.empty(count, np.int32), 0
        for block, subfleet in enumerate(blocks.subfleet):
            steps = blocks.steps[blocks.first[block] : blocks.first[block + 1] - 1]
            for row in of_subfleet[subfleet]:
                count = _note(rows, count, row, writes)
            for at, step in enumerate(steps):
                count = _note(rows, count, of_trip[step.trip], writes)
                if len(of_cell) and at and step.end > step.start:
                    for slot in range(step.start // info.slot, (step.end - 1) // info.slot + 1):
                        count = _note(rows, count, of_cell[step.site * info.slots + slot], writes)
            first[block + 1] = count
    return first, rows


@inlined
def _note(rows: Array, count: int, row: int, writes: int) -> int:
    if writes and row != NONE:
        rows[count] = row
    return count + (row != NONE)


@kernel
def marks(blocks: Blocks) -> Array:
    """A number for each block, which differs where the blocks do."""
    found = blocks.subfleet.copy()
    for block in range(len(found)):
        for step in blocks.steps[blocks.first[block] : blocks.first[block + 1]]:
            found[block] = (
                (found[block] * 1_000_003 + step.trip) * 998_244_353 + step.start * 7919 + step.end
            )
    return found


def not_among(blocks: Blocks, known: Array) -> Blocks:
    """Without repeats, or any block whose mark is `known`."""
    known = np.sort(known)
    own, rows = np.unique(marks(blocks), return_index=True)
    return blocks.take(
        np.sort(rows[np.searchsorted(known, own) == np.searchsorted(known, own, "right")])
    )
