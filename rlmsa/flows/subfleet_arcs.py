"""Every way in which a bus of each subfleet can start, end, or get from one trip to another.

With n pieces, nodes 0 to n - 1 are their ends and the next n their starts, which all subfleets
share. Every other node is one subfleet's, and arcs lead from lower to higher ones among them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rlmsa.flows.pieces import Pieces
from rlmsa.flows.timespace import Events, find_moves
from rlmsa.flows.weights import Weights
from rlmsa.problem.fleet import Array
from rlmsa.problem.link_rules import FIRST, NEW
from rlmsa.problem.links import (
    Links,
    cheapest_links,
    depot_runs,
    may_follow,
    passed_on,
    relinked,
    staying_out,
)

SHARED = -1
_PAIRS_AT_ONCE = 1_000_000


class Arcs(NamedTuple):
    """An arc of subfleet SHARED is open to each that may run both its trips.

    `fleet` marks each subfleet's one arc from its last node to its first, which all its buses
    take. `lazy` arcs are too many to give a solver at once. Arcs `by_line` repeat the others for
    one line, without the change, and are of use only where changes count. An arc that is `relinked`
    leads to a changed link, and one with a `pull_out` takes a used bus from its depot again.
    """

    tail: Array
    head: Array
    subfleet: Array
    seconds: Array
    layover: Array
    late: Array
    change: Array
    fleet: Array
    lazy: Array
    by_line: Array
    relinked: Array
    pull_out: Array

    def take(self, rows: Array) -> "Arcs":
        return Arcs(*(column[rows] for column in self))

    def costs(self, goal: Weights) -> Array:
        total = goal.second * self.seconds.astype(np.int64)
        if goal.layover:
            total += goal.layover * self.layover.astype(np.int64)
        if goal.late:
            total += goal.late * self.late.astype(np.int64)
        if goal.change:
            total += goal.change * self.change.astype(np.int64)
        if goal.relink:
            total += goal.relink * self.relinked.astype(np.int64)
        if goal.pull_out:
            total += goal.pull_out * self.pull_out.astype(np.int64)
        total[self.fleet] += (
            goal.bus if np.size(goal.bus) == 1 else np.take(goal.bus, self.subfleet[self.fleet])
        )
        return total


_KINDS = (np.int32, np.int32, np.int16, np.int32, np.int32, np.int16, *[bool] * 6)


class Graph(NamedTuple):
    pieces: Pieces
    arcs: Arcs
    nodes: int


def inside_costs(pieces: Pieces, goal: Weights) -> Array:
    """By subfleet and piece."""
    timed = goal.second * pieces.seconds + goal.layover * pieces.layover + goal.late * pieces.late
    return timed + goal.change * pieces.changes + goal.pull_out * pieces.pull_outs


def build_graph(pieces: Pieces) -> Graph:
    builder, table = _Builder(pieces), pieces.timetable
    limited = bool(table.depots) and table.max_layover_seconds is not None
    pull_outs, pull_ins = depot_runs(table)
    for subfleet, allowed in enumerate(pieces.allowed):
        outs, ins = (np.where(allowed, runs[subfleet], -1) for runs in (pull_outs, pull_ins))
        builder.subfleet, builder.by_line = subfleet, False
        if table.fleet is None:
            builder.add_day(outs, ins)
        else:
            builder.add_standing_buses(table.fleet)
        if table._link_rules is not None:
            builder.add_unchanged(*table._link_rules.unchanged(), subfleet)
        if table.depots and builder.has_tight_links:
            builder.add_hurried_returns(outs, ins)
        for by_line in (False, True) if builder.lines_differ else (False,):
            builder.by_line = by_line
            if table.depots:
                builder.add_depot(outs, ins)
            if not limited and allowed.any():
                builder.add_waiting(np.flatnonzero(allowed))
    if limited or builder.has_tight_links:
        builder.subfleet, builder.by_line = SHARED, False
        builder.add_links(limited)
    arcs = Arcs(*(np.concatenate(column) for column in zip(*builder.added, strict=True)))
    return Graph(pieces, arcs, builder.count)


class _Builder:
    subfleet: int
    by_line: bool

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self.table, self.size = pieces, pieces.timetable, len(pieces.timetable)
        self.count, self.added = 2 * self.size, list[list[Array]]()
        # A queue cannot tell how much slack a bus has, so it joins one only once that is enough.
        # Tighter links each have an arc.
        risk = self.table._risk
        self.safe = self.table.ready + (risk.safe_slack if risk else 0)
        # Nor can it tell buses apart. A bus joins it only once each trip that it may not take has
        # left, and is a changed link for any trip of an earlier plan.
        self.was_planned = np.zeros(self.size, bool)
        if (rules := self.table._link_rules) is not None:
            before, after = rules.forbidden()
            np.maximum.at(self.safe, before, self.table.departure[after] + 1)
            self.was_planned = rules.earlier[rules.first] != NEW
        self.has_tight_links = bool(risk) or bool((self.safe > self.table.ready).any())
        self.lines_differ = len({*pieces.first_line, *pieces.last_line}) > 1

    def add_day(self, outs: Array, ins: Array) -> None:
        last, first = self._nodes(2)
        starts, ends = np.flatnonzero(outs >= 0), np.flatnonzero(ins >= 0)
        self._add(ends, last, seconds=ins[ends])
        self._add(np.array([last]), first, fleet=True)
        self._add(first, self.size + starts, seconds=outs[starts], relinked=self._anew(starts))

    def add_standing_buses(self, fleet: Array) -> None:
        """The buses at each point stand for a subfleet of that number, until their first trip."""
        table, (last,) = self.table, self._nodes(1)
        self._add(np.arange(self.size), last, subfleet=SHARED)
        for point in np.flatnonzero(fleet).tolist():
            first, seconds = self._nodes(1), table.deadhead_seconds[point, table.origin]
            starts = np.flatnonzero((seconds >= 0) & (seconds <= table.departure))
            self._add(np.array([last]), first, subfleet=point, fleet=True)
            self._add(
                first,
                self.size + starts,
                subfleet=point,
                seconds=seconds[starts],
                relinked=self._anew(starts),
            )
        self.subfleet = SHARED

    def add_depot(self, outs: Array, ins: Array) -> None:
        """A node for each run of pull-ins and the pull-outs that follow it."""
        starts, ends, table = np.flatnonzero(outs >= 0), np.flatnonzero(ins >= 0), self.table
        if not (starts.size and ends.size):
            return
        time = np.concatenate([(self.safe + ins)[ends], (table.departure - outs)[starts]])
        line = np.concatenate([self.pieces.last_line[ends], self.pieces.first_line[starts]])
        line, leaves = line * self.by_line, np.arange(len(time)) >= len(ends)
        order = np.lexsort((leaves, time, line))
        other_line = np.diff(line[order], prepend=-1) != 0
        fresh = other_line | (np.diff(leaves[order].astype(int), prepend=0) < 0)
        nodes, node = self._nodes(int(fresh.sum())), np.empty(len(time), int)
        node[order] = nodes[fresh.cumsum() - 1]
        later = nodes[~other_line[fresh]]
        self._add(later - 1, later)
        self._add(ends, node[~leaves], seconds=ins[ends])
        self._leave_queue(node[leaves], starts, outs[starts], pull_out=True)

    def add_waiting(self, own: Array) -> None:
        """With no limit on layover, the time-space network stands for all links that stay out."""
        table, pieces = self.table, self.pieces
        ready = Events(table.destination[own], self.safe[own], pieces.last_line[own] * self.by_line)
        wanted = Events(
            table.origin[own], table.departure[own], pieces.first_line[own] * self.by_line
        )
        readies, wanteds = self._queues(ready), self._queues(wanted)
        self._add(own, readies, layover=(self.safe - table.arrival)[own])
        self._leave_queue(wanteds, own, 0)
        start, end, seconds = find_moves(ready, wanted, table.deadhead_seconds)
        waits = wanted.time[end] - ready.time[start] - seconds
        self._add(readies[start], wanteds[end], seconds=seconds, layover=waits, lazy=seconds > 0)

    def add_links(self, limited: bool) -> None:
        """Those that stay out: all if layover is limited, and else the tight ones."""
        table, allowed = self.table, self.pieces.allowed
        rested = table.arrival + np.maximum(table.rest_seconds, table.max_layover_seconds or 0)
        farthest = table.deadhead_seconds[:, np.unique(table.origin)].max(axis=1)[table.destination]
        for before, after in self._pairs((rested if limited else self.safe) + farthest):
            links = staying_out(table, before, after)
            kept = links.possible & (allowed[:, before] & allowed[:, after]).any(axis=0)
            if not limited:
                kept &= table.departure[after] < self.safe[before] + links.seconds
            self._link(before, after, links, kept)

    def add_hurried_returns(self, outs: Array, ins: Array) -> None:
        """The tight links by way of the depot."""
        table = self.table
        for before, after in self._pairs(np.where(ins < 0, 0, self.safe + ins + outs.max())):
            seconds = ins[before] + outs[after]
            leaves = table.departure[after] - seconds
            kept = (ins[before] >= 0) & (outs[after] >= 0) & (table.ready[before] <= leaves)
            kept &= (leaves < self.safe[before]) & may_follow(table, before, after)
            if not table.costs.layover_minute:
                out = staying_out(table, before, after)
                kept &= ~out.possible | (seconds < out.seconds)
            self._link(before, after, Links(kept, kept, seconds, 0 * seconds), kept)

    def add_unchanged(self, before: Array, after: Array, subfleet: int) -> None:
        """Each link of an earlier plan has an arc, which is cheaper than the way by a queue."""
        links = cheapest_links(self.table, before, after, self.table.subfleets.home[subfleet])
        allowed = self.pieces.allowed[subfleet]
        kept = links.possible & allowed[before] & allowed[after]
        self._link(before, after, links, kept, lazy=False)

    def _link(
        self, before: Array, after: Array, links: Links, kept: Array, lazy: bool = True
    ) -> None:
        before, after = before[kept], after[kept]
        seconds = links.seconds[kept]
        self._add(
            before,
            self.size + after,
            seconds=seconds,
            layover=links.layover[kept],
            pull_out=links.by_depot[kept],
            late=passed_on(self.table, before, after, seconds),
            change=self.pieces.last_line[before] != self.pieces.first_line[after],
            relinked=relinked(self.table, before, after),
            lazy=lazy,
        )

    def _leave_queue(
        self, nodes: Array, after: Array, seconds: Array | int, pull_out: bool = False
    ) -> None:
        change = self.lines_differ and not self.by_line
        self._add(
            nodes,
            self.size + after,
            seconds=seconds,
            change=change,
            relinked=self.was_planned[after],
            pull_out=pull_out,
        )

    def _anew(self, starts: Array) -> Array:
        return relinked(self.table, np.array(FIRST), starts)

    def _pairs(self, latest: Array) -> Iterator[tuple[Array, Array]]:
        """Each piece with those that leave from when it is ready until its `latest`."""
        table = self.table
        first = np.searchsorted(table.departure, table.ready)
        counts = np.maximum(np.searchsorted(table.departure, latest, "right") - first, 0)
        for own in np.array_split(np.arange(self.size), 1 + counts.sum() // _PAIRS_AT_ONCE):
            before = np.repeat(own, counts[own])
            yield before, first[before] + np.arange(len(before)) - np.searchsorted(before, before)

    def _queues(self, events: Events) -> Array:
        order, nodes = events.order(), np.empty(len(events.point), int)
        nodes[order] = self._nodes(len(order))
        same = np.flatnonzero(np.diff(events.queue[order]) == 0)
        waits = np.diff(events.time[order])[same]
        self._add(nodes[order[same]], nodes[order[same + 1]], layover=waits)
        return nodes

    def _nodes(self, count: int) -> Array:
        self.count += count
        return np.arange(self.count - count, self.count)

    def _add(self, tail: Array, head: Array, **columns: Array | int) -> None:
        given: dict[str, Array | int] = {
            "tail": tail,
            "head": head,
            "subfleet": self.subfleet,
            "by_line": self.by_line,
        }
        values = np.broadcast_arrays(*((given | columns).get(name, 0) for name in Arcs._fields))
        self.added.append([one.astype(kind) for one, kind in zip(values, _KINDS, strict=True)])
