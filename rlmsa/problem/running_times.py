"""A model of running times, fitted to records.

The logarithm of a trip's real over its planned time is its usual value, plus parts that it shares
with its day, its hour, its line and its line's hour, plus a part of its own with the records'
shape. Every estimate is drawn toward that of a wider group, the more so the fewer records it has.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.delays import drift
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

_FOLDS, _QUANTILES, _MOST_SAMPLED = 5, 2000, 500_000
_BIN, _BANDWIDTH = 15 * MINUTE, 45 * MINUTE
# What is taken for granted with no records, and how many of them that is worth.
_PRIOR_SCALE, _PRIOR_COMMON, _PRIOR_RECORDS, _PRIOR_DATES = 0.1, 0.02, 20, 2
_FASTEST, _SLOWEST = 0.2, 5.0


class Common(NamedTuple):
    """The standard deviations of the parts that trips share."""

    day: float
    hour: float
    line: float
    line_hour: float


@dataclass(frozen=True, eq=False)
class RunningTimes:
    """By trip: the usual logarithm, and the `scale` of its own part, of quantiles `shape`."""

    timetable: Timetable
    centre: Array
    scale: Array
    shape: Array
    common: Common

    def draw(self, rng: Generator) -> Array:
        """One day's extra seconds."""
        table, common = self.timetable, self.common
        line, hour = table.line_numbers, table.departure // HOUR
        lines, hours = int(line.max()) + 1, int(hour.max()) + 1
        shared = rng.normal(0, common.day) + rng.normal(0, common.line, (lines, 1))
        shared = shared + common.hour * drift(rng, 1, hours)
        shared += common.line_hour * drift(rng, lines, hours)
        own = self.scale * self.shape[rng.integers(len(self.shape), size=len(table))]
        return np.ceil(self._extra(shared[line, hour] + own)).astype(np.int64)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of each trip's extra seconds."""
        extra = self._extra(self.shape.reshape(100, -1).mean(axis=1)[:, None] * self.scale)
        return extra.mean(axis=0), extra.std(axis=0)

    def _extra(self, strays: Array) -> Array:
        planned = self.timetable.arrival - self.timetable.departure
        return planned * (np.clip(np.exp(self.centre + strays), _FASTEST, _SLOWEST) - 1)


def fit_running_times(timetable: Timetable, extra_seconds: Array) -> RunningTimes:
    """`extra_seconds` is by date and trip, with NaN for no record."""
    planned, trips = timetable.arrival - timetable.departure, len(timetable)
    date, trip = (at.astype(np.int32) for at in np.nonzero(np.isfinite(extra_seconds)))
    ratio = np.log1p(extra_seconds[date, trip] / planned[trip], dtype=np.float32)
    # One wild record must not move a trip's usual time far.
    tame = np.clip(ratio, *np.quantile(ratio, [0.005, 0.995])) if ratio.size else ratio
    fold = (date + trip) % _FOLDS
    counts, sums, squares = (
        np.bincount(fold * trips + trip, values, _FOLDS * trips).reshape(_FOLDS, -1)
        for values in (None, tame, tame**2)
    )
    groups = _Groups(timetable)
    whole = counts.sum(axis=0), sums.sum(axis=0), squares.sum(axis=0)
    # Errors are taken against fits that lack the record, or few records would look too sure.
    others = np.array(
        [
            groups.usual(whole[0] - counts[k], whole[1] - sums[k], whole[2] - squares[k])
            for k in range(_FOLDS)
        ],
        np.float32,
    )
    errors = ratio - others[fold, trip]
    scale = groups.scale(planned, whole[0], np.bincount(trip, abs(errors), trips))
    tamed = tame - others[fold, trip]
    common = _common_parts(timetable, date, trip, tamed, len(extra_seconds))
    step = 1 + len(errors) // _MOST_SAMPLED
    shape = _shape(errors[::step] / scale[trip[::step]])
    # The errors hold the shared parts too, which are drawn apart.
    own = 1 - sum(part**2 for part in common) / np.mean((scale * shape.std()) ** 2)
    return RunningTimes(
        timetable, groups.usual(*whole), scale * np.sqrt(max(own, 0.25)), shape, common
    )


