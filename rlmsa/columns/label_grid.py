"""Labels, and the grid of charge in which those that reach one trip compete.

Of labels whose charge falls into one cell, the best is kept. For a bound, which is not `strict`,
it also gets the best charge among them.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.problem.fleet import Array
from rlmsa.sim.charging import Batteries

# After its `trip`, whose prize and energy are in it. The bus's own cost is not.
LABEL = record("trip parent", "cost spent")
# A guess at the empty running that it takes to fetch a kWh, and the least that one is worth.
_SECONDS_FOR_A_KWH = 15
_LEAST_WORTH = 1e-6


class Labels(NamedTuple):
    """Each trip's are `all[first[trip] : last[trip]]`, fullest first and so cheapest last."""

    all: Records
    first: Array
    last: Array


class Grid(NamedTuple):
    """For the buses of one subfleet. Without `kwh_worth`, the cheapest label would always win its
    cell, and blocks would lose a little charge at every trip."""

    cells: Records
    cells_per_kwh: float
    kwh_worth: float
    subfleet: int
    strict: bool


@kernel
def new_grid(day: Batteries, subfleet: int, width: int, strict: bool) -> Grid:
    kind = day.kinds[subfleet]
    cells = np.empty(width if kind.kwh_per_km else 1, LABEL)
    for cell in cells:
        cell.cost = cell.spent = np.inf
    worth = min(kind.cost / kind.capacity, _SECONDS_FOR_A_KWH * day.info[0].second)
    return Grid(cells, len(cells) / kind.capacity, max(worth, _LEAST_WORTH), subfleet, strict)


@inlined
def put(grid: Grid, cost: float, spent: float, parent: int) -> None:
    cell = grid.cells[min(int(spent * grid.cells_per_kwh), len(grid.cells) - 1)]
    if not grid.strict:
        if cost < cell.cost:
            cell.cost, cell.parent = cost, parent
        cell.spent = min(spent, cell.spent)
    elif cost + grid.kwh_worth * spent < cell.cost + grid.kwh_worth * cell.spent:
        cell.cost, cell.parent = cost, parent
        cell.spent = spent


@kernel
def grown(rows: Records, size: int) -> Records:
    larger = np.empty(max(2 * len(rows), size), rows.dtype)
    for at in range(len(rows)):
        larger[at] = rows[at]
    return larger
