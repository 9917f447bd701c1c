"""What becomes of a bus's delay over the rest of its trip, fitted to the trips that have ended.

At each tenth of a trip, the change that is still to come is a part for the network, a part for the
line in that direction, and a share of the delay so far, which differs for early and late buses.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records
from rlmsa.live.tracking.runs import PARTS, delay_of
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array

# A part of the fit is half of what its records say when they weigh this much.
_NETWORK_PRIOR = 3.0
_LINE_PRIOR = 1.0
# The same for a share of the delay, in records that are this far from their line's usual delay.
_SHARE_PRIOR = 10 * (2 * MINUTE) ** 2
# A record weighs less the further its time of day is from now, down to this, and half as much if
# it is of another date.
_NEAR_SECONDS = 2 * HOUR
_LEAST_WEIGHT = 0.25
_PAST_WEIGHT = 0.5
# A record that the fit misses by more than this counts for less, as in Huber's regression.
_OUTLIER_SECONDS = 90
_MOST_DELAY_SECONDS = 20 * MINUTE
_ROUNDS = 4

Line = tuple[str, str, str]


class Ended(NamedTuple):
    """By trip: its line with its two ends, its planned arrival, and its delay at each tenth of
    its way and at its end."""

    lines: list[Line]
    arrival: Array
    delays: Array


class Forecaster:
    def __init__(self, operation: Operation, past: Ended | None) -> None:
        table = self._timetable = operation.timetable
        numbers: dict[Line, int] = {}
        self._line = np.array([numbers.setdefault(trip[1:4], len(numbers)) for trip in table.trips])
        self._by_line = np.zeros((PARTS + 1, len(numbers)))
        self._shares = np.zeros((PARTS + 1, 2))
        past = past or Ended([], np.zeros(0), np.zeros((0, PARTS + 1)))
        lines = np.array([numbers.get(line, -1) for line in past.lines], int)
        self._past = lines[lines >= 0], past.arrival[lines >= 0], past.delays[lines >= 0]
        # Records with a time for the middle of each trip say all that a whole running time does.
        self._usual = np.zeros(len(table))
        if operation.history is not None and not len(self._past[0]):
            self._usual = operation.history.model.moments[0]

    def fit(self, runs: Records, now: float) -> None:
        table, ended = self._timetable, np.flatnonzero(np.isfinite(runs["arrival"]))
        final = runs["arrival"][ended] - table.arrival[ended]
        today = (
            self._line[ended],
            table.arrival[ended],
            np.column_stack([runs["delays"][ended], final]),
        )
        lines, arrival, delays = map(np.concatenate, zip(self._past, today, strict=True))
        usual = np.append(np.zeros(len(lines) - len(ended)), self._usual[ended])
        weights = _LEAST_WEIGHT + np.exp(-abs(arrival - now) / _NEAR_SECONDS)
        weights[: len(lines) - len(ended)] *= _PAST_WEIGHT
        for part in range(PARTS):
            known = np.isfinite(delays[:, part])
            change = delays[:, -1] - delays[:, part] - usual * (1 - part / PARTS)
            self._fit_part(part, lines[known], delays[known, part], change[known], weights[known])

    def _fit_part(self, part: int, lines: Array, delay: Array, change: Array, given: Array) -> None:
        count, sides, weights = self._by_line.shape[1], _sides(delay), given
        for _ in range(_ROUNDS):
            totals = np.bincount(lines, weights, count) + _LINE_PRIOR
            # The shares are fitted to what each line's own part would leave over.
            columns = np.column_stack([sides, np.ones(len(lines)), change])
            means = np.column_stack([np.bincount(lines, weights * one, count) for one in columns.T])
            means = means / totals[:, None]
            sums = (weights[:, None] * columns).T @ (columns - means[lines])
            priors = np.diag([_SHARE_PRIOR, _SHARE_PRIOR, _NETWORK_PRIOR])
            fitted = np.linalg.solve(sums[:3, :3] + priors, sums[:3, 3])
            self._shares[part] = fitted[:2].clip(-1, 1)
            network = fitted[2]
            own = means[:, 3] - means[:, :3] @ np.append(self._shares[part], network)
            self._by_line[part] = network + own
            missed = abs(change - self._by_line[part, lines] - sides @ self._shares[part])
            weights = given * _OUTLIER_SECONDS / np.maximum(missed, _OUTLIER_SECONDS)

    def arrivals(self, runs: Records) -> Array:
        """For each trip that has been seen on its way, and otherwise NaN."""
        table = self._timetable
        delay, planned = delay_of(table, runs), table.arrival - table.departure
        share = np.nan_to_num(runs["progress"] / planned).clip(0, 1)
        part = np.minimum(share * PARTS, PARTS - 1).astype(int)
        before, after = (
            self._by_line[at, self._line] + (_sides(delay) * self._shares[at]).sum(axis=1)
            for at in (part, part + 1)
        )
        change = before + (share * PARTS - part) * (after - before) + self._usual * (1 - share)
        return np.maximum(table.arrival + delay + change, runs["seen"])


def _sides(delay: Array) -> Array:
    return np.column_stack(
        [delay.clip(-_MOST_DELAY_SECONDS, 0), delay.clip(0, _MOST_DELAY_SECONDS)]
    )
