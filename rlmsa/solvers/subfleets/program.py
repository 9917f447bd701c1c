"""The integer program with a copy of each arc for each subfleet, on HiGHS.

Its rows say that each piece is run once, that each subfleet's buses come and go in equal numbers at
each node, and that no limit is passed. Only some of its columns are ever given to the solver.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from rlmsa.flows.pooled import NONE, follow
from rlmsa.flows.subfleet_arcs import SHARED, Graph, inside_costs
from rlmsa.flows.weights import Weights
from rlmsa.problem.fleet import Array
from rlmsa.solvers.subfleets.plans import Plan, plan_of

_POLL_SECONDS = 0.1
_SOLVED = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kUnknown
_FEASIBLE = highspy.SolutionStatus.kSolutionStatusFeasible


class ArcColumns(NamedTuple):
    arc: Array
    subfleet: Array


class Relaxed(NamedTuple):
    """Without `duals`, the value is not proved to be the least."""

    value: float
    duals: Array | None
    buses: Array


class Program:
    """Values are counted in steps of `step`, on which every plan's lies. `seconds` is how long
    the last solve took."""

    def __init__(
        self, graph: Graph, goal: Weights, may_drop: bool, waiting: Callable[[], None]
    ) -> None:
        self.graph, self._waiting, pieces = graph, waiting, graph.pieces
        self._size, self._subfleets = len(pieces.timetable), pieces.timetable.subfleets
        self._goal, self._may_drop = goal, may_drop
        self.step = _grid_step(graph, goal)
        self._arc_costs = graph.arcs.costs(goal) / self.step
        self._inside = inside_costs(pieces, goal) / self.step
        # The row of each subfleet at each node; a piece's start and end share one.
        self._rows = np.tile(
            np.arange(graph.nodes, dtype=np.int32) - self._size, (len(pieces.allowed), 1)
        )
        own = (
            graph.nodes - self._size + np.arange(pieces.allowed.size).reshape(pieces.allowed.shape)
        )
        self._rows[:, : 2 * self._size] = np.tile(own, 2)
        self._first_limit = graph.nodes - self._size + pieces.allowed.size
        self._cancelled = threading.Event()
        self._highs, self.columns = highspy.Highs(), ArcColumns(*np.zeros((2, 0), int))

    def open_arcs(self, by_line: bool) -> Array:
        """By subfleet and arc, as are all choices of columns."""
        arcs, allowed = self.graph.arcs, self.graph.pieces.allowed
        usable = np.ones((len(allowed), self.graph.nodes), bool)
        usable[:, : 2 * self._size] = np.tile(allowed, 2)
        mine = (arcs.subfleet == np.arange(len(allowed))[:, None]) | (arcs.subfleet == SHARED)
        return mine & usable[:, arcs.tail] & usable[:, arcs.head] & (by_line | ~arcs.by_line)

    def reduced_costs(self, subfleet: int, duals: Array) -> Array:
        """Of every arc, for this subfleet."""
        arcs, size, at_node = self.graph.arcs, self._size, duals[self._rows[subfleet]]
        entering = at_node.copy()
        entering[size : 2 * size] += duals[:size] - self._inside[subfleet]
        reduced = self._arc_costs + at_node[arcs.tail] - entering[arcs.head]
        reduced[arcs.fleet] -= duals[self._first_limit :] @ self._subfleets.counts[:, subfleet]
        return reduced

    def start(self, chosen: Array) -> None:
        size, most = self._size, self._subfleets.most
        self._highs = highs = highspy.Highs()
        highs.silent()
        cancelled = self._cancelled
        for check in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            check.subscribe(lambda event: event.interrupt(cancelled.is_set()))
        # HiGHS refuses to run if `threads` is not what it has been run with before.
        highs.setOptionValue("parallel", "off")
        lower = np.concatenate(
            [np.ones(size), np.zeros(self._first_limit - size), 0 * most - np.inf]
        )
        upper = np.append(lower[: self._first_limit], most)
        highs.addRows(len(lower), lower, upper, 0, [], [], [])
        self._drops = np.arange(size) if self._may_drop else np.arange(0)
        dropping = self._goal.uncovered / self.step * self.graph.pieces.sizes[self._drops]
        self._add(dropping, self._drops, self._drops, np.ones(len(self._drops)))
        self.columns, self._costs = ArcColumns(*np.zeros((2, 0), int)), dropping
        self.add(chosen)

    def add(self, chosen: Array) -> None:
        columns = ArcColumns(*np.nonzero(chosen)[::-1])
        arcs, size, own = self.graph.arcs.take(columns.arc), self._size, columns.subfleet
        each, piece = np.arange(len(own)), arcs.head - size
        runs = piece < size
        (limit, counted) = np.nonzero(self._subfleets.counts[:, own] & arcs.fleet)
        rows = (
            self._rows[own, arcs.tail],
            self._rows[own, arcs.head],
            piece[runs],
            self._first_limit + limit,
        )
        places = np.concatenate([each, each, each[runs], counted])
        signs = np.where(np.arange(len(places)) < len(each), -1.0, 1.0)
        costs = self._column_costs(columns, self._goal) / self.step
        self._add(costs, np.concatenate(rows), places, signs)
        self.columns = ArcColumns(*map(np.append, self.columns, columns))
        self._costs = np.append(self._costs, costs)

    def relax(self, seconds: float, fixed: Array | None = None) -> Relaxed | None:
        """The linear program, with a bus on each `fixed` column. None if it has no solution.

        So many plans are equally good that the simplex method takes ten times as long as an
        interior point, which also has the steadier duals.
        """
        highs, each = self._highs, np.arange(len(self._costs))
        least = np.zeros(len(each)) if fixed is None else np.append(0.0 * self._drops, fixed)
        highs.changeColsBounds(len(each), each, least, np.full(len(each), np.inf))
        highs.setOptionValue("solver", "ipx")
        highs.setOptionValue("run_crossover", "off")
        highs.clearSolver()
        # The clock of a linear program runs on from the last, and that of an integer one does not.
        self._run(highs.getRunTime() + max(seconds, 0.0))
        found, info = highs.getSolution(), highs.getInfo()
        if highs.getModelStatus() not in _SOLVED or info.primal_solution_status != _FEASIBLE:
            return None
        buses = np.array(found.col_value)[len(self._drops) :]
        exact = highs.getModelStatus() == _SOLVED[0]
        duals = np.array(found.row_dual)
        duals[self._first_limit :] = np.minimum(duals[self._first_limit :], 0)
        return Relaxed(info.objective_function_value, duals if exact else None, buses)

    def dual_value(self, duals: Array) -> float:
        """What the rows are worth at these duals, less any gain by dropping trips."""
        own = duals[: self._size]
        limits = duals[self._first_limit :] @ self._subfleets.most
        dropping = self._costs[: len(self._drops)] - own[self._drops]
        return float(own.sum() + limits + np.minimum(dropping, 0).sum())

    def floor(self, duals: Array) -> float:
        """A bound on the plans that the given columns can make, however rough these duals are."""
        given = self._highs.getLp()
        lower, upper = np.array(given.row_lower_), np.array(given.row_upper_)
        duals = np.where(lower < upper, np.minimum(duals, 0), duals)
        stored = given.a_matrix_
        kind = csc_array if stored.format_ == highspy.MatrixFormat.kColwise else csr_array
        matrix = kind((stored.value_, stored.index_, stored.start_), (len(upper), given.num_col_))
        reduced = np.array(given.col_cost_) - duals @ matrix
        # No arc has more buses on it than there are pieces.
        return float(duals @ upper + self._size * np.minimum(reduced, 0).sum())

    def break_ties(self, value: float, goal: Weights) -> None:
        """From here on, the best by this goal among plans of no more than this value."""
        each = np.arange(len(self._costs))
        paid = np.flatnonzero(self._costs)
        self._highs.addRow(-np.inf, value + 0.5, len(paid), paid, self._costs[paid])
        costs = np.append(0 * self._drops, self._column_costs(self.columns, goal))
        self._highs.changeColsCost(len(each), each, costs.astype(float))

    def search(self, seconds: float, known: csr_array, found: Callable[[Plan], None]) -> float:
        """Solves in whole numbers, from the `known` buses by subfleet and arc. Returns a bound on
        the plans that these columns can make. `found` gets the best, also after an interrupt."""
        highs, each = self._highs, np.arange(len(self._costs))
        highs.changeColsIntegrality(len(each), each, np.ones(len(each), np.uint8))
        highs.changeColsBounds(len(each), each, np.zeros(len(each)), np.full(len(each), np.inf))
        highs.setOptionValue("solver", "choose")
        highs.setOptionValue("mip_lp_solver", "ipx")
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", 0.99)
        buses = known[self.columns.subfleet, self.columns.arc]
        runs = np.bincount(self.graph.arcs.head[self.columns.arc] - self._size, buses, self._size)
        highs.setSolution(len(each), each, np.append(1 - runs[self._drops], buses))
        try:
            self._run(max(seconds, 0.0))
        finally:
            if highs.getSolution().value_valid:
                found(self.plan(np.array(highs.getSolution().col_value)[len(self._drops) :]))
        if highs.getModelStatus() == _SOLVED[0]:
            return round(highs.getInfo().objective_function_value)
        is_bounded = highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
        return whole_bound(highs.getInfo().mip_dual_bound) if is_bounded else -np.inf

    def plan(self, buses: Array) -> Plan:
        taken = np.flatnonzero(buses > 0.5)
        arcs, size = self.columns.arc[taken], self._size
        runs = follow(self.graph, arcs, np.rint(buses[taken])).runs()
        owner = np.full(self.graph.nodes, NONE)
        owner[self.graph.arcs.tail[arcs]] = self.columns.subfleet[taken]
        return plan_of(size, runs, [owner[run[0]] for run in runs])

    def _column_costs(self, columns: ArcColumns, goal: Weights) -> Array:
        arcs = self.graph.arcs.take(columns.arc)
        piece, inside = arcs.head - self._size, inside_costs(self.graph.pieces, goal)
        return arcs.costs(goal) + inside[columns.subfleet, piece % self._size] * (
            piece < self._size
        )

    def _add(self, costs: Array, rows: Array, places: Array, signs: Array) -> None:
        count = len(costs)
        matrix = csc_array((signs, (rows, places)), shape=(self._highs.getNumRow(), count))
        ranges = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(
            count, costs, *ranges, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def _run(self, time_limit: float) -> None:
        """In a thread, so that this one can show progress and hear an interrupt. highspy's own
        `startSolve` allows only one such solve in a whole process."""
        self._highs.setOptionValue("time_limit", time_limit)
        self._cancelled.clear()
        started = time.perf_counter()
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(self._highs.run)
            # HiGHS keeps workers for each thread, which on Windows would keep it from ending.
            pool.submit(highspy.Highs.resetThreadScheduler, False)
            try:
                while wait([solving], _POLL_SECONDS).not_done:
                    self._waiting()
                self._waiting()
            finally:
                self._cancelled.set()
                self.seconds = time.perf_counter() - started


def whole_bound(bound: float) -> float:
    """The least whole number that a solver's bound allows, for all its rounding."""
    return float(np.ceil(bound - 1e-3 - 2e-8 * abs(bound))) if np.isfinite(bound) else -np.inf


def _grid_step(graph: Graph, goal: Weights) -> int:
    parts = graph.arcs.costs(goal), inside_costs(graph.pieces, goal), np.array(goal.uncovered)
    return max(int(np.gcd.reduce([np.gcd.reduce(part, axis=None) for part in parts])), 1)
