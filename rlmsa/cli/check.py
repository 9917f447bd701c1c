"""`rlmsa check`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Exit, Option

from rlmsa.checker.check import check as check_blocks
from rlmsa.cli.options import MaxLate, Source, source_options
from rlmsa.cli.shared import sharing
from rlmsa.formats.blocks import read_blocks
from rlmsa.formats.breakdowns import read_breakdowns
from rlmsa.formats.delays import delay_model
from rlmsa.problem.clock import to_seconds
from rlmsa.problem.driven import Driven
from rlmsa.problem.errors import counted, require_number
from rlmsa.report.terminal import plain


@sharing(source=source_options)
def check(
    source: Source,
    blocks: Annotated[Path, Argument(help="A blocks.csv, or a table of bus and trip_id.")],
    delays: Annotated[
        str | None, Option(help="Check a driven day against this delay file.")
    ] = None,
    max_late: MaxLate = 15,
    breakdowns: Annotated[
        Path | None, Option(help="Check a driven day against this table of breakdowns.")
    ] = None,
) -> None:
    """Exit 0 if the blocks are valid and complete, or 1 with each violation."""
    timetable, driven = source.timetable, None
    schedule = read_blocks(timetable, blocks, encoding=source.encoding)
    if delays is not None or breakdowns is not None:
        require_number("--max-late", max_late, 0)
        extra = delay_model(delays, source.encoding)(timetable, np.random.default_rng([0, 0]))
        driven = Driven(
            dict(zip(timetable.trip_ids, extra.tolist(), strict=True)),
            to_seconds(max_late),
            breakdowns=read_breakdowns(breakdowns, None, source.encoding) if breakdowns else (),
        )
    verdict = check_blocks(schedule, driven)
    lines = [*map(str, verdict.violations)]
    lines += [f"uncovered: no bus runs trip {trip_id}" for trip_id in verdict.uncovered_trips]
    if lines:
        lines.append(
            f"{counted(len(verdict.violations), 'violation')} and "
            f"{counted(len(verdict.uncovered_trips), 'uncovered trip')}."
        )
    print(plain("\n".join(lines or [f"Valid and complete. {schedule}"])))
    raise Exit(0 if verdict.valid and verdict.complete else 1)
