"""The optimum where all buses are alike, as one flow through the time-space network.

Line changes need no arcs from trip to trip. Each line has waiting chains of its own, beside the
common ones that a bus pays a change to enter. They are added only once an objective counts
changes, and by then the earlier objectives have ruled out most arcs.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.flows.network import Amount, FlowNetwork
from rlmsa.flows.pieces import Pieces, chains_from_sources
from rlmsa.flows.timespace import Events, Moves, find_moves, waiting_chains
from rlmsa.flows.weights import Weights, useful_deadheads
from rlmsa.problem.chains import Chain
from rlmsa.problem.fleet import Array

# A bus on its way to its next trip: when it became ready, and the ready event that it comes from.
_Bus = tuple[float, int]


class _Layer(NamedTuple):
    """Ready events are the trips' ends; in the common layer, then each point's standing buses."""

    ready: Events
    wanted: Events
    moves: Moves


class _Flows(NamedTuple):
    """The buses on each arc. `entering` the common layer and `leaving` it, and `ending` the day,
    are by trip; `starting` is by point, and `moving` by layer and move."""

    covered: Array
    starting: Array
    ending: Array
    moving: list[Array]
    entering: Array | None
    leaving: Array | None


def join_pieces(pieces: Pieces, goals: Sequence[Weights]) -> list[Chain]:
    """The chains of pieces that are best by the first goal, among those by the second, and on."""
    table = pieces.timetable
    trips, points, seconds = len(table), len(table.points), useful_deadheads(table)

    def layer(ready: Events, wanted: Events) -> _Layer:
        return _Layer(ready, wanted, find_moves(ready, wanted, seconds))

    places = np.concatenate([table.destination, np.arange(points)])
    times = np.concatenate([table.ready, np.zeros(points, np.int64)])
    layers = [layer(Events(places, times), Events(table.origin, table.departure))]
    settled: list[Array] = []
    for goal in goals:
        if goal.change and len(layers) == 1:
            ends = Events(table.destination, table.ready, pieces.last_line)
            layers.append(layer(ends, Events(table.origin, table.departure, pieces.first_line)))
            # A line's node is the same place and time as a common one, and so worth as much.
            twins = 2 + np.r_[:trips, trips + points : 2 * trips + points]
            settled = [np.append(potential, potential[twins]) for potential in settled]
        potential, flows = _solve(pieces, layers, goals[: len(settled) + 1], settled)
        settled.append(potential)
    return _chains(layers, flows)


def _solve(
    pieces: Pieces, layers: list[_Layer], goals: Sequence[Weights], settled: list[Array]
) -> tuple[Array, _Flows]:
    table, trips = pieces.timetable, len(pieces.timetable)
    unlimited = np.bincount(table.origin, minlength=len(table.points))
    pools = unlimited if table.fleet is None else np.minimum(table.fleet, trips)
    buses = int(pools.sum())
    network = FlowNetwork(buses + trips, settled)

    def costs(**amounts: Amount) -> Iterator[Amount]:
        for goal in goals:
            total: Amount = 0
            for name, amount in amounts.items():
                if np.any(weight := getattr(goal, name)):
                    total = total + np.multiply(weight, amount, dtype=np.int64)
            yield total

    source, sink = network.nodes(1), network.nodes(1)
    nodes = [
        (waiting_chains(network, one.ready), waiting_chains(network, one.wanted)) for one in layers
    ]
    moving = [
        network.arcs(
            ready[one.moves.ready], wanted[one.moves.wanted], *costs(second=one.moves.seconds)
        )
        for one, (ready, wanted) in zip(layers, nodes, strict=True)
    ]
    (ready, wanted), (ends, starts) = nodes[0], (nodes[-1][0][:trips], nodes[-1][1])
    starting = network.arcs(source, ready[trips:], *costs(bus=1), capacity=pools)
    ending = network.arcs(ends, sink)
    network.arcs(source, sink)
    crossing = []
    if len(layers) > 1:
        crossing = [
            network.arcs(ends, ready[:trips], *costs(change=1)),
            network.arcs(wanted, starts),
        ]
    network.supply(source, buses)
    network.supply(sink, -buses)
    if table.fleet is None:
        network.supply(starts, -1)
        network.supply(ends, 1)
    else:
        inside = costs(uncovered=-pieces.sizes, second=pieces.seconds[0], change=pieces.changes)
        running = network.arcs(starts, ends, *inside, capacity=1)
    potential = network.solve()
    entering, leaving = map(network.flow, crossing) if crossing else (None, None)
    return potential, _Flows(
        np.ones(trips, int) if table.fleet is None else network.flow(running),
        network.flow(starting),
        network.flow(ending),
        [*map(network.flow, moving)],
        entering,
        leaving,
    )


def _chains(layers: list[_Layer], flows: _Flows) -> list[Chain]:
    """Follows the buses through the flow. It does not say which bus leaves a queue, so the one
    that has waited longest does, which evens out the rests."""
    common, own, trips = layers[0], layers[-1], len(flows.covered)
    times = common.ready.time.tolist()
    # What joins each event's queue, by layer. The last of `wanted` is what each trip takes.
    ready, wanted = ([defaultdict[int, list[_Bus]](list) for _ in range(3)] for _ in range(2))
    for trip in np.flatnonzero(flows.covered).tolist():
        ready[len(layers) - 1][trip].append((times[trip], trip))
    for point, count in enumerate(flows.starting.tolist()):
        ready[0][trips + point] += [(np.inf, trips + point)] * count

    def exits(
        flow: Array, at: Array, into: dict[int, list[_Bus]], to: Array
    ) -> list[tuple[int, list[_Bus]]]:
        taken = np.repeat(np.flatnonzero(flow), flow[flow > 0])
        return [(a, into[b]) for a, b in zip(at[taken].tolist(), to[taken].tolist(), strict=True)]

    def moves(layer: int) -> list[tuple[int, list[_Bus]]]:
        ways = layers[layer].moves
        return exits(flows.moving[layer], ways.ready, wanted[layer], ways.wanted)

    each = np.arange(trips)
    leaving_own = exits(flows.ending, each, ready[-1], each) + moves(len(layers) - 1)
    if flows.entering is None or flows.leaving is None:
        _serve(own.ready, ready[0], leaving_own)
    else:
        _serve(own.ready, ready[1], leaving_own + exits(flows.entering, each, ready[0], each))
        _serve(common.ready, ready[0], moves(0))
        _serve(common.wanted, wanted[0], exits(flows.leaving, each, wanted[1], each))
    _serve(own.wanted, wanted[len(layers) - 1], exits(flows.covered, each, wanted[-1], each))
    source = each.copy()
    for trip, ((_, event),) in wanted[-1].items():
        source[trip] = event
    return chains_from_sources(source)


def _serve(
    events: Events, joining: dict[int, list[_Bus]], exits: list[tuple[int, list[_Bus]]]
) -> None:
    """Moves a bus into each exit's list, from the queue as it is at that exit's event."""
    leaving, waiting = defaultdict(list), list[_Bus]()
    for event, into in exits:
        leaving[event].append(into)
    # A queue is empty after its last event, so one heap serves them all.
    for event in events.order().tolist():
        for bus in joining.get(event, ()):
            heapq.heappush(waiting, bus)
        for into in leaving.get(event, ()):
            into.append(heapq.heappop(waiting))
