"""Follows each trip of one day, by vehicle positions and by trip updates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rlmsa.live.feeds.messages import Position, TripName, Update, Vehicle
from rlmsa.live.tracking import runs
from rlmsa.live.tracking.patterns import Fix
from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.live.tracking.runs import (
    CANCELLED,
    ENDED,
    MOST_UNSEEN_SECONDS,
    RUNNING,
    SILENT_SECONDS,
    UNSEEN,
    WAITING,
)
from rlmsa.live.tracking.stop_times import read_progress
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.state import NONE

# A bus this near to an end of its way is at that stop, and one that has gone less far stands still.
_AT_STOP_METRES = 120
_MOVED_METRES = 30
# Two positions of a bus that stands may be this far apart.
_STANDING_METRES = 60
# A bus may park this far along its way, and come back to its first stop.
_PARKING_METRES = 1000
# No bus is believed to run earlier than the first of these near its start, or the second at all.
_EARLY_SECONDS = 4 * MINUTE
_EARLIEST_SECONDS = 20 * MINUTE
# One sighting alone shows that a trip is under way if it is this far on, and at most this late.
_SURE_SHARE = 0.2
_SURE_LATE_SECONDS = 15 * MINUTE
# After it has taken its next trip's id, a bus may go on with its last for this long.
_FINISHING_SECONDS = 15 * MINUTE
# Trip updates are passed over for a trip that has a position as new as this.
_LOCATED_SECONDS = 3 * MINUTE
_MOST_VEHICLES = 20_000


@dataclass
class SeenVehicle:
    """`trip` is the last that it has set off on, and `named` the one that it shows. It has not
    moved `since` that time."""

    id: str
    label: str
    heard: float = -np.inf
    located: float = -np.inf
    east: float = np.nan
    north: float = np.nan
    trip: int = NONE
    named: int = NONE
    since: float = np.inf

    @property
    def place(self) -> complex:
        return complex(self.east, self.north)


class Claim(NamedTuple):
    """A vehicle, or NONE, has set off on a trip, or has begun to show it as its next."""

    trip: int
    vehicle: int
    has_left: bool


class Tracker:
    """`claims` and the trips that have `moved` pile up until their reader clears them."""

    def __init__(self, day: PlannedDay) -> None:
        self.runs = runs.new_runs(len(day.timetable))
        self.vehicles: list[SeenVehicle] = []
        self.claims: list[Claim] = []
        self.moved: set[int] = set()
        self._day = day
        self._numbers: dict[str, int] = {}
        self._planned = [trip[4:6] for trip in day.timetable.trips]

    def restore(self, vehicles: list[SeenVehicle]) -> None:
        self.vehicles = vehicles
        self._numbers = {vehicle.id: number for number, vehicle in enumerate(vehicles)}

    def hear_position(self, report: Position) -> None:
        time, named = report.time - self._day.midnight, self._named(report)
        number = self._vehicle(report.vehicle, is_new=named != NONE)
        if number != NONE:
            vehicle = self.vehicles[number]
            if time <= vehicle.located:
                return
            vehicle.located = time
            vehicle.heard = max(vehicle.heard, time)
            place = self._day.patterns.place(*report.place) if report.place else np.nan * 1j
            if not abs(place - vehicle.place) <= _STANDING_METRES:
                vehicle.since = time
            vehicle.east, vehicle.north = place.real, place.imag
            if named not in (NONE, vehicle.named, vehicle.trip) and self._announce(
                named, number, time
            ):
                vehicle.named = named
            if vehicle.trip not in (NONE, named) and self._goes_on(number, named, report):
                return
        if named == NONE or time <= self.runs[named]["located"]:
            return
        if report.trip and report.trip.is_cancelled:
            self._cancel(named, time)
            return
        run = self.runs[named]
        run["heard"] = np.fmax(run["heard"], time)
        if run["stage"] == UNSEEN:
            run["stage"] = WAITING
        has_left = run["stage"] == RUNNING or (run["stage"] == ENDED and np.isnan(run["arrival"]))
        if has_left and self._may_take(named, number, time):
            self._follow(named, number, time, report)
        elif not has_left and run["stage"] != ENDED:
            self._watch_start(named, number, time, report)

    def hear_update(self, report: Update) -> None:
        time, trip = report.time - self._day.midnight, self._named(report)
        if trip == NONE:
            return
        if report.trip.is_cancelled:
            self._cancel(trip, time)
            return
        run, number = self.runs[trip], self._vehicle(report.vehicle, is_new=True)
        if time <= run["heard"] or np.isfinite(run["arrival"]):
            return
        if time - run["located"] <= _LOCATED_SECONDS:
            return
        run["heard"] = time
        if run["stage"] in (UNSEEN, CANCELLED):
            run["stage"] = WAITING
        if number != NONE:
            self.vehicles[number].heard = max(self.vehicles[number].heard, time)
        pattern = self._day.patterns[trip]
        told = read_progress(report, pattern, self._day.midnight, self._planned[trip][0])
        if told is None or self._is_elsewhere(number, trip, time):
            return
        if told.progress <= 0:
            runs.wait(run)
            run["waited"] = time
            return
        if run["stage"] == WAITING:
            is_known = told.has_departure or told.progress <= MOST_UNSEEN_SECONDS
            runs.set_off(run, np.fmax(told.departure, run["waited"]), is_known)
        self._take(trip, number, time)
        metres = float(np.interp(told.progress, pattern.seconds, pattern.metres))
        runs.move_on(run, self._planned[trip], min(time, told.ends), metres, told.progress)
        run["ends"], run["unseen"] = told.ends, told.unseen
        self.moved.add(trip)
        if told.has_ended:
            runs.end(run, time)

    def departure_of(self, report: Update) -> int:
        """Updates are heard in this order, so that a bus's present trip comes before its next."""
        trip = self._named(report)
        return 0 if trip == NONE else self._planned[trip][0]

    def end_silent(self, now: float, expected: np.ndarray) -> None:
        """A trip that is no longer heard of is taken to end when it was expected to."""
        own = self.runs
        is_over = np.fmax(own["seen"] + SILENT_SECONDS, expected) < now
        is_over |= (own["unseen"] <= MINUTE) & (np.fmax(own["ends"], own["seen"]) + MINUTE < now)
        for trip in np.flatnonzero((own["stage"] == RUNNING) & is_over):
            runs.end(own[trip], now)

    def _named(self, report: Position | Update) -> int:
        if report.trip is None:
            return NONE
        time = report.time - self._day.midnight
        found = self._day.names.candidates(report.trip, time)
        if len(found) <= 1:
            return found[0] if found else NONE
        return self._run_of_frequency(found, report.trip, report, time)

    def _run_of_frequency(
        self, found: Sequence[int], name: TripName, report: Position | Update, time: int
    ) -> int:
        """The one that leaves nearest to the report's start, of those that no other bus has."""
        number, start = (
            self._vehicle(report.vehicle, is_new=False),
            self._day.names.start(name, time),
        )
        if start is None:
            own = (
                (self.vehicles[number].named, self.vehicles[number].trip) if number != NONE else ()
            )
            for trip in own:
                if trip in found and self.runs[trip]["stage"] in (WAITING, RUNNING):
                    return trip
            fix = self._fix(found[0], report, 0, 0) if isinstance(report, Position) else None
            if report.vehicle is None or fix is None:
                return NONE
            start = int(time - fix.progress)
            found = [trip for trip in found if self.runs[trip]["stage"] != ENDED]
        free = (
            trip
            for trip in found
            if self.runs[trip]["vehicle"] in (NONE, number) or not report.vehicle
        )
        exact = (trip for trip in found if self._planned[trip][0] == start)
        nearest = min(free, key=lambda trip: abs(self._planned[trip][0] - start), default=NONE)
        return next(exact, nearest)

    def _vehicle(self, vehicle: Vehicle | None, *, is_new: bool) -> int:
        """Only one that has shown a trip of this day is remembered."""
        if vehicle is None:
            return NONE
        if is_new and vehicle.id not in self._numbers and len(self.vehicles) < _MOST_VEHICLES:
            self._numbers[vehicle.id] = len(self.vehicles)
            self.vehicles.append(SeenVehicle(*vehicle))
        return self._numbers.get(vehicle.id, NONE)

    def _cancel(self, trip: int, time: float) -> None:
        run = self.runs[trip]
        if not (run["heard"] > time or np.isfinite(run["arrival"])):
            runs.wait(run)
            run["stage"], run["heard"] = CANCELLED, time

    def _may_take(self, trip: int, number: int, time: float) -> bool:
        """Of two vehicles that show one trip, the first keeps it until it lets go."""
        holder = self.runs[trip]["vehicle"]
        if holder in (NONE, number) or number == NONE:
            return True
        other = self.vehicles[holder]
        return other.named != trip or time - other.heard > SILENT_SECONDS

    def _announce(self, trip: int, number: int, time: float) -> bool:
        run = self.runs[trip]
        if run["stage"] == ENDED or not self._may_take(trip, number, time):
            return False
        run["heard"] = np.fmax(run["heard"], time)
        if run["stage"] in (UNSEEN, WAITING):
            run["stage"], run["vehicle"] = WAITING, number
            self.claims.append(Claim(trip, number, False))
        return True

    def _take(self, trip: int, number: int, time: float) -> None:
        if number != NONE and self.vehicles[number].trip != trip:
            vehicle = self.vehicles[number]
            last = self.runs[vehicle.trip]
            if vehicle.trip != NONE and last["stage"] == RUNNING and last["vehicle"] == number:
                runs.end(last, min(time, self.runs[trip]["set_off"]))
            vehicle.trip = vehicle.named = trip
            self.runs[trip]["vehicle"] = number
        self.claims.append(Claim(trip, number, True))

    def _is_elsewhere(self, number: int, trip: int, time: float) -> bool:
        """A feed may forecast a bus's later trips as on time, while it is still on this one."""
        if number == NONE:
            return False
        vehicle = self.vehicles[number]
        if time - vehicle.located <= _LOCATED_SECONDS and vehicle.named not in (NONE, trip):
            return True
        last = self.runs[vehicle.trip]
        is_on_it = last["stage"] == RUNNING and last["seen"] >= time and last["ends"] > time
        return vehicle.trip not in (NONE, trip) and bool(is_on_it)

    def _fix(self, trip: int, report: Position, expected: float, behind: float) -> Fix | None:
        """The stop that a report names counts only on the trip that it names."""
        pattern = self._day.patterns[trip]
        stop = pattern.stop_number(report.sequence, report.stop_id)
        if report.sequence is None and pattern.stop_ids.count(report.stop_id) > 1:
            stop = None
        if report.place is not None and np.isfinite(pattern.places[0]):
            return pattern.locate(self._day.patterns.place(*report.place), expected, behind, stop)
        return None if stop is None else pattern.at_stop(stop, report.is_stopped, expected)

    def _running_fix(self, trip: int, time: float, report: Position) -> Fix | None:
        run = self.runs[trip]
        behind = run["metres"] if run["metres"] > _PARKING_METRES else 0
        return self._fix(trip, report, run["progress"] + time - run["seen"], behind)

    def _starting_fix(self, trip: int, number: int, time: float, report: Position) -> Fix | None:
        earliest = np.fmax(self._planned[trip][0], self.runs[trip]["waited"])
        if number != NONE and self.vehicles[number].trip != NONE:
            earliest = np.fmax(earliest, self.runs[self.vehicles[number].trip]["ends"])
        return self._fix(trip, report, max(time - earliest, 0), 0)

    def _goes_on(self, number: int, named: int, report: Position) -> bool:
        """A new id is no departure, and the bus may still be on its last trip."""
        time, trip = report.time - self._day.midnight, self.vehicles[number].trip
        run = self.runs[trip]
        if run["stage"] != RUNNING or run["vehicle"] != number:
            return False
        old = self._running_fix(trip, time, report._replace(sequence=None, stop_id=""))
        new = None if named == NONE else self._starting_fix(named, number, time, report)
        has_begun = old and new and new.metres > _AT_STOP_METRES and new.misfit < old.misfit
        if old is None or has_begun or time - run["heard"] > _FINISHING_SECONDS:
            runs.end(run, time)
            return False
        self._advance(trip, time, old)
        return bool(run["stage"] == RUNNING)

    def _watch_start(self, trip: int, number: int, time: float, report: Position) -> None:
        run, (departure, arrival) = self.runs[trip], self._planned[trip]
        fix = self._starting_fix(trip, number, time, report)
        if fix is None:
            return
        is_holder = self._may_take(trip, number, time)
        late = time - departure - fix.progress
        has_waited = is_holder and time - run["waited"] <= _SURE_LATE_SECONDS
        has_moved = is_holder and fix.metres - run["metres"] > _AT_STOP_METRES
        if fix.metres <= _AT_STOP_METRES:
            is_under_way = False
        elif late < -_EARLY_SECONDS:
            is_under_way = has_moved and fix.metres > _PARKING_METRES and late > -_EARLIEST_SECONDS
        else:
            is_sure = (
                fix.progress > _SURE_SHARE * (arrival - departure) and late < _SURE_LATE_SECONDS
            )
            is_under_way = has_waited or has_moved or is_sure
        if is_under_way:
            pace = min(fix.progress, fix.metres / self._day.patterns[trip].speed)
            is_known = np.fmin(pace, time - run["waited"]) <= MOST_UNSEEN_SECONDS
            runs.set_off(run, np.fmax(time - pace, run["waited"]), is_known)
            self._take(trip, number, time)
            self._advance(trip, time, fix)
        elif is_holder:
            run["metres"], run["located"] = fix.metres, time
            if fix.metres <= _AT_STOP_METRES:
                run["waited"] = time

    def _follow(self, trip: int, number: int, time: float, report: Position) -> None:
        run = self.runs[trip]
        fix = self._running_fix(trip, time, report)
        if fix is None:
            return
        if run["metres"] <= _PARKING_METRES and fix.metres <= _AT_STOP_METRES:
            runs.wait(run)
            run["metres"] = fix.metres
            run["waited"] = run["located"] = time
            return
        if run["vehicle"] != number:
            self._take(trip, number, time)
        self._advance(trip, time, fix)

    def _advance(self, trip: int, time: float, fix: Fix) -> None:
        run, pattern = self.runs[trip], self._day.patterns[trip]
        left = pattern.metres[-1] - fix.metres
        has_arrived = left <= _AT_STOP_METRES
        if has_arrived and run["unseen"] <= MOST_UNSEEN_SECONDS and run["ends"] < time:
            # It has come at some time since it was last seen, and may have stood for most of that.
            run["ends"] = (run["ends"] + min(time, run["ends"] + MINUTE)) / 2
        elif has_arrived:
            run["unseen"] = np.nan_to_num(time - run["seen"], nan=np.inf)
            run["ends"] = time
        elif fix.metres - run["metres"] > _MOVED_METRES or np.isnan(run["ends"]):
            run["unseen"] = min(left / pattern.speed, pattern.seconds[-1] - fix.progress)
            run["ends"] = time + run["unseen"]
        sighted = run["ends"] if has_arrived else time
        ahead = max(fix.metres, run["metres"]), max(fix.progress, run["progress"])
        runs.move_on(run, self._planned[trip], sighted, *ahead)
        run["located"] = time
        self.moved.add(trip)
        if has_arrived:
            runs.end(run, time)
