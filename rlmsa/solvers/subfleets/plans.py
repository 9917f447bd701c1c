"""A schedule as the searches hold it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.flows.link_costs import LinkCosts
from rlmsa.flows.pieces import Pieces
from rlmsa.flows.pooled import NONE, Routes
from rlmsa.problem.chains import Chain, chains_of, subfleet_chain
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule, subfleet_numbers


class Plan(NamedTuple):
    """By piece: its bus's subfleet, and a number for that bus. Both are NONE if it is uncovered."""

    subfleet: Array
    bus: Array

    def in_order(self) -> tuple[Array, Array]:
        """The covered pieces bus by bus, and which of them start a block."""
        order = np.argsort(self.bus, kind="stable")
        order = order[self.bus[order] != NONE]
        return order, np.diff(self.bus[order], prepend=NONE) != 0

    def used(self, subfleets: int) -> Array:
        order, firsts = self.in_order()
        return np.bincount(self.subfleet[order[firsts]], minlength=subfleets)

    def value(self, costs: LinkCosts) -> float:
        order, firsts = self.in_order()
        own, lasts = self.subfleet[order], np.roll(firsts, -1)
        reaching = costs.join(own, np.where(firsts, NONE, np.roll(order, 1)), order)
        driven = (reaching + costs.run[own, order]).sum() + costs.end[own, order][lasts].sum()
        return float(driven + costs.uncovered[self.bus == NONE].sum())

    def chains(self, pieces: Pieces) -> list[Chain]:
        order, firsts = self.in_order()
        runs = np.split(order, np.flatnonzero(firsts))[1:]
        table = pieces.timetable
        return pieces.unfold(
            subfleet_chain(table, self.subfleet[run[0]], run.tolist()) for run in runs
        )


def plan_of(size: int, runs: Sequence[Sequence[int]], subfleets: Sequence[int]) -> Plan:
    """A bus is numbered by its first piece, so that no two can have one number."""
    plan = Plan(np.full(size, NONE), np.full(size, NONE))
    for run, subfleet in zip(runs, subfleets, strict=True):
        plan.subfleet[run], plan.bus[run] = subfleet, run[0]
    return plan


def plan_from_schedule(pieces: Pieces, schedule: Schedule) -> Plan:
    piece_of = {own[0]: piece for piece, own in enumerate(pieces.trips)}
    runs = [[piece_of[t] for t in chain.trips if t in piece_of] for chain in chains_of(schedule)]
    return plan_of(len(pieces.trips), runs, subfleet_numbers(schedule))


def plan_from_routes(costs: LinkCosts, routes: Routes) -> Plan:
    """Cuts each route where no one subfleet could go on, and gives the parts to the cheapest that
    have room. The parts with most to lose choose first."""
    every, size = np.arange(len(costs.run))[:, None], len(routes.after)
    onward = costs.join(every, np.arange(size), routes.after).T
    runs, totals, open_runs = [], [], routes.runs()
    while open_runs:
        run = open_runs.pop()
        steps = costs.run.T[run] + np.vstack([costs.start.T[run[0]], onward[run[:-1]]])
        ending = steps.cumsum(axis=0) + costs.end.T[run]
        length = int(np.flatnonzero(np.isfinite(ending).any(axis=1)).max(initial=NONE)) + 1
        if length:
            runs.append(run[:length])
            totals.append(ending[length - 1])
        if rest := run[max(length, 1) :]:
            open_runs.append(rest)
    used, kept, owners = np.zeros(len(every), int), [], []
    regrets = [np.diff(np.sort(np.append(total, np.inf))[:2])[0] for total in totals]
    for at in np.argsort(np.negative(regrets), kind="stable").tolist():
        total = np.where(costs.subfleets.room(used) > 0, totals[at], np.inf)
        if np.isfinite(total.min()):
            kept.append(runs[at])
            owners.append(int(total.argmin()))
            used[owners[-1]] += 1
    return plan_of(size, kept, owners)
