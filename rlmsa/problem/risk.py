"""The lateness that a trip is expected to pass on to the next, by the slack between them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array

_MOST_MINUTES = 60
_HIGH_CHANCE = 0.2


class Risk(NamedTuple):
    """`overrun[trip, m]` is the expected seconds by which the trip takes over m minutes more than
    planned, and `chance[trip, m]` how often it does. A planner pays `late_minute` for each minute
    of that, or at 0 only chooses by it among schedules of equal cost. A plan counts on no charge
    until a bus has had `caution` times its trip's `high_overrun` to come."""

    overrun: Array
    chance: Array
    late_minute: float = 0.0
    caution: float = 0.0

    def of(self, trips: Array) -> "Risk":
        return self._replace(overrun=self.overrun[trips], chance=self.chance[trips])

    @property
    def safe_slack(self) -> Array:
        """By trip, the seconds of slack from which it passes nothing on."""
        return (self.overrun >= 0.5).sum(axis=1) * MINUTE

    @property
    def high_overrun(self) -> Array:
        """By trip, the seconds that it overruns by on one day in five."""
        minutes = np.arange(_MOST_MINUTES + 1)
        return MINUTE * np.array([np.interp(-_HIGH_CHANCE, -own, minutes) for own in self.chance])

    def passed_on(self, trip: Array, slack: Array) -> Array:
        """In whole seconds."""
        return np.rint(_at(self.overrun, trip, slack)).astype(np.int64)

    def breaks(self, trip: Array, slack: Array) -> Array:
        return _at(self.chance, trip, slack)


def measure_risk(days: Iterable[Array]) -> Risk:
    """From days of extra seconds. More than an hour counts as an hour."""
    counts = sums = np.zeros(0)
    for extra in days:
        if not counts.size:
            counts, sums = np.zeros((2, len(extra), _MOST_MINUTES + 1))
        over = np.clip(extra, 0, _MOST_MINUTES * MINUTE)
        cells = np.arange(len(extra)), -(-over // MINUTE)
        counts[cells] += 1
        sums[cells] += over
    beyond = [
        (one.sum(axis=1)[:, None] - one.cumsum(axis=1)) / counts[0].sum() for one in (counts, sums)
    ]
    overrun = beyond[1] - beyond[0] * np.arange(_MOST_MINUTES + 1) * MINUTE
    return Risk(overrun.astype(np.float32), beyond[0].astype(np.float32))


def _at(table: Array, trip: Array, slack: Array) -> Array:
    minutes = np.clip(slack / MINUTE, 0, _MOST_MINUTES)
    whole = np.minimum(minutes.astype(np.int64), _MOST_MINUTES - 1)
    before, after = table[trip, whole], table[trip, whole + 1]
    return before + (after - before) * (minutes - whole)
