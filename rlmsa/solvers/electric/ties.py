"""Fewer line changes with batteries, by exchanges in which all weigh less than a step of cost."""

from dataclasses import replace

from rlmsa.columns.charging import as_driven
from rlmsa.columns.problem import ElectricDay
from rlmsa.solvers.cuts import CUTS
from rlmsa.solvers.electric.exchanges import exchange
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.incumbent import TIE_NOISE

# So many exchanges in a row may gain nothing, and one more for every ten trips.
_IDLE_EXCHANGES = 20


def change_line_less(best: ElectricIncumbent) -> None:
    table, rng = best.timetable, best.rng
    slight = best.step / 2 / len(table)
    day = ElectricDay(replace(table, costs=replace(table.costs, line_change=slight)))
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
