"""The exact method with batteries: a valid plan at once, better ones, and a bound.

1. The greedy rule gives the first plan.
2. Smoothed column generation, from the duals of the flow without batteries, gives the bound.
3. On a large day, the links that it is surest of are fixed, a share at a time, until few are left.
4. The linear program on HiGHS is rounded, a few blocks at a time.
5. If few blocks could be in a better plan, an integer program over all of them ends the search.
6. Else steps 2 and 4 are run on one part of the plan after another, and exchanges in between.
"""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from rlmsa.columns.charging import charged
from rlmsa.columns.problem import Problem
from rlmsa.columns.smoothing import Smoothed, flow_prizes
from rlmsa.generator.networks import generate
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.cuts import CUTS, Cut
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.electric.parts import improve_a_part
from rlmsa.solvers.electric.proving import MOST_ROWS, prove_from, solve_whole
from rlmsa.solvers.electric.rounding import FEW_ROWS, WARM_SOFTNESS, anneal, fix_and_round
from rlmsa.solvers.electric.ties import break_ties, charge_early
from rlmsa.solvers.incumbent import Optimiser

# The share of the time that is kept for ties, and that where those include lateness.
_TIES = 0.05
_LATE_TIES = 0.2
# The shares of the rest by which smoothing, mending the duals and fixing links end.
_SMOOTHING = 0.42
_MENDING = 0.5
_FIXING = 0.82
_FEWEST_ROUNDS = 30
_MOST_ROUNDS = 600
_MENDINGS = 8
# The simplex method is slow on blocks of more trips than this, and takes so many times as long as
# smoothing.
_SHORT_BLOCK = 12
_SIMPLEX_OVER_SMOOTHING = 4
# So many parts in a row may gain nothing, and one more for every ten rows.
_IDLE_PARTS = 10
_EXCHANGES_FOR_A_PART = 4 * len(CUTS)


class _Span(NamedTuple):
    """The time that a search has."""

    start: float
    seconds: float

    def after(self, share: float) -> float:
        return self.start + share * self.seconds


def electric_optimiser(timetable: Timetable, waiting: Callable[[], None]) -> Optimiser:
    best = ElectricIncumbent(timetable, waiting)
    return Optimiser(best, partial(_improve, best), partial(charge_early, best))


@cache
def warm_up() -> None:
    """Compiles the kernels, or loads them, before any time limit begins."""
    best = ElectricIncumbent(generate(trips=12, control_points=2, electric="city"), lambda: None)
    smoothed = Smoothed(best.whole, flow_prizes(best.day), best.plan)
    smoothed.improve(1.0)
    best.duals_bound.rivals(smoothed.duals, 0)
    best.exchanged(Cut(0, np.inf, 0), 0)


def _improve(best: ElectricIncumbent, deadline: float) -> None:
    started = time.perf_counter()
    risk = best.timetable._risk
    for_ties = _LATE_TIES if risk and not risk.late_minute else _TIES
    seconds = (deadline - started) * (1 if best.ties_broken else 1 - for_ties)
    if not best.proved and seconds > 0:
        _search(best, _Span(started, seconds))
    best.deadline = deadline
    if not best.ties_broken:
        break_ties(best)


def _search(best: ElectricIncumbent, span: _Span) -> None:
    limits_plugs = best.day.limits_plugs
    # The first steps leave plugs out, so where those are limited they get half of the time.
    first = span._replace(seconds=span.seconds / 2) if limits_plugs else span
    best.deadline = span.after(1)
    best.offer(charged(best.day.forward, best.plan))
    smoothed = _smooth(best, _SMOOTHING * first.seconds)
    _bound(best, smoothed, span.after(_MENDING))
    rows = len(best.whole.heads)
    is_small = rows <= FEW_ROWS or rows <= min(MOST_ROWS, _SHORT_BLOCK * smoothed.buses.sum())
    if is_small:
        _solve_small_day(best, smoothed, first)
        best.deadline = span.after(1)
    if limits_plugs and not best.proved:
        smoothed = _smooth_with_plugs(best, smoothed, _SMOOTHING * first.seconds)
    if not best.proved and (limits_plugs or not is_small):
        halfway = time.perf_counter() + best.seconds_left() / 2
        fix_and_round(best, smoothed, max(span.after(_FIXING), halfway))
    best.repeat(partial(_exchange_and_solve_a_part, best), _IDLE_PARTS + rows // 10)


def _rounds(best: ElectricIncumbent) -> int:
    return min(_FEWEST_ROUNDS + len(best.whole.heads) // 4, _MOST_ROUNDS)


def _smooth(best: ElectricIncumbent, seconds: float) -> Smoothed:
    smoothed = Smoothed(best.whole, flow_prizes(best.day), best.plan)
    anneal(best, smoothed, best.day.softness[0], _rounds(best), seconds)
    best.prizes = smoothed.prizes
    return smoothed


def _bound(best: ElectricIncumbent, smoothed: Smoothed, until: float) -> None:
    duals = smoothed.mean_duals
    for _ in range(_MENDINGS):
        if time.perf_counter() < until:
            duals = best.duals_bound.mended(duals)
    prove_from(best, duals)


def _solve_small_day(best: ElectricIncumbent, smoothed: Smoothed, span: _Span) -> None:
    best.deadline = span.after(1)
    may_overrun = best.seconds_left() < _SIMPLEX_OVER_SMOOTHING * (time.perf_counter() - span.start)
    if may_overrun and len(best.whole.heads) > FEW_ROWS:
        fix_and_round(best, smoothed, span.after(_FIXING))
    solve_whole(best, smoothed)


def _smooth_with_plugs(best: ElectricIncumbent, without: Smoothed, seconds: float) -> Smoothed:
    problem = Problem(best.day, best.whole.trips, best.whole.following, with_plugs=True)
    smoothed = Smoothed(problem, best.prizes, without.blocks, without.step)
    anneal(best, smoothed, WARM_SOFTNESS * best.day.softness[1], _rounds(best), seconds)
    best.prizes = smoothed.prizes
    return smoothed


def _exchange_and_solve_a_part(best: ElectricIncumbent) -> None:
    best.exchange(most=_EXCHANGES_FOR_A_PART)
    improve_a_part(best)
