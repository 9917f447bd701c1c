"""What a history's values show its columns to be: dates, marks, and times near the planned ones."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np
import polars as pl

from rlmsa.formats.column_values import is_date, timetable_senses
from rlmsa.formats.point_names import bare
from rlmsa.formats.records.matching import terminal_names
from rlmsa.formats.tables.dates import split_date
from rlmsa.formats.tables.headers import header_key
from rlmsa.formats.tables.long_times import Times
from rlmsa.formats.tables.samples import MAYBE, NO, SURELY, Sample, Sense
from rlmsa.problem.clock import DAY, HOUR
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

ARRIVES, LEAVES = range(2)
_MARKS = {ARRIVES: r"a|an|arr(iv\w*)?|ankunft", LEAVES: r"d|ab|dep(art\w*)?|abfahrt"}
_PLANNED = re.compile(r"sch|plan|soll|aimed|nom")
_OBSERVED = re.compile(r"^act|actual|obs|real|record|measur|^ist")
NOT_RUN = re.compile(r"(?i)cancel|missed|curtail|abandon|partial|incomplete|short.?(turn|work|run)")
_FORECAST = re.compile(r"prognos|forecast|predict|estim|expect|^et[ad]")
# Fewer trips than this may all be on time by chance.
_FEWEST_ON_TIME = 5
_MOST_COLUMNS = 256
_MOSTLY = 0.6


def mark_of(text: str) -> int | None:
    return next(
        (mark for mark, like in _MARKS.items() if re.fullmatch(like, header_key(text))), None
    )


def history_senses(timetable: Timetable) -> dict[str, Sense]:
    senses = timetable_senses(timetable)
    times = _TimeColumns(timetable, senses["trip_id"])
    end_stop = partial(_end_stop, terminal_names(timetable), times.trips, senses["stop"])
    return senses | {
        "date": _date,
        "event": _event,
        "schedule_relationship": _cancelled,
        "sequence": lambda sample, _: MAYBE if sample.share(_is_count) > 0.9 else NO,
        "actual_time": partial(times.actual, 0),
        "actual_departure": partial(times.actual, 1),
        "actual_arrival": partial(times.actual, -1),
        "planned_start": times.planned,
        "start_stop": partial(end_stop, timetable.origin),
        "end_stop": partial(end_stop, timetable.destination),
    }


def _is_count(text: str) -> bool:
    return text.partition(".")[0].isdigit()


def _date(sample: Sample, samples: Sequence[Sample]) -> int:
    """After midnight, the service date is the one that is a day behind."""
    if sample.share(is_date) < 0.9:
        return MAYBE if sample.share(split_date) > 0.5 else NO
    for other in samples:
        for pair in {*zip(sample.texts, other.texts, strict=True)}:
            ours, theirs = (split_date(text) if is_date(text) else None for text in pair)
            readings = zip(ours[0], theirs[0], strict=True) if ours and theirs else ()
            is_ahead = any(one and two and (one - two).days == 1 for one, two in readings)
            if is_ahead and sum(map(str.__eq__, sample.texts, other.texts)):
                return NO
    return SURELY


def _event(sample: Sample, samples: Sequence[Sample]) -> int:
    """In any other words, two marks take turns while the stops come in pairs."""
    marks = {*map(mark_of, sample.distinct)}
    if marks >= {ARRIVES, LEAVES}:
        return MAYBE if None in marks else SURELY

    def changes(one: Sample) -> float:
        return sum(map(str.__ne__, one.texts, one.texts[1:])) / max(len(one.texts) - 1, 1)

    clocks = [one for one in samples if one.has_times and not one.share(is_date)]
    has_pairs = any(0.3 <= changes(one) <= 0.7 for one in samples if one not in clocks)
    is_lone = sum(not _PLANNED.search(header_key(one.title)) for one in clocks) == 1
    takes_turns = len(sample.distinct) == 2 and changes(sample) > 0.7 and sample not in clocks
    return SURELY if takes_turns and has_pairs and is_lone else NO


def _cancelled(sample: Sample, samples: Sequence[Sample]) -> int:
    return SURELY if 0 < sample.share(NOT_RUN.match) < 1 else NO


def _end_stop(
    points: Mapping[str, int],
    trips_of: Callable[[tuple[Sample, ...]], Array],
    is_stop: Sense,
    ends: Array,
    sample: Sample,
    samples: Sequence[Sample],
) -> int:
    """Runs were seen to end there if, at each terminal, most did so as planned. A headsign is
    like that too, but it is the same for a trip on every date."""
    if not is_stop(sample, samples):
        return NO
    trips = trips_of((*samples,))
    seen = np.array([points.get(bare(text), -1) for text in sample.texts])
    is_told = (trips >= 0) & np.array([*map(bool, sample.texts)])
    planned = ends[trips[is_told]]
    as_planned = seen[is_told] == planned
    shares = [as_planned[planned == point].mean() for point in np.unique(planned)]
    varies = len({*zip(trips[is_told], seen[is_told], strict=True)}) > len({*trips[is_told]})
    return SURELY if varies and min(shares) > _MOSTLY else MAYBE


class _TimeColumns:
    def __init__(self, timetable: Timetable, is_trip: Sense) -> None:
        self._timetable = timetable
        self._is_trip = is_trip
        self.trips = lru_cache(_MOST_COLUMNS)(self._find_trips)
        self._shares = lru_cache(_MOST_COLUMNS)(self._find_shares)

    def planned(self, sample: Sample, samples: Sequence[Sample]) -> int:
        shares = self._shares(sample, (*samples,))
        if shares is None:
            return (
                MAYBE
                if sample.has_times
                and not sample.share(is_date)
                and "start" in header_key(sample.title)
                else NO
            )
        return (
            SURELY if self._is_planned(sample, (*samples,)) and not np.nanmax(abs(shares)) else NO
        )

    def actual(self, sign: int, sample: Sample, samples: Sequence[Sample]) -> int:
        """A lone column of times has the sign 0. Of two, the departure is well before the other."""
        every, key = (*samples,), header_key(sample.title)
        if _PLANNED.search(key) or _FORECAST.search(key):
            return NO
        if self._is_planned(sample, every):
            return MAYBE if _OBSERVED.search(key) else NO
        if (shares := self._shares(sample, every)) is None:
            is_time = sample.has_times and not sample.share(is_date)
            return MAYBE if is_time and (_OBSERVED.search(key) or "time" in key) else NO
        others = [
            own
            for one in samples
            if one is not sample and not _PLANNED.search(header_key(one.title))
            if not self._is_planned(one, every) and (own := self._shares(one, every)) is not None
        ]
        if not sign:
            return MAYBE if others else SURELY
        gaps = [np.nan_to_num(sign * (own - shares)) for own in others]
        return SURELY if any(np.median(gap) > 0.5 for gap in gaps) else MAYBE

    def _is_planned(self, sample: Sample, samples: tuple[Sample, ...]) -> bool:
        """Whether trips have their very departure or arrival there, as no real ones all do."""
        if (shares := self._shares(sample, samples)) is None:
            return False
        trips = self.trips(samples)[np.isfinite(shares)]
        exact = np.isin(shares[np.isfinite(shares)], (0, 1))
        is_repeated = (
            exact.all() and np.ptp(shares[np.isfinite(shares)]) == 0 and len(trips) > len({*trips})
        )
        return bool(is_repeated or (exact.mean() > 0.9 and len({*trips}) >= _FEWEST_ON_TIME))

    def _find_trips(self, samples: tuple[Sample, ...]) -> Array:
        index = self._timetable.trip_index
        ids = max(
            samples, key=lambda one: (self._is_trip(one, samples), one.share(index.__contains__))
        )
        return np.array([index.get(text, -1) for text in ids.texts], int)

    def _find_shares(self, sample: Sample, samples: tuple[Sample, ...]) -> Array | None:
        """How far into its trip's planned time each cell is, or None if they are not near that."""
        table, trips = self._timetable, self.trips(samples)
        cells, times = pl.Series(sample.texts, dtype=pl.String), Times(table._feed.zone)
        if not (sample.has_times or sample.share(lambda text: len(text) > 3) > 0.5) or sample.share(
            is_date
        ):
            return None
        times.settle(cells)
        seconds = times.local(cells).to_numpy().astype(float)
        since = (seconds - table.departure[trips] + DAY / 2) % DAY - DAY / 2
        takes = (table.arrival - table.departure)[trips]
        is_filled = (trips >= 0) & np.isfinite(seconds)
        is_near = is_filled & (seconds > -DAY) & (since > -HOUR / 2) & (since < takes + HOUR)
        return (
            np.where(is_near, since / takes, np.nan)
            if is_near.sum() > 0.8 * is_filled.sum()
            else None
        )
