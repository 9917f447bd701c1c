"""Solves some neighbouring blocks again, cut where a bus stops and near a few times."""

import numpy as np

from rlmsa.columns.charging import Blocks
from rlmsa.columns.problem import Problem
from rlmsa.columns.smoothing import Smoothed
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE
from rlmsa.solvers.electric.exchanges import nearby_blocks
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.electric.rounding import FEW_ROWS, WARM_SOFTNESS, anneal, rounded

_MOST_TIMES = 3
_PIECES_OF_A_BLOCK = 3.5, 9
# A link with a stop counts as this much nearer to the times, and any link as up to this further.
_STOP_SECONDS = HOUR
_SCATTER_SECONDS = 15 * MINUTE
_ROUNDS = 20
_FIRST_STEP = 5


def improve_a_part(best: ElectricIncumbent) -> None:
    plan, rng = best.plan, best.rng
    times = rng.choice(best.timetable.departure, rng.integers(1, _MOST_TIMES + 1))
    count = max(int(FEW_ROWS / rng.uniform(*_PIECES_OF_A_BLOCK)), 2)
    chosen = nearby_blocks(best.day, plan, times[0], count, rng, best.among)
    own = plan.take(chosen)
    others = plan.take(np.setdiff1d(np.arange(plan.size), chosen))
    following = _kept_links(best, own, times)
    trips = np.setdiff1d(best.whole.trips, others.steps["trip"])
    problem = Problem(best.day, trips, following, others, with_plugs=True)
    if not trips.size or not problem.open_subfleets():
        return
    smoothed = Smoothed(problem, best.prizes, own, step=_FIRST_STEP)
    anneal(best, smoothed, WARM_SOFTNESS * best.day.softness[1], _ROUNDS, best.seconds_left())
    best.offer(rounded(best, smoothed, best.as_good - best.lost - others.cost.sum()), others)


def _kept_links(best: ElectricIncumbent, blocks: Blocks, times: Array) -> Array:
    """By trip, the one that must follow it, so that the blocks fall into few pieces."""
    table = best.timetable
    first, second = blocks.steps[:-1], blocks.steps[1:]
    linked = (first["trip"] != NONE) & (second["trip"] != NONE)
    before, after = first["trip"][linked], second["trip"][linked]
    too_late = table.ready[before, None] - times
    too_early = times - table.departure[after, None]
    apart = np.maximum(too_late, too_early).min(axis=1)
    apart = apart - _STOP_SECONDS * (second["site"][linked] != NONE)
    order = np.argsort(apart + best.rng.uniform(0, _SCATTER_SECONDS, len(apart)))
    kept = order[max(FEW_ROWS - blocks.size, 0) :]
    following = table.following.copy()
    following[before[kept]] = after[kept]
    return following
