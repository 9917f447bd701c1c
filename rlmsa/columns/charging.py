"""The cheapest ways and charging for a bus whose trips are given."""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import (
    Records,
    as_int64,
    extended,
    inlined,
    kernel,
    record,
    subroutine,
    threaded_kernel,
)
from rlmsa.problem.chains import Chain, subfleet_chain
from rlmsa.problem.fleet import UNLIMITED, Array
from rlmsa.problem.schedule import Schedule, subfleet_numbers
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.charging import ROUNDING, Batteries, within
from rlmsa.sim.links import (
    Connection,
    Way,
    connect,
    fullest_way,
    gap_between,
    is_between_trips,
    stay_at,
    visit_during,
    way_of,
)
from rlmsa.sim.state import NONE
from rlmsa.sim.steps import STEP, steps_of, stops_of

# One way for a block to begin, up to a step. `paid` is its `cost` with the prices of its plugs.
OPTION = extended(record("parent", "cost paid spent"), "trip site start end")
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

    @property
    def first_trips(self) -> Array:
        return self.steps["trip"][self.first[:-1]]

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
    day: Batteries,
    blocks: Blocks,
    plugs: Plugs = ANY_PLUGS,
    strict: bool = True,
    most_options: int = MOST_OPTIONS,
) -> Blocks:
    """The blocks with the best ways between their trips, and an infinite cost if there are none."""
    steps = blocks.steps.copy()
    options = np.empty((np.diff(blocks.first).max(initial=0) + 1, most_options), OPTION)
    cost = _charge_all(day, blocks.subfleet, blocks.first, steps, plugs, strict, options)
    return blocks._replace(cost=cost, steps=steps)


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


@threaded_kernel
def _charge_all(
    day: Batteries,
    subfleets: Array,
    first: Array,
    steps: Records,
    plugs: Plugs,
    strict: bool,
    options: Records,
) -> Array:
    costs = np.empty(len(subfleets))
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
            day, subfleet, options[at, :count], step.trip, plugs, strict, options[at + 1]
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
    option.trip, option.spent = NONE, 0
    return as_int64(1)


@subroutine
def extend(
    day: Batteries, subfleet: int, old: Records, trip: int, plugs: Plugs, strict: bool, new: Records
) -> int:
    """Fills `new` with the options for one more trip, of which none is both cheaper and fuller than
    another, and returns their number."""
    count = as_int64(0)
    when_full = connect(subfleet, old[0].trip, trip, 0.0)
    for site in range(NONE, day.info[0].sites):
        if fullest_way(day, when_full, site, False).cost == np.inf:
            continue
        counted = is_between_trips(when_full) and counts_plugs(day, plugs, site)
        for parent, option in enumerate(old):
            connection = connect(subfleet, when_full.before, trip, option.spent)
            way = fullest_way(day, connection, site, strict)
            step = _Extension(option.cost, option.paid, parent, connection, site, strict)
            if counted and way.end > way.start:
                count = _offer_bookings(day, plugs, new, count, step, way)
            else:
                count = _offer(day, new, count, step, way, 0.0)
    return count


@inlined
def counts_plugs(day: Batteries, plugs: Plugs, site: int) -> bool:
    return site != NONE and plugs.price.size > 0 and day.sites[site].plugs < UNLIMITED


class _Extension(NamedTuple):
    """The option numbered `parent`, which has this `cost` and `paid`, as it goes on by a site."""

    cost: float
    paid: float
    parent: int
    connection: Connection
    site: int
    strict: bool


@inlined
def _offer_bookings(
    day: Batteries, plugs: Plugs, new: Records, count: int, step: _Extension, fullest: Way
) -> int:
    """Charges of several lengths, each at its cheapest time."""
    slot = day.info[0].slot
    gap = gap_between(day, step.connection.before, step.connection.after)
    arrives, leaves = stay_at(day, gap, day.sites[step.site].point)
    first, last = arrives // slot, (leaves - 1) // slot + 1
    longest = min(int(fullest.end - fullest.start - 1) // slot + 2, last - first)
    tried = NONE
    for share in range(_LENGTHS, -1, -1):
        length = (longest * share + _LENGTHS - 1) // _LENGTHS
        if length == tried:
            continue
        tried = length
        price, start = _cheapest_booking(plugs, step.site, first, last, length)
        if price < np.inf:
            visit = visit_during(step.site, start * slot, (start + length) * slot)
            way = way_of(day, step.connection, visit, step.strict)
            count = _offer(day, new, count, step, way, price)
            if price < ROUNDING and share == _LENGTHS:
                break
    return count


@inlined
def _cheapest_booking(
    plugs: Plugs, site: int, first: int, last: int, length: int
) -> tuple[float, int]:
    """The price, or infinity, and the first of so many free slots between these."""
    price, start = np.inf, first
    room = last - first - length
    for turn in range(min(room, _STARTS) + 1):
        at = first + turn * room // max(min(room, _STARTS), 1)
        own = plugs.price[site, at + length] - plugs.price[site, at]
        is_free = plugs.none_free[site, at + length] == plugs.none_free[site, at]
        if is_free and own < price - ROUNDING:
            price, start = own, at
    return price, start


@subroutine
def _offer(
    day: Batteries, new: Records, count: int, step: _Extension, way: Way, price: float
) -> int:
    subfleet, trip = step.connection.subfleet, step.connection.after
    # Charge that is left at the day's end is worth nothing, and so is no reason to stop for more.
    spent = 0.0 if trip == NONE else way.spent + day.kwh[subfleet, trip]
    paid = step.paid + way.cost + price
    if way.cost == np.inf or not within(day.kinds[subfleet], spent):
        return count
    for other in new[:count]:
        if other.paid <= paid + ROUNDING and other.spent <= spent + ROUNDING:
            return count
    kept, nearest = as_int64(0), 0
    for other in new[:count]:
        if other.paid < paid - ROUNDING or other.spent < spent:
            new[kept] = other
            if abs(other.spent - spent) < abs(new[nearest].spent - spent):
                nearest = kept
            kept += 1
    made = new[nearest if kept == len(new) else kept]
    cost = step.cost + way.cost
    if kept == len(new) and not step.strict:
        # With no room it takes the place of its nearest, and for a bound the better of both.
        cost = min(cost, made.cost)
        paid = min(paid, made.paid)
        spent = min(spent, made.spent)
    made.parent = step.parent
    made.trip, made.site = trip, step.site
    made.start, made.end = way.start, way.end
    made.cost, made.paid = cost, paid
    made.spent = spent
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
        costs[block] = day.kinds[subfleet].cost
        before, spent = as_int64(NONE), 0.0
        for step in blocks.steps[blocks.first[block] : blocks.first[block + 1]]:
            connection = connect(subfleet, before, step.trip, spent)
            way = way_of(day, connection, visit_during(step.site, step.start, step.end))
            costs[block] += way.cost
            before, spent = connection.after, way.spent + day.kwh[subfleet, step.trip]
    return costs
