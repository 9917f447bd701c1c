"""Some neighbouring blocks of a large day, as a day of their own that is quick to solve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rlmsa.flows.pieces import Pieces
from rlmsa.flows.pooled import NONE
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.edits import select
from rlmsa.problem.fleet import Array
from rlmsa.solvers.subfleets.incumbent import SubfleetIncumbent
from rlmsa.solvers.subfleets.plans import Plan
from rlmsa.solvers.subfleets.proving import flow_prices, offer_dive, relax

# The pieces in a region, and the regions of which the one with the widest gap is solved.
_SIZE = 700
_DRAWN = 4


class Region(NamedTuple):
    """`numbers` are its pieces' in the whole day. Its limits are what the other blocks leave."""

    pieces: Pieces
    numbers: Array

    def within(self, plan: Plan) -> Plan:
        subfleet, bus = (column[self.numbers] for column in plan)
        return Plan(subfleet, np.where(bus == NONE, NONE, np.searchsorted(self.numbers, bus)))

    def put_back(self, own: Plan, plan: Plan) -> Plan:
        whole = Plan(plan.subfleet.copy(), plan.bus.copy())
        whole.subfleet[self.numbers] = own.subfleet
        whole.bus[self.numbers] = np.where(own.bus == NONE, NONE, self.numbers[own.bus])
        return whole


def draw_region(pieces: Pieces, plan: Plan, size: int, rng: Generator) -> Region:
    """The blocks that pass most often near where one of them goes, up to about `size` pieces."""
    table, (order, firsts) = pieces.timetable, plan.in_order()
    bus, seconds = firsts.cumsum() - 1, table.deadhead_seconds
    visited = np.unique(table.origin[order[bus == rng.integers(bus[-1] + 1)]])
    away = np.where(seconds < 0, HOUR, seconds)[visited].min(axis=0) + 3 * MINUTE
    lengths = np.bincount(bus)
    nearness = np.bincount(bus, 1 / away[table.origin[order]]) / lengths
    nearest = np.argsort(-nearness * rng.uniform(0.1, 1, len(lengths)))
    taken = nearest[: np.searchsorted(lengths[nearest].cumsum(), size) + 1]
    numbers = np.sort(order[np.isin(bus, taken)])

    others = np.bincount(
        np.delete(plan.subfleet[order[firsts]], taken), minlength=len(pieces.allowed)
    )
    subfleets = table.subfleets
    left = dict(
        zip(subfleets.limits, (subfleets.most - subfleets.counts @ others).tolist(), strict=True)
    )
    own = replace(
        select(table, numbers),
        depots=tuple(replace(one, buses=left.get(one)) for one in table.depots),
        vehicles=tuple(replace(one, buses=left.get(one)) for one in table.vehicles),
    )
    trips = [pieces.trips[number] for number in numbers]
    return Region(Pieces(own, trips, *(column[..., numbers] for column in pieces[2:])), numbers)


def improve_a_region(best: SubfleetIncumbent) -> None:
    drawn = []
    for _ in range(_DRAWN):
        region = draw_region(best.pieces, best.plan, _SIZE, best.rng)
        part = SubfleetIncumbent(region.pieces, best.waiting)
        part.plan = region.within(best.plan)
        part.value = part.plan.value(part.costs)
        part.deadline = best.deadline
        drawn.append((part, region))
    part, region = max(drawn, key=lambda one: one[0].value - one[0].bound)
    if part.proved:
        return
    part.start_program(may_drop=False)
    if (relaxed := relax(part, flow_prices(part))[1]) and not part.proved:
        offer_dive(part, relaxed, part.value / part.step)
    best.offer(region.put_back(part.plan, best.plan))
