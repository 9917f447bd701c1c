"""The workers that share a round, each of which has played some of its episodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rlmsa.problem.fleet import Array
from rlmsa.training.rllib import experience
from rlmsa.training.rllib.experience import Experience, Steps


class Team(NamedTuple):
    """`total` adds an array up over all the workers, and waits for them."""

    rank: int = 0
    size: int = 1
    total: Callable[[Array], Array] = np.asarray

    def part_of(self, numbers: range, rank: int | None = None) -> range:
        rank = self.rank if rank is None else rank
        return numbers[len(numbers) * rank // self.size : len(numbers) * (rank + 1) // self.size]


class Share:
    """One worker's steps, as the `rows` that they are of the whole round's `count`.

    Each method gives for those rows what a single worker would have.
    """

    def __init__(
        self, played: Experience, plays: int, team: Team | None = None, numbers: range = range(0)
    ) -> None:
        self.steps, self.episodes = played
        self._team = team = team or Team()
        # RLlib's own runner cannot arrange for several episodes to play one day.
        self.shares_days = plays > 1 and "day" in self.episodes
        self.count = len(self.steps.last)
        self.rows = slice(0, self.count)
        self._splits_days = False
        if team.size > 1:
            own = team.part_of(numbers)
            first = own.start - numbers.start
            lengths = np.zeros(len(numbers), np.int64)
            lengths[first : first + len(own)] = self.episodes["length"]
            self._round = {"length": team.total(lengths), "day": np.array(numbers) // plays}
            self.count = int(self._round["length"].sum())
            start = int(self._round["length"][:first].sum())
            self.rows = slice(start, start + len(self.steps.last))
            starts = (team.part_of(numbers, rank).start for rank in range(1, team.size))
            self._splits_days = any(one % plays for one in starts)

    def own(self, rows: Array) -> Array:
        """Those of the round's rows that are here, by their place here."""
        if self._team.size == 1:
            return rows
        return rows[(rows >= self.rows.start) & (rows < self.rows.stop)] - self.rows.start

    def less_other_plays(self, values: Array) -> Array:
        """Where a day's plays are on several workers, one number for each step has to travel."""
        if not self._splits_days:
            return experience.less_other_plays(values, self.steps.clock, self.episodes)
        whole = np.zeros((2, self.count))
        whole[:, self.rows] = values, self.steps.clock
        values, clock = self._team.total(whole)
        clock = clock.astype(self.steps.clock.dtype)
        return experience.less_other_plays(values.astype(np.float32), clock, self._round)[self.rows]

    def rewards_less_other_plays(self, steps: Steps) -> Array:
        """Each step's reward, less what the other plays earned while the day moved on as far."""
        to_come = self.less_other_plays(experience.discounted_sums(steps.rewards, steps.last, 1.0))
        return to_come - np.where(steps.last, 0, np.roll(to_come, -1))

    def less_other_episodes(self, returns: Array) -> Array:
        """Each step's return, less the mean return of the other episodes at the same step."""
        rows = np.arange(len(returns))
        number = rows - np.maximum.accumulate(np.where(np.roll(self.steps.last, 1), rows, 0))
        longest = (self._round if self._team.size > 1 else self.episodes)["length"].max()
        own = [np.bincount(number, weights, longest) for weights in (None, returns)]
        counts, sums = self._team.total(np.array(own, float))
        baseline = (sums[number] - returns) / np.maximum(counts[number] - 1, 1)
        return (returns - baseline).astype(np.float32)

    def standardised(self, values: Array) -> Array:
        if self._team.size == 1:
            mean, spread = values.mean(), values.std()
        else:
            sums = np.array([values.sum(dtype=float), np.square(values, dtype=float).sum()])
            mean, square = self._team.total(sums) / self.count
            spread = np.sqrt(max(square - mean**2, 0))
        return (values - np.float32(mean)) / (np.float32(spread) + np.float32(1e-6))
