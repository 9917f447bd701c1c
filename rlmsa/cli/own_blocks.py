"""The planner's own blocks, for `check`, `--blocks`, `--keep-blocks` and `--start`."""

from pathlib import Path

from rlmsa.api import Found, Solver, checked_start
from rlmsa.checker.check import check
from rlmsa.cli.options import Source
from rlmsa.formats.blocks import filled_in, read_listed_blocks, read_noted_blocks
from rlmsa.problem.errors import InputError
from rlmsa.problem.homes import ListedBlock
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable

_AGENCY = "agency"


def listed_blocks(source: Source, given: str, notes: list[str]) -> dict[str, ListedBlock]:
    if not _means_agency(given):
        return read_listed_blocks(source.timetable, Path(given), source.encoding, notes)
    if source.own_blocks is None:
        raise InputError(
            f"{source.timetable.name}: does not give every trip a block, so it has none of the "
            "agency's to use. Give a file of bus and trip_id."
        )
    return {name: ListedBlock(trips) for name, trips in source.own_blocks.items()}


def as_given(source: Source, given: str, notes: list[str]) -> Schedule:
    if _means_agency(given):
        return filled_in(source.timetable, listed_blocks(source, given, notes))
    if (Path(given) / "blocks.csv").is_file():
        raise InputError(f"{given}: is a folder. Its blocks are in {Path(given) / 'blocks.csv'}.")
    return read_noted_blocks(source.timetable, Path(given), source.encoding, notes)


def start_of(source: Source, given: str, has_delays: bool, notes: list[str]) -> Schedule | None:
    """Electric blocks that break a rule have their charging planned first."""
    timetable = source.timetable
    # This also refuses a trip that is in two blocks, with its row.
    listed = listed_blocks(source, given, notes)
    start = as_given(source, given, [])
    if timetable.electric and not check(start).valid:
        # Only electric days need Numba.
        from rlmsa.solvers.keeping import keep_blocks

        start = keep_blocks(timetable, listed).schedule
    return checked_start(timetable, start, has_delays)


def keeping_solver(listed: dict[str, ListedBlock]) -> Solver:
    from rlmsa.solvers.keeping import keep_blocks

    def run(timetable: Timetable) -> Found:
        kept = keep_blocks(timetable, listed)
        return Found(kept.schedule, kept=kept)

    return Solver("keeping blocks", run)


def _means_agency(given: str) -> bool:
    return given == _AGENCY and not Path(given).is_file()
