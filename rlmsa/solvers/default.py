"""With no method, where plugs are limited: the beam, and then the exact method from its blocks."""

import time
from collections.abc import Callable

from rlmsa.problem.errors import require_number
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.electric.optimiser import warm_up
from rlmsa.solvers.exact import INTERRUPTED, Progress, solve_and_tell

# A day of so few trips is often proved at once, and then needs no network.
_FEW_TRIPS = 200
_FIRST_TRY_SHARE = 0.15
_BEAM_SHARE = 0.7
# A wider beam than this time allows gains less than the exact method does.
_MOST_BEAM_SECONDS_A_TRIP = 0.012


def solve_by_both(
    timetable: Timetable,
    time_limit: float,
    seed: int = 0,
    start: Schedule | None = None,
    progress: Progress | None = None,
    show: Callable[[str], None] = lambda detail: None,
) -> tuple[Schedule, tuple[str, ...]]:
    """The better schedule with the exact method's bound, and notes that say which won."""
    require_number("the time limit", time_limit, 0)
    warm_up()
    left = time_limit
    if len(timetable) <= _FEW_TRIPS or not time_limit:
        started = time.perf_counter()
        start, notes = solve_and_tell(timetable, _FIRST_TRY_SHARE * left, progress, start)
        left -= time.perf_counter() - started
        if start.optimal or left <= 0 or any(INTERRUPTED in note for note in notes):
            return start, notes
    # torch takes seconds to import.
    from rlmsa.solvers.beam import solve_beam

    seconds = min(_BEAM_SHARE * left, _MOST_BEAM_SECONDS_A_TRIP * len(timetable))
    beamed = solve_beam(timetable, seed=seed, time_limit=seconds, progress=show)
    starts = [beamed.schedule] if start is None else [beamed.schedule, start]
    start = min(starts, key=lambda one: one.figures.rank(timetable.costs))
    left = 0 if beamed.interrupted else max(left - beamed.seconds, 0)
    schedule, notes = solve_and_tell(timetable, left, progress, start, said_limit=time_limit)
    beam, best = (one.figures.rank(timetable.costs) for one in (beamed.schedule, schedule))
    outcome = "improved on them" if best < beam else "found none better"
    if beamed.interrupted:
        notes = ("After the interrupt the exact method had almost no time, so its bound is weak.",)
    note = (
        "Plugs are limited, so the learned beam ran first. Its blocks cost "
        f"{beamed.schedule.cost:,.1f}, and the exact method {outcome}."
    )
    return schedule, (note, *notes)
