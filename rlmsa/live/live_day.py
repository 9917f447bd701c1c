"""One service day while it runs: its tracking, its forecasts and its advice."""

from collections.abc import Iterator

import numpy as np

from rlmsa.dispatch.day import Day
from rlmsa.dispatch.interface import Situation
from rlmsa.live.advice.adviser import AdviceRules, Adviser
from rlmsa.live.feeds.messages import Message
from rlmsa.live.tracking.charge import Charge
from rlmsa.live.tracking.duties import Duties
from rlmsa.live.tracking.forecasts import Forecaster
from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.live.tracking.runs import RUNNING, delay_of
from rlmsa.live.tracking.tracker import Tracker
from rlmsa.live.tracking.whereabouts import Whereabouts
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array

# A day is followed from this long before its first trip, until this long after its last.
MARGIN_SECONDS = HOUR
_ADVICE_SECONDS = 15
_FITTING_SECONDS = 2 * MINUTE
# A forecast counts as one from the middle of its trip within this share of the way.
_MIDDLE_SHARE = 0.15


class LiveDay:
    """It has been followed from `since` to `now`, in its own seconds."""

    def __init__(self, planned: PlannedDay, rules: AdviceRules, time: int) -> None:
        self.planned = planned
        self.since = self.now = time - planned.midnight
        self.tracker = Tracker(planned)
        self.duties = Duties(planned, self.tracker)
        self.adviser = Adviser(planned, self.tracker, self.duties, rules)
        electric = planned.timetable.electric
        self.charge = Charge(planned, self.tracker, self.duties) if electric else None
        self._forecaster = Forecaster(planned.operation, planned.past)
        self._next_fit = self._next_advice = -np.inf
        self._has_news = False
        self.seen = self._whereabouts()

    @property
    def is_over(self) -> bool:
        return self.now > self.planned.timetable.arrival.max() + MARGIN_SECONDS

    def prepare(self) -> None:
        self.adviser.prepare(Day(self.planned.operation).situation())
        self.planned.patterns[0].locate(0j, 0, 0, None)

    def hear(self, message: Message) -> None:
        for position in message.positions:
            self.tracker.hear_position(position)
        for update in sorted(message.updates, key=self.tracker.departure_of):
            self.tracker.hear_update(update)
        self._has_news = True

    def move_on(self, time: int) -> None:
        self.now = time - self.planned.midnight
        if self.now >= self._next_fit:
            self._next_fit = self.now + _FITTING_SECONDS
            self._forecaster.fit(self.tracker.runs, self.now)
        self.duties.follow_claims()
        self.seen = self._whereabouts()
        self.adviser.close_the_past(self.now)

    def advise(self, ids: Iterator[int]) -> None:
        if self._has_news and self.now >= self._next_advice:
            self._has_news = False
            self._next_advice = self.now + _ADVICE_SECONDS
            self.adviser.advise(self.seen, self._with_batteries, ids)

    def _with_batteries(self, situation: Situation) -> Situation:
        return self.charge.with_batteries(situation, self.seen) if self.charge else situation

    def _whereabouts(self) -> Whereabouts:
        runs = self.tracker.runs
        expected = self._forecaster.arrivals(runs)
        self._note_middles(expected)
        self.tracker.end_silent(self.now, expected)
        ended = np.where(np.isnan(runs["arrival"]), np.fmin(expected, self.now), runs["arrival"])
        arrivals = np.where(runs["stage"] == RUNNING, np.maximum(expected, self.now), ended)
        return Whereabouts(self.planned, self.tracker, self.duties, arrivals, self.now)

    def _note_middles(self, expected: Array) -> None:
        table, runs = self.planned.timetable, self.tracker.runs
        moved = np.array([*self.tracker.moved], int)
        self.tracker.moved.clear()
        share = runs["progress"] / (table.arrival - table.departure)
        nearest = np.fmin(abs(runs["middle_share"][moved] - 0.5), _MIDDLE_SHARE)
        better = moved[abs(share[moved] - 0.5) < nearest]
        runs["middle_share"][better] = share[better]
        runs["middle_delay"][better] = delay_of(table, runs)[better]
        runs["middle_forecast"][better] = expected[better]
