"""Changes a plan until every bus can be filled at night.

While a depot's night fails, the change that cures most for its cost is made to one of the buses
that stay short: it charges more by day, moves to another depot or type, trades the rest of its day,
or shares it with a further bus. Only if none helps does it give up trips. Exchanges that keep the
night then win back some of the cost.
"""

import time
from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from rlmsa.checker.night import Night, Sleeper, nights, plan_night, sleeper_of
from rlmsa.columns.charging import NO_BLOCKS, Blocks, blocks_of
from rlmsa.columns.problem import ElectricDay
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import CHARGE, Leg, Schedule
from rlmsa.sim.charging import ROUNDING
from rlmsa.solvers.cuts import CUTS
from rlmsa.solvers.electric.exchanges import exchange
from rlmsa.solvers.electric.placing import as_schedule, charged_around, one_block, trips_of, without

# A change is tried for so many of the short buses, at so many cuts of a block, and the night is
# planned for so many of the cheapest of each kind.
_BUSES_TRIED = 3
_CUTS_TRIED = 6
_CHANGES_TRIED = 6
_LEAST_GAIN_KWH = 0.01
_IN_HAND_SHARES = 0.1, 0.25, 0.5, 0.75
_IDLE_EXCHANGES = 300
# Of a bus: what even a free change counts as, so that the one that cures most wins among those.
_LEAST_COST = 0.01


class _Work(NamedTuple):
    """A block that is to end its day with so many kWh more than its reserve."""

    subfleet: int
    trips: Array
    in_hand_kwh: float = 0


class _Change(NamedTuple):
    added_cost: float
    old: Sequence[int]
    new: Blocks


def fill_at_night(schedule: Schedule, seconds: float, may_trade: bool) -> Schedule:
    """After so many seconds it makes only the quickest changes."""
    day, deadline = ElectricDay(schedule.timetable), time.perf_counter() + seconds
    plan = _Plan(day, blocks_of(day.forward, schedule))
    cured = set[tuple[int, float]]()
    while failing := [night for night in plan.nights if night.short]:
        # A change is judged before the charges at a block's ends are queued, and so may do nothing.
        is_stuck = (
            state := (len(plan.blocks.steps), sum(one.short_kwh for one in failing))
        ) in cured
        cured.add(state)
        is_hurried = time.perf_counter() > deadline
        change = None if is_stuck else plan.best_change(failing[0], may_trade, is_hurried)
        _, old, new = change or plan.giving_up(failing[0])
        plan = _Plan(day, without(plan.blocks, old).join(new))
    rng, idle = np.random.default_rng(0), 0
    for draw_cut in cycle(CUTS if may_trade and plan.blocks.size else ()):
        if idle == _IDLE_EXCHANGES or time.perf_counter() > deadline:
            break
        idle += 1
        blocks = exchange(day, plan.blocks, draw_cut(day.timetable, rng), rng, ROUNDING)
        if day.value(blocks) < day.value(plan.blocks) - _LEAST_COST * day.bus / 100:
            other = _Plan(day, blocks)
            if not any(night.short for night in other.nights):
                plan, idle = other, 0
    return plan.schedule


