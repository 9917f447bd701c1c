"""Which of a day's trips a report means."""

import datetime
from collections import defaultdict
from collections.abc import Sequence

from rlmsa.formats.gtfs.calendar import Calendar
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.live.feeds.messages import TripName
from rlmsa.problem.clock import DAY, HOUR

# An id may run on every day, so a report with no date is of the day whose run is this near.
_NEAR_SECONDS = 6 * HOUR


class TripNames:
    """`listed` has the ids of all the feed's trips, of any mode, and `running` those of the day."""

    def __init__(self, feed: Feed) -> None:
        self._date = feed.day.date
        trips = feed.archive.table(
            "trips.txt", ("trip_id", "service_id", "route_id"), ("direction_id",)
        )
        services = Calendar(feed.archive).services(self._date)
        self.listed = set(trips["trip_id"])
        self.routes = set(trips["route_id"])
        self.running = set(trips.filter(trips["service_id"].is_in(list(services)))["trip_id"])
        direction = dict(trips.select("trip_id", "direction_id").rows())
        self._by_id = defaultdict[str, list[int]](list)
        self._by_start = defaultdict[tuple[str, int], list[int]](list)
        runs = feed.day.runs
        self._departure = runs["departure"].to_list()
        self._arrival = runs["arrival"].to_list()
        self._direction = [direction[trip_id] for trip_id in runs["trip_id"]]
        for number, (trip_id, route) in enumerate(runs.select("trip_id", "route_id").rows()):
            self._by_id[trip_id].append(number)
            self._by_start[route, self._departure[number]].append(number)

    def candidates(self, name: TripName, now: int) -> Sequence[int]:
        """One trip or none; or for a frequency, the runs that it may be. `now` is in the day's
        own seconds."""
        if name.is_extra:
            return ()
        found = self._by_id.get(name.trip_id, []) if name.trip_id else self._by_route(name, now)
        if name.date not in (None, self._date):
            # Some feeds give a trip that leaves after midnight the calendar's date.
            is_next = name.date == self._date + datetime.timedelta(1)
            found = [trip for trip in found if is_next and self._departure[trip] >= DAY]
        if name.date == self._date and len(found) == 1:
            return found
        return [
            trip
            for trip in found
            if self._departure[trip] - _NEAR_SECONDS <= now <= self._arrival[trip] + _NEAR_SECONDS
        ]

    def start(self, name: TripName, now: int) -> int | None:
        """In the day's own seconds."""
        if name.start is None:
            return None
        return name.start + round((now - name.start) / DAY) * DAY

    def _by_route(self, name: TripName, now: int) -> list[int]:
        found = [
            trip
            for trip in self._by_start.get((name.route_id, self.start(name, now) or 0), ())
            if name.direction is None or self._direction[trip] in (None, str(name.direction))
        ]
        return found if len(found) == 1 else []
