"""The further methods and dispatchers that `yardsticks=` names."""

from dataclasses import replace

from rlmsa.api import BEAM, METHODS, solve
from rlmsa.checker.check import check
from rlmsa.dispatch.dispatchers import require_known
from rlmsa.formats.blocks import filled_in
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.homes import ListedBlock
from rlmsa.problem.own_code import is_own, load_function
from rlmsa.problem.schedule import TRIP, Block, Schedule
from rlmsa.problem.timetable import Timetable


def require_yardstick(name: str, phase: str) -> None:
    if phase == "online":
        require_known(name)
    elif is_own(name):
        load_function("yardstick", name)
    elif name not in (*METHODS, BEAM):
        raise unknown("yardstick", name, (*METHODS, BEAM, "module:function"))


def schedule_by(name: str, timetable: Timetable, seconds: float) -> Schedule:
    """A function of one's own returns a schedule, or each bus's trip ids in their order."""
    if not is_own(name):
        return solve(timetable, name, time_limit=None if name == "greedy" else seconds)
    made, whose = load_function("yardstick", name)(timetable), f"the yardstick {name}"
    if not isinstance(made, Schedule):
        try:
            blocks = [[timetable.trip_index[trip] for trip in block] for block in made]
        except (TypeError, KeyError) as error:
            raise InputError(
                f"{whose} must return a Schedule, or a list of trip ids for each bus ({error!r})."
            ) from None
        listed = {str(bus): ListedBlock(own) for bus, own in enumerate(blocks, 1) if own}
        made = filled_in(timetable, listed)
    made = replace(made, timetable=timetable, bound=None)
    for violation in check(made).violations:
        raise InputError(f"{whose} breaks a rule on {timetable.name}. {violation}")

    def first_trip(block: Block) -> int:
        trips = (timetable.trip_index[leg.trip_id] for leg in block.legs if leg.kind == TRIP)
        return next(trips, len(timetable))

    return replace(made, blocks=tuple(sorted(made.blocks, key=first_trip)))
