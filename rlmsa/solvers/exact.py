"""The optimum, or the best schedule that was found in time and a bound."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from rlmsa.flows.fleets_apart import parts_of, sharing_time
from rlmsa.flows.pieces import Pieces, bound_pieces
from rlmsa.flows.weights import Weights, objectives
from rlmsa.problem.chains import Chain, from_chains
from rlmsa.problem.errors import require_number
from rlmsa.problem.fleet import VehicleType
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.single_flow import join_pieces

if TYPE_CHECKING:
    from rlmsa.solvers.subfleets.optimiser import SubfleetOptimiser

TIME_LIMIT = 60.0

# Gets the share by which the best cost so far may be above the optimum.
Progress = Callable[[float], None]


class Solved(NamedTuple):
    """`gap` is the most by which the chains may cost more than the best. Without `fewest_changes`,
    others of equal cost may change line less often."""

    chains: list[Chain]
    gap: float = 0.0
    fewest_changes: bool = True
    interrupted: bool = False


def solve_exact(
    timetable: Timetable, time_limit: float = TIME_LIMIT, progress: Progress | None = None
) -> Schedule:
    """Of the schedules that cover the most trips, a cheapest one with the fewest line changes."""
    return solve_and_tell(timetable, time_limit, progress)[0]


def solve_and_tell(
    timetable: Timetable, time_limit: float = TIME_LIMIT, progress: Progress | None = None
) -> tuple[Schedule, tuple[str, ...]]:
    """Also a note, if the search stopped before its end."""
    schedule, gap, notes = search(timetable, time_limit, progress)
    bound = schedule.cost
    if gap:
        # While coverage or the least fleet is unproved, the gap is far beyond any cost.
        fewest = max(most_at_once(timetable.departure, timetable.ready) - schedule.uncovered, 1)
        plain = (
            timetable.subfleets.cost.min() * fewest + timetable.costs.uncovered * schedule.uncovered
        )
        bound = min(round(max(bound - gap, float(plain)), 9), math.nextafter(bound, 0))
    return replace(schedule, bound=bound), notes


def search(
    timetable: Timetable, time_limit: float, progress: Progress | None = None
) -> tuple[Schedule, float, tuple[str, ...]]:
    """The best schedule that is found, the most by which it may miss the optimum, and notes."""
    parts = parts_of(timetable)
    if timetable.electric:
        found = _solve_with_batteries([part.timetable for part in parts], time_limit, progress)
    else:
        found = join_all([bound_pieces(part.timetable) for part in parts], time_limit, progress)
    chains = [c for part, own in zip(parts, found, strict=True) for c in part.in_whole(own.chains)]
    gap, notes = sum(own.gap for own in found), []
    if timetable.electric and not gap:
        notes += ["With batteries, line changes are kept few, but not proved to be the fewest."] * (
            not all(own.fewest_changes for own in found)
        )
    elif gap or not all(own.fewest_changes for own in found):
        when = (
            "was interrupted"
            if any(own.interrupted for own in found)
            else f"stopped within {time_limit:g} s"
        )
        tie = "passes on less lateness or " * bool(timetable._risk) + "changes line less"
        what = "that no schedule costs less" if gap else f"that none as cheap {tie}"
        notes.append(
            f"The exact method {when}, before it had proved {what}. --time-limit gives it longer."
        )
    return from_chains(timetable, chains), gap, tuple(notes)


def _solve_with_batteries(
    problems: list[Timetable], time_limit: float, progress: Progress | None
) -> list[Solved]:
    # Only this method needs Numba.
    from rlmsa.solvers.electric.optimiser import solve_electric, warm_up

    require_number("the time limit", time_limit, 0)
    warm_up()
    deadlines, found = sharing_time(problems, time.perf_counter() + time_limit), list[Solved]()
    for problem, until in zip(problems, deadlines, strict=True):
        until = 0 if any(own.interrupted for own in found) else until
        if problem.electric:
            found.append(Solved(*solve_electric(problem, until, progress)))
        else:
            found += join_all(
                [bound_pieces(problem)], max(until - time.perf_counter(), 0), progress
            )
    return found


def join_all(
    problems: list[Pieces], time_limit: float, progress: Progress | None = None
) -> list[Solved]:
    """Solves separate problems, which share the time by their sizes."""
    require_number("the time limit", time_limit, 0)
    deadline, optimisers = time.perf_counter() + time_limit, dict[int, "SubfleetOptimiser"]()

    def report() -> None:
        if progress is not None:
            own = optimisers.values()
            progress(sum(one.value for one in own) / max(sum(one.bound for one in own), 1) - 1)

    for at, pieces in enumerate(problems):
        if pieces.timetable.by_subfleet:
            # HiGHS and SciPy take a while to load, and a single flow needs neither.
            from rlmsa.solvers.subfleets.optimiser import SubfleetOptimiser

            optimisers[at] = SubfleetOptimiser(pieces, report)
    in_turn = sorted(optimisers.values(), key=lambda one: -len(one.plan.bus))[::-1]
    deadlines, interrupted = sharing_time([one.pieces.timetable for one in in_turn], deadline), True
    with suppress(KeyboardInterrupt):
        for optimiser, until in zip(in_turn, deadlines, strict=True):
            optimiser.improve(until)
        interrupted = False
    found = []
    for at, pieces in enumerate(problems):
        if (one := optimisers.get(at)) is None:
            found.append(Solved(pieces.unfold(join_pieces(pieces, objectives(pieces.timetable)))))
        else:
            one.finish()
            found.append(
                Solved(one.plan.chains(pieces), one.cost_gap(), one.ties_broken, interrupted)
            )
    return found


def fewest_buses(timetable: Timetable) -> int:
    """The smallest fleet that covers every trip, whatever the deadhead and wherever it stands.

    Depots, batteries and limits are left out, and types that share trips are pooled, so with
    those it is a bound.
    """
    costs = replace(timetable.costs, buses_first=True, layover_minute=0)
    unlimited = tuple(VehicleType(kind.name, cost=kind.cost) for kind in timetable.vehicles)
    anywhere = replace(
        timetable, fleet=None, costs=costs, depots=(), vehicles=unlimited, max_layover_seconds=None
    )
    pooled = (replace(part.timetable, vehicles=(), vehicle_types={}) for part in parts_of(anywhere))
    return sum(len(join_pieces(bound_pieces(one), [Weights(bus=1)])) for one in pooled)
