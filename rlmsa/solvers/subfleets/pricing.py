"""The linear program's optimum over all columns, of which it is given those that price well."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rlmsa.flows.pooled import Flow, cheapest_at_each_end, reduced_costs
from rlmsa.flows.subfleet_arcs import Graph
from rlmsa.flows.weights import Weights
from rlmsa.problem.fleet import Array
from rlmsa.solvers.subfleets.program import Program

NOISE = 1e-5
_FIRST_LINKS, _MORE_LINKS = 6, 3


class ArcPrices(NamedTuple):
    """No plan has less value than `floor`, plus the `reduced` cost of any column that it takes."""

    floor: float
    reduced: Callable[[int], Array]


def pooled_prices(graph: Graph, flow: Flow, goal: Weights, step: int) -> ArcPrices:
    """An arc on no cycle of free changes to the flow is in no optimum, whatever its own price."""
    arcs, size = graph.arcs, len(graph.pieces.sizes)
    reduced = reduced_costs(graph, flow, goal) / step
    free = (reduced <= 0) & (bool(goal.change) | ~arcs.by_line)
    tails, heads = [arcs.tail[free], arcs.head[flow.arcs]], [arcs.head[free], arcs.tail[flow.arcs]]
    if flow.value >= goal.uncovered:
        # Trips can then be taken up or given up too.
        tails, heads = [*tails, np.arange(2 * size)], [*heads, np.roll(np.arange(2 * size), size)]
    ends = np.concatenate(tails), np.concatenate(heads)
    changes = coo_array((np.ones(len(ends[0])), ends), shape=(graph.nodes, graph.nodes))
    part = connected_components(changes, connection="strong")[1]
    sharp = np.where(part[arcs.tail] == part[arcs.head], reduced, np.maximum(reduced, 1))
    return ArcPrices(flow.value / step, lambda subfleet: sharp)


def first_columns(program: Program, prices: ArcPrices, by_line: bool) -> Array:
    """By subfleet and arc: every way to wait, and at each trip the best few ways to come and go."""
    arcs, size = program.graph.arcs, len(program.graph.pieces.sizes)
    waits = (arcs.tail >= 2 * size) & (arcs.head >= 2 * size) & ~arcs.lazy
    chosen = program.open_arcs(by_line)
    for subfleet, own in enumerate(chosen):
        best = own & (prices.reduced(subfleet) <= 0)
        own &= waits | (best & ~arcs.lazy)
        own[cheapest_at_each_end(arcs, best & arcs.lazy, arcs.layover, _FIRST_LINKS)] = True
    return chosen


def price_out(
    program: Program, duals: Array, left: Array, by_line: bool
) -> tuple[ArcPrices, Array]:
    """The bound that these duals prove, and which of the columns that are `left` to add next.

    It rests on the duals alone, with every column counted. The solver's own value is only as near
    as a share of itself, which with dear buses is many steps.
    """
    arcs, size = program.graph.arcs, len(program.graph.pieces.sizes)
    gains, deepest, waiting, wanted = np.zeros(2 * size), 0.0, 0.0, np.zeros_like(left)
    piece = np.where(arcs.head < 2 * size, arcs.head, arcs.tail)
    for subfleet, own in enumerate(program.open_arcs(by_line)):
        reduced = program.reduced_costs(subfleet, duals)
        at_trip = own & (reduced < 0) & (piece < 2 * size)
        np.minimum.at(gains, piece[at_trip], reduced[at_trip])
        between = own & (reduced < 0) & ~at_trip
        deepest = reduced[between & arcs.lazy].min(initial=deepest)
        waiting += reduced[between & ~arcs.lazy].sum()
        cheap = left[subfleet] & (reduced < -NOISE)
        wanted[subfleet, cheapest_at_each_end(arcs, cheap & arcs.lazy, reduced, _MORE_LINKS)] = True
        wanted[subfleet] |= cheap & ~arcs.lazy
    # A plan takes one arc into each piece and one out, and at most one deadhead before it. No way
    # to wait has more buses on it than there are pieces.
    floor = program.dual_value(duals) + gains.sum() + size * (deepest + waiting)
    return ArcPrices(floor, lambda subfleet: program.reduced_costs(subfleet, duals)), wanted
