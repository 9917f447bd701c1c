"""Planning again with a price on changed links, and planning without the links that are forbidden.

Without batteries the exact method weighs both itself. Any other method makes its plan as usual.
Blocks that obey the rules are then mended from that plan or the old one, and improved by exchanges.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from rlmsa.checker.check import certify, check
from rlmsa.problem.chains import Chain, chains_of
from rlmsa.problem.changed_links import changed_links
from rlmsa.problem.edits import with_charge_in_hand, with_link_rules
from rlmsa.problem.legs import from_chains
from rlmsa.problem.link_rules import FIRST
from rlmsa.problem.links import relinked
from rlmsa.problem.old_plan import OldPlan, as_old_plan
from rlmsa.problem.schedule import Block, Schedule, trips_by_bus
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.found import Found
from rlmsa.solvers.interrupts import noting_interrupts
from rlmsa.solvers.mending import mended, whole_blocks

# Exchanges know no ties, so at no price they go by this one.
_SLIGHT_PRICE = 1e-3
_EQUAL_COST = 1e-6


class Replanner(NamedTuple):
    """`method` makes a plan. The rest is for the exchanges."""

    method: Callable[[Timetable], Found]
    is_exact: bool
    seed: int
    seconds: float
    iterations: int | None

    def plan(self, timetable: Timetable, old: OldPlan | None) -> Found:
        """The schedules that it returns have a timetable without the rules for links."""
        plain = replace(timetable, _link_rules=None)
        found = fresh = self._afresh(timetable)
        if old is not None:
            ruled = with_link_rules(timetable, old.trips)
            found = self._again(ruled, old, fresh)
            schedule = _with_old_names(_with_old_homes(found.schedule, old), old)
            found = _with_schedule(found, schedule)._replace(
                fresh=replace(fresh.schedule, timetable=plain, previous=old.trips)
            )
        certify(found.schedule)
        return _with_schedule(found, replace(found.schedule, timetable=plain))

    def _weighs_links(self, timetable: Timetable) -> bool:
        return self.is_exact and not timetable.electric

    def _afresh(self, timetable: Timetable) -> Found:
        if timetable._link_rules is None or self._weighs_links(timetable):
            return self.method(timetable)
        found = self.method(replace(timetable, _link_rules=None))
        schedule = replace(found.schedule, timetable=timetable)
        if check(schedule).valid:
            return _with_schedule(found, schedule)
        return self._by_exchanges(timetable, as_old_plan(schedule), found, [])

    def _again(self, ruled: Timetable, old: OldPlan, fresh: Found) -> Found:
        if not self._weighs_links(ruled):
            return self._by_exchanges(ruled, old, fresh, [fresh.schedule])
        found = self.method(ruled)
        schedule = found.schedule
        if schedule.bound is None:
            return found
        # An uncovered trip is passed over too, which may mend one link that the solver paid for.
        unseen = (
            max(schedule.figures.changed_links - _changes_seen(schedule), 0) + schedule.uncovered
        )
        bound = round(schedule.bound - ruled.costs.changed_link * unseen, 9)
        return _with_schedule(found, replace(schedule, bound=bound))

    def _by_exchanges(
        self, ruled: Timetable, old: OldPlan, free: Found, rivals: list[Schedule]
    ) -> Found:
        """`free` is the method's own plan, whose bound holds under any further rule or price."""
        # This needs Numba, and the exact method does not.
        from rlmsa.solvers.search import search_from

        price = ruled.costs.changed_link or _SLIGHT_PRICE
        weighed = replace(ruled, costs=replace(ruled.costs, changed_link=price))
        planned = free.planned
        if planned is not None and planned.share:
            risk = planned.risk._replace(late_minute=planned.share * ruled.costs.late_minute)
            weighed = with_charge_in_hand(replace(weighed, _risk=risk), planned.share**0.5)
        start = mended(weighed, old)
        with noting_interrupts() as interrupt:
            seconds = 0 if free.interrupted else self.seconds
            searched = search_from(start, self.seed, seconds, interrupt.is_set, self.iterations)

        def value(schedule: Schedule) -> float:
            if planned is None or not planned.share:
                return schedule.cost
            return planned._replace(schedule=schedule).cost_with_lateness

        choices = (
            replace(one, timetable=ruled, previous=None, bound=None)
            for one in (start, searched, *rivals)
        )
        best = min(
            choices,
            key=lambda one: (
                *one.figures.rank(ruled.costs)[:2],
                value(one),
                one.figures.changed_links,
            ),
        )
        if free.schedule.bound is not None:
            below = (
                math.nextafter(best.cost, 0)
                if best.uncovered != free.schedule.uncovered
                else best.cost
            )
            best = replace(best, bound=min(free.schedule.bound, below))
        if planned is not None:
            gap = max(planned.gap + value(best) - value(free.schedule), 0)
            free = free._replace(planned=planned._replace(gap=gap))
        return _with_schedule(free, best)._replace(single=None, before_exchanges=None)


