"""The cheapest ways and charging for a bus whose trips are given."""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import (
    Records,
    as_bool,
    as_int64,
    extended,
    inlined,
    kernel,
    record,
    subroutine,
)
from rlmsa.problem.chains import Chain, subfleet_chain
from rlmsa.problem.fleet import UNLIMITED
from rlmsa.problem.schedule import Schedule, subfleet_numbers
from rlmsa.problem.timetable import Array, Timetable
from rlmsa.sim.offline.batteries import Batteries
from rlmsa.sim.offline.ways import ROUNDING, STEP, Way, at_will, go, stay_at, steps_of, stops_of
from rlmsa.sim.state import NONE

# One way for a block to begin, up to a step. `paid` is its `cost` with the prices of its plugs.
OPTION = extended(record("parent", "cost paid used"), "trip site start end")
MOST_OPTIONS = 48
# At a site with few plugs, a charge takes one of so many shares of its longest time, and starts at
# one of so many times.
_LENGTHS, _STARTS = 6, 8


class Plugs(NamedTuple):
    """By site, running sums over the slots: the `price` of a plug, and the slots with `none_free`.
    With no columns, plugs are free and unlimited."""

    price: Array
    none_free: Array


def plug_prices(price: Array, free: Array) -> Plugs:
    sums = (
        np.pad(np.cumsum(table, axis=1, dtype=float), ((0, 0), (1, 0)))
        for table in (price, free <= 0)
    )
    return Plugs(*sums)


ANY_PLUGS = Plugs(np.zeros((0, 0)), np.zeros((0, 0)))


class Blocks(NamedTuple):
    """Each block's steps are `steps[first[at] : first[at + 1]]`, of which the last ends its day."""

    cost: Array
    subfleet: Array
    first: Array
    steps: Records

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def owner(self) -> Array:
        """The block of each step."""
        return np.repeat(np.arange(self.size), np.diff(self.first))

    def take(self, rows: Array) -> "Blocks":
        sizes = np.diff(self.first)[rows]
        first = np.append(0, sizes.cumsum())
        steps = np.arange(first[-1]) + np.repeat(self.first[:-1][rows] - first[:-1], sizes)
        return Blocks(self.cost[rows], self.subfleet[rows], first, self.steps.take(steps))

    def possible(self) -> "Blocks":
        return self.take(np.flatnonzero(np.isfinite(self.cost)))

    def join(self, other: "Blocks") -> "Blocks":
        first = np.append(self.first, other.first[1:] + self.first[-1])
        return Blocks(
            np.append(self.cost, other.cost),
            np.append(self.subfleet, other.subfleet),
            first,
            np.append(self.steps.view(np.int32), other.steps.view(np.int32)).view(STEP),
        )


NO_BLOCKS = Blocks(np.zeros(0), np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros(0, STEP))


def charged(
    day: Batteries, blocks: Blocks, plugs: Plugs = ANY_PLUGS, strict: bool = True
) -> Blocks:
    """The blocks with the best ways between their trips, and an infinite cost if there are none."""
    steps = blocks.steps.copy()
    return blocks._replace(
        cost=_charge_all(day, blocks.subfleet, blocks.first, steps, plugs, strict), steps=steps
    )


def of_trips(subfleets: Array, trips: Array) -> Blocks:
    """Blocks with no ways yet, from their trips with NONE after each block's last."""
    steps = np.zeros(len(trips), STEP)
    steps["trip"] = trips
    return Blocks(
        np.zeros(len(subfleets)),
        np.asarray(subfleets, np.int64),
        np.append(0, np.flatnonzero(trips == NONE) + 1),
        steps,
    )


@kernel
def _charge_all(
    day: Batteries, subfleets: Array, first: Array, steps: Records, plugs: Plugs, strict: bool
) -> Array:
    costs, options = np.empty(len(subfleets)), np.empty((len(day.trips) + 2, MOST_OPTIONS), OPTION)
    for at, subfleet in enumerate(subfleets):
        costs[at] = charge(day, subfleet, steps[first[at] : first[at + 1]], plugs, strict, options)
    return costs


@subroutine
def charge(
    day: Batteries, subfleet: int, steps: Records, plugs: Plugs, strict: bool, options: Records
) -> float:
    """Sets the sites and times of these steps, and returns the block's cost."""
    count = begin(day, subfleet, options[0])
    for at, step in enumerate(steps):
        count = extend(
            day, subfleet, options[at, :count], as_int64(step.trip), plugs, strict, options[at + 1]
        )
        if not count:
            return np.inf
    best = 0
    for at, option in enumerate(options[len(steps), :count]):
        best = at if option.paid < options[len(steps), best].paid else best
    cost = options[len(steps), best].cost
    for at in range(len(steps), 0, -1):
        option, step = options[at, best], steps[at - 1]
        step.site, step.start, step.end, best = option.site, option.start, option.end, option.parent
    return cost


@inlined
def begin(day: Batteries, subfleet: int, options: Records) -> int:
    option = options[0]
    option.cost = option.paid = day.kinds[subfleet].cost
    option.trip, option.used = NONE, 0
    return as_int64(1)


