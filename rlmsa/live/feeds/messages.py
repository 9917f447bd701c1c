"""A GTFS-Realtime message as plain records. A field that is absent is None or empty, never 0."""

import datetime
import re
import zlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as realtime

from rlmsa.problem.clock import HOUR, MINUTE

MOST_BYTES = 32_000_000
TOO_LARGE = f"is larger than {MOST_BYTES // 10**6} MB"
_MOST_ENTITIES = 100_000
_LONGEST_TEXT = 200
# No time in seconds is this large before the year 5000.
_MILLISECONDS_FROM = 10**11
_GZIP = b"\x1f\x8b"
_START_TIME = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")

_Trip = realtime.TripDescriptor
_Stop = realtime.TripUpdate.StopTimeUpdate
_CANCELLED = _Trip.CANCELED, _Trip.DELETED
_EXTRA = _Trip.ADDED, _Trip.DUPLICATED, _Trip.NEW


class BadMessageError(ValueError):
    """Its text goes on from the name of the feed or the file."""


class TripName(NamedTuple):
    """How a report names its trip. `start` is in seconds after the midnight of `date`. An extra
    trip is one that the agency has added to its timetable."""

    trip_id: str
    route_id: str
    direction: int | None
    start: int | None
    date: datetime.date | None
    is_extra: bool
    is_cancelled: bool


class Vehicle(NamedTuple):
    id: str
    label: str


class Position(NamedTuple):
    """The stop is the one at which the bus stands, or else its next."""

    time: int
    trip: TripName | None
    vehicle: Vehicle | None
    place: tuple[float, float] | None
    sequence: int | None
    stop_id: str
    is_stopped: bool


class StopTime(NamedTuple):
    """When a bus leaves a stop, or else comes to it. With neither a time nor a delay, nothing is
    known from this stop on."""

    sequence: int | None
    stop_id: str
    time: int | None
    delay: int | None
    is_sure: bool


class Update(NamedTuple):
    time: int
    trip: TripName
    vehicle: Vehicle | None
    delay: int | None
    stops: Sequence[Any]

    def stop_times(self, last_stop_id: str) -> Iterator[StopTime]:
        """They are most of a message, and so are read only when they are needed."""
        for count, stop in enumerate(self.stops, 1):
            if stop.schedule_relationship == _Stop.SKIPPED:
                continue
            sequence = stop.stop_sequence if stop.HasField("stop_sequence") else None
            ends_here = stop.stop_id in (last_stop_id, "") and count == len(self.stops)
            arrives = stop.HasField("arrival") and (ends_here or not stop.HasField("departure"))
            event = stop.arrival if arrives else stop.departure
            time = _unix(event.time) if event.time > 0 else None
            delay = event.delay if event.HasField("delay") else None
            if stop.schedule_relationship == _Stop.NO_DATA:
                yield StopTime(sequence, _text(stop.stop_id), None, None, False)
            elif time is not None or delay is not None:
                yield StopTime(sequence, _text(stop.stop_id), time, delay, not event.uncertainty)


class Message(NamedTuple):
    """Times are Unix seconds, and none is later than the moment at which the message came."""

    time: int
    positions: list[Position]
    updates: list[Update]
    alerts: int

    @property
    def reports(self) -> list[Position | Update]:
        return [*self.positions, *self.updates]


def read_message(data: bytes, received: int) -> Message:
    feed = _parsed(_unpacked(data))
    made = _stamp(feed.header.timestamp, received, received)
    message = Message(made, [], [], sum(entity.HasField("alert") for entity in feed.entity))
    for entity in feed.entity:
        if entity.is_deleted:
            continue
        if entity.HasField("vehicle"):
            time = _stamp(entity.vehicle.timestamp, made, received)
            message.positions.append(_position(entity.vehicle, time))
        if entity.HasField("trip_update") and (trip := _trip(entity.trip_update.trip)):
            update = entity.trip_update
            time = _stamp(update.timestamp, made, received)
            delay = update.delay if update.HasField("delay") else None
            vehicle = _vehicle(update.vehicle)
            message.updates.append(Update(time, trip, vehicle, delay, update.stop_time_update))
    return message


def _unpacked(data: bytes) -> bytes:
    if data.startswith(_GZIP):
        try:
            data = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16).decompress(data, MOST_BYTES + 1)
        except zlib.error:
            raise BadMessageError("is a broken gzip file") from None
    if len(data) > MOST_BYTES:
        raise BadMessageError(TOO_LARGE)
    return data


def _parsed(data: bytes) -> Any:
    if not data:
        raise BadMessageError("has no bytes at all")
    feed = realtime.FeedMessage()
    try:
        feed.MergeFromString(data)
    except (DecodeError, UnicodeDecodeError):
        feed.Clear()
    if not feed.header.HasField("gtfs_realtime_version"):
        kind = {b"<": "a web page or XML", b"{": "JSON", b"[": "JSON"}.get(data.lstrip()[:1])
        raise BadMessageError(
            f"is {kind}, and not GTFS-Realtime's protocol buffers"
            if kind
            else "is not GTFS-Realtime, or is cut short"
        )
    if feed.header.incrementality == realtime.FeedHeader.DIFFERENTIAL:
        raise BadMessageError("is DIFFERENTIAL, which the specification leaves undefined")
    if len(feed.entity) > _MOST_ENTITIES:
        raise BadMessageError(f"has more than {_MOST_ENTITIES:,} entities")
    return feed


def _unix(time: int) -> int:
    return time // 1000 if time > _MILLISECONDS_FROM else time


def _stamp(given: int, otherwise: int, received: int) -> int:
    return min(_unix(given), received) if given else otherwise


def _text(value: str | bytes) -> str:
    """The bindings hand over bytes where a string is not UTF-8."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return text[:_LONGEST_TEXT].strip()


def _trip(trip: Any) -> TripName | None:
    start = _START_TIME.fullmatch(_text(trip.start_time))
    if not (trip.trip_id or (trip.route_id and start)):
        return None
    return TripName(
        _text(trip.trip_id),
        _text(trip.route_id),
        trip.direction_id if trip.HasField("direction_id") else None,
        int(start[1]) * HOUR + int(start[2]) * MINUTE + int(start[3] or 0) if start else None,
        _date(_text(trip.start_date)),
        trip.schedule_relationship in _EXTRA,
        trip.schedule_relationship in _CANCELLED,
    )


@lru_cache(maxsize=16)
def _date(text: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        return None


def _vehicle(vehicle: Any) -> Vehicle | None:
    key, label = _text(vehicle.id), _text(vehicle.label)
    return Vehicle(key or label, label or key) if key or label else None


def _position(report: Any, time: int) -> Position:
    place = report.position.latitude, report.position.longitude
    # A receiver with no fix says 0, 0.
    is_real = abs(place[0]) <= 90 and abs(place[1]) <= 180 and any(place)
    return Position(
        time,
        _trip(report.trip),
        _vehicle(report.vehicle),
        place if is_real else None,
        report.current_stop_sequence if report.HasField("current_stop_sequence") else None,
        _text(report.stop_id),
        report.current_status == realtime.VehiclePosition.STOPPED_AT,
    )
