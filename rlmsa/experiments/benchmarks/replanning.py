"""Planning again after a few trips are retimed, beside a fresh plan."""

from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np

from rlmsa.api import solve
from rlmsa.experiments.benchmarks.measuring import timed
from rlmsa.experiments.real_data import (
    DEPOTS,
    ELECTRIC_DAYS,
    FEEDS,
    read_electric,
    read_real,
    real_path,
)
from rlmsa.formats.reading import read
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.costs import USUAL_LINK_PRICE
from rlmsa.problem.edits import select
from rlmsa.problem.schedule import Schedule, trips_by_bus
from rlmsa.problem.timetable import Timetable
from rlmsa.report.terminal import markdown_table

_RETIMED_TRIPS = 3
_SHIFT_MINUTES = -10, -5, 5, 10
_SECONDS = 20
_HEADER = (
    "",
    "tries",
    "blocks",
    "untouched (least)",
    "changed links",
    "over a fresh plan, % (most)",
    "s",
    "a fresh plan: untouched",
    "changed links",
    "s",
)


def replanning(data: Path) -> str:
    city = "kingston"
    depots = [f"{depot}={lat},{lon}" for depot, _, lat, lon in DEPOTS[city]]
    days = {
        city: (read_real(data, city), 30),
        "tampa-hart": (read_real(data, "tampa-hart"), 10),
        f"{city}, two depots": (read(real_path(data, city), date=FEEDS[city], depot=depots), 2),
        ELECTRIC_DAYS[0]: (read_electric(data, ELECTRIC_DAYS[0]), 2),
    }
    return markdown_table(
        _HEADER, [(name, tries, *_cells(day, tries)) for name, (day, tries) in days.items()]
    )


def _cells(timetable: Timetable, tries: int) -> tuple[str, ...]:
    timetable = replace(timetable, costs=replace(timetable.costs, changed_link=USUAL_LINK_PRICE))
    plan = solve(timetable, time_limit=_SECONDS)
    untouched, links, over, seconds, *fresh = zip(
        *(_try(plan, seed) for seed in range(tries)), strict=True
    )
    return (
        str(plan.buses),
        f"{fmean(untouched):.1f} ({min(untouched):.0f})",
        f"{fmean(links):.1f}",
        f"{fmean(over):z.2f} ({max(over):z.2f})",
        f"{fmean(seconds):.2f}",
        *(f"{fmean(own):,.{digits}f}" for own, digits in zip(fresh, (1, 0, 2), strict=True)),
    )


def _try(plan: Schedule, seed: int) -> tuple[float, ...]:
    timetable, were = _retimed(plan.timetable, np.random.default_rng(seed)), trips_by_bus(plan)
    fresh, fresh_seconds = timed(lambda: solve(timetable, time_limit=_SECONDS))
    again, seconds = timed(lambda: solve(timetable, time_limit=_SECONDS, previous=plan))
    links = again.figures.changed_links
    kept, kept_afresh = (
        len({*trips_by_bus(one).values()} & {*were.values()}) for one in (again, fresh)
    )
    over = 100 * ((again.cost - USUAL_LINK_PRICE * links) / fresh.cost - 1)
    return (
        kept,
        links,
        over,
        seconds,
        kept_afresh,
        replace(fresh, previous=were).figures.changed_links,
        fresh_seconds,
    )


def _retimed(timetable: Timetable, rng: np.random.Generator) -> Timetable:
    is_free = (timetable.following < 0) & (timetable.preceding < 0)
    trips = rng.choice(np.flatnonzero(is_free), _RETIMED_TRIPS, replace=False)
    shift = np.zeros(len(timetable), np.int64)
    shift[trips] = MINUTE * rng.choice(_SHIFT_MINUTES, _RETIMED_TRIPS)
    moved = replace(
        timetable, departure=timetable.departure + shift, arrival=timetable.arrival + shift
    )
    return select(moved, np.argsort(moved.departure, kind="stable"))
