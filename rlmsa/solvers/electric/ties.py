"""Among plans of one cost with batteries: less lateness, fewer line changes, and charge in hand."""

from dataclasses import replace

import numpy as np

from rlmsa.columns.charging import Blocks, as_driven, charged, plug_prices
from rlmsa.columns.problem import ElectricDay
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.cuts import CUTS
from rlmsa.solvers.electric.exchanges import exchange
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.incumbent import TIE_NOISE

# So many exchanges in a row may gain nothing, and one more for every ten trips.
_IDLE_EXCHANGES = 20
# A line change weighs as much as this much expected lateness.
_CHANGE_SECONDS = 1


def break_ties(best: ElectricIncumbent) -> None:
    """By exchanges, in which all the ties together weigh less than a step of cost."""
    table, rng = best.timetable, best.rng
    weighed, slight = _with_slight_ties(table, best.step)
    day = ElectricDay(weighed)
    plan = best.plan._replace(cost=as_driven(day.forward, best.plan))
    idle = 0
    while best.seconds_left() > 0 and idle < _IDLE_EXCHANGES + len(table) // 10:
        cut = CUTS[rng.integers(len(CUTS))](table, rng)
        other = exchange(day, plan, cut, rng, TIE_NOISE * slight, empties=False)
        gain = day.value(plan) - day.value(other)
        idle = 0 if gain > slight / 2 else idle + 1
        if gain > -slight / 2:
            plan = other
            best.offer(plan._replace(cost=as_driven(best.day.forward, plan)))


def _with_slight_ties(table: Timetable, step: float) -> tuple[Timetable, float]:
    """Also the least that a tie weighs."""
    risk, slight = table._risk, step / 2 / len(table)
    if risk and not risk.late_minute:
        slight /= 1 + float(risk.overrun[:, 0].mean()) / _CHANGE_SECONDS
        risk = risk._replace(late_minute=slight * MINUTE / _CHANGE_SECONDS)
    costs = replace(table.costs, line_change=table.costs.line_change or slight)
    return replace(table, costs=costs, _risk=risk), slight


def charge_early(best: ElectricIncumbent) -> None:
    """In a plan for delay, each block in turn charges as much as free plugs allow at equal cost."""
    risk, plan = best.timetable._risk, best.plan
    if risk is None:
        return
    day = ElectricDay(replace(best.timetable, _risk=risk._replace(caution=0)))
    for _ in range(plan.size):
        own, others = plan.take(np.array([0])), plan.take(np.arange(1, plan.size))
        free = day.free_plugs(others)
        fuller = charged(day.forward, own, plug_prices(0 * free, free))
        costs_the_same = abs(fuller.cost[0] - own.cost[0]) < TIE_NOISE * best.step
        plan = others.join(fuller if costs_the_same and _seconds(fuller) > _seconds(own) else own)
    best.plan = plan


def _seconds(blocks: Blocks) -> int:
    return int((blocks.steps["end"] - blocks.steps["start"]).sum())
