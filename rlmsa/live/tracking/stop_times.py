"""How far a trip has got, by the times of a trip update."""

from typing import NamedTuple

import numpy as np

from rlmsa.live.feeds.messages import Update
from rlmsa.live.tracking.patterns import Pattern
from rlmsa.problem.clock import HOUR

# A time that is further from the timetable's is a fault of the feed.
_MOST_DELAY_SECONDS = 6 * HOUR


class Progress(NamedTuple):
    """In the day's own seconds. The departure is a guess unless the update `has_departure`, and so
    many seconds before the end are `unseen`."""

    progress: float
    departure: float
    has_departure: bool
    ends: float
    unseen: float
    has_ended: bool


def read_progress(report: Update, pattern: Pattern, midnight: int, leaves: int) -> Progress | None:
    """A stop's delay holds until the next stop that has one, as the specification says."""
    now, whole = report.time - midnight, float(pattern.seconds[-1])
    stops, times, is_sure, is_cut = list[int](), list[float](), True, False
    for told in report.stop_times(pattern.stop_ids[-1]):
        stop = pattern.stop_number(told.sequence, told.stop_id, stops[-1] + 1 if stops else 0)
        if stop is None or (stops and stop <= stops[-1]):
            continue
        is_cut = told.time is None and told.delay is None
        planned = leaves + pattern.seconds[stop]
        time = planned + (told.delay or 0) if told.time is None else told.time - midnight
        if not is_cut and abs(time - planned) <= _MOST_DELAY_SECONDS:
            stops.append(stop)
            times.append(max(time, times[-1]) if times else time)
            is_sure = told.is_sure
    if not stops:
        if report.delay is None or abs(report.delay) > _MOST_DELAY_SECONDS:
            return None
        left = leaves + report.delay
        ahead = max(left + whole - now, 0)
        return Progress(whole - ahead, left, False, left + whole, ahead, not ahead)
    if is_cut and now > times[-1]:
        return None
    seconds = pattern.seconds[stops]
    progress = np.interp(now, times, seconds) + min(now - times[0], 0) + max(now - times[-1], 0)
    ends = times[-1] + whole - seconds[-1]
    return Progress(
        min(float(progress), whole),
        times[0] - seconds[0],
        stops[0] == 0,
        ends,
        max(whole - seconds[-1], ends - now),
        # A time in the past that is still uncertain is a forecast that went wrong.
        ends <= now and is_sure,
    )
