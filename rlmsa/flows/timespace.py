"""The time-space network: buses wait at control points, and deadhead between them.

Each control point has two chains of nodes in time order, one where buses become ready and one
where they are wanted. Of all buses that reach the same wanted node from one point, only the last
gets an arc, and the others wait for it (Kliewer, Mellouli and Suhl, 2006).
"""

from typing import NamedTuple

import numpy as np

from rlmsa.flows.network import FlowNetwork
from rlmsa.problem.fleet import Array

_QUEUE_STRIDE = 2**32


class Events(NamedTuple):
    """Moments at control points. Those of different groups, such as lines, do not meet."""

    point: Array
    time: Array
    group: Array | int = 0

    @property
    def queue(self) -> Array:
        return np.int64(2**16) * self.group + self.point

    def order(self) -> Array:
        """The events' positions, queue by queue and in time order."""
        return np.lexsort((self.time, self.queue))


class Moves(NamedTuple):
    """Ways from a ready event to a wanted event, by position in each; 0 seconds for a stay."""

    ready: Array
    wanted: Array
    seconds: Array


def waiting_chains(network: FlowNetwork, events: Events) -> Array:
    """A node for each event, from which a bus may wait for the next of its queue."""
    nodes, order = network.nodes(len(events.point)), events.order()
    same = np.diff(events.queue[order]) == 0
    network.arcs(nodes[order[:-1][same]], nodes[order[1:][same]])
    return nodes


def find_moves(ready: Events, wanted: Events, deadhead_seconds: Array) -> Moves:
    """Lets every ready bus wait, or deadhead once, for every wanted event that it can reach."""
    ready_order, wanted_order = ready.order(), wanted.order()
    ready_queue, wanted_queue = ready.queue, wanted.queue[wanted_order]
    keys = wanted_queue * _QUEUE_STRIDE + wanted.time[wanted_order]
    wanted_queue, queues = np.append(wanted_queue, -1), np.unique(wanted_queue)
    found = []
    for own in np.split(ready_order, np.flatnonzero(np.diff(ready_queue[ready_order])) + 1):
        point = ready.point[own[0]]
        group = ready_queue[own[0]] - point
        ends = queues[slice(*np.searchsorted(queues, (group, group + len(deadhead_seconds))))]
        seconds = deadhead_seconds[point, ends - group]
        ends, seconds = ends[seconds >= 0], seconds[seconds >= 0]
        first = np.searchsorted(keys, (ends * _QUEUE_STRIDE + seconds)[:, None] + ready.time[own])
        useful = wanted_queue[first] == ends[:, None]
        useful[:, :-1] &= first[:, :-1] != first[:, 1:]
        end, bus = np.nonzero(useful)
        found.append(np.array((own[bus], wanted_order[first[end, bus]], seconds[end]), np.int32))
    return Moves(*np.concatenate(found, axis=1))
