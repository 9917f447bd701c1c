"""What the pooled flow tells the agent. Computed once per timetable.

In that flow a bus may leave one depot and end at another, so its routes are no schedule. Costs
here are its reduced costs: by how much a choice makes the day dearer than that flow.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.agents.guided.fleet.mixing import Choices, expected_regrets
from rlmsa.compiling.kernels import Records, inlined, record
from rlmsa.flows.pieces import Pieces, bound_pieces
from rlmsa.flows.pooled import follow, reduced_costs, solve_flow
from rlmsa.flows.subfleet_arcs import SHARED, Graph, build_graph, inside_costs
from rlmsa.flows.weights import Weights, whole_weights
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.problem.links import staying_out
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.offline.reach import link
from rlmsa.sim.state import NONE, Days

# By trip: the `next` that the flow's bus stays out for, or NONE, and whether it is the `first`
# since a depot. That bus `came_from` a subfleet, or NONE, and `goes_to` one at the time `until`.
# `fresh` is the cost of giving the trip a bus from a depot. The flow's `price` is for a bus at its
# departure and `worth` for one at its arrival; `to_come` sums their differences from it on.
STEP = record("next came_from goes_to until best", "fresh price worth to_come", "first")
# By trip and subfleet: the regret to expect before the bus is next home, if it can steer well
# (`onward`), if it cannot (`drifting`), and if it trades no more (`fixed`); and the cost of going
# `home` after it, and of running it with a `new` bus. The flow `starts` so many from then on.
OPTION = record("starts", "onward drifting fixed home new")
# What a bus, a second of deadhead or of layover, a change of line and a pull-out cost.
UNITS = record("", "bus second layover change pull_out")
MOST_REGRET = 3.0
# What it costs to depart from the flow's depot runs, whose prices hold only for small changes.
STRAY = 0.15
_SOFTNESS = 0.06, 0.2


class RoutePrices(NamedTuple):
    """Costs are in buses. `ending[subfleet]` is the flow's worth for a bus at the day's end."""

    units: Records
    steps: Records
    options: Records
    ending: Array


def pooled_routes(timetable: Timetable) -> RoutePrices:
    if timetable.fleet is not None:
        raise InputError("the fleet agent cannot use a fleet table. Use agent=lookahead.")
    pieces = bound_pieces(timetable)
    graph, goal, table = build_graph(pieces), _moderate_weights(timetable), pieces.timetable
    flow = solve_flow(graph, pieces.allowed, table.subfleets.room(), [goal])
    routes, size, unit = follow(graph, flow.arcs, flow.buses), len(table), float(np.min(goal.bus))
    potential, each = flow.potential / unit, np.arange(size)
    home, out, new = _depot_costs(graph, reduced_costs(graph, flow, goal) / unit)

    way = staying_out(table, each, routes.after)
    stays = (routes.after != NONE) & way.possible
    if table.depots and table.max_layover_seconds is not None:
        stays &= routes.went_by == SHARED
    after = _first_in_first_out(pieces, np.where(stays, routes.after, NONE))
    starts, ends = ~np.isin(each, after), each.copy()
    for piece in np.flatnonzero(stays)[::-1].tolist():
        ends[piece] = ends[after[piece]]
    weights = np.divide((goal.second, goal.layover, goal.change), unit)
    choices = Choices(
        after,
        np.where(starts & routes.covered, routes.came_by, NONE),
        np.where(~stays & routes.covered, routes.went_by, NONE),
        home,
        np.minimum(out, new),
        potential[: 2 * size].reshape(2, -1),
    )
    regrets = expected_regrets(pieces, choices, weights, _SOFTNESS)

    first, last = (np.array([own[end] for own in pieces.trips]) for end in (0, -1))
    steps = np.zeros(len(timetable), STEP)
    options = np.zeros((len(timetable), len(home[0])), OPTION)
    inside = inside_costs(pieces, goal).min(axis=0) / unit
    for name, values in {
        "next": np.where(stays, first[after], NONE),
        "came_from": choices.came_from,
        "goes_to": choices.goes_to[ends],
        "until": table.arrival[ends],
        "best": regrets[0].argmin(axis=1),
        "fresh": np.minimum((choices.leaving + regrets[0]).min(axis=1), MOST_REGRET),
        "price": potential[size : 2 * size],
        "to_come": (potential[size : 2 * size] - potential[:size] + inside)[::-1].cumsum()[::-1],
        "first": starts,
    }.items():
        steps[name][first] = values
    steps["worth"][last], options["home"][last], options["new"][first] = potential[:size], home, new
    options["onward"][first], options["drifting"][first], options["fixed"][first] = regrets
    begins = routes.covered & ~np.isin(each, routes.after)
    options["starts"][first[begins], routes.came_by[begins]] = 1
    options["starts"] = options["starts"][::-1].cumsum(axis=0)[::-1]
    units = np.array((timetable.subfleets.cost.min(), *weights, goal.pull_out / unit), UNITS)
    return RoutePrices(units, steps, options, potential[graph.arcs.tail[graph.arcs.fleet]])


def _moderate_weights(timetable: Timetable) -> Weights:
    """Strict ranks would give prices that swamp a network's inputs."""
    weights = whole_weights(timetable)
    longest = weights.second * int(timetable.deadhead_seconds.max())
    bus = weights.bus + 3 * longest * timetable.costs.buses_first
    return weights._replace(bus=bus, uncovered=3 * (int(np.max(bus)) + 2 * longest))


