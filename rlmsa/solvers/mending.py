"""A valid schedule from blocks that may not be, which keeps each link that still fits."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from rlmsa.checker.check import check
from rlmsa.flows.pieces import as_pieces, bound_pieces
from rlmsa.problem.chains import Chain, stops_in
from rlmsa.problem.homes import ListedBlock, subfleets_open_to
from rlmsa.problem.legs import from_chains
from rlmsa.problem.links import cheapest_links
from rlmsa.problem.old_plan import OldPlan
from rlmsa.problem.schedule import TRIP, Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.exact import join_all

_JOINING_SECONDS = 5


def whole_blocks(timetable: Timetable, old: OldPlan) -> dict[str, Chain]:
    """The old blocks that a bus could drive as they were, with their depots and charging stops."""
    index, found = timetable.trip_index, {}
    for bus, legs in old.blocks:
        # A trip or a place may be gone.
        with suppress(KeyError):
            trips = [index[leg.trip_id] for leg in legs if leg.kind == TRIP]
            home = timetable.point_index[old.depots[bus] if timetable.depots else legs[0].origin]
            kind = old.vehicle_types.get(bus, "") if timetable.vehicles else ""
            stops = stops_in(timetable, legs) if timetable.electric else ()
            chain = Chain(home, trips, kind, stops)
            if trips and check(from_chains(timetable, [chain])).valid:
                found[bus] = chain
    return found


def mended(timetable: Timetable, old: OldPlan) -> Schedule:
    """The blocks are cut where they break a rule, and the pieces are joined in the best way."""
    whole = whole_blocks(timetable, old)
    as_it_was = from_chains(timetable, whole.values())
    is_valid = check(as_it_was).valid
    if is_valid and not as_it_was.uncovered:
        return as_it_was
    pieces = [*_pieces(timetable, old)]
    if not timetable.electric:
        runs = as_pieces(timetable, sorted([*piece.trips] for piece in pieces))
        return from_chains(timetable, join_all([runs], _JOINING_SECONDS)[0].chains)
    # Only electric days need Numba.
    from rlmsa.solvers.keeping import add_blocks, keep_blocks

    if is_valid and 2 * len(whole) > len(old.blocks):
        driven = {trip for chain in whole.values() for trip in chain.trips}
        if found := add_blocks(
            as_it_was, _named([one for one in pieces if one.trips[0] not in driven])
        ):
            return found
    return keep_blocks(timetable, _named(pieces)).schedule


def _named(pieces: list[ListedBlock]) -> Mapping[str, ListedBlock]:
    return {str(number): piece for number, piece in enumerate(pieces)}


def _pieces(timetable: Timetable, old: OldPlan) -> Iterator[ListedBlock]:
    """Every trip is in one. Trips that are bound together go with the first of them."""
    bound, index = bound_pieces(timetable), timetable.trip_index
    left = {run[0]: number for number, run in enumerate(bound.trips)}
    homes = timetable.subfleets.home
    for bus, ids in old.trips.items():
        listed = ListedBlock([], old.depots.get(bus, ""), old.vehicle_types.get(bus, ""))
        if not subfleets_open_to(timetable, listed).any():
            listed = ListedBlock([])
        own = sorted(left.pop(index[trip]) for trip in ids if index.get(trip) in left)
        run, able = list[int](), np.zeros(len(homes), bool)
        for before, piece in zip([0, *own], own, strict=False):
            links = cheapest_links(bound.timetable, np.array([before]), np.array([piece]), homes)
            # With batteries, a block is cut later on, where no charging saves it.
            if not timetable.electric:
                able &= bound.allowed[:, piece] & links.possible
            if not able.any():
                if run:
                    yield listed._replace(trips=run)
                run, able = [], bound.allowed[:, piece] | timetable.electric
            run += bound.trips[piece]
        if run:
            yield listed._replace(trips=run)
    yield from (ListedBlock(bound.trips[piece]) for piece in left.values())
