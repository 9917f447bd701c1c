"""Depots and types for blocks that list only their trips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.links import cheapest_links, depot_runs
from rlmsa.problem.timetable import Timetable


class ListedBlock(NamedTuple):
    """A planner's block: its trips by number, and its depot and type where those are given."""

    trips: Sequence[int]
    depot: str = ""
    vehicle_type: str = ""


def subfleets_open_to(timetable: Timetable, block: ListedBlock) -> Array:
    pairs = zip(timetable.subfleets.depots, timetable.subfleets.types, strict=True)
    return np.array(
        [block.depot in ("", one) and block.vehicle_type in ("", kind) for one, kind in pairs]
    )


def choose_subfleets(
    timetable: Timetable, blocks: Sequence[Sequence[int]], open_to: Array
) -> list[int]:
    """For each block one of the subfleets that are `open_to` it: the choice that breaks the fewest
    rules and limits, and then costs least."""
    # SciPy's solvers take a while to load, and few commands need them.
    from scipy import optimize, sparse

    subfleets, costs, (outs, ins) = timetable.subfleets, timetable.costs, depot_runs(timetable)
    price, faults = np.zeros((2, *open_to.shape))
    for at, trips in enumerate(map(np.array, blocks)):
        links = cheapest_links(
            timetable, trips[None, :-1], trips[None, 1:], subfleets.home[:, None]
        )
        ends = np.array([outs[:, trips[0]], ins[:, trips[-1]]])
        minutes = (ends.sum(axis=0) + links.seconds.sum(axis=1)) / MINUTE
        price[at] = subfleets.cost + costs.deadhead_minute * minutes
        price[at] += costs.layover_minute * links.layover.sum(axis=1) / MINUTE
        price[at] += costs.pull_out * links.by_depot.sum(axis=1)
        faults[at] = (ends < 0).sum(axis=0) + (~links.possible).sum(axis=1)
        faults[at] += ~subfleets.allowed[:, trips].all(axis=1)
    fault, limits = np.ptp(price, axis=1).sum() + 1, len(subfleets.most)
    one_each = sparse.kron(sparse.eye(len(blocks)), np.ones((1, len(subfleets.home))))
    counted = np.tile(subfleets.counts, len(blocks))
    matrix = sparse.block_array([[one_each, None], [counted, -sparse.eye(limits)]])
    found = optimize.milp(
        np.append(price + 2 * fault * faults, np.full(limits, fault)),
        integrality=np.ones(price.size + limits),
        bounds=optimize.Bounds(0, np.append(open_to, np.full(limits, np.inf))),
        constraints=optimize.LinearConstraint(
            matrix,
            np.repeat([1, -np.inf], [len(blocks), limits]),
            np.append(np.ones(len(blocks)), subfleets.most),
        ),
        options={"mip_rel_gap": 0},
    )
    return found.x[: price.size].reshape(price.shape).argmax(axis=1).tolist()
