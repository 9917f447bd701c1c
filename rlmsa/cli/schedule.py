"""`rlmsa schedule`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from rlmsa.api import (
    BEAM,
    LEARN,
    by_link_rules,
    for_delay,
    load_solver,
    require_exact_for_delay,
    require_one_of,
)
from rlmsa.cli.learn import learning_solver
from rlmsa.cli.options import (
    IN_SECONDS,
    HistoryFile,
    LinksFile,
    Robust,
    Seed,
    Source,
    source_options,
)
from rlmsa.cli.output import Output, output_options
from rlmsa.cli.own_blocks import keeping_solver, listed_blocks, old_plan, start_of
from rlmsa.cli.shared import sharing
from rlmsa.formats.delays import delay_model
from rlmsa.formats.gtfs.saved_feed import SAVED_FEED, read_saved_feed
from rlmsa.problem.edits import without_batteries
from rlmsa.problem.errors import InputError
from rlmsa.report.kept import KeptBlocks
from rlmsa.report.plan_changes import PlanChanges
from rlmsa.report.planning import Planning
from rlmsa.report.robustness import Robustness
from rlmsa.report.terminal import Bars
from rlmsa.solvers.agency import measure_agency
from rlmsa.solvers.exact import TIME_LIMIT, without_range_limits
from rlmsa.solvers.robust import trade_off

_SECONDS_AFTER_AN_INTERRUPT = 3
_DIESEL_SECONDS = 20


@sharing(source=source_options, output=output_options)
def schedule(
    source: Source,
    method: Annotated[
        str | None,
        Option(
            metavar="exact|greedy|alns|policy|beam|learn",
            help="exact by default, after the beam where plugs are limited; policy with --policy.",
        ),
    ] = None,
    policy: Annotated[
        Path | None, Option(help="A trained policy's folder; the shipped one by default.")
    ] = None,
    samples: Annotated[
        int | None, Option(help="Rollouts for the policy to keep the best of; 64 by default.")
    ] = None,
    width: Annotated[
        int | None,
        Option(help="Copies of the day for the beam; by default as many as time allows."),
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(
            help="Seconds: 60 for exact, 10 for ALNS and beam, 150 for learn, and none for policy.",
            **IN_SECONDS,
        ),
    ] = None,
    iterations: Annotated[int | None, Option(help="The most iterations for ALNS.")] = None,
    start: Annotated[
        str | None,
        Option(metavar="FILE|agency", help="Blocks for exact, alns or learn to improve on."),
    ] = None,
    keep_blocks: Annotated[
        str | None,
        Option(
            metavar="FILE|agency",
            help="Keep these blocks, and plan only their charging.",
            rich_help_panel="Electric buses",
        ),
    ] = None,
    seed: Seed = 0,
    history: HistoryFile = None,
    delays: Annotated[
        str | None,
        Option(
            help="Plan for mild, severe or other delays, with no history.",
            rich_help_panel="Real days",
        ),
    ] = None,
    robust: Robust = False,
    previous: Annotated[
        str | None,
        Option(
            metavar="FILE|agency",
            help="Change these blocks as little as pays. A changed link costs 0.5 by default.",
            rich_help_panel="Planning again",
        ),
    ] = None,
    links: LinksFile = None,
    *,
    output: Output,
) -> None:
    """Give every trip a bus, and write the blocks and a report."""
    others = method, policy, samples, width, iterations, start, history, delays, previous, links
    if keep_blocks and any(others):
        raise InputError(
            "--keep-blocks plans only the charging, so it goes with no method, start or delays, "
            "and with neither --previous nor --links."
        )
    require_one_of(start, previous)
    source = (source if previous is None else source.with_usual_price()).with_links(links)
    ruled, feed, bars, notes = source.timetable, source.feed, Bars(), list[str]()
    timetable = replace(ruled, _link_rules=None) if links else ruled
    if (source.path / SAVED_FEED).is_file() and feed is None:
        feed = read_saved_feed(source.path / SAVED_FEED, timetable, notes)
    old = None if previous is None else old_plan(source, previous, notes)
    with bars.status("Reading the blocks to start from"):
        first = start_of(source, start, bool(history or delays), notes) if start else None
    if keep_blocks:
        solver = keeping_solver(listed_blocks(source, keep_blocks, notes))
    elif method == LEARN and width is not None:
        raise InputError("a width is for the method beam, not learn.")
    elif method == LEARN:
        solver = learning_solver(policy, samples, seed, time_limit, iterations, bars, first)
    else:
        options = policy, samples, seed, time_limit, iterations
        solver = load_solver(method, *options, bars.show_gap, first, width, bars.show_detail)
    require_exact_for_delay(solver, bool(history or delays), robust)
    if history and delays:
        raise InputError("--delays stands in for a history. Give one or the other.")
    folder, records, robustness = output.folder("schedule"), source.history(history), None
    model = delay_model(delays, source.encoding) if delays else records
    with bars.status(f"Scheduling {len(timetable):,} trips" + (f" by {method}" if method else "")):
        started = time.perf_counter()
        solver = for_delay(solver, model, robust, time_limit, bars.show_gap)
        found = by_link_rules(solver, old, seed, time_limit, iterations).run(ruled)
        seconds = time.perf_counter() - started
    with bars.status("Solving the optimum to compare with"):
        beside = time_limit if model or keep_blocks or solver.method == BEAM else None
        beside = _SECONDS_AFTER_AN_INTERRUPT if found.interrupted else beside
        exact = load_solver(
            "exact",
            time_limit=beside,
            progress=bars.show_gap,
            start=found.schedule if keep_blocks else first,
        )
        exact = by_link_rules(exact, old, seed, beside)
        best = found if solver.method == "exact" and model is None else exact.run(ruled)
    if found.planned is not None:
        with bars.status("Solving the plans for cheaper and dearer lateness"):
            limit = TIME_LIMIT if time_limit is None else time_limit
            curve = [*trade_off(best.schedule, found.planned, limit)]
            robustness = Robustness(
                found.planned, curve, Path(history or str(delays)).name, records
            )
    plain, diesel = without_batteries(timetable) if timetable.electric else timetable, None
    if timetable.electric:
        with bars.status("Solving the same day without range limits"):
            limit = min(TIME_LIMIT if time_limit is None else time_limit, _DIESEL_SECONDS)
            cheapest = min(
                found.schedule, best.schedule, key=lambda one: one.figures.rank(timetable.costs)
            )
            diesel = without_range_limits(
                replace(cheapest, timetable=timetable, previous=None), limit, bars.show_gap
            )
    with bars.status("Measuring the agency's blocks"):
        agency = measure_agency(plain, [*source.own_blocks.values()]) if source.own_blocks else None
    planning = Planning(
        solver.method,
        found.schedule,
        seconds,
        best.schedule,
        found.single,
        feed,
        agency,
        (*notes, *found.notes, *(() if best is found else best.notes)),
        robustness,
        diesel,
        found.before_exchanges,
        found.write_training,
        found.kept and KeptBlocks(found.kept),
        PlanChanges(found.schedule, old, found.fresh, ruled) if old and found.fresh else None,
    )
    output.deliver(timetable, planning, folder)
