"""The street's messages, with the faults that real ones have."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from google.transit import gtfs_realtime_pb2 as realtime

from rlmsa.live.demo.street import Run, SimulatedStreet, vehicle_id
from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.problem.clock import MINUTE, clock
from rlmsa.sim.state import NONE

# These are about the shares in the recordings of real cities. A report is missing; a bus's reports
# are old for a stretch of time; a trip is silent at its end, or throughout; a bus takes its next
# trip's id as it nears the end of its last.
_MISSING = 0.05
_OLD = 0.25
_SILENT_END = 1 / 6
_SILENT = 0.01
_EARLY_ID = 0.85
_STRETCH_SECONDS = 10 * MINUTE
_FRESH_AGE = 0, 20
_OLD_AGE = 90, 150
_END_SECONDS = 2 * MINUTE
_GPS_METRES = 10
# A bus reports from this long before its first trip, and a lost trip is listed for this long.
_SIGN_ON_SECONDS = 30 * MINUTE
_CANCELLED_SECONDS = 10 * MINUTE


class _Report(NamedTuple):
    """`progress` is on the trip that the bus is driving, which need not be the one it `shows`."""

    bus: int
    time: int
    place: complex
    shows: int
    trip: int = NONE
    progress: float = 0


class Reporter:
    """Its chances depend on the seed and the time alone."""

    def __init__(self, day: PlannedDay, street: SimulatedStreet, seed: int) -> None:
        self._day = day
        self._street = street
        self._seed = seed
        chances = np.random.default_rng([seed, 3]).random((3, len(day.timetable)))
        self._is_silent, self._ends_silent, self._is_shown_early = chances < np.array(
            [[_SILENT], [_SILENT_END], [_EARLY_ID]]
        )
        self._ids = day.feed.day.runs.select("trip_id", "route_id").rows()

    def messages(self, time: int) -> tuple[bytes, bytes]:
        """The vehicle positions, and the trip updates, which name no vehicle."""
        positions, updates = self._message(time), self._message(time)
        for report in self._reports(time):
            entity = positions.entity.add(id=vehicle_id(report.bus)).vehicle
            entity.vehicle.id = vehicle_id(report.bus)
            entity.timestamp = self._day.midnight + report.time
            entity.position.latitude, entity.position.longitude = self._day.patterns.degrees(
                report.place
            )
            if report.shows != NONE:
                self._name(entity.trip, report.shows)
            if report.trip != NONE:
                self._update(updates.entity.add(id=f"trip {report.trip}").trip_update, report)
        for trip in self._street.lost_trips(time, _CANCELLED_SECONDS):
            lost = updates.entity.add(id=f"trip {trip}").trip_update.trip
            self._name(lost, trip)
            lost.schedule_relationship = realtime.TripDescriptor.CANCELED
        return positions.SerializeToString(), updates.SerializeToString()

    def _message(self, time: int) -> Any:
        message = realtime.FeedMessage()
        message.header.gtfs_realtime_version = "2.0"
        message.header.timestamp = self._day.midnight + time
        return message

    def _name(self, descriptor: Any, trip: int) -> None:
        descriptor.trip_id, descriptor.route_id = self._ids[trip]
        descriptor.start_time = clock(int(self._day.timetable.departure[trip]))
        descriptor.start_date = f"{self._day.date:%Y%m%d}"

    def _update(self, update: Any, report: _Report) -> None:
        pattern = self._day.patterns[report.trip]
        self._name(update.trip, report.trip)
        update.timestamp = self._day.midnight + report.time
        stop = min(int(pattern.seconds.searchsorted(report.progress)), len(pattern.seconds) - 1)
        told = update.stop_time_update.add(stop_sequence=int(pattern.sequences[stop]))
        told.arrival.time = update.timestamp + round(pattern.seconds[stop] - report.progress)

    def _reports(self, time: int) -> Iterator[_Report]:
        buses = len(self._street.runs)
        is_old = (
            np.random.default_rng([self._seed, 4, abs(time) // _STRETCH_SECONDS]).random(buses)
            < _OLD
        )
        rng = np.random.default_rng([self._seed, 5, abs(time)])
        ages = np.where(is_old, rng.integers(*_OLD_AGE, buses), rng.integers(*_FRESH_AGE, buses))
        noise = rng.normal(0, _GPS_METRES, (buses, 2)) @ np.array([1, 1j])
        for bus in np.flatnonzero(rng.random(buses) >= _MISSING).tolist():
            report = self._report(bus, time - int(ages[bus]))
            if report is not None and np.isfinite(report.place):
                yield report._replace(place=report.place + noise[bus])

    def _report(self, bus: int, time: int) -> _Report | None:
        patterns, table = self._day.patterns, self._day.timetable
        runs = self._street.runs[bus]
        run = next((one for one in reversed(runs) if one.start <= time), None)
        later = (one.trip for one in runs if one.start > time and one.trip != NONE)
        coming = next(later, self._street.drivers.next_trip(bus))
        if run is not None and coming == run.trip:
            coming = self._street.drivers.trip_after(coming)
        is_near = coming != NONE and table.departure[coming] - time <= _SIGN_ON_SECONDS
        shows = (
            coming
            if is_near and self._is_shown_early[coming] and not self._is_silent[coming]
            else NONE
        )
        if run is None:
            home = int(self._day.operation.homes[bus])
            return _Report(bus, time, self._place(home, coming), shows) if is_near else None
        if run.trip == NONE:
            share = min((time - run.start) / max(run.end - run.start, 1), 1)
            start, end = self._place(run.origin, NONE), self._place(run.destination, coming)
            return _Report(bus, time, start + share * (end - start), shows)
        if time >= run.end:
            return _Report(bus, time, patterns[run.trip].places[-1], shows)
        return self._on_trip(bus, time, run, shows)

    def _on_trip(self, bus: int, time: int, run: Run, coming: int) -> _Report | None:
        is_ending = run.end - time <= _END_SECONDS
        if self._is_silent[run.trip] or (is_ending and self._ends_silent[run.trip]):
            return None
        progress = self._street.progress(run, time)
        shows = coming if coming != NONE and run.end - time <= _END_SECONDS / 2 else run.trip
        place = self._day.patterns[run.trip].place_at(progress)
        return _Report(bus, time, place, shows, run.trip, progress)

    def _place(self, point: int, trip: int) -> complex:
        """At the trip's own stop, if it leaves from there."""
        table, patterns = self._day.timetable, self._day.patterns
        if trip != NONE and table.origin[trip] == point:
            return complex(patterns[trip].places[0])
        return patterns.place(*table.positions.get(table.points[point], (np.nan, np.nan)))
