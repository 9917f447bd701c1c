"""The linear program over blocks on HiGHS, with pricing, and its rounding."""

from collections.abc import Callable

import highspy
import numpy as np

from rlmsa.columns.charging import NO_BLOCKS, Blocks
from rlmsa.columns.problem import Problem, marks, not_among
from rlmsa.problem.fleet import Array

_WHOLE, _NOISE = 1 - 1e-6, 1e-6
# Pricing is at duals that keep this much of the last ones, which steadies them.
_KEPT = 0.6
_ROUNDS_IN_A_DIVE, _TRIES, _KEPT_FOR_A_ROW = 6, 3, 12

_BOUNDED = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit
# The share of its bound by which the solver is not trusted.
_BOUND_ERROR = 1e-9


class Master:
    """A row may be left uncovered, at the day's price for that. `buses` is by block."""

    def __init__(
        self, problem: Problem, blocks: Blocks, duals: Array, seconds: Callable[[], float]
    ) -> None:
        self.problem, self.duals, self._seconds, self.blocks = problem, duals, seconds, NO_BLOCKS
        self._highs = highs = highspy.Highs()
        highs.silent()
        # HiGHS refuses to run if `threads` is not what this thread has run it with before.
        highs.setOptionValue("parallel", "off")
        self._heads = heads = len(problem.heads)
        lower = np.where(np.arange(len(problem.most)) < heads, 1, -np.inf)
        # The last row counts the buses.
        highs.addRows(
            len(lower) + 1, np.append(lower, 0), np.append(problem.most, np.inf), 0, [], [], []
        )
        each, dropping = np.arange(heads), problem.day.uncovered * problem.sizes
        highs.addCols(
            heads,
            dropping,
            np.zeros(heads),
            np.full(heads, np.inf),
            heads,
            each,
            each,
            np.ones(heads),
        )
        self.value, self.buses, self._closed = np.inf, np.zeros(0), np.zeros(heads, bool)
        self._fixed = np.zeros(0, bool)
        self._tolerance = 1e-7 * problem.day.bus
        self.add(blocks)

    def add(self, blocks: Blocks) -> int:
        blocks = not_among(blocks, marks(self.blocks))
        matrix, count = self.problem.matrix(blocks), blocks.size
        rows = np.insert(matrix.indices, matrix.indptr[1:], len(self.problem.most))
        starts = matrix.indptr[:-1] + np.arange(count)
        self._highs.addCols(
            count,
            blocks.cost,
            np.zeros(count),
            np.full(count, np.inf),
            len(rows),
            starts,
            rows,
            np.ones(len(rows)),
        )
        self.blocks = self.blocks.join(blocks)
        self._fixed = np.append(self._fixed, np.zeros(count, bool))
        return count

    def relax(self, rounds: int, gain: float = 0) -> bool:
        """Prices until nothing is found, or three rounds gain less than this. False if too late."""
        values = []
        while self._solve():
            values.append(self.value)
            if len(values) > rounds or (len(values) > 3 and values[-4] - self.value < gain):
                return True
            found = self._price(_KEPT)
            if not (found.size or (found := self._price(0)).size):
                return True
            self._shed()
            if not self.add(found):
                return self._solve()
        return False

    def at_least(self, buses: int) -> None:
        self._highs.changeRowBounds(len(self.problem.most), buses, np.inf)

    def dive(self, to_beat: float, gain: float, rng: np.random.Generator) -> Blocks | None:
        """Fixes the likeliest blocks a few at a time. Those that cost much are taken back."""
        share, failures = 0.12, 0
        while ((self.buses > _NOISE) & (self.buses < _WHOLE)).any():
            before, count = self.value, max(round(share * self.buses[~self._fixed].sum()), 1)
            chosen = self._likeliest(count, 0.02 + 0.3 * failures, rng)
            self._fix(np.isin(marks(self.blocks), chosen), True)
            if not self.relax(_ROUNDS_IN_A_DIVE, gain):
                return None
            dear = self.value > min(before + self.problem.day.bus / 8, to_beat)
            if dear and (not self.relax(3 * _ROUNDS_IN_A_DIVE, gain / 10)):
                return None
            dear = self.value > min(before + self.problem.day.bus / 8, to_beat)
            if dear and failures < _TRIES:
                self._fix(np.isin(marks(self.blocks), chosen), False)
                share, failures = share / 3, failures + 1
                if not self._solve():
                    return None
            elif self.value > to_beat:
                return None
            else:
                share, failures = min(1.5 * share, 0.12), 0
        return self.blocks.take(np.flatnonzero(self.buses > 0.5))

    def solve_whole(self) -> tuple[Blocks, float]:
        """The best of these blocks that make a plan, and a bound on the value of any such."""
        highs, each = self._highs, np.arange(self._heads + self.blocks.size)
        highs.changeColsIntegrality(len(each), each, np.ones(len(each), np.uint8))
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", 0.0)
        highs.setOptionValue("time_limit", max(self._seconds(), 0.0))
        highs.run()
        buses = (
            np.array(highs.getSolution().col_value)[self._heads :] * highs.getSolution().value_valid
        )
        bound = highs.getInfo().mip_dual_bound if highs.getModelStatus() in _BOUNDED else -np.inf
        return self.blocks.take(np.flatnonzero(buses > 0.5)), bound - _BOUND_ERROR * abs(bound)

    def _solve(self) -> bool:
        highs = self._highs
        if self._seconds() <= 0:
            return False
        highs.setOptionValue("time_limit", highs.getRunTime() + self._seconds())
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        found = highs.getSolution()
        self.buses, self._reduced = (
            np.array(own)[self._heads :] for own in (found.col_value, found.col_dual)
        )
        *duals, self._bus_dual = found.row_dual
        self.exact_duals, self.value = np.array(duals), highs.getInfo().objective_function_value
        # New columns leave the basis feasible, which suits the primal simplex method.
        highs.setOptionValue("simplex_strategy", 4)
        return True

    def _price(self, kept: float) -> Blocks:
        problem = self.problem
        self.duals = kept * self.duals + (1 - kept) * self.exact_duals
        found = problem.price(self.duals, self._closed)
        taken = self.blocks.take(np.flatnonzero((self.buses > _NOISE) & ~self._fixed))
        found = found.join(problem.recharged(taken, self.exact_duals))
        reduced = found.cost - problem.matrix(found) @ self.exact_duals - self._bus_dual
        return found.take(np.flatnonzero(reduced < -self._tolerance))

    def _likeliest(self, count: int, noise: float, rng: np.random.Generator) -> Array:
        """Marks of blocks that fit together: so many that are not yet whole, and all that are."""
        open_blocks = np.flatnonzero((self.buses > _NOISE) & ~self._fixed)
        score = self.buses[open_blocks] * (1 + noise * rng.random(len(open_blocks)))
        blocks = self.blocks.take(order := open_blocks[np.argsort(-score)])
        matrix, chosen = self.problem.matrix(blocks), []
        left = self.problem.most - self.problem.matrix(
            self.blocks.take(np.flatnonzero(self._fixed))
        ).sum(axis=0)
        for at, buses in enumerate(self.buses[order].tolist()):
            rows = matrix.indices[matrix.indptr[at] : matrix.indptr[at + 1]]
            if (count > 0 or buses >= _WHOLE) and (left[rows] >= 1).all():
                left[rows] -= 1
                count -= buses < _WHOLE
                chosen.append(at)
        return marks(blocks)[chosen]

    def _fix(self, blocks: Array, fixed: bool) -> None:
        self._fixed[blocks], columns = fixed, self._heads + np.flatnonzero(blocks)
        self._highs.changeColsBounds(
            len(columns),
            columns,
            np.full(len(columns), float(fixed)),
            np.full(len(columns), np.inf),
        )
        self._closed = (
            self.problem.matrix(self.blocks.take(np.flatnonzero(self._fixed))).sum(axis=0)[
                : self._heads
            ]
            > 0
        )
        self._highs.setOptionValue("simplex_strategy", 1)

    def _shed(self) -> None:
        """Drops the dearest blocks, since the simplex method looks at all of them in every step."""
        most = _KEPT_FOR_A_ROW * self._heads + 200
        if self.blocks.size > 1.5 * most:
            dear = self._reduced > max(np.partition(self._reduced, most)[most], self._tolerance)
            dear &= ~self._fixed
            self._highs.deleteCols(int(dear.sum()), self._heads + np.flatnonzero(dear))
            self.blocks, self._fixed = self.blocks.take(np.flatnonzero(~dear)), self._fixed[~dear]
