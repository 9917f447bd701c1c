"""Runs of trips that one bus must drive whole, each of which a method takes as a single trip."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlmsa.problem.chains import Chain
from rlmsa.problem.edits import select
from rlmsa.problem.fleet import Array
from rlmsa.problem.links import cheapest_links, passed_on
from rlmsa.problem.timetable import Timetable


class Pieces(NamedTuple):
    """`timetable` has a trip for each piece. `changes` of line lie inside it, among its `sizes`
    trips. By subfleet, so do `seconds` of deadhead, of `layover` and of expected
    `late`ness, and `pull_outs`, if it is `allowed`."""

    timetable: Timetable
    trips: Sequence[Sequence[int]]
    first_line: Array
    last_line: Array
    sizes: Array
    changes: Array
    seconds: Array
    layover: Array
    late: Array
    allowed: Array
    pull_outs: Array

    def unfold(self, chains: Iterable[Chain]) -> list[Chain]:
        """Chains of pieces as chains of their trips."""
        return [
            chain._replace(trips=[trip for piece in chain.trips for trip in self.trips[piece]])
            for chain in chains
        ]


def bound_pieces(timetable: Timetable) -> Pieces:
    """Each trip with the next trips that it is bound to; most are pieces of their own."""
    following = timetable.following.tolist()
    runs = [[first] for first in np.flatnonzero(timetable.preceding < 0).tolist()]
    for run in runs:
        while following[run[-1]] >= 0:
            run.append(following[run[-1]])
    return as_pieces(timetable, runs)


def as_pieces(timetable: Timetable, runs: Sequence[Sequence[int]], lenient: bool = False) -> Pieces:
    """The runs must be in order of first departure. If `lenient`, one that no subfleet may run is
    for those that break the fewest rules with it."""
    sizes, lines = np.array([len(run) for run in runs]), timetable.line_numbers
    trips = np.array([trip for run in runs for trip in run])
    piece = np.repeat(np.arange(len(runs)), sizes)
    first, last = trips[sizes.cumsum() - sizes], trips[sizes.cumsum() - 1]
    inside = np.flatnonzero(np.diff(piece) == 0)
    before, after = trips[inside], trips[inside + 1]
    subfleets = timetable.subfleets
    links = cheapest_links(timetable, before[None], after[None], subfleets.home[:, None])
    # A planner's own block cannot have spent longer on a deadhead than the gap that it leaves.
    gaps = timetable.departure[after] - timetable.arrival[before]
    seconds = np.minimum(np.maximum(links.seconds, 0), gaps)
    layover = np.where(links.by_depot, 0, gaps - seconds)
    whole = replace(
        select(replace(timetable, next_trips={}), first),
        destination=timetable.destination[last],
        arrival=timetable.arrival[last],
        rest_seconds=timetable.rest_seconds[last],
        _risk=timetable._risk and timetable._risk.of(last),
        _link_rules=timetable._link_rules and timetable._link_rules.of(first, last),
    )

    def totals(values: Array, owners: Array = piece[inside]) -> Array:
        rows = np.broadcast_to(values, (len(subfleets.home), len(owners)))
        return np.array([np.bincount(owners, row, len(runs)) for row in rows], np.int64)

    faults = totals(~links.possible) + len(timetable) * totals(~subfleets.allowed[:, trips], piece)
    allowed = faults == (faults.min(axis=0) if lenient else 0)
    changes = totals(lines[before] != lines[after])[0]
    return Pieces(
        whole,
        runs,
        lines[first],
        lines[last],
        sizes,
        changes,
        totals(seconds),
        totals(layover),
        totals(passed_on(timetable, before[None], after[None], seconds)),
        allowed,
        totals(links.by_depot),
    )


def chains_from_sources(source: Array) -> list[Chain]:
    """A source is the piece before, or the count of pieces plus the point that a new bus comes
    from. A piece that is its own source is uncovered."""
    chains, ending_with = [], dict[int, list[int]]()
    for piece, before in enumerate(source.tolist()):
        if before >= len(source):
            chains.append(Chain(before - len(source), own := [piece]))
            ending_with[piece] = own
        elif before != piece:
            ending_with[piece] = ending_with.pop(before)
            ending_with[piece].append(piece)
    return chains
