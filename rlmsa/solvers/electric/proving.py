"""Raises the bound with batteries, and on a small day closes the gap."""

from rlmsa.columns.charging import charged
from rlmsa.columns.smoothing import Smoothed
from rlmsa.problem.fleet import Array
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.electric.master import Master
from rlmsa.solvers.electric.rounding import FULL_ROUNDS, master_of, round_up_fleet, small_gain

# The most rows that the simplex method is given.
MOST_ROWS = 520
# Duals that are scaled by these tell more of larger and of smaller fleets.
_A_LITTLE_HIGHER = 1.02
_A_LITTLE_LOWER = 0.97
_FAR_HIGHER = 1.5, 50


def prove_from(best: ElectricIncumbent, duals: Array) -> None:
    least = best.duals_bound.prove(duals)[1]
    scales = [_A_LITTLE_HIGHER if least > 0 else _A_LITTLE_LOWER]
    if len(duals) <= MOST_ROWS:
        scales += _FAR_HIGHER
    for scale in scales:
        if best.goes_on():
            best.duals_bound.prove(duals * scale)


def solve_whole(best: ElectricIncumbent, smoothed: Smoothed) -> None:
    master = master_of(best, smoothed)
    if not master.relax(FULL_ROUNDS, small_gain(best) / 10):
        return
    prove_from(best, master.exact_duals)
    duals = master.exact_duals
    if round_up_fleet(best, master):
        duals = master.exact_duals
        prove_from(best, duals)
    best.offer(master.dive(best.value - best.lost, small_gain(best), best.rng))
    if best.goes_on():
        _try_all_rivals(best, duals)


def _try_all_rivals(best: ElectricIncumbent, duals: Array) -> None:
    rivals = best.duals_bound.rivals(duals, best.value - best.step / 2)
    if rivals is not None:
        blocks, bound = Master(best.whole, rivals, duals, best.seconds_left).solve_whole()
        best.listed_bound = min(best.lost + bound, best.value)
        best.offer(charged(best.day.forward, blocks).possible())
