"""The exact method for several subfleets: a good plan early, and then a proof if time allows.

1. One pooled flow gives a bound, and routes from which a first plan is cut.
2. Exchanges, and a flow for each subfleet over the trips that it has, improve the plan.
3. The linear program raises the bound, and its solution is rounded. On a large day, that is done
   for one region after another first, since it takes long to gain anything on the whole.
4. The integer program closes the gap, on the columns whose reduced cost is less than it.
5. The last two steps find the least expected lateness, and the fewest line changes, at that cost.
"""

import math
import time
from collections.abc import Callable, Sequence
from itertools import cycle

import numpy as np
from scipy.sparse import csr_array

from rlmsa.flows.link_costs import LinkCosts
from rlmsa.flows.pieces import Pieces
from rlmsa.flows.pooled import NONE, follow, ranked_weights, solve_flow
from rlmsa.flows.subfleet_arcs import build_graph
from rlmsa.flows.weights import Weights, tie_breaks, whole_weights
from rlmsa.solvers.subfleets.diving import dive
from rlmsa.solvers.subfleets.exchanges import CUTS, exchange
from rlmsa.solvers.subfleets.plans import Plan, plan_from_routes, plan_of
from rlmsa.solvers.subfleets.pricing import (
    NOISE,
    ArcPrices,
    first_columns,
    pooled_prices,
    price_out,
)
from rlmsa.solvers.subfleets.program import Program, Relaxed, whole_bound
from rlmsa.solvers.subfleets.regions import draw_region

_DIVES, _MOST_IDLE, _TIES_SHARE = 3, 100, 0.15
_LARGE, _REGION, _REGIONS_DRAWN, _IDLE_REGIONS = 2_000, 700, 4, 5
_MOST_COLUMNS = 600_000
# A dive solves the program about this often, counted at its first and largest size.
_SOLVES_IN_A_DIVE = 13


