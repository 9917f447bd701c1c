"""What `reoptimize` saves, and how many links it changes for that, with a price and without."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from rlmsa.api import solve
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.day import DrivenDay
from rlmsa.dispatch.simulation import Case, at_link_prices, drawn_days
from rlmsa.experiments.benchmarks.measuring import on_all_cores
from rlmsa.experiments.benchmarks.online import CITIES, RECORDED, SEED, unseen_dates
from rlmsa.experiments.real_data import (
    BOSTON,
    ELECTRIC_DAYS,
    history_path,
    read_electric,
    read_real,
)
from rlmsa.formats.delays import delay_model
from rlmsa.formats.history import read_history
from rlmsa.problem.costs import USUAL_LINK_PRICE
from rlmsa.problem.delays import SEVERITIES
from rlmsa.problem.fleet import Array
from rlmsa.report.simulation import decision_ms, measure, with_interval
from rlmsa.report.terminal import markdown_table
from rlmsa.sim.online.conditions import Hazards

_DAYS = 30
_ELECTRIC_SECONDS = 30
_HEADER = (
    "",
    "plan",
    "free",
    "priced",
    "priced, `--robust` plan",
    "less plan",
    "less free",
    "saving kept",
    "ms, 99%",
)


class _Driven(NamedTuple):
    """By day. The cost leaves out the price of the changed links."""

    cost: Array
    links: Array

    @classmethod
    def of(cls, days: list[DrivenDay]) -> "_Driven":
        return cls(np.array(measure(days, "cost")), np.array(measure(days, "changed_links")))

    @property
    def paid(self) -> Array:
        return self.cost + USUAL_LINK_PRICE * self.links


def changes(data: Path, days: int = _DAYS) -> str:
    cases = [*product(CITIES, SEVERITIES), *product(BOSTON, [RECORDED]), (ELECTRIC_DAYS[0], "mild")]
    found = on_all_cores(_drive, [(data, *case, days) for case in cases])
    rows = [
        (", ".join(case), *_cells(*own), f"{ms:.0f}")
        for case, (own, ms) in zip(cases, found, strict=True)
    ]
    mild = [
        own
        for case, (own, _) in zip(cases, found, strict=True)
        if case in product(CITIES, ["mild"])
    ]
    together = (_Driven(*np.sum(own, axis=0)) for own in zip(*mild, strict=True))
    return markdown_table(_HEADER, [*rows, ("**the four cities, mild**", *_cells(*together), "")])


def _cells(plan: _Driven, free: _Driven, priced: _Driven, robust: _Driven) -> Iterator[str]:
    for one in (plan, free, priced, robust):
        yield f"{fmean(one.paid):,.1f} ({fmean(one.links):,.0f})"
    yield from (with_interval(priced.paid - other.paid) for other in (plan, free))
    yield f"{fmean(plan.cost - priced.cost) / fmean(plan.cost - free.cost):.0%}"


def _drive(data: Path, name: str, delays: str, days: int) -> tuple[list[_Driven], float]:
    """Also the 99th percentile of the milliseconds for a decision at the price."""
    prices = None, 0, USUAL_LINK_PRICE
    driven = at_link_prices(_cases(data, name, delays, days, False), prices, Hazards(), 0)
    robust = at_link_prices(_cases(data, name, delays, days, True), prices[-1:], Hazards(), 0)
    every = *driven.values(), *robust.values()
    return [*map(_Driven.of, every)], decision_ms(driven[USUAL_LINK_PRICE][1:])[1]


def _cases(data: Path, name: str, delays: str, days: int, robust: bool) -> list[Case]:
    timetable = read_electric(data, name) if name == ELECTRIC_DAYS[0] else read_real(data, name)
    if delays == RECORDED:
        return [*unseen_dates(read_history(timetable, history_path(data, name)), robust)]
    seconds = _ELECTRIC_SECONDS if timetable.electric else None
    plan = solve(timetable, time_limit=seconds, delays=delays if robust else None, robust=robust)
    return drawn_days(Operation(plan), delay_model(delays), days, SEED)
