"""The optimum for delay, or under rules for links, where a fleet table says where buses stand."""

import numpy as np

from rlmsa.flows.pieces import Pieces
from rlmsa.flows.pooled import follow, ranked_weights, solve_flow
from rlmsa.flows.subfleet_arcs import build_graph
from rlmsa.flows.weights import tie_breaks
from rlmsa.problem.chains import Chain
from rlmsa.problem.fleet import Array


def join_from_stands(pieces: Pieces, fleet: Array) -> list[Chain]:
    graph = build_graph(pieces)
    allowed = np.repeat(pieces.allowed, len(fleet), axis=0)
    goals = [ranked_weights(pieces), *tie_breaks(pieces.timetable)]
    flow = solve_flow(graph, allowed, fleet, goals)
    routes = follow(graph, flow.arcs, flow.buses)
    return [Chain(int(routes.came_by[run[0]]), run) for run in routes.runs()]