class _Groups:
    """A pattern is a line in one direction, between the same two control points."""

    def __init__(self, timetable: Timetable) -> None:
        self.line, self.bin = timetable.line_numbers, timetable.departure // _BIN
        ends = np.array([self.line, timetable.origin, timetable.destination])
        self.pattern = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
        apart = np.subtract.outer(*[np.arange(self.bin.max() + 1)] * 2) * _BIN / _BANDWIDTH
        self._nearness = np.exp(-(apart**2) / 2)

    def usual(self, counts: Array, sums: Array, squares: Array) -> Array:
        """Each trip's mean: the network's, then by time, line, pattern, its time, and trip."""
        usual, records = np.zeros(len(counts)), counts.sum()
        usual += sums.sum() / (records + 2)
        everyone, each = 0 * self.line, np.arange(len(counts))
        levels = (everyone, True), (self.line, False), (self.pattern, False), (self.pattern, True)
        for group, by_time in (*levels, (each, False)):
            left = sums - counts * usual
            left_squares = squares - usual * (2 * sums - counts * usual)
            noise = (left_squares.sum() + _PRIOR_SCALE**2) / (records + 1)
            cells = group * len(self._nearness) + self.bin * _BIN // (2 * HOUR) * by_time
            signal = _shared_variance(cells, counts, left, left_squares, noise / 10)
            doubt = max(noise - signal, noise / 20) / max(signal, noise / 1000)
            usual += self._total(group, left, by_time) / (
                self._total(group, counts, by_time) + doubt
            )
        return usual

    def scale(self, planned: Array, counts: Array, errors: Array) -> Array:
        """Each trip's mean error, from the sums of its absolute ones. Short trips vary more."""
        scale = (planned / np.median(planned)) ** -0.25 * _PRIOR_SCALE
        for group, by_time in ((0 * self.line, False), (self.pattern, False), (self.pattern, True)):
            seen = self._total(group, errors / scale, by_time) + _PRIOR_RECORDS
            scale = scale * seen / (self._total(group, counts, by_time) + _PRIOR_RECORDS)
        return scale

    def _total(self, group: Array, values: Array, by_time: bool) -> Array:
        """For each trip, the sum over its group, or over those of it that leave near its time."""
        if not by_time:
            return np.bincount(group, values)[group]
        bins = len(self._nearness)
        grid = np.bincount(group * bins + self.bin, values, (group.max() + 1) * bins)
        return (grid.reshape(-1, bins) @ self._nearness)[group, self.bin]


def _shared_variance(
    group: Array, counts: Array | None, sums: Array, squares: Array, prior: float
) -> float:
    """The mean product of two different records of one group."""
    sizes = np.bincount(group, counts)
    products = (np.bincount(group, sums) ** 2).sum() - squares.sum(dtype=float)
    pairs = (sizes * (sizes - 1.0)).sum()
    return max(float((products + _PRIOR_RECORDS * prior) / (pairs + _PRIOR_RECORDS)), 0.0)


def _common_parts(
    timetable: Timetable, date: Array, trip: Array, errors: Array, dates: int
) -> Common:
    line, hour = timetable.line_numbers, timetable.departure // HOUR
    variances, squares = [], errors**2
    for cell in (0 * line, hour, line, line * (hour.max() + 1) + hour):
        cell = np.unique(cell, return_inverse=True)[1].astype(np.int32)
        group = date * (cell.max() + 1) + cell[trip]
        variances.append(_shared_variance(group, None, errors, squares, 0))
    day, by_hour, by_line, by_both = variances
    parts = np.maximum([day, by_hour - day, by_line - day, by_both - by_hour - by_line + day], 0)
    # The fitted means have taken up one date's worth of each part.
    return Common(
        *np.sqrt(
            (parts * dates + _PRIOR_DATES * _PRIOR_COMMON**2) / (max(dates - 1, 0) + _PRIOR_DATES)
        )
    )


def _shape(errors: Array) -> Array:
    """The quantiles of the records' scaled errors, with a little of Student's t with 2 degrees
    of freedom, cut off, to give few records a tail."""
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    prior = np.clip((2 * levels - 1) / np.sqrt(2 * levels * (1 - levels)), -8, 8)
    values = np.append(errors, prior / abs(prior).mean())
    weights = np.append(np.ones(len(errors)), np.full(_QUANTILES, _PRIOR_RECORDS / _QUANTILES))
    order = np.argsort(values)
    shape = values[order][np.searchsorted(weights[order].cumsum(), levels * weights.sum())]
    return shape - shape.mean()
