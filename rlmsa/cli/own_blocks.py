"""The planner's own blocks, for `check` and for the options that take them."""

from pathlib import Path

from rlmsa.api import Solver, checked_start
from rlmsa.checker.check import check
from rlmsa.cli.options import Source
from rlmsa.formats.blocks import filled_in, read_listed_blocks, read_noted_blocks, read_old_plan
from rlmsa.problem.edits import by_day
from rlmsa.problem.errors import InputError
from rlmsa.problem.homes import ListedBlock
from rlmsa.problem.old_plan import OldPlan
from rlmsa.problem.schedule import TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.found import Found

_AGENCY = "agency"
_START_SECONDS = 10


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
    return read_noted_blocks(source.timetable, _file(given), source.encoding, notes)


def old_plan(source: Source, given: str, notes: list[str]) -> OldPlan:
    if not _means_agency(given):
        return read_old_plan(source.timetable, _file(given), source.encoding, notes)
    trips = source.timetable.trips
    blocks = (
        Block(bus, tuple(Leg(TRIP, *trips[trip][:6]) for trip in block.trips))
        for bus, block in listed_blocks(source, given, notes).items()
    )
    return OldPlan(tuple(blocks), {}, {})


def start_of(source: Source, given: str, has_delays: bool, notes: list[str]) -> Schedule | None:
    """Blocks that break a rule, as they do once a trip is retimed, keep only their trips, depots
    and types. Their empty runs and charging are planned again."""
    timetable = by_day(source.timetable)
    source = source._replace(timetable=timetable)
    # This also refuses a trip that is in two blocks, with its row.
    listed = listed_blocks(source, given, notes)
    start = as_given(source, given, [])
    if not timetable.electric and not check(start).valid:
        start = filled_in(timetable, listed)
    elif not check(start).valid:
        # Only electric days need Numba.
        from rlmsa.solvers.keeping import keep_blocks

        start = keep_blocks(timetable, listed, _START_SECONDS).schedule
    return checked_start(timetable, start, has_delays)


def keeping_solver(listed: dict[str, ListedBlock], time_limit: float) -> Solver:
    from rlmsa.solvers.keeping import keep_blocks

    def run(timetable: Timetable) -> Found:
        kept = keep_blocks(timetable, listed, time_limit)
        return Found(kept.schedule, kept=kept)

    return Solver("keeping blocks", run)


def _file(given: str) -> Path:
    if (Path(given) / "blocks.csv").is_file():
        raise InputError(f"{given}: is a folder. Its blocks are in {Path(given) / 'blocks.csv'}.")
    return Path(given)


def _means_agency(given: str) -> bool:
    return given == _AGENCY and not Path(given).is_file()
