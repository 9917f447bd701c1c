"""What it costs a bus of each subfleet to start, run a piece, go on to another, and end."""

import numpy as np

from rlmsa.flows.pieces import Pieces
from rlmsa.flows.pooled import NONE
from rlmsa.flows.subfleet_arcs import inside_costs
from rlmsa.flows.weights import Weights
from rlmsa.problem.fleet import Array
from rlmsa.problem.links import cheapest_links, depot_runs, passed_on, relinked


class LinkCosts:
    """Tables are by subfleet and piece, and infinite for what cannot be done."""

    def __init__(self, pieces: Pieces, goal: Weights) -> None:
        self.pieces, self.goal, self.subfleets = pieces, goal, pieces.timetable.subfleets
        outs, ins = (runs.astype(float) for runs in depot_runs(pieces.timetable))
        bus = np.broadcast_to(goal.bus, len(outs))[:, None]
        self.start = np.where(outs < 0, np.inf, bus + goal.second * outs)
        self.start += goal.relink * relinked(
            pieces.timetable, np.array(NONE), np.arange(outs.shape[1])
        )
        self.end = np.where(ins < 0, np.inf, goal.second * ins)
        self.run = np.where(pieces.allowed, inside_costs(pieces, goal), np.inf)
        self.uncovered = float(goal.uncovered) * pieces.sizes

    def join(self, subfleet: Array, before: Array, after: Array) -> Array:
        """From one piece to the next. NONE before it starts the bus's day, and after it ends it."""
        pieces, goal = self.pieces, self.goal
        links = cheapest_links(pieces.timetable, before, after, self.subfleets.home[subfleet])
        cost = float(goal.second) * links.seconds
        if goal.layover:
            cost = cost + float(goal.layover) * links.layover
        if goal.pull_out:
            cost = cost + float(goal.pull_out) * links.by_depot
        if goal.late:
            cost = cost + float(goal.late) * passed_on(
                pieces.timetable, before, after, links.seconds
            )
        if goal.change:
            cost = cost + goal.change * (pieces.last_line[before] != pieces.first_line[after])
        if goal.relink:
            cost = cost + goal.relink * relinked(pieces.timetable, before, after)
        starts = np.where(after == NONE, 0, self.start[subfleet, after])
        cost = np.where(links.possible, cost, np.inf)
        return np.where(
            before == NONE, starts, np.where(after == NONE, self.end[subfleet, before], cost)
        )
