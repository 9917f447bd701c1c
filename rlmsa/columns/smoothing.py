"""Column generation with a smoothed linear program, which is quick to solve roughly at any size.

Each block gets exp(-reduced cost / softness) of a bus, and the rows' duals are scaled in turn, as
in Sinkhorn's method. They are held near their last values, since the blocks that are known so far
would let them swing, and let go as pricing stops finding much better ones.
"""

from functools import partial, reduce

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, cg

from rlmsa.columns.charging import ANY_PLUGS, NO_BLOCKS, Blocks
from rlmsa.columns.halves import join_halves
from rlmsa.columns.problem import WIDTH, ElectricDay, Problem, marks, not_among
from rlmsa.compiling.kernels import kernel
from rlmsa.compiling.threads import side_by_side
from rlmsa.flows.pieces import as_pieces
from rlmsa.flows.pooled import solve_flow
from rlmsa.flows.subfleet_arcs import build_graph
from rlmsa.flows.weights import whole_weights
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

_SWEEPS, _GRADIENTS, _SETTLING, _KEPT_FOR_A_ROW = 4, 25, 8, 15
# In softnesses: the most that a sweep moves a block's reduced cost, a reduced cost that shows the
# duals have strayed, and the most that Newton's method moves one.
_SWING, _STRAYED, _FARTHEST = 20.0, 7.0, 40.0
# In a round, the dual of a row that no block covers may move by the step.
_FIRST_STEP, _LAST_STEP, _LONGEST_STEP = 12.0, 4.0, 1000.0
# The best blocks of a large day all lean on the same few mispriced trips, so groups of about this
# many rows are priced apart too. Labels are coarser there, and in the first rounds.
_GROUP, _EARLY, _COARSE = 300, 0.4, 48


def runnable(day: ElectricDay) -> Problem:
    """The whole day, less the trips that are in no block at all."""
    table = day.timetable
    problem, prizes = Problem(day, np.arange(len(table)), table.following), np.zeros(len(table))
    halves = {
        one: problem.halves(one, prizes, ANY_PLUGS, 512, False) for one in problem.open_subfleets()
    }
    through = np.min(
        [join_halves(day.forward, one, prizes, *own)[0] for one, own in halves.items()], axis=0
    )
    runs = np.bincount(problem.piece, np.isinf(through))[problem.piece] == 0
    return problem if runs.all() else Problem(day, np.flatnonzero(runs), table.following)


def flow_prizes(day: ElectricDay) -> Array:
    """Each trip's dual in the pooled flow, which knows no batteries."""
    table = day.timetable
    pieces, goal = as_pieces(table, [[trip] for trip in range(len(table))]), whole_weights(table)
    unit = day.bus / np.min(goal.bus)
    bus = goal.bus + round(day.heavier / unit)
    goal = goal._replace(
        bus=bus, uncovered=2 * (int(np.max(bus)) + goal.second * int(table.deadhead_seconds.max()))
    )
    flow = solve_flow(build_graph(pieces), pieces.allowed, table.subfleets.room(), [goal])
    ends, starts = flow.potential[: 2 * len(table)].reshape(2, -1)
    return unit * np.clip(starts - ends, -goal.uncovered, goal.uncovered)


