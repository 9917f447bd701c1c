"""What the page and the API show. Times are Unix seconds, beside the clock of the feed's zone."""

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np

from rlmsa.live.advice.advice import OPEN, Advice
from rlmsa.live.live_day import LiveDay
from rlmsa.live.room import Room
from rlmsa.live.tracking.runs import RUNNING
from rlmsa.live.tracking.whereabouts import Bus
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.report.changes import trip_text
from rlmsa.report.page import natural
from rlmsa.sim.state import NONE

_BEHIND_SECONDS = 20 * MINUTE
_AHEAD_SECONDS = 2 * HOUR
_CLOSED_SHOWN = 6
# A bus is listed as late for its next trip from this much.
_LATE_SECONDS = MINUTE

Json = dict[str, Any]


def state_of(room: Room) -> Json:
    advice = [advice_of(room, one) for one in room.advice()]
    closed = [one for one in advice if one["answer"] != OPEN]
    buses = [one for day in room.days for one in _buses(day)]
    local = datetime.datetime.fromtimestamp(room.now, room.zone)
    return {
        "now": room.now,
        "utc_offset": (local.utcoffset() or datetime.timedelta()).total_seconds(),
        "title": ", ".join(day.planned.timetable.name for day in room.days) or "No day is running",
        "feeds": [
            {
                "name": one.name,
                "age_seconds": one.age_seconds(room.now),
                "trouble": one.trouble(room.now),
            }
            for one in room.feeds.values()
        ],
        "warnings": [*room.warnings.values()],
        "charge": room.charge_note(),
        "advice": sorted(
            (one for one in advice if one["answer"] == OPEN), key=lambda one: one["deadline"]
        ),
        "closed": sorted(closed, key=lambda one: -one["answered"])[:_CLOSED_SHOWN],
        "span": [room.now - _BEHIND_SECONDS, room.now + _AHEAD_SECONDS],
        "buses": sorted(
            buses,
            key=lambda one: (-(one["late_minutes"] or 0), not one["known"], natural(one["name"])),
        ),
        "notes": room.notes,
    }


def advice_of(room: Room, advice: Advice) -> Json:
    midnight = next(
        day.planned.midnight for day in room.days if str(day.planned.date) == advice.date
    )
    return {
        "id": advice.id,
        "kind": advice.kind,
        "buses": advice.names,
        "steps": advice.steps,
        "reason": advice.reason,
        "saves": advice.saves,
        "saving": advice.saving,
        "given": midnight + advice.given,
        "deadline": midnight + advice.deadline,
        "answer": advice.answer,
        "answered": None if advice.answered is None else midnight + advice.answered,
    }


def _buses(day: LiveDay) -> Iterator[Json]:
    """Those that have work in the coming hours."""
    table = day.planned.timetable
    kwh = day.charge.levels(day.seen) if day.charge else None
    for number, bus in enumerate(day.seen.buses):
        trips = [*_trips(day, bus)]
        if not trips:
            continue
        late = day.seen.lateness(bus) if bus.is_known and bus.route else 0
        has_begun = bus.last != NONE or table.departure[bus.route[0]] <= day.now
        full = day.charge.full[number] if day.charge else 0
        yield {
            "name": day.duties.name(number),
            "block": day.planned.block_name(
                bus.last if bus.is_running or not bus.route else bus.route[0]
            ),
            "known": bus.is_known,
            "state": _state(bus, has_begun),
            "next": trip_text(table.trips[bus.route[0]]) if bus.route else None,
            "late_minutes": round(late / MINUTE) if late >= _LATE_SECONDS else None,
            "charge_percent": round(100 * kwh[number] / full) if kwh is not None and full else None,
            "trips": trips,
        }


def _state(bus: Bus, has_begun: bool) -> str:
    if bus.is_known:
        return "running" if bus.is_running else "waiting"
    return "not known" if has_begun else "not yet out"


def _trips(day: LiveDay, bus: Bus) -> Iterator[Json]:
    """With the times that are expected, where the bus is known, and else those of the timetable."""
    table, runs, midnight = day.planned.timetable, day.tracker.runs, day.planned.midnight

    def shown(trip: int, start: float, end: float) -> Json:
        late = end - table.arrival[trip] if trip == bus.last else start - table.departure[trip]
        return {
            "trip_id": table.trip_ids[trip],
            "line": table.lines[trip],
            "text": trip_text(table.trips[trip]),
            "start": midnight + round(start),
            "end": midnight + round(end),
            "late_minutes": round(late / MINUTE) if bus.is_known and late >= _LATE_SECONDS else 0,
            "running": bool(runs["stage"][trip] == RUNNING),
        }

    if bus.last != NONE and day.seen.arrivals[bus.last] > day.now - _BEHIND_SECONDS:
        yield shown(bus.last, runs["set_off"][bus.last], day.seen.arrivals[bus.last])
    point, ready = bus.point, max(bus.ready, day.now) if bus.is_known else -np.inf
    for trip in bus.route:
        if table.departure[trip] > day.now + _AHEAD_SECONDS:
            break
        start = max(
            table.departure[trip], ready + max(table.deadhead_seconds[point, table.origin[trip]], 0)
        )
        end = start + table.arrival[trip] - table.departure[trip]
        if end > day.now - _BEHIND_SECONDS:
            yield shown(trip, start, end)
        if bus.is_known:
            point, ready = table.destination[trip], end + table.rest_seconds[trip]
