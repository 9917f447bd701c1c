"""From the smoothed linear program to whole blocks."""

import time

import numpy as np

from rlmsa.columns.charging import Blocks
from rlmsa.columns.problem import Problem
from rlmsa.columns.smoothing import Smoothed
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.electric.master import Master

# The simplex method is quick on so many rows.
FEW_ROWS = 200
# From prizes that are already good, smoothing starts at this many times its last softness.
WARM_SOFTNESS = 4
# The softness has reached its last value when this share of the smoothing is done.
_COOLED = 0.85
_BLOCKS_FOR_A_ROW = 6
_ROUGH_ROUNDS = 30
FULL_ROUNDS = 100
# A bus outweighs the driving if it costs this many times as much.
_OUTWEIGHS = 20
# A fleet is whole if it is this near a whole number.
_WHOLE = 1e-4
# The share of the links that is fixed in a turn, and how many times that once the time is up.
_FIXED_SHARE = 0.07
_HURRY = 4
# The share of a bus that a link needs to be fixed while more are wanted, and to be fixed anyway.
_LIKELY = 0.2
_SURE = 0.95
# The rounds of smoothing after each turn, on the way to few rows and from there to the end.
_ROUNDS_TO_FEW = 30
_ROUNDS_TO_NONE = 8
# The quick plan gets this share of the time that is left, and may overrun by so many seconds.
_QUICK_SHARE = 0.1
_GRACE_SECONDS = 1


def small_gain(best: ElectricIncumbent) -> float:
    """A change in value that is too small to wait for."""
    return best.day.softness[1] / 2


def anneal(
    best: ElectricIncumbent, smoothed: Smoothed, softness: float, rounds: int, seconds: float
) -> None:
    """The softness falls to the day's last with the rounds, or faster if they would not fit."""
    started, last = time.perf_counter(), best.day.softness[1]
    done = 0.0
    for turn in range(1, rounds + 1):
        if done >= 1 or best.seconds_left() <= 0:
            return
        now = softness * (last / softness) ** min(done / _COOLED, 1)
        smoothed.improve(now, done if softness > last else 1)
        done = max(turn / rounds, (time.perf_counter() - started) / max(seconds, 1e-9))


def master_of(best: ElectricIncumbent, smoothed: Smoothed, grace: float = 0) -> Master:
    problem = smoothed.problem
    likeliest = np.argsort(-smoothed.buses)[: _BLOCKS_FOR_A_ROW * len(problem.heads)]
    blocks = smoothed.blocks.take(likeliest).join(problem.keeps_pairs(best.plan))
    return Master(problem, blocks, smoothed.duals, lambda: best.seconds_left() + grace)


def round_up_fleet(best: ElectricIncumbent, master: Master) -> bool:
    """Where a bus outweighs all the driving of many, part of one is as good as a whole one."""
    buses, bus_cost = master.buses.sum(), best.day.bus + best.day.heavier
    driving = master.buses @ master.blocks.cost - buses * bus_cost
    if _WHOLE < buses % 1 < 1 - _WHOLE and bus_cost > _OUTWEIGHS * driving / buses:
        master.at_least(int(buses) + 1)
        return master.relax(FULL_ROUNDS, small_gain(best) / 10)
    return False


def rounded(
    best: ElectricIncumbent, smoothed: Smoothed, to_beat: float, grace: float = 0
) -> Blocks | None:
    master = master_of(best, smoothed, grace)
    if not master.relax(_ROUGH_ROUNDS, small_gain(best)):
        return None
    round_up_fleet(best, master)
    return master.dive(to_beat, small_gain(best), best.rng) if master.value < to_beat else None


def fix_and_round(best: ElectricIncumbent, smoothed: Smoothed, until: float) -> None:
    """Fixes links to the end for a quick plan, then rounds again from where few were left."""
    few = _fix_links(best, smoothed, FEW_ROWS + smoothed.buses.sum() / 2, until, _ROUNDS_TO_FEW)
    until += _QUICK_SHARE * best.seconds_left()
    fixed = _fix_links(best, few, 0, until, _ROUNDS_TO_NONE)
    best.offer(rounded(best, fixed, np.inf, _GRACE_SECONDS))
    if best.seconds_left() > 0:
        best.offer(rounded(best, few, best.value - best.lost))


def _fix_links(
    best: ElectricIncumbent, smoothed: Smoothed, enough_rows: float, until: float, rounds: int
) -> Smoothed:
    softness = best.day.softness[1]
    while (rows := len(smoothed.problem.heads)) > enough_rows:
        smoothed.settle(softness)
        share = _FIXED_SHARE if time.perf_counter() < until else _HURRY * _FIXED_SHARE
        fixed, kept = _with_links(smoothed, _likeliest_links(smoothed, rows * share))
        if len(fixed.heads) == rows:
            break
        fewest_rows = max(enough_rows, smoothed.buses.sum(), 1)
        turns = max(np.log(len(fixed.heads) / fewest_rows) / _FIXED_SHARE, 1)
        smoothed = Smoothed(fixed, smoothed.prizes, kept, smoothed.step)
        smoothed.improve(softness)
        anneal(best, smoothed, softness, rounds, (until - time.perf_counter()) / turns)
    return smoothed


def _likeliest_links(smoothed: Smoothed, wanted: float) -> Array:
    """By trip, the one that must follow it, with about so many more than now."""
    before, after, shares = smoothed.link_shares()
    following = smoothed.problem.following.copy()
    taken = smoothed.problem.row == NONE
    for at in np.argsort(-shares).tolist():
        if shares[at] < (_LIKELY if wanted > 0 else _SURE):
            break
        if following[before[at]] == NONE and not taken[after[at]]:
            following[before[at]] = after[at]
            taken[after[at]] = True
            wanted -= 1
    return following


def _with_links(smoothed: Smoothed, following: Array) -> tuple[Problem, Blocks]:
    """The problem with these links, and the blocks that keep them.

    Links that are each likely may be too much for one battery together. A piece that no block runs
    therefore keeps only the first of its new links.
    """
    old = smoothed.problem
    fixed = Problem(old.day, old.trips, following, with_plugs=old.with_plugs)
    kept = fixed.keeps_pairs(smoothed.blocks)
    in_no_block = np.bincount(fixed.matrix(kept).indices, minlength=len(fixed.most)) == 0
    undone = np.flatnonzero(in_no_block[fixed.piece] & (following != old.following))
    if not undone.size:
        return fixed, kept
    firsts = np.unique(fixed.piece[undone], return_index=True)[1]
    following[np.delete(undone, firsts)] = NONE
    fixed = Problem(old.day, old.trips, following, with_plugs=old.with_plugs)
    return fixed, fixed.keeps_pairs(smoothed.blocks)