def _with_schedule(found: Found, schedule: Schedule) -> Found:
    planned = found.planned and found.planned._replace(schedule=schedule)
    return found._replace(schedule=schedule, planned=planned)


def _changes_seen(schedule: Schedule) -> int:
    """The changed links as a solver counts them, one link at a time."""
    pairs = [pair for chain in chains_of(schedule) for pair in pairwise([FIRST, *chain.trips])]
    return int(relinked(schedule.timetable, *np.array(pairs, int).reshape(-1, 2).T).sum())


def _with_old_homes(schedule: Schedule, old: OldPlan) -> Schedule:
    """A block that has its old trips gets its old depot and charging too, if that costs nothing."""
    timetable = schedule.timetable
    if not (timetable.by_subfleet or timetable.fleet is not None):
        return schedule
    were = {tuple(chain.trips): chain for chain in whole_blocks(timetable, old).values()}
    chains = {tuple(chain.trips): chain for chain in chains_of(schedule)}
    others = {
        trips: were[trips]
        for trips in chains
        if trips in were and not _is_alike(were[trips], chains[trips])
    }
    # Two blocks may have traded their depots or plugs, so all are tried at once first.
    for restored in [others, *({trips: chain} for trips, chain in others.items())]:
        if all(chains[trips] is chain for trips, chain in restored.items()):
            continue
        tried = from_chains(timetable, (chains | restored).values())
        if tried.cost <= schedule.cost + _EQUAL_COST and check(tried).valid:
            schedule, chains = replace(tried, bound=schedule.bound), chains | restored
    return schedule


def _is_alike(old: Chain, new: Chain) -> bool:
    return old == new or (
        not old.stops and (old.home, old.vehicle_type) == (new.home, new.vehicle_type)
    )


def _with_old_names(schedule: Schedule, old: OldPlan) -> Schedule:
    """A bus is named for the old block that it starts with, so that it parts from that block only
    at a changed link, or else for the one that it has most of. The blocks are in the old order."""
    # SciPy's solvers take a while to load, and few commands need them.
    from scipy.optimize import linear_sum_assignment

    were, blocks = [*old.trips], trips_by_bus(schedule)
    old_bus = {trip: at for at, trips in enumerate(old.trips.values()) for trip in trips}
    changed = {link.trip_id for link in changed_links(blocks, old.trips)}
    shared = np.zeros((len(were), len(blocks)))
    for at, trips in enumerate(blocks.values()):
        kept = [trip for trip in trips if trip in old_bus]
        np.add.at(shared[:, at], [old_bus[trip] for trip in kept], 1)
        if kept and kept[0] not in changed:
            shared[old_bus[kept[0]], at] += len(old_bus)
    # A block that has nothing of any old one takes a name that has become free, at its depot first.
    for at, bus in enumerate(schedule.blocks):
        shared[:, at] += [0.5 * (old.depots.get(name) == bus.depot) for name in were]
    own = [*blocks]
    pairs = zip(*linear_sum_assignment(shared, maximize=True), strict=True)
    names = {own[column]: were[row] for row, column in pairs}
    unused = _unused_names(were)
    names |= {bus: next(unused) for bus in blocks if bus not in names}
    legs = dict(schedule.blocks)
    return replace(
        schedule,
        blocks=tuple(Block(name, legs[bus]) for bus, name in names.items()),
        vehicle_types={names[bus]: kind for bus, kind in schedule.vehicle_types.items()},
    )


def _unused_names(taken: list[str]) -> Iterator[str]:
    return (str(number) for number in count(len(taken) + 1) if str(number) not in taken)
