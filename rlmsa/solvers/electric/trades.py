"""Draws a trade of work between two buses, among those that add little empty running."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from rlmsa.columns.charging import Blocks, of_trips
from rlmsa.columns.problem import ElectricDay
from rlmsa.problem.clock import HOUR
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NONE

# A cut is the less likely by a factor of e for being this far from the time of the trouble.
_NEAR_SECONDS = 3 * HOUR
# The chance that the two buses trade back later in the day.
_BACK = 0.5


def draw_trade(
    day: ElectricDay, blocks: Sequence[Blocks], at: int, time: int, worth: float, rng: Generator
) -> tuple[list[int], Blocks] | None:
    """For one of these single blocks, which would pay `worth` to be rid of its trouble at this
    time. Returns the places of the two, and the blocks that they become. The other may be new."""
    table, subfleets = day.timetable, day.subfleets
    kinds = np.array([block.subfleet[0] for block in blocks])
    chains = [block.steps["trip"] for block in blocks]
    room = subfleets.room(np.bincount(kinds, minlength=len(subfleets.home)))
    if worth > day.bus + day.heavier and room[kinds[at]] > 0:
        chains.append(np.array([NONE]))
        kinds = np.append(kinds, kinds[at])
    after = np.concatenate(chains)
    before = np.roll(after, 1)
    owner = np.append(0, np.cumsum(after[:-1] == NONE))
    ours, homes = np.flatnonzero(owner == at), subfleets.home[kinds[owner]]

    def added(one: Array, other: Array) -> Array:
        """By a cut of ours and one of another's, what trading the tails there adds."""
        one = one[:, None]
        seconds = _seconds(table, before[one], after[other], homes[one])
        seconds += _seconds(table, before[other], after[one], homes[other])
        seconds -= _seconds(table, before[one], after[one], homes[one], False)
        seconds -= _seconds(table, before[other], after[other], homes[other], False)
        may_run = subfleets.allowed[kinds[owner[other]], after[one]] | (after[one] == NONE)
        is_idle = (after[one] == after[other]) | (before[one] == before[other])
        is_bound = (table.preceding[after] >= 0) & (after != NONE)
        barred = ~may_run | is_idle | is_bound[one] | is_bound[other] | np.isinf(seconds)
        return np.where(
            barred, np.inf, np.where(barred, 0, seconds) * day.forward.info[0]["second"]
        )

    theirs = np.flatnonzero(owner != at)
    away = abs(
        np.where(after[ours] == NONE, table.arrival[before[ours]], table.departure[after[ours]])
        - time
    )
    cuts = ours[np.argsort(away / _NEAR_SECONDS + np.log(rng.exponential(size=len(ours))))[:3]]
    first = _any_within(added(cuts, theirs), worth, rng)
    if first is None:
        return None
    start, other_start = cuts[first[0]], theirs[first[1]]
    others = np.flatnonzero(owner == owner[other_start])
    end, other_end = ours[-1], others[-1]
    if rng.random() < _BACK:
        later, other_later = ours[ours > start], others[others > other_start]
        if (second := _any_within(added(later, other_later), worth, rng)) is not None:
            end, other_end = later[second[0]], other_later[second[1]]
    made = [
        np.r_[after[ours[0] : start], after[other_start:other_end], after[end : ours[-1] + 1]],
        np.r_[after[others[0] : other_start], after[start:end], after[other_end : others[-1] + 1]],
    ]
    pair = [at, int(owner[other_start])]
    used = [len(trips) > 1 for trips in made]
    trips = np.concatenate([own for own, is_used in zip(made, used, strict=True) if is_used])
    return [one for one in pair if one < len(blocks)], of_trips(kinds[pair][used], trips)


def _any_within(costs: Array, most: float, rng: Generator) -> Array | None:
    found = np.argwhere(costs <= most)
    return found[rng.integers(len(found))] if len(found) else None


def _seconds(
    table: Timetable, before: Array, after: Array, homes: Array, is_new: bool = True
) -> Array:
    """Of the straight run between two trips, either of which may be NONE for the depot. A new run
    is infinite if it is not allowed, or takes too long."""
    start = np.where(before == NONE, homes, table.destination[before])
    end = np.where(after == NONE, homes, table.origin[after])
    seconds = np.where((start == NONE) | (end == NONE), 0.0, table.deadhead_seconds[start, end])
    is_late = table.ready[before] + seconds > table.departure[after]
    is_barred = (seconds < 0) | (is_late & (before != NONE) & (after != NONE))
    return np.where(is_barred & is_new, np.inf, seconds)
