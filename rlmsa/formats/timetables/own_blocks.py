"""What feeds and tables share once their trips are read: the rules, and the planner's blocks."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rlmsa.problem.edits import annotate
from rlmsa.problem.errors import counted, some
from rlmsa.problem.fleet import Array
from rlmsa.problem.rules import Rules, apply_rules
from rlmsa.problem.timetable import Timetable
from rlmsa.problem.trips import DEFAULT_REST_SECONDS, Trip

# Trips by number, for each block.
Blocks = dict[str, list[int]]


def under_rules(
    timetable: Timetable,
    rules: Rules,
    own_rest: Array,
    block_ids: Sequence[str | None],
    listed: Array | None = None,
) -> tuple[Timetable, Blocks | None]:
    """The timetable as it is solved, and the blocks that its trips name if they cover the day.

    `listed` is each trip's place in its file, where equal departures are not in that order.
    """
    named: dict[str, list[int]] = {}
    for trip, block in enumerate(block_ids):
        if block:
            named.setdefault(block, []).append(trip)
    links = [link for block in named.values() for link in pairwise(block)]
    before, after = np.array(links, int).reshape(-1, 2).T
    gap = timetable.departure[after] - timetable.arrival[before]
    deadhead = timetable.deadhead_seconds[timetable.destination[before], timetable.origin[after]]
    cap = np.full(len(timetable), DEFAULT_REST_SECONDS)
    # Trips that overlap are not one bus's, whatever their block id, and say nothing about rest.
    cap[before] = np.where(
        (gap < 0) | (deadhead < 0), DEFAULT_REST_SECONDS, np.maximum(gap - deadhead, 0)
    )
    timetable = apply_rules(timetable, rules, own_rest, cap if rules.min_rest is None else None)
    notes = _twin_notes(
        timetable.trips if listed is None else [timetable.trips[at] for at in listed.argsort()]
    )
    if rules.min_rest is None and (
        capped := int(((cap < DEFAULT_REST_SECONDS) & (timetable.rest_seconds == cap)).sum())
    ):
        notes.append(
            f"The agency's own blocks give {counted(capped, 'trip')} less rest than that, so "
            "their rest is capped at what the agency gives. --min-rest sets a flat rest instead."
        )
    for broken, cause in (
        (gap < 0, "No bus can drive these blocks of the agency's, whose trips overlap"),
        (
            (gap >= 0) & (gap < deadhead),
            "These blocks of the agency's leave less time for a deadhead than it takes here",
        ),
    ):
        ids = timetable.trip_ids
        pairs = reversed([*zip(before[broken], after[broken], strict=True)])
        if faults := {block_ids[a]: f"{block_ids[a]} ({ids[a]} then {ids[b]})" for a, b in pairs}:
            notes.append(f"{cause}: {some(reversed(faults.values()))}.")
    unknown = zip(
        timetable.destination[before[deadhead < 0]],
        timetable.origin[after[deadhead < 0]],
        strict=True,
    )
    if moves := {
        f"{timetable.points[start]} to {timetable.points[end]}": 0 for start, end in unknown
    }:
        notes.append(
            "The agency's blocks make these moves, which have no deadhead time. They are not "
            f"charged for them, and no plan may make them until you give one: {some(moves)}."
        )
    in_blocks = sum(map(len, named.values()))
    if 0 < in_blocks < len(timetable):
        notes.append(
            f"The agency's blocks cover {in_blocks:,} of {len(timetable):,} trips, so there is "
            "no comparison with them."
        )
    return annotate(timetable, *notes), named if in_blocks == len(timetable) else None


def _twin_notes(trips: Sequence[Trip]) -> list[str]:
    first: dict[tuple[object, ...], str] = {}
    twins = [
        f"{trip.id} of {twin}"
        for trip in trips
        if (twin := first.setdefault(trip[1:6], trip.id)) != trip.id
    ]
    if not twins:
        return []
    return [
        f"Kept, as it may be a relief bus: {counted(len(twins), 'twin')} with the line, ends and "
        f"times of another trip ({some(twins)})."
    ]
