"""How a feed is doing, in words for the control room."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from rlmsa.live.feeds.messages import Message
from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.errors import some
from rlmsa.report.changes import delay_text

# The best practices ask for data that is at most 90 s old. A poll's own wait comes on top.
_OLD_SECONDS = 3 * MINUTE
_FEWEST_STRANGERS = 3


@dataclass
class FeedHealth:
    """`made` is the middle one of the times in its last message, since a fresh header may hold
    old reports."""

    name: str
    made: int | None = None
    reports: int = 0
    alerts: int = 0
    fault: str = ""

    def heard(self, message: Message) -> None:
        times = [report.time for report in message.reports]
        self.made = int(median(times)) if times else message.time
        self.reports = len(times)
        self.alerts = message.alerts
        self.fault = ""

    def age_seconds(self, now: int) -> int | None:
        return None if self.made is None else max(now - self.made, 0)

    def trouble(self, now: int) -> str:
        """What is wrong, to follow its name, or nothing."""
        age = self.age_seconds(now)
        if self.fault or age is None:
            return self.fault or "has not answered yet"
        if age > _OLD_SECONDS:
            return f"is {delay_text(age)} old"
        if not self.reports:
            return "has only alerts" if self.alerts else "is empty"
        return ""


def mismatch(feed: str, message: Message, days: Sequence[PlannedDay]) -> str:
    """A warning if most of the trips that it names are not those of these days, or nothing."""
    names = [one.trip for one in message.reports if one.trip and not one.trip.is_extra]
    known = days[-1].names
    strange = [
        name.trip_id or f"route {name.route_id}"
        for name in names
        if (name.trip_id not in known.listed if name.trip_id else name.route_id not in known.routes)
    ]
    dates = {None, *(day.date for day in days)}
    of_other_days = [
        name.trip_id
        for name in names
        if name.trip_id and name.date in dates
        if all(name.trip_id not in day.names.running for day in days)
    ]
    for ids, fault, cure in (
        (strange, "are not in the timetable", "Give the agency's current GTFS feed."),
        (of_other_days, f"do not run on {days[-1].date}", "The timetable's calendar may be old."),
    ):
        if len(ids) >= _FEWEST_STRANGERS and len(ids) > len(names) / 2:
            return (
                f"The timetable does not match {feed}: {len(ids):,} of the {len(names):,} trips "
                f"that it names {fault}, such as {some(ids, 2)}. {cure}"
            )
    return ""
