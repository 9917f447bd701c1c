"""The exact method with batteries: a valid plan at once, better ones, and a bound.

1. The greedy rule gives the first plan.
2. Smoothed column generation, from the duals of the flow without batteries, gives the bound.
3. On a large day, the links that it is surest of are fixed, a share at a time, until few are left.
4. The linear program on HiGHS is rounded, a few blocks at a time.
5. If few blocks could be in a better plan, an integer program over all of them ends the search.
6. Those steps leave out limits on plugs. The blocks then bid for them, until they fit.
7. The rest of the time goes to exchanges, to steps 2 and 4 on parts of the plan, and to step 6.
"""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from rlmsa.columns.charging import charged
from rlmsa.columns.problem import ElectricDay, marks
from rlmsa.columns.smoothing import Smoothed, flow_prizes, runnable
from rlmsa.compiling.ahead import compiling_ahead
from rlmsa.generator.networks import generate
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.cuts import Cut
from rlmsa.solvers.electric.bounds import Bound
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.electric.means import Rounds, fit_to_plugs
from rlmsa.solvers.electric.proving import MOST_ROWS, prove_from, solve_whole
from rlmsa.solvers.electric.rounding import FEW_ROWS, anneal, fix_and_round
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
# So many rounds in a row may gain nothing, and one more for every ten rows.
_IDLE_ROUNDS = 15
# Where plugs are limited, the share of the time in which they are left out.
_WITHOUT_PLUGS = 0.7
# The flow's duals pay for no charging, so a bound from them needs few cells of charge.
_FLOW_WIDTH = 8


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
    tiny = generate(trips=12, control_points=2, electric="city")
    with compiling_ahead(partial(_price_columns, tiny)):
        best = ElectricIncumbent(tiny, lambda: None)
        best.exchanged(Cut(0, np.inf, 0), 0)
        marks(best.plan)
        _price_columns(tiny)


def _price_columns(timetable: Timetable) -> None:
    whole = runnable(ElectricDay(timetable))
    smoothed = Smoothed(whole, flow_prizes(whole.day))
    smoothed.improve(1.0)
    Bound(whole, 0).rivals(smoothed.duals, 0)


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
    best.deadline, free = span.after(1), None
    if best.day.limits_plugs:
        free = best.with_any_plugs()
        _solve_program(free, span._replace(seconds=_WITHOUT_PLUGS * span.seconds))
        best.prizes, best.listed_bound = free.prizes, free.listed_bound
        best.offer(free.plan)
        fit_to_plugs(best, free.plan)
    else:
        _solve_program(best, span)
    best.repeat(Rounds(best, free).take_round, _IDLE_ROUNDS + len(best.whole.heads) // 10)
    best.has_stalled = best.goes_on()


def _solve_program(best: ElectricIncumbent, span: _Span) -> None:
    """As if plugs had no limit."""
    best.deadline = span.after(1)
    best.offer(charged(best.day.forward, best.plan))
    smoothed = Smoothed(best.whole, flow_prizes(best.day), best.plan)
    flow_duals = smoothed.duals.copy()
    best.duals_bound.prove(flow_duals, _FLOW_WIDTH)
    anneal(best, smoothed, best.day.softness[0], _rounds(best), _SMOOTHING * span.seconds)
    best.prizes = smoothed.prizes
    _bound(best, smoothed, span.after(_MENDING))
    rows = len(best.whole.heads)
    if rows <= FEW_ROWS or rows <= min(MOST_ROWS, _SHORT_BLOCK * smoothed.buses.sum()):
        _solve_small_day(best, smoothed, span)
    elif not best.proved:
        halfway = time.perf_counter() + best.seconds_left() / 2
        fix_and_round(best, smoothed, max(span.after(_FIXING), halfway))


def _rounds(best: ElectricIncumbent) -> int:
    return min(_FEWEST_ROUNDS + len(best.whole.heads) // 4, _MOST_ROUNDS)


def _bound(best: ElectricIncumbent, smoothed: Smoothed, until: float) -> None:
    duals = smoothed.mean_duals
    for _ in range(_MENDINGS):
        if time.perf_counter() < until:
            duals = best.duals_bound.mended(duals)
    prove_from(best, duals)


def _solve_small_day(best: ElectricIncumbent, smoothed: Smoothed, span: _Span) -> None:
    may_overrun = best.seconds_left() < _SIMPLEX_OVER_SMOOTHING * (time.perf_counter() - span.start)
    if may_overrun and len(best.whole.heads) > FEW_ROWS:
        fix_and_round(best, smoothed, span.after(_FIXING))
    solve_whole(best, smoothed)