class _Plan:
    """The bus named n has the nth of the `blocks`."""

    def __init__(self, day: ElectricDay, blocks: Blocks) -> None:
        self.blocks = blocks.take(np.argsort(blocks.first_trips))
        self.schedule = as_schedule(day, self.blocks)
        self.nights = nights(self.schedule)
        self._day = day

    def best_change(self, night: Night, may_trade: bool, is_hurried: bool) -> _Change | None:
        best, least = None, np.inf
        for tried, bus in enumerate(sorted(night.short, key=lambda one: -night.short[one])):
            if best is not None and (is_hurried or tried >= _BUSES_TRIED):
                break
            at = int(bus) - 1
            kinds = [self._top_ups(at, night.short[bus]), self._moves(at), self._splits(at)]
            if may_trade and not is_hurried:
                kinds.append(self._trades(at))
            for kind in kinds:
                changes = sorted(filter(None, kind), key=lambda one: one.added_cost)
                for change in changes[:_CHANGES_TRIED]:
                    if (gain := self._gain(change)) > _LEAST_GAIN_KWH:
                        price = max(change.added_cost, _LEAST_COST * self._day.bus) / gain
                        best, least = (change, price) if price < least else (best, least)
        return best

    def giving_up(self, night: Night) -> _Change:
        """The shortest bus loses its last trips, until it lacks half as much."""
        bus = max(night.short, key=lambda one: night.short[one])
        at = int(bus) - 1
        trips = trips_of(self.blocks, at)
        for cut in self._cuts(trips, len(trips))[::-1]:
            change = self._change([at], _Work(self.blocks.subfleet[at], trips[:cut]))
            if change is not None and self._gain(change) > night.short[bus] / 2:
                return change
        return _Change(0, [at], NO_BLOCKS)

    def _top_ups(self, at: int, short_kwh: float) -> Iterator[_Change | None]:
        subfleet, trips = self.blocks.subfleet[at], trips_of(self.blocks, at)
        own = sleeper_of(self.schedule, self.schedule.blocks[at])
        assert own is not None
        left = own.kind.usable_kwh - own.spent
        for kwh in (short_kwh + 1, *(share * own.spent for share in _IN_HAND_SHARES)):
            yield self._change([at], _Work(subfleet, trips, left + kwh))

    def _moves(self, at: int) -> Iterator[_Change | None]:
        own, trips = self.blocks.subfleet[at], trips_of(self.blocks, at)
        room = self._day.subfleets.room(self._day.used(without(self.blocks, [at])))
        for subfleet in np.flatnonzero(room > 0).tolist():
            if subfleet != own:
                yield self._change([at], _Work(subfleet, trips))
        for other in np.flatnonzero(room[self.blocks.subfleet] <= 0).tolist():
            theirs = _Work(own, trips_of(self.blocks, other))
            yield self._change([at, other], _Work(self.blocks.subfleet[other], trips), theirs)

    def _splits(self, at: int) -> Iterator[_Change | None]:
        own, trips = self.blocks.subfleet[at], trips_of(self.blocks, at)
        room = self._day.subfleets.room(self._day.used(self.blocks))
        for cut in self._cuts(trips, _CUTS_TRIED):
            for new in np.flatnonzero(room > 0).tolist():
                for first, second in {(own, new), (new, own)}:
                    yield self._change([at], _Work(first, trips[:cut]), _Work(second, trips[cut:]))

    def _trades(self, at: int) -> Iterator[_Change | None]:
        """With the buses that then leave this one a shorter day, and have a shorter one still."""
        table, own, ours = self._day.timetable, self.blocks.subfleet[at], trips_of(self.blocks, at)

        def span(trips: Array) -> int:
            return int(table.arrival[trips[-1]] - table.departure[trips[0]])

        for other, subfleet in enumerate(self.blocks.subfleet):
            theirs = trips_of(self.blocks, other)
            for cut in self._cuts(ours, _CUTS_TRIED) if other != at else ():
                their_cut = np.searchsorted(table.departure[theirs], table.ready[ours[cut - 1]])
                if their_cut < len(theirs) and table.preceding[theirs[their_cut]] >= 0:
                    continue
                kept = np.append(ours[:cut], theirs[their_cut:])
                given = np.append(theirs[:their_cut], ours[cut:])
                is_in_time = (table.ready[given[:-1]] <= table.departure[given[1:]]).all()
                if is_in_time and max(span(kept), span(given)) < span(ours):
                    yield self._change([at, other], _Work(own, kept), _Work(subfleet, given))

    def _cuts(self, trips: Array, most: int) -> list[int]:
        cuts = np.flatnonzero(self._day.timetable.preceding[trips] < 0)[1:].tolist()
        return [*islice(cuts, 0, None, -(-len(cuts) // most) or 1)]

    def _change(self, old: Sequence[int], *works: _Work) -> _Change | None:
        others, new = without(self.blocks, old), NO_BLOCKS
        for subfleet, trips, in_hand_kwh in works:
            free = self._day.free_plugs(others.join(new))
            new = new.join(charged_around(self._day, one_block(subfleet, trips), free, in_hand_kwh))
            if np.isinf(new.cost[-1]):
                return None
        return _Change(new.cost.sum() - self.blocks.cost[old].sum(), old, new)

    def _gain(self, change: _Change) -> float:
        """The kWh by which the buses of all depots would be less short."""
        gone, new = {str(at + 1) for at in change.old}, as_schedule(self._day, change.new)
        sleepers: list[Sleeper] = [
            one for night in self.nights for one in night.sleepers if one.bus not in gone
        ]
        for block in new.blocks:
            if own := sleeper_of(new, block):
                sleepers.append(own._replace(bus=f"new {own.bus}"))
        blocks = *(block for block in self.schedule.blocks if block.bus not in gone), *new.blocks
        charges: list[Leg] = [leg for block in blocks for leg in block.legs if leg.kind == CHARGE]
        depots = {block.depot for block in new.blocks}
        depots |= {self.schedule.blocks[at].depot for at in change.old}
        before = sum(night.short_kwh for night in self.nights if night.depot in depots)
        table = self._day.timetable
        return before - sum(plan_night(table, one, sleepers, charges).short_kwh for one in depots)
