"""An operator's recorded running times, for one timetable."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.fleet import Array
from rlmsa.problem.running_times import RunningTimes, fit_running_times
from rlmsa.problem.timetable import Timetable


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """`extra_seconds[date, trip]` is NaN where there is no record. Make one with `read_history`.

    `counts` has the rows that were used, and those left out by cause. Given as `delays`, a history
    draws days from the model that is fitted to it.
    """

    timetable: Timetable
    dates: tuple[str, ...]
    extra_seconds: Array
    counts: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __call__(self, timetable: Timetable, rng: Generator) -> Array:
        self.require_for(timetable)
        return self.model.draw(rng)

    def __deepcopy__(self, memo: object) -> "History":
        return self

    def __repr__(self) -> str:
        records = int(np.isfinite(self.extra_seconds).sum())
        return f"{self.timetable.name}: {records:,} running times on {len(self.dates):,} dates"

    @cached_property
    def model(self) -> RunningTimes:
        return fit_running_times(self.timetable, self.extra_seconds)

    def on(self, date: object) -> Array:
        """One date's extra seconds, to give as `delays`. A trip with no record runs to plan."""
        return np.nan_to_num(self.extra_seconds[self._row(date)]).astype(np.int64)

    def without(self, date: object) -> "History":
        """The other dates, so that this one can judge what was fitted to them."""
        row = self._row(date)
        dates = self.dates[:row] + self.dates[row + 1 :]
        return replace(self, dates=dates, extra_seconds=np.delete(self.extra_seconds, row, axis=0))

    def require_for(self, timetable: Timetable) -> None:
        if timetable is not self.timetable and timetable.trip_ids != self.timetable.trip_ids:
            raise InputError(
                f"the history was read for {self.timetable.name}, whose trips are not those of "
                f"{timetable.name}. Read it again for this timetable."
            )

    def _row(self, date: object) -> int:
        if str(date) not in self.dates:
            raise unknown("date", str(date), self.dates)
        return self.dates.index(str(date))
