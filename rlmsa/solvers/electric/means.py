"""The last stage with batteries: its means of improving a plan share the time by what they gain.

Each core takes one means in a round. On a large day each works on blocks of its own, and their
gains are put together. On a small one, the best plan is kept.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rlmsa.columns.charging import Blocks
from rlmsa.columns.problem import marks
from rlmsa.compiling.threads import side_by_side, usable_cores
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE
from rlmsa.solvers.cuts import CUTS
from rlmsa.solvers.electric.exchanges import nearby_blocks
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.electric.negotiation import RISE, Negotiation
from rlmsa.solvers.electric.parts import improve_a_part
from rlmsa.solvers.incumbent import TIE_NOISE

_EXCHANGES = 4 * len(CUTS)
# Every other exchange has noise of so many softnesses on its costs.
_NOISE = 36
# A region needs this many blocks to be worth a core of its own.
_REGION_BLOCKS = 50
# What a means gained counts for this much after its next turn. One that gains nothing still gets
# this share of the time of the best.
_MEMORY = 0.7
_LEAST_SHARE = 0.2
# A turn may take this share of the time that is left.
_TURN_SHARE = 0.15
_LEAST_TURN_SECONDS = 5
# The range of the shares of the usual rise at which plugs are bid for again.
_RISES = 0.1, 1.0


@dataclass(eq=False)
class _Means:
    work: Callable[[ElectricIncumbent], None]
    gain: float = 0.0
    seconds: float = 0.0
    # The time that it has had, over the share that it had earned then.
    owed: float = 0.0

    @property
    def rate(self) -> float:
        return self.gain / self.seconds if self.seconds else 0.0


class Rounds:
    """`free` is the search with plugs enough, on a day that has too few."""

    def __init__(self, best: ElectricIncumbent, free: ElectricIncumbent | None) -> None:
        self._best = best
        self._free = free
        self._means = [_Means(_exchange), _Means(improve_a_part)]
        if free is not None:
            self._means += [_Means(self._fit_the_free_plan), _Means(self._loosen_and_fit)]

    def take_round(self) -> None:
        best, turns = self._best, list[_Means]()
        for _ in range(usable_cores()):
            turns.append(
                min(self._means, key=lambda one: one.owed + turns.count(one) * one.seconds)
            )
        twins = [best.twin() for _ in turns]
        seconds = max(_TURN_SHARE * best.seconds_left(), _LEAST_TURN_SECONDS)
        for twin in twins:
            twin.deadline = min(best.deadline, time.perf_counter() + seconds)
        for twin, among in zip(twins, _regions(best, len(twins)), strict=False):
            twin.among = among
        ended = [threading.Event() for _ in turns]

        def stop() -> None:
            for twin in twins:
                twin.deadline = -np.inf

        calls = [
            partial(self._take_turn, *own, ended) for own in zip(turns, twins, ended, strict=True)
        ]
        side_by_side(calls, stop)
        before = best.plan
        first, *others = sorted(twins, key=lambda twin: twin.value)
        best.offer(first.plan)
        for twin in others:
            _offer_changes(best, before, twin.plan)

    def _take_turn(
        self,
        means: _Means,
        twin: ElectricIncumbent,
        own: threading.Event,
        ended: list[threading.Event],
    ) -> None:
        started, before = time.perf_counter(), twin.value
        try:
            means.work(twin)
        finally:
            own.set()
        seconds = time.perf_counter() - started
        means.gain = _MEMORY * means.gain + max(before - twin.value, 0)
        means.seconds = _MEMORY * means.seconds + seconds
        highest = max(one.rate for one in self._means)
        means.owed += seconds / max(means.rate / highest if highest else 1, _LEAST_SHARE)
        while not all(one.is_set() for one in ended) and twin.goes_on():
            _exchange(twin, 1)

    def _fit_the_free_plan(self, twin: ElectricIncumbent) -> None:
        assert self._free is not None
        free = self._free.twin()
        free.deadline = twin.deadline
        if not free.proved:
            _exchange(free)
            improve_a_part(free)
            self._free.offer(free.plan)
        fit_to_plugs(twin, free.plan, RISE * twin.rng.uniform(*_RISES))

    def _loosen_and_fit(self, twin: ElectricIncumbent) -> None:
        assert self._free is not None
        free = self._free.twin()
        free.plan, free.value = twin.plan, twin.value
        free.deadline, free.among = twin.deadline, twin.among
        _exchange(free)
        fit_to_plugs(twin, free.plan, RISE * twin.rng.uniform(*_RISES))


def fit_to_plugs(best: ElectricIncumbent, plan: Blocks, rise: float = RISE) -> None:
    negotiation = Negotiation(best.day, plan, best.rng, may_trade=True)
    most = best.value - (best.day.value(plan) - plan.cost.sum())
    if negotiation.settle(rise, lambda: negotiation.cost < most and best.seconds_left() > 0):
        best.offer(negotiation.plan)


def _exchange(best: ElectricIncumbent, count: int = _EXCHANGES) -> None:
    noises = TIE_NOISE * best.step, _NOISE * best.day.softness[1]
    for _ in range(count):
        if best.goes_on():
            cut = CUTS[best.rng.integers(len(CUTS))](best.timetable, best.rng)
            best.offer(best.exchanged(cut, best.rng.choice(noises)))


def _regions(best: ElectricIncumbent, count: int) -> list[Array]:
    """For each, a mark on its trips. There are none if the blocks are too few."""
    plan, found = best.plan, []
    if count < 2 or plan.size < _REGION_BLOCKS * count:
        return []
    left, when = np.ones(len(best.timetable), bool), best.rng.choice(best.timetable.departure)
    for _ in range(count - 1):
        own = plan.take(nearby_blocks(best.day, plan, when, plan.size // count, best.rng, left))
        found.append(np.isin(np.arange(len(left)), own.steps["trip"]))
        left &= ~found[-1]
    return [*found, left]


def _offer_changes(best: ElectricIncumbent, before: Blocks, after: Blocks) -> None:
    """Those between two plans, if the best one still has all that they replace."""
    old, new, present = marks(before), marks(after), marks(best.plan)
    added = after.take(np.flatnonzero(~np.isin(new, old)))
    kept = best.plan.take(np.flatnonzero(~np.isin(present, np.setdiff1d(old, new))))
    whole = kept.join(added)
    trips = whole.steps["trip"][whole.steps["trip"] != NONE]
    has_room = (best.day.subfleets.room(best.day.used(whole)) >= 0).all()
    if added.size and has_room and len(np.unique(trips)) == len(trips):
        best.offer(added, kept)
