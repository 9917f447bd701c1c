"""`rlmsa schedule`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from rlmsa.api import BEAM, LEARN, for_delay, load_solver, require_exact_for_delay
from rlmsa.cli.learn import learning_solver
from rlmsa.cli.options import IN_SECONDS, HistoryFile, Robust, Seed, Source, source_options
from rlmsa.cli.output import Output, output_options
from rlmsa.cli.own_blocks import keeping_solver, listed_blocks, start_of
from rlmsa.cli.shared import sharing
from rlmsa.formats.delays import delay_model
from rlmsa.problem.edits import without_batteries
from rlmsa.problem.errors import InputError
from rlmsa.report.kept import KeptBlocks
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
    *,
    output: Output,
) -> None:
    """Give every trip a bus, and write the blocks and a report."""
    timetable, feed, bars = source.timetable, source.feed, Bars()
    if keep_blocks and any((method, policy, samples, width, iterations, start, history, delays)):
        raise InputError(
            "--keep-blocks plans only the charging, so it goes with no method, start or delays."
        )
    notes = list[str]()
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
        found = for_delay(solver, model, robust, time_limit, bars.show_gap).run(timetable)
        seconds = time.perf_counter() - started
    with bars.status("Solving the optimum to compare with"):
        beside = time_limit if model or keep_blocks or solver.method == BEAM else None
        exact = load_solver(
            "exact",
            time_limit=_SECONDS_AFTER_AN_INTERRUPT if found.interrupted else beside,
            progress=bars.show_gap,
            start=found.schedule if keep_blocks else first,
        )
        best = found if solver.method == "exact" and model is None else exact.run(timetable)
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
                replace(cheapest, timetable=timetable), limit, bars.show_gap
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
    )
    output.deliver(timetable, planning, folder)
