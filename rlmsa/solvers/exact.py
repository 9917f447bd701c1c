"""The optimum, or the best schedule that was found in time and a bound."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rlmsa.flows.fleets_apart import parts_of, sharing_time
from rlmsa.flows.pieces import Pieces, bound_pieces
from rlmsa.flows.weights import Weights, objectives
from rlmsa.problem.chains import Chain
from rlmsa.problem.edits import (
    diesels_suffice,
    only_diesels,
    with_boundless_batteries,
    without_batteries,
)
from rlmsa.problem.errors import require_number
from rlmsa.problem.fleet import VehicleType
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.legs import from_chains
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.incumbent import Optimiser
from rlmsa.solvers.single_flow import join_pieces
from rlmsa.solvers.standing_fleet import join_from_stands

TIME_LIMIT = 60.0
INTERRUPTED = "was interrupted"
_TINY_COST = 1e-9
# The most of a mixed fleet's time that goes to its diesels alone.
_DIESEL_SHARE = 0.9
_DEARER_DIESEL_SHARE = 0.3

# Gets the share by which the best cost so far may be above the optimum.
Progress = Callable[[float], None]


class Solved(NamedTuple):
    """`gap` is the most by which the chains may cost more than the best. Without `fewest_changes`,
    others of equal cost may change line less often.
    A search that `has_stalled` had time to spare."""

    chains: list[Chain]
    gap: float = 0.0
    fewest_changes: bool = True
    interrupted: bool = False
    has_stalled: bool = False


def solve_exact(
    timetable: Timetable,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
    start: Schedule | None = None,
) -> Schedule:
    """Of the schedules that cover the most trips, a cheapest one with the fewest line changes."""
    return solve_and_tell(timetable, time_limit, progress, start)[0]


def solve_and_tell(
    timetable: Timetable,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
    start: Schedule | None = None,
    said_limit: float | None = None,
) -> tuple[Schedule, tuple[str, ...]]:
    """Also a note, if the search stopped before its end. That names the `said_limit`, if the time
    is only a part of what the user gave."""
    schedule, gap, notes = search(timetable, time_limit, progress, start, said_limit)
    if start is not None and start.figures.rank(timetable.costs) < schedule.figures.rank(
        timetable.costs
    ):
        gap, schedule = max(gap - (schedule.cost - start.cost), 0), start
    bound = schedule.cost
    if gap:
        # While coverage or the least fleet is unproved, the gap is far beyond any cost.
        bound = min(round(max(bound - gap, plain_bound(schedule)), 9), math.nextafter(bound, 0))
    return replace(schedule, bound=bound), notes


def plain_bound(schedule: Schedule) -> float:
    """For any schedule that covers as many trips: a bus for each that is under way at the peak."""
    timetable, uncovered = schedule.timetable, schedule.uncovered
    fewest = max(most_at_once(timetable.departure, timetable.ready) - uncovered, 1)
    return float(timetable.subfleets.cost.min() * fewest + timetable.costs.uncovered * uncovered)


def search(
    timetable: Timetable,
    time_limit: float,
    progress: Progress | None = None,
    start: Schedule | None = None,
    said_limit: float | None = None,
) -> tuple[Schedule, float, tuple[str, ...]]:
    """The best schedule that is found, the most by which it may miss the optimum, and notes."""
    if (diesels := only_diesels(timetable)) is None:
        return _search(timetable, time_limit, progress, start, said_limit)
    # Without batteries the search is far stronger, so a mixed fleet starts from its plan.
    from rlmsa.solvers.electric.optimiser import warm_up
    from rlmsa.solvers.electric.placing import electrified

    warm_up()
    share = _DIESEL_SHARE if diesels_suffice(timetable) else _DEARER_DIESEL_SHARE
    started = time.perf_counter()
    diesel, _, notes = _search(diesels, share * time_limit, progress, None, None)
    starts = electrified(replace(diesel, timetable=timetable)), start
    start = min(filter(None, starts), key=lambda one: one.figures.rank(timetable.costs))
    left = max(time_limit - (time.perf_counter() - started), 0)
    is_interrupted = any(INTERRUPTED in note for note in notes)
    found = _search(
        timetable, 0 if is_interrupted else left, progress, start, said_limit or time_limit
    )
    return electrified(found[0]), found[1], notes if is_interrupted else found[2]


def _search(
    timetable: Timetable,
    time_limit: float,
    progress: Progress | None,
    start: Schedule | None,
    said_limit: float | None,
) -> tuple[Schedule, float, tuple[str, ...]]:
    parts = parts_of(timetable)
    starts = [] if start is None else [part.of_whole(start) for part in parts]
    found = join_all([part.timetable for part in parts], time_limit, progress, starts)
    chains = [c for part, own in zip(parts, found, strict=True) for c in part.in_whole(own.chains)]
    gap, notes = sum(own.gap for own in found), []
    if timetable.electric and not gap:
        if not all(own.fewest_changes for own in found):
            tie = "lateness and " * bool(timetable._risk)
            notes.append(
                f"With batteries, {tie}line changes are kept few, but not proved to be the fewest."
            )
    elif gap or not all(own.fewest_changes for own in found):
        when, cure = (
            f"stopped within {said_limit or time_limit:g} s",
            "--time-limit gives it longer.",
        )
        if any(own.interrupted for own in found):
            when = INTERRUPTED
        elif all(own.has_stalled for own in found if own.gap or not own.fewest_changes):
            when, cure = "stopped gaining", "More time would not help."
        tie = "passes on less lateness or " * bool(timetable._risk) + "changes line less"
        what = "that no schedule costs less" if gap else f"that none as cheap {tie}"
        notes.append(f"The exact method {when}, before it had proved {what}. {cure}")
    return from_chains(timetable, chains), gap, tuple(notes)


def without_range_limits(
    electric: Schedule, time_limit: float, progress: Progress | None
) -> Schedule:
    """The same day with diesels. Where a bus gains by standing at a charger, as a diesel may not,
    it is that day with batteries that never run down."""
    timetable = electric.timetable
    diesel = solve_exact(without_batteries(timetable), time_limit, progress)
    if diesel.figures.rank(timetable.costs) <= electric.figures.rank(timetable.costs):
        return diesel
    start = replace(electric, timetable=with_boundless_batteries(timetable), bound=None)
    return solve_exact(start.timetable, time_limit / 2, progress, start)


def join_all(
    problems: Sequence[Timetable | Pieces],
    time_limit: float,
    progress: Progress | None = None,
    starts: Sequence[Schedule] = (),
) -> list[Solved]:
    """Solves separate problems, which share the time by their sizes. An interrupt ends them all."""
    require_number("the time limit", time_limit, 0)
    if any(isinstance(one, Timetable) and one.electric for one in problems):
        # Only this method needs Numba.
        from rlmsa.solvers.electric.optimiser import warm_up

        warm_up()
    deadline, optimisers = time.perf_counter() + time_limit, dict[int, Optimiser]()

    def report() -> None:
        if progress is not None:
            bests = [one.best for one in optimisers.values()]
            bound = sum(best.bound * best.unit for best in bests)
            progress(sum(best.cost_gap() for best in bests) / max(bound, _TINY_COST))

    for at, problem in enumerate(problems):
        timetable = problem if isinstance(problem, Timetable) else problem.timetable
        if (timetable.by_subfleet or timetable._link_rules) and timetable.fleet is None:
            optimisers[at] = _optimiser(problem, report)
            if starts:
                optimisers[at].best.start_from(starts[at])
    in_turn = sorted(optimisers.values(), key=lambda one: -len(one.best.timetable))[::-1]
    deadlines = sharing_time([one.best.timetable for one in in_turn], deadline)
    interrupted = True
    with suppress(KeyboardInterrupt):
        for optimiser, until in zip(in_turn, deadlines, strict=True):
            optimiser.improve(until)
        interrupted = False
    found = []
    for at, problem in enumerate(problems):
        if at in optimisers:
            best, _, finish = optimisers[at]
            finish()
            found.append(
                Solved(
                    best.chains(), best.cost_gap(), best.ties_broken, interrupted, best.has_stalled
                )
            )
        else:
            found.append(Solved(_by_one_flow(_pieces(problem))))
    return found


def _by_one_flow(pieces: Pieces) -> list[Chain]:
    timetable = pieces.timetable
    if timetable.fleet is not None and (timetable._risk or timetable._link_rules):
        return pieces.unfold(join_from_stands(pieces, timetable.fleet))
    return pieces.unfold(join_pieces(pieces, objectives(timetable)))


def _pieces(problem: Timetable | Pieces) -> Pieces:
    return bound_pieces(problem) if isinstance(problem, Timetable) else problem


def _optimiser(problem: Timetable | Pieces, waiting: Callable[[], None]) -> Optimiser:
    # HiGHS and SciPy take a while to load, and a single flow needs neither.
    if isinstance(problem, Timetable) and problem.electric:
        from rlmsa.solvers.electric.optimiser import electric_optimiser

        return electric_optimiser(problem, waiting)
    from rlmsa.solvers.subfleets.optimiser import subfleet_optimiser

    return subfleet_optimiser(_pieces(problem), waiting)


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
