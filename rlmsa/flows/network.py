"""Minimum-cost flows, built from whole arrays and solved by LEMON's network simplex."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pylmcf import Graph

from rlmsa.problem.fleet import Array

Amount = Array | int


class ArcGroup(NamedTuple):
    """ArcGroup that were added together. The `free` ones are the solver's, from number `first` on.

    The flow on each is what the solver adds to `base`, or if it has a base, takes from it.
    """

    size: int
    first: int
    free: Array | slice
    base: Array | None


class FlowNetwork:
    """An arc has a cost under each of several objectives, of which the first counts most.

    `settled` has the nodes' potentials under those that have been solved. This network solves
    the next one, among the flows that are optimal under all of them: an arc that is dearer than
    the potentials allow stays empty, and one that is cheaper stays full.
    """

    def __init__(self, most_flow: int, settled: Sequence[Array] = ()) -> None:
        self._unlimited, self._settled = most_flow + 1, settled
        self._supply = np.zeros(0, np.int64)
        self._columns: tuple[list[Array], ...] = [], [], [], []
        self._arcs = 0

    def nodes(self, count: int) -> Array:
        self._supply = np.append(self._supply, np.zeros(count, np.int64))
        return np.arange(len(self._supply) - count, len(self._supply), dtype=np.int32)

    def supply(self, nodes: Array, amount: Amount) -> None:
        np.add.at(self._supply, nodes, amount)

    def arcs(
        self, tail: Array, head: Array, *costs: Amount, capacity: Amount | None = None
    ) -> ArcGroup:
        """Costs are whole numbers, and 0 where left out. A negative one needs a capacity."""
        tail, head, room, *prices = np.broadcast_arrays(
            tail,
            head,
            self._unlimited if capacity is None else capacity,
            *(*costs, *[0] * (len(self._settled) + 1))[: len(self._settled) + 1],
        )
        sign = np.zeros(len(tail), np.int8)
        for potential, price in zip(self._settled, prices, strict=False):
            reduced = np.sign(price + potential[tail] - potential[head]).astype(np.int8)
            sign = np.where(sign == 0, reduced, sign)
        # The solver takes no negative cost, so such an arc starts full and is turned round.
        cost, base = prices[-1], None
        full = (sign < 0) | ((sign == 0) & (cost < 0))
        if full.any():
            base = np.where(full, room, 0)
            self.supply(tail, -base)
            self.supply(head, base)
            tail, head, cost = np.where(full, head, tail), np.where(full, tail, head), abs(cost)
        free = np.flatnonzero(sign == 0) if self._settled else slice(None)
        for column, values in zip(self._columns, (tail, head, room, cost), strict=True):
            column.append(values[free])
        added = ArcGroup(len(tail), self._arcs, free, base)
        self._arcs += len(self._columns[0][-1])
        return added

    def solve(self) -> Array:
        """Returns the nodes' potentials."""
        tails, heads, capacities, costs = self._columns
        tail, head = _joined(tails, np.int32), _joined(heads, np.int32)
        order = np.argsort(tail.astype(np.int64) * len(self._supply) + head, kind="stable")
        graph = Graph(len(self._supply), tail[order], head[order])
        del tail, head
        graph.set_node_supply(self._supply)
        graph.set_edge_capacities(_joined(capacities, np.int64)[order])
        graph.set_edge_costs(_joined(costs, np.int64)[order])
        graph.solve()
        self._flow = np.empty(len(order), np.int32)
        self._flow[order] = graph.result()
        return np.array(graph.potentials())

    def flow(self, arcs: ArcGroup) -> Array:
        flow = np.zeros(arcs.size, np.int32)
        flow[arcs.free] = self._flow[arcs.first : arcs.first + len(flow[arcs.free])]
        return flow if arcs.base is None else abs(arcs.base - flow)


def _joined(parts: list[Array], kind: type) -> Array:
    """Empties the list, since a large day has millions of arcs."""
    whole: Array = np.concatenate(parts, dtype=kind, casting="unsafe")
    parts.clear()
    return whole
