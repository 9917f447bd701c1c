"""The agency's own blocks, measured under the same rules as ours."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlmsa.flows.pieces import as_pieces
from rlmsa.problem.chains import subfleet_chain
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.legs import from_chains
from rlmsa.problem.links import cheapest_links
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.exact import join_all

_SECONDS = 10


class AgencyFigures(NamedTuple):
    """`buses` is what the blocks need when joined end to end; `tight_links` break the rules.

    Line changes and layovers are those inside the blocks, and joining adds `joining_changes`.
    """

    buses: int
    deadhead_minutes: float
    cost: float
    blocks: int
    most_at_once: int
    tight_links: int
    line_changes: int
    longest_layover_minutes: float
    long_layovers: int
    joining_changes: int
    hours_out: float
    pull_outs: int


def measure_agency(timetable: Timetable, blocks: Sequence[Sequence[int]]) -> AgencyFigures:
    """One bus often drives several blocks, so a count of block ids would overstate the fleet."""
    runs = sorted(run for block in blocks for run in _one_bus_each(timetable, block))
    pieces = as_pieces(timetable, runs, lenient=True)
    chains = join_all([pieces], _SECONDS)[0].chains
    if sum(len(chain.trips) for chain in chains) < len(timetable) and _is_limited(timetable):
        # Blocks that the fleet has too few buses for are driven all the same.
        depots = tuple(replace(one, buses=None) for one in timetable.depots)
        vehicles = tuple(replace(one, buses=None) for one in timetable.vehicles)
        unlimited = replace(timetable, fleet=None, depots=depots, vehicles=vehicles)
        return measure_agency(unlimited, blocks)
    driven = {trip: chain for chain in chains for trip in chain.trips}
    # So are those that no depot has a way to, by a bus from the first.
    apart = [driven.get(run[0]) or subfleet_chain(timetable, 0, run) for run in runs]
    chains += [chain for chain in apart if chain.trips[0] not in driven]
    joined = from_chains(timetable, chains).figures
    inside = from_chains(
        timetable, (one._replace(trips=run) for one, run in zip(apart, runs, strict=True))
    ).figures
    pairs = [
        (*link, one.home) for one, run in zip(apart, runs, strict=True) for link in pairwise(run)
    ]
    before, after, home = np.array(pairs, int).reshape(-1, 3).T
    links = cheapest_links(timetable, before, after, home)
    # A planner's own block cannot have spent longer on a deadhead than the gap that it leaves.
    gaps = timetable.departure[after] - timetable.arrival[before]
    taken = np.minimum(np.maximum(links.seconds, 0), gaps)
    change = float((taken - np.maximum(links.seconds, 0)).sum()) / MINUTE
    whole = pieces.timetable
    return AgencyFigures(
        joined.buses,
        round(joined.deadhead_minutes + change, 4),
        round(joined.cost + timetable.costs.deadhead_minute * change, 4),
        len(blocks),
        most_at_once(whole.departure, whole.arrival),
        int((~links.possible).sum()),
        inside.line_changes,
        round(inside.longest_layover_minutes, 4),
        inside.long_layovers,
        joined.line_changes - inside.line_changes,
        round(joined.hours_out, 4),
        joined.pull_outs,
    )


def _is_limited(timetable: Timetable) -> bool:
    return timetable.fleet is not None or bool(timetable.subfleets.limits)


def _one_bus_each(timetable: Timetable, block: Sequence[int]) -> list[list[int]]:
    """The block, split where a feed gives one id to trips that run at the same time."""
    pieces: list[list[int]] = []
    for trip in block:
        free = [p for p in pieces if timetable.arrival[p[-1]] <= timetable.departure[trip]]
        if free:
            min(free, key=lambda p: timetable.destination[p[-1]] != timetable.origin[trip]).append(
                trip
            )
        else:
            pieces.append([trip])
    return pieces
