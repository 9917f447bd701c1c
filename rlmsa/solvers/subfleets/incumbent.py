"""The best plan so far for several subfleets, which starts from one pooled flow."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from rlmsa.flows.link_costs import LinkCosts
from rlmsa.flows.pieces import Pieces
from rlmsa.flows.pooled import NONE, follow, ranked_weights, solve_flow
from rlmsa.flows.subfleet_arcs import build_graph
from rlmsa.flows.weights import Weights, tie_breaks, whole_weights
from rlmsa.problem.chains import Chain
from rlmsa.problem.schedule import Schedule
from rlmsa.solvers.cuts import Cut
from rlmsa.solvers.incumbent import Incumbent
from rlmsa.solvers.subfleets.exchanges import exchange
from rlmsa.solvers.subfleets.plans import Plan, plan_from_routes, plan_from_schedule, plan_of
from rlmsa.solvers.subfleets.program import Program

# On a day of more pieces than this, the linear program takes long to gain anything.
LARGE = 2_000
MOST_IDLE_EXCHANGES = 100


class SubfleetIncumbent(Incumbent[Plan]):
    """Values are in `ranked_weights`. A subfleet that is `alone` needs only the flow."""

    program: Program

    def __init__(self, pieces: Pieces, waiting: Callable[[], None]) -> None:
        super().__init__(pieces.timetable, waiting)
        subfleets = self.timetable.subfleets
        self.pieces = pieces
        self.graph = build_graph(pieces)
        self.goal = ranked_weights(pieces)
        self.ties = tie_breaks(self.timetable)
        self.costs = LinkCosts(pieces, self.goal)
        self.alone = int(pieces.allowed.any(axis=1).sum()) <= 1
        goals = [self.goal, *self.ties] if self.alone else [self.goal]
        self.pooled = solve_flow(self.graph, pieces.allowed, subfleets.room(), goals)
        self.plan = plan_from_routes(self.costs, follow(self.graph, *self.pooled[:2]))
        self.value = self.plan.value(self.costs)
        self.unit = subfleets.cost[0] / float(np.ravel(whole_weights(self.timetable).bus)[0])
        self.ties_broken = self.alone or not self.ties
        self.flow_seconds = 0.0
        self._bound = float(self.pooled.value)

    @property
    def bound(self) -> float:
        return self._bound

    @property
    def step(self) -> float:
        return self.program.step

    @property
    def proved(self) -> bool:
        return self.value < self.bound + 0.5

    @property
    def patience(self) -> int:
        """The exchanges in a row that may gain nothing, which are more on a larger day."""
        return 1 + min(10 + len(self.plan.bus) // 5, MOST_IDLE_EXCHANGES)

    def offer(self, plan: Plan) -> None:
        if (value := plan.value(self.costs)) <= self.value:
            self.plan, self.value = plan, value

    def start_from(self, schedule: Schedule) -> None:
        self.offer(plan_from_schedule(self.pieces, schedule))

    def exchanged(self, cut: Cut, noise: float) -> Plan:
        return exchange(self.costs, self.plan, cut, self.rng, noise)

    def chains(self) -> list[Chain]:
        return self.plan.chains(self.pieces)

    def raise_bound(self, steps: float) -> None:
        self._bound = max(self._bound, min(steps * self.step, self.value))

    def start_program(self, may_drop: bool) -> None:
        self.program = Program(self.graph, self.goal, may_drop, self.waiting)

    def reflow(self, ties: Sequence[Weights] = ()) -> csr_array:
        """Each subfleet's best blocks for its trips and any that are uncovered. Returns the
        buses by subfleet and arc."""
        started = time.perf_counter()
        plan, count = self.plan, len(self.pieces.allowed)
        taken = [np.zeros((3, 0), int)]
        for subfleet in range(count):
            allowed = np.zeros_like(self.pieces.allowed)
            mine = plan.subfleet == subfleet
            allowed[subfleet] = mine | ((plan.bus == NONE) & self.pieces.allowed[subfleet])
            if allowed.any():
                others = plan.used(count) * (np.arange(count) != subfleet)
                room = self.timetable.subfleets.room(others)
                flow = solve_flow(self.graph, allowed, room, [self.goal, *ties])
                runs = follow(self.graph, flow.arcs, flow.buses).runs()
                new = plan_of(len(mine), runs, [subfleet] * len(runs))
                plan = Plan(*np.where(allowed[subfleet], new, plan))
                taken.append(np.array([flow.arcs, np.full_like(flow.arcs, subfleet), flow.buses]))
            self.waiting()
        self.offer(plan)
        self.flow_seconds = time.perf_counter() - started
        arcs, owners, buses = np.hstack(taken)
        return csr_array((buses, (owners, arcs)), shape=(count, len(self.graph.arcs.tail)))
