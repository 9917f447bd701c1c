"""`rlmsa check`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Exit, Option

from rlmsa.checker.check import check as check_blocks
from rlmsa.cli.options import (
    ChargerOut,
    ConsumptionOption,
    LinksFile,
    MaxLate,
    Source,
    source_options,
)
from rlmsa.cli.own_blocks import as_given, old_plan
from rlmsa.cli.shared import sharing
from rlmsa.formats.breakdowns import read_breakdowns
from rlmsa.formats.consumption import is_consumption_file, read_consumption, read_factor
from rlmsa.formats.delays import delay_model
from rlmsa.formats.outages import read_outages
from rlmsa.formats.tables.choices import require_met
from rlmsa.problem.clock import to_seconds
from rlmsa.problem.driven import Consumption, Driven
from rlmsa.problem.errors import counted, require_number
from rlmsa.problem.schedule import Schedule
from rlmsa.report.terminal import plain


@sharing(source=source_options)
def check(
    source: Source,
    blocks: Annotated[
        Path, Argument(help="A table of bus and trip_id, or agency for the timetable's own.")
    ],
    delays: Annotated[
        str | None, Option(help="Check a driven day against this delay file.")
    ] = None,
    max_late: MaxLate = 15,
    breakdowns: Annotated[
        Path | None, Option(help="Check a driven day against this table of breakdowns.")
    ] = None,
    consumption: ConsumptionOption = None,
    charger_out: ChargerOut = None,
    previous: Annotated[
        str | None,
        Option(
            metavar="FILE|agency",
            help="Count the changed links from these blocks.",
            rich_help_panel="Planning again",
        ),
    ] = None,
    links: LinksFile = None,
) -> None:
    """Exit 0 if the blocks are valid and complete, or 1 with each violation."""
    source = (source if previous is None else source.with_usual_price()).with_links(links)
    timetable, driven, notes = source.timetable, None, list[str]()
    schedule = as_given(source, str(blocks), notes)
    if previous is not None:
        schedule = replace(schedule, previous=old_plan(source, previous, notes).trips)
    if any(one is not None for one in (delays, breakdowns, consumption, charger_out)):
        require_number("--max-late", max_late, 0)
        extra = delay_model(delays, source.encoding)(timetable, np.random.default_rng([0, 0]))
        driven = Driven(
            dict(zip(timetable.trip_ids, extra.tolist(), strict=True)),
            to_seconds(max_late),
            breakdowns=read_breakdowns(breakdowns, None, source.encoding) if breakdowns else (),
            outages=read_outages(charger_out, [timetable]),
        )
        if consumption is not None:
            driven = _with_consumption(driven, schedule, consumption, source.encoding)
    require_met()
    verdict = check_blocks(schedule, driven)
    lines = [*map(str, verdict.violations)]
    lines += [f"uncovered: no bus runs trip {trip_id}" for trip_id in verdict.uncovered_trips]
    if lines:
        lines.append(
            f"{counted(len(verdict.violations), 'violation')} and "
            f"{counted(len(verdict.uncovered_trips), 'uncovered trip')}."
        )
    print(plain("\n".join([*notes, *(lines or [f"Valid and complete. {schedule}"])])))
    raise Exit(0 if verdict.valid and verdict.complete else 1)


def _with_consumption(
    driven: Driven, schedule: Schedule, given: str, encoding: str | None
) -> Driven:
    """Only a day's own file says which buses went below their reserve."""
    if is_consumption_file(given):
        return driven._replace(**read_consumption(Path(given), None, encoding)._asdict())
    factors = dict.fromkeys((block.bus for block in schedule.blocks), read_factor(given))
    return driven._replace(consumption=Consumption(factors, {}))
