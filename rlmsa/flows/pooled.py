"""One flow through the arcs of all subfleets, in which a bus may change its subfleet on a trip.

With one subfleet that is the optimum. With more it is a bound, and seldom far from a schedule.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.flows.network import FlowNetwork
from rlmsa.flows.pieces import Pieces
from rlmsa.flows.subfleet_arcs import SHARED, Arcs, Graph, inside_costs
from rlmsa.flows.weights import Weights, whole_weights
from rlmsa.problem.clock import HOUR
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array

NONE = -1
_ALL_AT_ONCE, _FIRST_ARCS, _MORE_ARCS = 60_000, 12, 8


class Flow(NamedTuple):
    """`buses` take these `arcs`, by number. `value` and `potential` are by the first goal."""

    arcs: Array
    buses: Array
    value: int
    potential: Array


class Routes(NamedTuple):
    """By piece: the next on its bus or NONE, and the subfleets by whose arcs the bus came and went,
    which are SHARED where it stayed out."""

    covered: Array
    after: Array
    came_by: Array
    went_by: Array

    def runs(self) -> list[list[int]]:
        after, firsts = self.after.tolist(), np.setdiff1d(np.flatnonzero(self.covered), self.after)
        runs = [[first] for first in firsts.tolist()]
        for run in runs:
            while after[run[-1]] != NONE:
                run.append(after[run[-1]])
        return runs


def ranked_weights(pieces: Pieces) -> Weights:
    """One goal for it all: a trip outweighs any buses, and if they come first, a bus any cost."""
    table = pieces.timetable
    goal, span = whole_weights(table), int(table.arrival.max() - table.departure.min())
    link = goal.second * 2 * int(table.deadhead_seconds.max()) + goal.layover * span + goal.change
    link += goal.late * HOUR + goal.relink + goal.pull_out
    most = (link + int(np.max(goal.bus))) * len(table) + int(inside_costs(pieces, goal).sum())
    # Whole buses keep the costs on as coarse a grid as they were, to which bounds are rounded up.
    grid = int(np.gcd.reduce(goal.bus, axis=None))
    beyond = (most // grid + 1) * grid
    uncovered = beyond * (1 + len(table) * table.costs.buses_first)
    if uncovered * int(pieces.sizes.sum()) > 2**61:
        raise InputError("the costs are too far apart to compare exactly. Give rounder ones.")
    return goal._replace(bus=goal.bus + beyond * table.costs.buses_first, uncovered=uncovered)


def solve_flow(graph: Graph, allowed: Array, room: Array, goals: Sequence[Weights]) -> Flow:
    """The best flow by each goal in turn. `allowed` is by subfleet and piece."""
    pieces, size, open_to = graph.pieces, len(graph.pieces.timetable), allowed.any(axis=0)
    usable = np.concatenate([open_to, open_to, np.ones(graph.nodes - 2 * size, bool)])
    kept = usable[graph.arcs.tail] & usable[graph.arcs.head]
    kept &= np.append(allowed.any(axis=1), True)[graph.arcs.subfleet]
    if not any(goal.change for goal in goals):
        kept &= ~graph.arcs.by_line
    numbers, own = np.flatnonzero(kept), np.flatnonzero(open_to)
    arcs = graph.arcs.take(numbers)
    chosen = ~arcs.lazy | (len(numbers) <= _ALL_AT_ONCE)
    if not chosen.all():
        # Short waits and short deadheads are what good schedules are made of.
        chosen[
            cheapest_at_each_end(arcs, ~chosen, 4 * arcs.seconds + arcs.layover, _FIRST_ARCS)
        ] = True
    costs, running, settled = list[Array](), list[Array](), list[Array]()
    level = np.ones(len(numbers), bool)
    for goal in goals:
        inside = np.where(allowed, inside_costs(pieces, goal), 2**62).min(axis=0)
        running.append((inside - goal.uncovered * pieces.sizes)[own])
        costs.append(arcs.costs(goal))
        while True:
            network, rows = FlowNetwork(size, settled), np.flatnonzero(chosen)
            network.nodes(graph.nodes)
            capacity = np.where(
                arcs.fleet[rows], np.minimum(room, size)[arcs.subfleet[rows]], size + 1
            )
            added = network.arcs(
                arcs.tail[rows], arcs.head[rows], *(cost[rows] for cost in costs), capacity=capacity
            )
            runs = network.arcs(size + own, own, *running, capacity=1)
            potential = network.solve()
            reduced = costs[-1] + potential[arcs.tail] - potential[arcs.head]
            if not (wanted := level & ~chosen & (reduced < 0)).any():
                break
            chosen[cheapest_at_each_end(arcs, wanted, reduced, _MORE_ARCS)] = True
        settled.append(potential)
        level &= reduced == 0
    buses = network.flow(added).astype(np.int64)
    value = int(costs[0][rows] @ buses) + int(running[0] @ network.flow(runs))
    value += goals[0].uncovered * int(pieces.sizes.sum())
    return Flow(numbers[rows[buses > 0]], buses[buses > 0], value, settled[0])


def reduced_costs(graph: Graph, flow: Flow, goal: Weights) -> Array:
    """By how much at least a flow through each arc is dearer than this optimal one."""
    arcs = graph.arcs
    return arcs.costs(goal) + flow.potential[arcs.tail] - flow.potential[arcs.head]


def cheapest_at_each_end(arcs: Arcs, among: Array, cost: Array, count: int) -> Array:
    """The positions of each node's `count` cheapest arcs out, and as many in."""
    rows = np.flatnonzero(among)
    rows, found = rows[np.argsort(cost[rows], kind="stable")], []
    for node in (arcs.tail[rows], arcs.head[rows]):
        order = np.argsort(node, kind="stable")
        starts = np.searchsorted(node[order], np.arange(node.max(initial=0) + 1))
        found.append(rows[order[np.arange(len(rows)) - starts[node[order]] < count]])
    return np.union1d(*found)


def follow(graph: Graph, numbers: Array, buses: Array) -> Routes:
    """Where the buses on these arcs go. The one that has waited longest leaves a node first."""
    size, arcs = len(graph.pieces.timetable), graph.arcs.take(numbers)
    after, came_by, went_by = (np.full(size, none) for none in (NONE, SHARED, SHARED))
    covered, waiting = np.zeros(size, bool), defaultdict[int, deque[int]](deque)
    # In order of tail, and those to a trip first, every bus has come before its node is left.
    for at in np.lexsort((arcs.head, arcs.tail)).tolist():
        tail, head, count = int(arcs.tail[at]), int(arcs.head[at]), int(buses[at])
        if tail < size:
            moving, covered[tail], went_by[tail] = [tail], True, arcs.subfleet[at]
        elif arcs.fleet[at]:
            moving = [NONE] * count
        else:
            moving = [waiting[tail].popleft() for _ in range(count)]
        if head >= 2 * size:
            waiting[head].extendleft(reversed(moving))
            continue
        came_by[head - size] = arcs.subfleet[at]
        if moving[0] != NONE:
            after[moving[0]] = head - size
    return Routes(covered, after, came_by, went_by)