def _first_in_first_out(pieces: Pieces, after: Array) -> Array:
    """The same links, uncrossed where that is free, which leaves most room for trading."""
    table, before = pieces.timetable, np.flatnonzero(after != NONE)
    then, kind = after[before], np.unique(pieces.allowed, axis=1, return_inverse=True)[1].ravel()
    keys = [table.destination[before], table.origin[then], kind[before], kind[then]]
    keys += [pieces.last_line[before], pieces.first_line[then]] * bool(table.costs.line_change)
    uncrossed = after.copy()
    uncrossed[before[np.lexsort((table.ready[before], *keys))]] = then[np.lexsort((then, *keys))]
    return uncrossed


def _depot_costs(graph: Graph, reduced: Array) -> Array:
    """By piece and subfleet: going home after it, and coming to it from home or as a new bus."""
    arcs, size = graph.arcs, len(graph.pieces.sizes)
    costs = np.full((3, size, len(graph.pieces.allowed)), np.inf)
    own = (arcs.subfleet != SHARED) & ~arcs.by_line
    begins, ends = (
        np.isin(node, of[arcs.fleet])
        for node, of in ((arcs.tail, arcs.head), (arcs.head, arcs.tail))
    )
    # With no limit on layover, the arcs at a trip include those of a bus that stays out.
    any_way = graph.pieces.timetable.max_layover_seconds is not None
    for table, rows, piece in (
        (costs[0], own & (arcs.tail < size) & (ends | any_way), arcs.tail),
        (costs[1], own & (arcs.head < 2 * size) & ~begins & any_way, arcs.head - size),
        (costs[2], begins, arcs.head - size),
    ):
        np.minimum.at(table, (piece[rows], arcs.subfleet[rows]), reduced[rows])
    costs[2] += np.maximum(reduced[arcs.fleet], 0)
    return costs


@inlined
def cost_of_link(days: Days, routes: RoutePrices, day: int, bus: Records, number: int) -> float:
    """From where a used bus is to a trip, or infinite."""
    trip, units = days.trips[day, number], routes.units[day]
    seconds, layover, by_depot = link(days, day, bus.subfleet, bus, bus.point, trip)
    if seconds == NONE or not days.fits[day, number, bus.subfleet]:
        return np.inf
    cost = units.second * seconds + units.layover * layover + units.pull_out * by_depot
    cost += units.change * (days.trips[day, bus.trip].line != trip.line)
    return cost + routes.steps[day, bus.trip].worth - routes.steps[day, number].price


@inlined
def cost_of_route(
    days: Days, routes: RoutePrices, day: int, buses: Records, number: int, trip: int
) -> float:
    """What a bus and the trip that it is meant for will cost. Either may be NONE."""
    apart = 0.0 if trip == NONE else routes.steps[day, trip].fresh
    if number == NONE:
        return apart
    bus = buses[number]
    apart += min(routes.options[day, bus.trip, bus.subfleet].home, MOST_REGRET)
    if trip == NONE:
        return apart
    together = (
        cost_of_link(days, routes, day, bus, trip) + routes.options[day, trip, bus.subfleet].onward
    )
    return min(apart + STRAY, together)
