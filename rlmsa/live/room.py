"""A control room: the days that are running, fed by messages, and saved as they go.

Its methods must be called one at a time. Times are Unix seconds.
"""

import datetime
import time as wall
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from rlmsa.live.advice.advice import OPEN, Advice
from rlmsa.live.advice.adviser import AdviceRules
from rlmsa.live.feeds.messages import BadMessageError, read_message
from rlmsa.live.health import FeedHealth, mismatch
from rlmsa.live.live_day import MARGIN_SECONDS, LiveDay
from rlmsa.live.planner import Planner
from rlmsa.live.results import write_advice, write_results
from rlmsa.live.scores import summary_of
from rlmsa.live.store import Store
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.errors import InputError
from rlmsa.report.planning import SUMMARY_VERSION

# In seconds of the wall clock. An answer is saved at once.
_SAVING_SECONDS = 5
_WRITING_SECONDS = 5 * MINUTE
_RETRY_SECONDS = 10 * MINUTE
_MOST_NOTES = 200
_PLANNED_CHARGE = "No charge has been posted, so every battery is taken to be as the plan has it."


class ClosedError(ValueError):
    """The advice can no longer be answered."""


class Room:
    """`warnings` are what is wrong now, by subject. `notes` are all that was ever said, and
    `extras` go into the summary. While it `is_watched`, no advice is shown before it is saved."""

    def __init__(
        self,
        planner: Planner,
        rules: AdviceRules,
        store: Store,
        folder: Path,
        say: Callable[[str], None],
    ) -> None:
        self.now = self.resumed_at = store.time
        self.zone = planner.zone
        self.days: list[LiveDay] = []
        self.feeds: dict[str, FeedHealth] = {}
        self.warnings: dict[str, str] = {}
        self.notes: list[str] = []
        self.is_watched = False
        self.extras: dict[str, Any] = {}
        self._planner = planner
        self._rules = rules
        self._store = store
        self._folder = folder
        self._say = say
        self._ids = count(store.next_id)
        self._looked_at: dict[datetime.date, float] = {}
        self._saved = self._written = wall.monotonic()

    def start(self, time: int) -> None:
        """What is wrong with the first days stops the command. Later, it is only shown."""
        for date in self._planner.dates_at(time):
            self._open(date, time)
        for day in self.days:
            day.prepare()
        self.move_on(time)

    def expect(self, feed: str) -> FeedHealth:
        return self.feeds.setdefault(feed, FeedHealth(feed))

    def hear(self, feed: str, data: bytes, time: int, source: str = "") -> bool:
        """Whether it was a message. `source` names it, if it is one of the feed's files."""
        self._open_days(time)
        try:
            message = read_message(data, time)
        except BadMessageError as error:
            self.fail(feed, str(error), source)
            return False
        self.expect(feed).heard(message)
        if self.days:
            self._warn(feed, mismatch(feed, message, [day.planned for day in self.days]))
        for day in self.days:
            day.hear(message)
        return True

    def fail(self, feed: str, fault: str, source: str = "") -> None:
        self.expect(feed).fault = fault
        self._note(f"{source or feed} {fault}.", loud=True)

    def move_on(self, time: int) -> None:
        self.now = time = max(time, self.now)
        self._open_days(time)
        known = sum(len(day.adviser.advice) for day in self.days)
        for day in self.days:
            day.move_on(time)
            try:
                day.advise(self._ids)
                self._warn("advice", "")
            except InputError as error:
                self._warn(
                    "advice", f"There is no new advice, since the dispatcher failed: {error}"
                )
        if (
            any(day.is_over for day in self.days)
            or wall.monotonic() > self._written + _WRITING_SECONDS
        ):
            self._guarded(self.write)
            self.days = [day for day in self.days if not day.is_over]
        elif wall.monotonic() > self._saved + _SAVING_SECONDS or (
            self.is_watched and known != sum(len(day.adviser.advice) for day in self.days)
        ):
            self._guarded(self._save)

    def advice(self) -> list[Advice]:
        return [one for day in self.days for one in day.adviser.advice]

    def answer(self, number: int, answer: str, time: int, *, saves: bool = True) -> Advice:
        """Giving the same answer twice is no fault, since a reply may have been lost."""
        for day in self.days:
            day.adviser.close_the_past(time - day.planned.midnight)
            for one in day.adviser.advice:
                if one.id != number:
                    continue
                if one.answer == OPEN:
                    day.adviser.answer(one, answer, time - day.planned.midnight)
                    day.move_on(self.now)
                if one.answer != answer:
                    raise ClosedError(f"Advice {number} is already {one.answer}.")
                if saves:
                    self._save()
                return one
        raise KeyError(f"No day that is running has advice {number}.")

    def post_charge(self, name: str, kwh: float | None, percent: float | None, time: int) -> float:
        """For a vehicle's id or label, or a bus's name in the plan. Returns the kWh."""
        found = None
        for day in self.days:
            bus = day.duties.bus_called(name)
            if bus is not None and day.charge and (full := float(day.charge.full[bus])):
                found = full * (percent or 0) / 100 if kwh is None else kwh
                if not 0 <= found <= full:
                    raise ValueError(f"Bus {name} holds from 0 to {full:g} kWh, not {found:g}.")
                day.charge.posted[bus] = found
                day.charge.posted_at[bus] = time - day.planned.midnight
        if found is None:
            raise KeyError(f"No bus with a battery is called {name}.")
        return found

    def charge_note(self) -> str:
        charges = [day.charge for day in self.days if day.charge]
        posted = sum(int((one.posted >= 0).sum()) for one in charges)
        buses = sum(int((one.full > 0).sum()) for one in charges)
        if posted in (0, buses):
            return _PLANNED_CHARGE if posted < buses else ""
        return f"Charge has been posted for {posted} of {buses} buses. The others go by the plan."

    def write(self) -> dict[str, Any]:
        """Returns the summary."""
        self._store.save(self.now, self.days, with_history=True)
        counts = {date: own for date, own in self._store.counts().items() if own["trips"]}
        summary = {
            "format_version": SUMMARY_VERSION,
            "dates": [*counts],
            **summary_of(counts.values()),
        }
        summary |= {**self.extras, "notes": self.notes}
        write_results(self._folder, self._store, summary)
        self._saved = self._written = wall.monotonic()
        return summary

    def _save(self) -> None:
        self._store.save(self.now, self.days)
        write_advice(self._folder, self._store)
        self._saved = wall.monotonic()

    def _guarded(self, work: Callable[[], object]) -> None:
        """A full disk does not end the advice."""
        try:
            work()
            self._warn("saving", "")
        except InputError as error:
            self._warn("saving", f"The day is not being saved: {error}")

    def _open_days(self, time: int) -> None:
        for date in self._planner.dates_at(time):
            try:
                self._open(date, time)
            except InputError as error:
                self._looked_at[date] = time + _RETRY_SECONDS
                self._warn("day", f"{date} cannot be followed: {error}")

    def _open(self, date: datetime.date, time: int) -> None:
        if time < self._looked_at.get(date, 0) or self._store.has_ended(date):
            return
        planned = self._planner.plan(date)
        self._looked_at[date] = float("inf")
        self._warn("day", "")
        if planned is None:
            self._note(f"No bus runs on {date}.")
            return
        if time - planned.midnight > planned.timetable.arrival.max() + MARGIN_SECONDS:
            return
        day = LiveDay(planned, self._rules, time)
        self._store.restore(day)
        self.days.append(day)
        for note in (*planned.notes, self.charge_note()):
            self._note(note)

    def _warn(self, subject: str, warning: str) -> None:
        if warning and subject not in self.warnings:
            self._note(warning, loud=True)
        self.warnings.pop(subject, None)
        self.warnings |= {subject: warning} if warning else {}

    def _note(self, note: str, *, loud: bool = False) -> None:
        if note and note not in self.notes:
            self.notes = [*self.notes[-_MOST_NOTES:], note]
            if loud:
                self._say(note)