class SubfleetOptimiser:
    """`value` is the best plan's and `bound` the least possible, both in `ranked_weights`."""

    def __init__(self, pieces: Pieces, waiting: Callable[[], None] = lambda: None) -> None:
        self.pieces, self._waiting, self._subfleets = pieces, waiting, pieces.timetable.subfleets
        self._graph, self._goal = build_graph(pieces), ranked_weights(pieces)
        self._costs, self._ties = LinkCosts(pieces, self._goal), tie_breaks(pieces.timetable)
        self._alone = int(pieces.allowed.any(axis=1).sum()) <= 1
        goals = [self._goal, *self._ties * self._alone]
        self._pooled = solve_flow(self._graph, pieces.allowed, self._subfleets.room(), goals)
        self.bound = float(self._pooled.value)
        self.plan = plan_from_routes(self._costs, follow(self._graph, *self._pooled[:2]))
        self.value, self.ties_broken = self.plan.value(self._costs), self._alone or not self._ties
        self._flow_seconds, self._deadline, self._rng = 0.0, math.inf, np.random.default_rng(0)

    @property
    def proved(self) -> bool:
        return self.value < self.bound + 0.5

    def cost_gap(self) -> float:
        """By how much the plan's cost may pass that of another which covers as many trips."""
        table = self.pieces.timetable
        unit = self._subfleets.cost[0] / float(np.ravel(whole_weights(table).bus)[0])
        return 0.0 if self.proved else (self.value - self.bound) * unit

    def improve(self, deadline: float) -> None:
        if self._alone:
            return
        self._reflow()
        # The last flows are part of the time, and some is kept for line changes, proved or not.
        end = deadline - 3 * self._flow_seconds
        self._deadline = end - _TIES_SHARE * (end - time.perf_counter()) * bool(self._ties)
        if self._seconds_left() <= 0:
            return
        may_drop = bool((self.plan.bus == NONE).any())
        self._program = Program(self._graph, self._goal, may_drop, self._waiting)
        self._exchange()
        self._improve_regions()
        prices = self._prove()
        self._deadline = end
        if not self.ties_broken:
            self._exchange_for_ties()
        if self.proved and not self.ties_broken:
            self._break_ties(prices)

    def finish(self) -> None:
        """Leaves each subfleet's trips joined with the fewest line changes."""
        if not self.ties_broken:
            self._reflow(self._ties)

    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _offer(self, plan: Plan) -> None:
        if (value := plan.value(self._costs)) <= self.value:
            self.plan, self.value = plan, value

    def _reflow(self, ties: Sequence[Weights] = ()) -> csr_array:
        """Each subfleet's best blocks for its trips and any that are uncovered. Returns the
        buses by subfleet and arc."""
        started, plan, count = time.perf_counter(), self.plan, len(self.pieces.allowed)
        taken = [np.zeros((3, 0), int)]
        for subfleet in range(count):
            allowed = np.zeros_like(self.pieces.allowed)
            mine = plan.subfleet == subfleet
            allowed[subfleet] = mine | ((plan.bus == NONE) & self.pieces.allowed[subfleet])
            if allowed.any():
                others = plan.used(count) * (np.arange(count) != subfleet)
                room = self._subfleets.room(others)
                flow = solve_flow(self._graph, allowed, room, [self._goal, *ties])
                runs = follow(self._graph, flow.arcs, flow.buses).runs()
                new = plan_of(len(mine), runs, [subfleet] * len(runs))
                plan = Plan(*np.where(allowed[subfleet], new, plan))
                taken.append(np.array([flow.arcs, 0 * flow.arcs + subfleet, flow.buses]))
            self._waiting()
        self._offer(plan)
        self._flow_seconds = time.perf_counter() - started
        arcs, owners, buses = np.hstack(taken)
        return csr_array((buses, (owners, arcs)), shape=(count, len(self._graph.arcs.tail)))

    def _exchange(self, patience: float | None = None) -> None:
        """Until so many in a row have gained nothing; by default, more on a larger day."""
        best, idle, noise = self.value, 0, self._program.step / 100
        patience = patience or min(10 + len(self.plan.bus) // 5, _MOST_IDLE)
        for cut in cycle(CUTS):
            if self.proved or self._seconds_left() <= 0 or idle > patience:
                return
            self._offer(
                exchange(
                    self._costs, self.plan, cut(self.pieces.timetable, self._rng), self._rng, noise
                )
            )
            best, idle = self.value, 0 if self.value < best else idle + 1
            self._waiting()

    def _exchange_for_ties(self) -> None:
        """Ties weigh so little here that all of them are less than a step of cost."""
        ties = self._ties_as_one()._replace(second=0)
        most = self.pieces.sizes.sum() + self.plan.value(LinkCosts(self.pieces, ties)) * bool(
            ties.late
        )
        slight = self._program.step / (1 + most) / (1 if ties.late else ties.change)
        costs = LinkCosts(
            self.pieces,
            self._goal._replace(
                change=self._goal.change + slight * ties.change,
                late=self._goal.late + slight * ties.late,
            ),
        )
        slight *= ties.change
        best = math.inf
        while self._seconds_left() > 0 and self.plan.value(costs) < best:
            best = self.plan.value(costs)
            for cut in CUTS * min(len(self.plan.bus) // 20, _MOST_IDLE):
                if self._seconds_left() > 0:
                    self._offer(
                        exchange(
                            costs,
                            self.plan,
                            cut(self.pieces.timetable, self._rng),
                            self._rng,
                            slight / 100,
                        )
                    )
                    self._waiting()
            if self._seconds_left() > 0:
                self._reflow(self._ties)
            if self.proved and len(self.plan.bus) <= _LARGE:
                # The linear program will be quicker.
                return

    def _improve_regions(self) -> None:
        idle = 0 if np.count_nonzero(self.plan.bus != NONE) > _LARGE else _IDLE_REGIONS
        while idle < _IDLE_REGIONS and not self.proved and self._seconds_left() > 0:
            before, drawn = self.value, []
            for _ in range(_REGIONS_DRAWN):
                region = draw_region(self.pieces, self.plan, _REGION, self._rng)
                part = SubfleetOptimiser(region.pieces, self._waiting)
                part.plan = region.within(self.plan)
                part.value, part._deadline = part.plan.value(part._costs), self._deadline
                drawn.append((part, region))
            part, region = max(drawn, key=lambda one: one[0].value - one[0].bound)
            if not part.proved:
                part._program = Program(part._graph, part._goal, False, self._waiting)
                if (relaxed := part._relax(part._pooled_prices())[1]) and not part.proved:
                    part._dive(relaxed, part.value / part._program.step)
                self._offer(region.put_back(part.plan, self.plan))
            idle = 0 if self.value < before else idle + 1

    def _pooled_prices(self) -> ArcPrices:
        return pooled_prices(self._graph, self._pooled, self._goal, self._program.step)

    def _prove(self) -> ArcPrices:
        program, prices = self._program, self._pooled_prices()
        if not self.proved and self._seconds_left() > 0:
            prices, relaxed = self._relax(prices)
            # A dive that is cut short gains nothing, so exchanges get a time that is too short.
            if relaxed and _SOLVES_IN_A_DIVE * program.seconds > self._seconds_left():
                self._exchange(math.inf)
            for _ in range(_DIVES if relaxed else 0):
                if relaxed and not self.proved and self._seconds_left() > 0:
                    self._dive(relaxed, self.value / program.step)
                    self._exchange()
        # Only a plan that is a whole step better is of interest.
        reach = self.value / program.step - prices.floor - 1
        if not self.proved and (known := self._start(prices, reach, ())) is not None:
            self._raise_bound(program.search(self._seconds_left(), known, self._offer))
        return prices

    def _relax(self, prices: ArcPrices) -> tuple[ArcPrices, Relaxed | None]:
        program, by_line = self._program, bool(self._goal.change)
        chosen = first_columns(program, prices, by_line)
        chosen[self._reflow().nonzero()] = True
        left, relaxed = program.open_arcs(by_line) & ~chosen, None
        program.start(chosen)
        while not self.proved and (relaxed := program.relax(self._seconds_left())) is not None:
            if relaxed.duals is None or whole_bound(relaxed.value) * program.step <= self.bound:
                break
            better, wanted = price_out(program, relaxed.value, relaxed.duals, left)
            prices = max(prices, better, key=lambda one: one.floor)
            self._raise_bound(whole_bound(prices.floor))
            if not wanted.any():
                break
            left &= ~wanted
            program.add(wanted)
        return prices, relaxed

    def _dive(self, relaxed: Relaxed, to_beat: float) -> None:
        if (
            plan := dive(self._program, relaxed, to_beat, self._seconds_left, self._rng)
        ) is not None:
            self._offer(plan)

    def _raise_bound(self, steps: float) -> None:
        self.bound = max(self.bound, min(steps * self._program.step, self.value))

    def _start(self, prices: ArcPrices, reach: float, ties: Sequence[Weights]) -> csr_array | None:
        """Gives the solver the columns within reach, and the plan's, which it returns."""
        if self._seconds_left() <= 0:
            return None
        arcs, size, known = self._graph.arcs, len(self.plan.bus), self._reflow(ties)
        chosen = self._program.open_arcs(bool(ties or self._goal.change))
        for subfleet, own in enumerate(chosen):
            near = own & (prices.reduced(subfleet) <= reach + 100 * NOISE)
            if ties and not self._goal.change:
                # A line's arcs had no price, but each is as dear as the common one at its trip.
                passes = np.arange(self._graph.nodes) >= 2 * size
                common = near & ~arcs.by_line & (passes[arcs.tail] != passes[arcs.head])
                passes[arcs.tail[common]] = passes[arcs.head[common]] = True
                near = np.where(arcs.by_line, passes[arcs.tail] & passes[arcs.head], near)
            own &= near
        chosen[known.nonzero()] = True
        if chosen.sum() > _MOST_COLUMNS:
            return None
        self._program.start(chosen)
        return known

    def _ties_as_one(self) -> Weights:
        by_seconds, trips = any(goal.second for goal in self._ties), int(self.pieces.sizes.sum())
        change = 1 + 2 * trips * int(self.pieces.timetable.deadhead_seconds.max()) * by_seconds
        late = (trips + 1) * change * any(goal.late for goal in self._ties)
        return Weights(second=int(by_seconds), change=change, late=late)

    def _break_ties(self, prices: ArcPrices) -> None:
        program, value = self._program, self.value / self._program.step
        if (known := self._start(prices, value - prices.floor, self._ties)) is None:
            return
        ties = self._ties_as_one()
        costs, least = LinkCosts(self.pieces, ties), -math.inf
        program.break_ties(value, ties)
        if (relaxed := program.relax(self._seconds_left())) is not None:
            least = least if relaxed.duals is None else whole_bound(relaxed.value)
            for _ in range(_DIVES):
                if self.plan.value(costs) > least:
                    self._dive(relaxed, self.plan.value(costs))
        if (changes := self.plan.value(costs)) > least and self._seconds_left() > 0:

            def offer(plan: Plan) -> None:
                if plan.value(costs) < changes:
                    self._offer(plan)

            least = program.search(self._seconds_left(), known, offer)
        self.ties_broken = self.plan.value(costs) <= least
