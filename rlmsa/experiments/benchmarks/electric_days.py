"""Electric plans on the day: the dispatchers, and a robust plan whose buses keep their blocks."""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from rlmsa.agents.policy import as_policy, untrained_like
from rlmsa.api import solve
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.dispatchers import DISPATCHERS, dispatcher
from rlmsa.dispatch.simulation import drawn_days, simulate_days, warm_up
from rlmsa.experiments.benchmarks.measuring import on_all_cores
from rlmsa.experiments.real_data import ELECTRIC_DAYS, read_electric
from rlmsa.formats.delays import delay_model
from rlmsa.problem.delays import SEVERITIES
from rlmsa.problem.schedule import Schedule
from rlmsa.report.planning import number
from rlmsa.report.simulation import decision_ms, measure, paired, with_interval
from rlmsa.report.terminal import markdown_table

_SECONDS = 150
_DAYS = 30
# No dispatcher or plan was tuned on the days of this seed.
_SEED = 1
_OPTIMAL, _ROBUST = "cheapest", "`--robust`"
_PLAN_HEADER = "", "plan", "buses", "deadhead min", "cost", "bound"
_DAY_HEADER = (
    "",
    "plan",
    "dispatcher",
    "cost",
    "over the cheapest plan",
    "less reoptimize",
    "trips lost",
    "%",
    "to charge",
    "late min",
    "changed links",
    "bound",
    "ms, 99%",
)


def electric_days(data: Path) -> str:
    wanted = [*product(ELECTRIC_DAYS, (_OPTIMAL, _ROBUST))]
    solved = on_all_cores(_plan, [(data, *case, _SECONDS) for case in wanted])
    plans = dict(zip(wanted, solved, strict=True))
    cases = [
        (name, severity, kind, plans[name, kind], plans[name, _OPTIMAL].cost, _DAYS)
        for name, severity, kind in product(ELECTRIC_DAYS, SEVERITIES, (_OPTIMAL, _ROBUST))
    ]
    sizes = [
        (name, kind, *map(number, (plan.buses, plan.deadhead_minutes, plan.cost)))
        for (name, kind), plan in plans.items()
    ]
    bounded = [(*row, number(plans[row[0], _OPTIMAL].best_possible.cost)) for row in sizes]
    driven = [row for rows in on_all_cores(_rows, cases) for row in rows]
    return "\n".join(
        (markdown_table(_PLAN_HEADER, bounded, 2), markdown_table(_DAY_HEADER, driven, 3))
    )


def _plan(data: Path, name: str, kind: str, seconds: float) -> Schedule:
    timetable = read_electric(data, name)
    if kind == _ROBUST:
        return solve(timetable, time_limit=seconds, delays="mild", robust=True)
    return solve(timetable, "exact", time_limit=seconds)


def _rows(
    name: str, severity: str, kind: str, plan: Schedule, cheapest: float, days: int
) -> list[tuple[str, ...]]:
    operation, trips = Operation(plan), len(plan.timetable)
    makers = {
        one: partial(dispatcher, one) for one in (["plan"] if kind == _ROBUST else DISPATCHERS)
    }
    if kind != _ROBUST:
        new = untrained_like(as_policy(None, "online", "general_online"))
        makers["policy, untrained"] = partial(dispatcher, "policy", policy=new)
    cases = drawn_days(operation, delay_model(severity), days, _SEED)
    warm_up(operation, [*makers.values()])
    simulation = simulate_days(operation, makers, cases)
    rows: list[tuple[str, ...]] = []
    best = simulation.days.get("reoptimize")
    for worker, own in simulation.days.items():
        cost, lost = measure(own, "cost"), measure(own, "uncovered")
        to_charge = np.mean([len(day.driven.lost_to_charge) for day in own])
        rows.append(
            (
                f"{name}, {severity}",
                kind,
                worker,
                with_interval(cost),
                f"{np.mean(cost) / cheapest:.2f}×",
                "" if best is None or own is best else with_interval(paired(own, best)),
                with_interval(lost),
                f"{100 * np.mean(lost) / trips:.2f}",
                f"{to_charge:.1f}",
                f"{np.mean(measure(own, 'late_minutes')):,.0f}",
                f"{np.mean(measure(own, 'changed_links')):,.0f}",
                number(round(float(np.mean(simulation.bounds)), 1)),
                f"{decision_ms(own)[1]:.1f}",
            )
        )
    return rows
