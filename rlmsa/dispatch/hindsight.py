"""What a day would have needed, had its delays been known."""

from dataclasses import replace

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.flows.network import FlowNetwork
from rlmsa.flows.timespace import Events, find_moves, waiting_chains
from rlmsa.problem.clock import DAY, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.exact import fewest_buses

# Shares of the longest wait at which a trip may leave.
_WAITS = np.array([0, 1, 2, 4, 6, 9, 13, 20, 30]) / 30
_UNITS = 6000


def hindsight_buses(timetable: Timetable, extra_seconds: Array) -> int:
    return fewest_buses(replace(timetable, arrival=timetable.arrival + extra_seconds))


def hindsight_bound(operation: Operation, extra_seconds: Array) -> float:
    """No dispatcher can drive the day for less.

    It is one flow, in which a late trip pays for its wait but passes none of it on. Types, the
    way home, batteries and breakdowns are left out, since they can only add to the cost.
    """
    table, homes = operation.timetable, operation.homes
    costs, trips, seconds = table.costs, len(table), _shortest_ways(table)
    waits = np.unique(np.rint(_WAITS * operation.max_late_seconds)).astype(np.int64)
    trip = np.repeat(np.arange(trips), len(waits))
    # A bus that makes one of these times came later than the one before.
    least_wait = np.tile(np.append(0, waits[:-1]), trips)
    ready = Events(
        np.append(homes, table.destination), np.append(0 * homes - DAY, table.ready + extra_seconds)
    )
    wanted = Events(table.origin[trip], table.departure[trip] + np.tile(waits, trips))

    def units(cost: Array | float) -> Array:
        return np.floor(np.multiply(cost, _UNITS) + 1e-6)

    network = FlowNetwork(len(homes) + trips)
    source, sink, runs = network.nodes(len(homes)), network.nodes(1), network.nodes(trips)
    readies, wanteds = waiting_chains(network, ready), waiting_chains(network, wanted)
    network.supply(source, 1)
    network.supply(sink, -len(homes))
    network.arcs(np.append(source, readies), sink)
    moves, prize = find_moves(ready, wanted, seconds), np.ceil(costs.uncovered * _UNITS)
    priced = (
        (source, readies[: len(homes)], units(table.subfleets.cost[operation.subfleets]), 1),
        (
            readies[moves.ready],
            wanteds[moves.wanted],
            units(moves.seconds * costs.deadhead_minute / MINUTE),
            None,
        ),
        (wanteds, runs[trip], units(least_wait * costs.late_minute / MINUTE), 1),
        (runs, readies[len(homes) :], np.full(trips, -prize), 1),
    )
    added = [
        (network.arcs(tail, head, cost, capacity=most), cost) for tail, head, cost, most in priced
    ]
    network.solve()
    return costs.uncovered * trips + sum(network.flow(arcs) @ cost for arcs, cost in added) / _UNITS


def _shortest_ways(timetable: Timetable) -> Array:
    """A bus may go by its depot or a charger, and after a deadhead may still go home."""
    ways = np.where(timetable.deadhead_seconds < 0, np.inf, timetable.deadhead_seconds)
    for by in range(len(ways) if timetable.depots or timetable.chargers else 0):
        ways = np.minimum(ways, ways[:, [by]] + ways[by])
    return np.where(np.isinf(ways), -1, ways).astype(np.int64)
