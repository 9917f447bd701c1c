"""The dispatchers on the paper's two experiments, and over the same random days."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from rlmsa.api import solve
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.dispatchers import DISPATCHERS, dispatcher
from rlmsa.dispatch.simulation import Case, Simulation, drawn_days, simulate_days, warm_up
from rlmsa.experiments.benchmarks.measuring import on_all_cores
from rlmsa.experiments.real_data import BOSTON, QINGDAO, SCENARIOS, history_path, read_real
from rlmsa.formats.delays import delay_model
from rlmsa.formats.history import read_history
from rlmsa.problem.delays import SEVERITIES
from rlmsa.problem.history import History
from rlmsa.report.planning import number
from rlmsa.report.simulation import decision_ms, interval, measure, with_interval
from rlmsa.report.terminal import markdown_table
from rlmsa.sim.online.conditions import REVEALS, Hazards

CITIES = (QINGDAO[0], "cairns", "kingston", "tampa-hart")
RECORDED = "recorded"
# No dispatcher was tuned or trained on the days of this seed.
SEED = 1


def congestion(data: Path) -> str:
    rows = []
    for scenario, reveal in product(SCENARIOS, REVEALS):
        simulation = _simulate(data, QINGDAO[0], scenario, 1, reveal)
        for name, (day,) in simulation.days.items():
            figures = day.schedule.figures
            values = (
                figures.buses,
                figures.deadhead_minutes,
                figures.uncovered,
                figures.late_trips,
                figures.late_minutes,
                figures.changed_links,
                figures.cost,
            )
            rows.append(
                (f"`{scenario}`", reveal, name, *map(number, values), simulation.hindsight_buses[0])
            )
    header = (
        "delays",
        "reveal",
        "dispatcher",
        "buses",
        "deadhead min",
        "uncovered",
        "late trips",
        "late min",
        "changed links",
        "cost",
        "buses to be on time",
    )
    return markdown_table(header, rows, text_columns=3)


def dispatchers(data: Path, days: int = 30) -> str:
    cases = [(city, severity) for city in CITIES for severity in SEVERITIES]
    cases += [(city, RECORDED) for city in BOSTON]
    found = on_all_cores(_rows, [(data, *case, days) for case in cases])
    costs, margins, times, shares = zip(*found, strict=True)
    saved, closed = np.mean(shares, axis=0)
    mean = "**mean**", "", f"**{saved:.1%}**", "", "", f"**{closed:.0%}**"
    header = "", "policy less reoptimize", "saved", "winner", "bound", "distance closed"
    return "\n".join(
        (
            markdown_table(("", "no delay", *DISPATCHERS), costs),
            markdown_table(header, [*margins, mean]),
            markdown_table(("", *DISPATCHERS), times),
        )
    )


def unseen_dates(history: History, robust: bool = False) -> Iterator[Case]:
    """Each date, with a plan and forecasts from the others alone."""
    for date in history.dates:
        others = history.without(date)
        plan = solve(history.timetable, delays=others, robust=robust)
        yield Case(Operation(plan, history=others), history.on(date), date)


def _simulate(data: Path, city: str, delays: str, days: int, reveal: str = "noisy") -> Simulation:
    operation = Operation(solve(timetable := read_real(data, city)))
    if delays == RECORDED:
        cases = [*unseen_dates(read_history(timetable, history_path(data, city)))]
    else:
        cases = drawn_days(operation, delay_model(delays), days, SEED)
    makers = {name: partial(dispatcher, name) for name in DISPATCHERS}
    warm_up(operation, [*makers.values()])
    return simulate_days(operation, makers, cases, Hazards(reveal=reveal))


def _rows(data: Path, city: str, delays: str, days: int) -> tuple[Any, ...]:
    simulation, label = _simulate(data, city, delays, days), f"{city}, {delays}"
    cost = {name: np.array(measure(own, "cost")) for name, own in simulation.days.items()}
    dearer, rival = cost["policy"] - cost["reoptimize"], cost["reoptimize"].mean()
    mean, half = interval(dearer)
    winner = (
        "neither" if half is None or abs(mean) <= half else "policy" if mean < 0 else "reoptimize"
    )
    saved, closed = -mean / rival, -mean / max(rival - np.mean(simulation.bounds), 1e-9)
    bound = with_interval(simulation.bounds)
    links = {name: np.mean(measure(own, "changed_links")) for name, own in simulation.days.items()}
    cells = (f"{with_interval(own)} ({links[name]:,.0f})" for name, own in cost.items())
    return (
        [label, number(simulation.operation.plan.cost), *cells],
        [label, with_interval(dearer), f"{saved:.1%}", winner, bound, f"{closed:.0%}"],
        [label, *("{:.2f} / {:.1f}".format(*decision_ms(own)) for own in simulation.days.values())],
        (saved, closed),
    )