@subroutine
def extend(
    day: Batteries, subfleet: int, old: Records, trip: int, plugs: Plugs, strict: bool, new: Records
) -> int:
    """Fills `new` with the options for one more trip, of which none is both cheaper and fuller than
    another, and returns their number."""
    count, before, slot = as_int64(0), as_int64(old[0].trip), day.info[0].slot
    for site in range(NONE, day.info[0].sites):
        if at_will(day, subfleet, before, trip, site, 0.0, False).cost == np.inf:
            continue
        counted = (
            site != NONE
            and plugs.price.size > 0
            and day.sites[site].plugs < UNLIMITED
            and before != NONE
            and trip != NONE
        )
        for parent, option in enumerate(old):
            way = at_will(day, subfleet, before, trip, site, option.used, strict)
            if not (counted and way.end > way.start):
                count = _offer(
                    day, subfleet, new, count, option, parent, trip, site, way, 0.0, strict
                )
                continue
            arrives, leaves = stay_at(day, before, trip, site)
            first, last = arrives // slot, (leaves - 1) // slot + 1
            longest, tried = min(int(way.end - way.start - 1) // slot + 2, last - first), NONE
            for share in range(_LENGTHS, -1, -1):
                length, price, start = (longest * share + _LENGTHS - 1) // _LENGTHS, np.inf, first
                if length == tried:
                    continue
                tried, room = length, last - first - length
                for turn in range(min(room, _STARTS) + 1):
                    at = first + turn * room // max(min(room, _STARTS), 1)
                    own = plugs.price[site, at + length] - plugs.price[site, at]
                    if (
                        own < price - ROUNDING
                        and plugs.none_free[site, at + length] == plugs.none_free[site, at]
                    ):
                        price, start = own, at
                if price < np.inf:
                    way = go(
                        day,
                        subfleet,
                        before,
                        trip,
                        site,
                        option.used,
                        start * slot,
                        (start + length) * slot,
                        strict,
                    )
                    count = _offer(
                        day, subfleet, new, count, option, parent, trip, site, way, price, strict
                    )
                    if price < ROUNDING and share == _LENGTHS:
                        break
    return count


@subroutine
def _offer(
    day: Batteries,
    subfleet: int,
    new: Records,
    count: int,
    option: Records,
    parent: int,
    trip: int,
    site: int,
    way: Way,
    price: float,
    strict: bool,
) -> int:
    # Charge that is left at the day's end is worth nothing, and so is no reason to stop for more.
    used = 0.0 if trip == NONE else way.used + day.kwh[subfleet, trip]
    paid = option.paid + way.cost + price
    if way.cost == np.inf or used > day.kinds[subfleet].capacity + ROUNDING:
        return count
    kept, nearest = as_int64(0), 0
    for other in new[:count]:
        if other.paid <= paid + ROUNDING and other.used <= used + ROUNDING:
            return count
    for other in new[:count]:
        if other.paid < paid - ROUNDING or other.used < used:
            new[kept] = other
            nearest = kept if abs(other.used - used) < abs(new[nearest].used - used) else nearest
            kept += 1
    place, cost = kept, option.cost + way.cost
    if kept == len(new):
        # With no room it takes the place of its nearest, and for a bound the better of both.
        place, other = nearest, new[nearest]
        if not strict:
            cost, paid, used = min(cost, other.cost), min(paid, other.paid), min(used, other.used)
    made = new[place]
    made.parent, made.trip, made.site, made.start, made.end = parent, trip, site, way.start, way.end
    made.cost, made.paid, made.used = cost, paid, used
    return min(kept + 1, len(new))


@kernel
def plugs_taken(day: Batteries, blocks: Blocks) -> tuple[Array, Array]:
    """Each slot that a block has a counted plug in: the block, and the site times the day's slots
    plus the slot."""
    info, owners, cells = day.info[0], [], []
    for block in range(len(blocks.cost)):
        for step in blocks.steps[blocks.first[block] + 1 : blocks.first[block + 1] - 1]:
            if step.end > step.start and day.sites[step.site].plugs < UNLIMITED:
                for slot in range(step.start // info.slot, (step.end - 1) // info.slot + 1):
                    owners.append(block)
                    cells.append(step.site * info.slots + slot)
    return np.array(owners), np.array(cells)


def chains(timetable: Timetable, day: Batteries, blocks: Blocks) -> list[Chain]:
    return [
        subfleet_chain(timetable, subfleet, steps["trip"][:-1].tolist(), stops_of(day, steps))
        for subfleet, steps in zip(
            blocks.subfleet, np.split(blocks.steps, blocks.first[1:-1]), strict=False
        )
    ]


def blocks_of(day: Batteries, schedule: Schedule) -> Blocks:
    """A valid schedule's, with its own charging."""
    found = steps_of(day, schedule)
    blocks = of_trips(np.array(subfleet_numbers(schedule)), found["trip"])._replace(steps=found)
    return blocks._replace(cost=as_driven(day, blocks))


@kernel
def as_driven(day: Batteries, blocks: Blocks) -> Array:
    costs = np.zeros(len(blocks.cost))
    for block, subfleet in enumerate(blocks.subfleet):
        costs[block], before, used = day.kinds[subfleet].cost, as_int64(NONE), 0.0
        for step in blocks.steps[blocks.first[block] : blocks.first[block + 1]]:
            trip, site, start, end = (
                as_int64(step.trip),
                as_int64(step.site),
                as_int64(step.start),
                as_int64(step.end),
            )
            way = go(day, subfleet, before, trip, site, used, start, end, as_bool(True))
            costs[block], before, used = (
                costs[block] + way.cost,
                trip,
                way.used + day.kwh[subfleet, trip],
            )
    return costs
