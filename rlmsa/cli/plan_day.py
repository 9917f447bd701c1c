"""One day of `rlmsa schedule`: its plan, and all that it stands beside."""

import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rlmsa.api import (
    BEAM,
    LEARN,
    Solver,
    by_link_rules,
    checked_start,
    for_delay,
    load_solver,
    require_exact_for_delay,
)
from rlmsa.cli.learn import learning_solver
from rlmsa.cli.options import (
    Source,
)
from rlmsa.cli.own_blocks import keeping_solver, listed_blocks, old_plan, start_of
from rlmsa.formats.delays import delay_model
from rlmsa.formats.gtfs.saved_feed import SAVED_FEED, read_saved_feed
from rlmsa.formats.tables.choices import require_met
from rlmsa.problem.edits import by_day, without_batteries
from rlmsa.problem.errors import InputError
from rlmsa.problem.schedule import Schedule
from rlmsa.report.kept import KeptBlocks
from rlmsa.report.plan_changes import PlanChanges
from rlmsa.report.planning import Planning
from rlmsa.report.robustness import Robustness
from rlmsa.report.terminal import Bars
from rlmsa.solvers.agency import measure_agency
from rlmsa.solvers.exact import TIME_LIMIT, without_range_limits
from rlmsa.solvers.overnight import CHANGED_FOR_THE_NIGHT
from rlmsa.solvers.robust import trade_off

_SECONDS_AFTER_AN_INTERRUPT = 3
_DIESEL_SECONDS = 20


class Wishes(NamedTuple):
    """The command's options."""

    method: str | None
    policy: Path | None
    samples: int | None
    width: int | None
    time_limit: float | None
    iterations: int | None
    start: str | None
    keep_blocks: str | None
    seed: int
    history: Path | None
    delays: str | None
    robust: bool
    previous: str | None
    links: Path | None

    @property
    def has_delays(self) -> bool:
        return bool(self.history or self.delays)

    @property
    def exact_seconds(self) -> float:
        return TIME_LIMIT if self.time_limit is None else self.time_limit


def plan_day(source: Source, wishes: Wishes) -> Planning:
    source = source if wishes.previous is None else source.with_usual_price()
    source = source.with_links(wishes.links)
    ruled, feed = source.timetable, source.feed
    bars, notes = Bars(), list[str]()
    timetable = replace(ruled, _link_rules=None) if wishes.links else ruled
    if (source.path / SAVED_FEED).is_file() and feed is None:
        feed = read_saved_feed(source.path / SAVED_FEED, timetable, notes)
    old = None if wishes.previous is None else old_plan(source, wishes.previous, notes)
    first = None
    if wishes.start:
        with bars.status("Reading the blocks to start from"):
            first = start_of(source, wishes.start, wishes.has_delays, notes)
    solver = _solver(source, wishes, first, bars, notes)
    records = source.history(wishes.history)
    model = delay_model(wishes.delays, source.encoding) if wishes.delays else records
    require_met()
    how = f" by {wishes.method}" if wishes.method else ""
    with bars.status(f"Scheduling the {len(timetable):,} trips of {timetable.name}{how}"):
        started = time.perf_counter()
        solver = for_delay(solver, model, wishes.robust, wishes.time_limit, bars.show_gap)
        solver = by_link_rules(solver, old, wishes.seed, wishes.time_limit, wishes.iterations)
        found = best = solver.run(ruled)
        seconds = time.perf_counter() - started
    if solver.method != "exact" or model is not None:
        with bars.status("Solving the optimum to compare with"):
            is_limited = model or wishes.keep_blocks or solver.method == BEAM
            beside = wishes.time_limit if is_limited else None
            beside = _SECONDS_AFTER_AN_INTERRUPT if found.interrupted else beside
            start = checked_start(ruled, found.schedule) if wishes.keep_blocks else first
            exact = load_solver("exact", time_limit=beside, progress=bars.show_gap, start=start)
            best = by_link_rules(exact, old, wishes.seed, beside).run(ruled)
    robustness = diesel = agency = None
    if found.planned is not None:
        with bars.status("Solving the plans for cheaper and dearer lateness"):
            optimum = replace(best.schedule, timetable=by_day(best.schedule.timetable))
            curve = [*trade_off(optimum, found.planned, wishes.exact_seconds)]
            name = Path(wishes.history or str(wishes.delays)).name
            robustness = Robustness(found.planned, curve, name, records)
    if timetable.electric:
        with bars.status("Solving the same day without range limits"):
            cheapest = min(
                found.schedule, best.schedule, key=lambda one: one.figures.rank(timetable.costs)
            )
            limit = min(wishes.exact_seconds, _DIESEL_SECONDS)
            diesel = without_range_limits(
                replace(cheapest, timetable=timetable, previous=None), limit, bars.show_gap
            )
    if source.own_blocks:
        with bars.status("Measuring the agency's blocks"):
            plain = without_batteries(timetable) if timetable.electric else timetable
            agency = measure_agency(plain, [*source.own_blocks.values()])
    beside_notes = [one for one in best.notes if not one.startswith(CHANGED_FOR_THE_NIGHT)]
    return Planning(
        solver.method,
        found.schedule,
        seconds,
        best.schedule,
        found.single,
        feed,
        agency,
        (*notes, *found.notes, *(() if best is found else beside_notes)),
        robustness,
        diesel,
        found.before_exchanges,
        found.write_training,
        found.kept and KeptBlocks(found.kept),
        PlanChanges(found.schedule, old, found.fresh, ruled) if old and found.fresh else None,
    )


def _solver(
    source: Source, wishes: Wishes, first: Schedule | None, bars: Bars, notes: list[str]
) -> Solver:
    options = wishes.policy, wishes.samples, wishes.seed, wishes.time_limit, wishes.iterations
    if wishes.keep_blocks:
        blocks = listed_blocks(source, wishes.keep_blocks, notes)
        solver = keeping_solver(blocks, wishes.exact_seconds)
    elif wishes.method == LEARN and wishes.width is not None:
        raise InputError("a width is for the method beam, not learn.")
    elif wishes.method == LEARN:
        solver = learning_solver(*options, bars, first)
    else:
        solver = load_solver(
            wishes.method, *options, bars.show_gap, first, wishes.width, bars.show_detail
        )
    require_exact_for_delay(solver, wishes.has_delays, wishes.robust)
    if wishes.history and wishes.delays:
        raise InputError("--delays stands in for a history. Give one or the other.")
    return solver
