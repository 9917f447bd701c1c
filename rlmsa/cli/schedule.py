"""`rlmsa schedule`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rlmsa.api import (
    require_one_of,
)
from rlmsa.cli.days import dated_plans, different_days, wanted_dates
from rlmsa.cli.options import (
    IN_SECONDS,
    HistoryFile,
    LinksFile,
    Reader,
    Robust,
    Seed,
    TimetablePath,
    reader_options,
)
from rlmsa.cli.output import Output, output_options
from rlmsa.cli.plan_day import Wishes, plan_day
from rlmsa.cli.shared import sharing
from rlmsa.problem.errors import InputError
from rlmsa.report.week import PlannedDay, Week


@sharing(reader=reader_options, output=output_options)
def schedule(
    timetable: TimetablePath,
    reader: Reader,
    week: Annotated[
        str | None,
        Option(metavar="DATE", help="Plan the seven days from this date.", rich_help_panel="GTFS"),
    ] = None,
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
    wishes = Wishes(
        method,
        policy,
        samples,
        width,
        time_limit,
        iterations,
        start,
        keep_blocks,
        seed,
        history,
        delays,
        robust,
        previous,
        links,
    )
    dates = wanted_dates(reader, week)
    if len(dates) <= 1:
        source, folder = reader.read(timetable), output.folder("schedule")
        output.deliver(repr(source.timetable), plan_day(source, wishes), folder)
        return
    days, folder = different_days(reader, timetable, dates), output.folder("schedule")
    planned = []
    for twins in days:
        planning = plan_day(twins[0].source, wishes)
        planned.append(PlannedDay(planning, dated_plans(planning.schedule, twins)))
    whole = Week(timetable.resolve().stem, dates, planned)
    output.deliver(whole.title, whole, folder)