class Smoothed:
    """`buses` is the share of a bus on each of `blocks`, at the `duals`."""

    def __init__(
        self, problem: Problem, prizes: Array, blocks: Blocks = NO_BLOCKS, step: float = 1
    ) -> None:
        """`prizes` is a first guess at each trip's dual."""
        self.problem, self.blocks, self.buses = problem, blocks, np.zeros(blocks.size)
        self.duals, heads = np.zeros(len(problem.most)), len(problem.heads)
        self.duals[:heads] = np.bincount(problem.piece[problem.trips], prizes[problem.trips])
        self._highest = np.append(
            problem.day.uncovered * problem.sizes, np.zeros(len(self.duals) - heads)
        )
        self.step, self._rounds, self._rng = step, 0, np.random.default_rng(heads)
        self.mean_duals = self.duals.copy()

    @property
    def prizes(self) -> Array:
        """By trip, with each row's dual shared among its trips."""
        problem, prizes = self.problem, np.zeros(len(self.problem.row))
        own = problem.piece[problem.trips]
        prizes[problem.trips] = self.duals[own] / problem.sizes[own]
        return prizes

    def improve(self, softness: float, done: float = 1) -> None:
        """One round, when this share of the work is done."""
        known, self._rounds = self.blocks.size, self._rounds + 1
        self.blocks = self.blocks.join(not_among(self._price(done < _EARLY), marks(self.blocks)))
        matrix = self.problem.matrix(self.blocks)
        gains = (matrix @ self.duals - self.blocks.cost) / softness
        step = self.step * (1.3 if gains[known:].max(initial=0) < _STRAYED else 0.8)
        self.step = float(
            np.clip(step, _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** done, _LONGEST_STEP)
        )
        self.buses = np.exp(np.clip(gains, -500, 100))
        self._solve(matrix, softness, 1)
        self.mean_duals += max(0.15, 1 / self._rounds) * (self.duals - self.mean_duals)
        kept = np.sort(np.argsort(-self.buses)[: _KEPT_FOR_A_ROW * len(self.problem.heads)])
        self.blocks, self.buses = self.blocks.take(kept), self.buses[kept]

    def settle(self, softness: float) -> None:
        """Solves over the known blocks alone, until their shares cover each trip about once."""
        self._solve(self.problem.matrix(self.blocks), softness, _SETTLING)

    def link_shares(self) -> tuple[Array, Array, Array]:
        """The pairs of trips that blocks run in turn, and the share of a bus on each."""
        trips, size = self.blocks.steps["trip"].astype(np.int64), len(self.problem.row)
        links = np.flatnonzero((trips[:-1] != NONE) & (trips[1:] != NONE))
        pairs, each = np.unique(trips[links] * size + trips[links + 1], return_inverse=True)
        buses = np.minimum(self.buses, 1)[self.blocks.owner[links]]
        return pairs // size, pairs % size, np.bincount(each, buses, len(pairs))

    def _price(self, early: bool) -> Blocks:
        problem, groups, calls = self.problem, self._groups(), []
        if not (groups.any() and early) or self._rounds % 4 == 1:
            rough = (_COARSE, self._rounds) if early else (WIDTH, None)
            calls.append(partial(problem.price, self.duals, None, *rough))
        for group in np.unique(groups) if groups.any() and (early or self._rounds % 2) else ():
            calls.append(partial(problem.price, self.duals, groups != group, _COARSE))
        found = problem.recharged(self.blocks.take(np.flatnonzero(self.buses > 0.02)), self.duals)
        return reduce(Blocks.join, side_by_side(calls), found)

    def _groups(self) -> Array:
        """By row, one of a few random neighbourhoods of lines."""
        table, heads = self.problem.day.timetable, self.problem.heads
        count, lines = len(heads) // _GROUP, table.line_numbers[heads]
        if count < 2:
            return 0 * heads
        seconds = table.deadhead_seconds[self._rng.choice(table.destination[heads], count)][
            :, table.origin[heads]
        ]
        away = np.array([np.bincount(lines, own) for own in np.where(seconds < 0, HOUR, seconds)])
        away = away / np.maximum(np.bincount(lines), 1) + 5 * MINUTE
        return (away * self._rng.uniform(0.5, 1, away.shape)).argmin(axis=0)[lines]

    def _solve(self, matrix: csr_array, softness: float, turns: int) -> None:
        by_row, swing = matrix.tocsc(), _SWING * max(self.blocks.size, 1) / max(matrix.nnz, 1)
        rows = (by_row.indptr.astype(np.int32), by_row.indices.astype(np.int32))
        centre = self.duals.copy()
        for turn in range(turns + 1):
            _balance(
                *rows,
                self.buses,
                self.duals,
                centre,
                self.problem.most,
                self._highest,
                softness,
                self.step,
                swing,
            )
            if turn == turns or not self._newton(matrix, centre, softness):
                return
            centre = self.duals.copy() if turns > 1 else centre

    def _newton(self, matrix: csr_array, centre: Array, softness: float) -> bool:
        """Sweeps are slow to carry a change through the whole day, which this does at once.
        False if there was nothing to gain."""
        pull, buses, most = 1 / self.step, self.buses, self.problem.most
        held, across = pull * (self.duals - centre) / softness, matrix.T
        covered = across @ buses
        short = most - covered - held
        free = (self.duals < self._highest) | (short < 0)
        if abs(free * short).mean() < 0.001 or buses.max(initial=0) > 1e6:
            return False
        curvature = LinearOperator(
            (len(free), len(free)),
            lambda way: free * (across @ (buses * (matrix @ (free * way)))) + pull * way,
            dtype=float,
        )
        way = cg(
            curvature,
            free * short,
            rtol=0.02,
            maxiter=_GRADIENTS,
            M=diags_array(1 / (covered + pull)),
        )[0]
        for share in (1, 0.5, 0.2, 0.07, 0.02, 0.005):
            rise = np.minimum(
                np.clip(share * way, -_FARTHEST, _FARTHEST), (self._highest - self.duals) / softness
            )
            scaled = buses * np.exp(np.minimum(matrix @ rise, 50))
            if rise @ (most - held - pull * rise / 2) > scaled.sum() - buses.sum():
                self.duals, self.buses = self.duals + softness * rise, scaled
                return True
        return False


@kernel
def _balance(
    first: Array,
    blocks: Array,
    buses: Array,
    duals: Array,
    centre: Array,
    wanted: Array,
    highest: Array,
    softness: float,
    step: float,
    swing: float,
) -> None:
    pull = 1 / step
    for _ in range(_SWEEPS):
        for row in range(len(duals)):
            own, total = blocks[first[row] : first[row + 1]], 1e-300
            for block in own:
                total += buses[block]
            # Newton's method, for total * exp(rise) + pull * rise = goal.
            goal, rise = wanted[row] - pull * (duals[row] - centre[row]) / softness, 0.0
            for _ in range(3):
                scaled = total * np.exp(rise)
                rise = min(
                    max(rise - (scaled + pull * rise - goal) / (scaled + pull), -swing), swing
                )
            rise = min(rise, (highest[row] - duals[row]) / softness)
            duals[row], factor = duals[row] + softness * rise, np.exp(rise)
            for block in own:
                buses[block] *= factor
