"""The charging that fills each bus at its depot, before it runs the same block on the next day.

Plugs are booked by the minute on a clock that goes round, so that the night, the day's own
charging and the next day's all share them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.checker.batteries import Level, at_plug, battery_of, charge_levels
from rlmsa.problem.clock import DAY, MINUTE, short_clock
from rlmsa.problem.fleet import UNLIMITED, Array, Charger, VehicleType, chargers_at
from rlmsa.problem.schedule import CHARGE, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable

# A bus that lacks less than this is full.
_FULL_KWH = 0.05
_MINUTES = DAY // MINUTE
# So many times, the buses that stayed short book again before the others.
_FURTHER_TRIES = 3


class Sleeper(NamedTuple):
    """A bus that is at its depot from `back`, with so many `kwh`, until it must go `out`."""

    out: int
    back: int
    kwh: float
    bus: str
    depot: str
    kind: VehicleType

    @property
    def spent(self) -> float:
        return (self.kind.battery_kwh or 0) - self.kwh


class Session(NamedTuple):
    """One stay at a plug, which puts in so many `kwh` and ends at this `level`."""

    bus: str
    place: str
    start: int
    end: int
    kwh: float
    level: Level


class Night(NamedTuple):
    """`short` has the kWh that each bus lacks when it leaves again, if any."""

    depot: str
    sleepers: Sequence[Sleeper]
    sessions: list[Session]
    short: dict[str, float]

    @property
    def short_kwh(self) -> float:
        return sum(self.short.values())


def sleeper_of(schedule: Schedule, block: Block) -> Sleeper | None:
    kind = battery_of(schedule, block.bus)
    if kind is None or not block.depot:
        return None
    out, back = int(block.legs[0].departure) + DAY, int(block.legs[-1].arrival)
    return Sleeper(out, back, charge_levels(schedule, block)[-1].kwh, block.bus, block.depot, kind)


def nights(schedule: Schedule) -> list[Night]:
    sleepers = [own for block in schedule.blocks if (own := sleeper_of(schedule, block))]
    charges = [leg for block in schedule.blocks for leg in block.legs if leg.kind == CHARGE]
    depots = sorted({one.depot for one in sleepers})
    return [plan_night(schedule.timetable, depot, sleepers, charges) for depot in depots]


def night_faults(schedule: Schedule) -> Iterator[tuple[str, str, str]]:
    """Each with its kind and its bus."""
    for night in nights(schedule):
        for one in (one for one in night.sleepers if one.bus in night.short):
            yield (
                "not-full-at-night",
                one.bus,
                f"is at {one.depot} from {short_clock(one.back)} to {short_clock(one.out)}, and "
                f"leaves {night.short[one.bus]:,.1f} kWh short",
            )


def plan_night(
    timetable: Timetable, depot: str, sleepers: Iterable[Sleeper], charges: Iterable[Leg]
) -> Night:
    """The bus that leaves first books first, and each charges in one go unless the night then
    fails. This is a search, so a night that just fails might be saved by other bookings."""
    chargers = [one for one in chargers_at(timetable.chargers, depot) if one.plugs != 0]
    free = {one: np.full(_MINUTES, one.plugs or UNLIMITED) for one in chargers}
    for leg in charges:
        for charger in (one for one in chargers if one.place == leg.origin):
            free[charger][_minutes(leg.departure, leg.arrival)] -= 1
    in_turn = sorted(one for one in sleepers if one.depot == depot)
    best = last = _book_all(timetable, depot, in_turn, free, in_one_go=True)
    for turn in range(1 + _FURTHER_TRIES if any(one.plugs for one in chargers) else 0):
        if not best.short:
            break
        if turn:
            in_turn = sorted(in_turn, key=lambda one: one.bus not in last.short)
        last = _book_all(timetable, depot, in_turn, free, in_one_go=False)
        best = min(best, last, key=lambda night: night.short_kwh)
    return best


def _minutes(start: int, end: int) -> Array:
    return np.arange(start // MINUTE, -(-end // MINUTE)) % _MINUTES


def _book_all(
    timetable: Timetable,
    depot: str,
    sleepers: Sequence[Sleeper],
    plugs: dict[Charger, Array],
    in_one_go: bool,
) -> Night:
    night = Night(depot, sleepers, [], {})
    free = {charger: own.copy() for charger, own in plugs.items()}
    for one in sleepers:
        offers = {
            charger: _sessions(one, charger, own, timetable.plug_seconds, in_one_go)
            for charger, own in free.items()
        }
        lacking = one.spent
        if offers := {charger: own for charger, own in offers.items() if own}:
            charger = min(
                offers, key=lambda at: (-round(offers[at][-1].level.kwh, 3), offers[at][-1].end)
            )
            for session in offers[charger]:
                free[charger][_minutes(session.start, session.end)] -= 1
                night.sessions.append(session)
                lacking -= session.kwh
        if lacking > _FULL_KWH:
            night.short[one.bus] = lacking
    return night


def _sessions(
    one: Sleeper, charger: Charger, free: Array, plug_seconds: int, in_one_go: bool
) -> list[Session]:
    """As early as a plug is free."""
    is_free = np.concatenate([[False], free[_minutes(one.back, one.out)] > 0, [False]])
    edges = (np.flatnonzero(is_free[1:] != is_free[:-1]) + one.back // MINUTE) * MINUTE
    spans = np.clip(edges, one.back, one.out).reshape(-1, 2).tolist()
    needed = sum(s for s, _ in at_plug(one.kind, charger.kw, one.kwh, DAY, plug_seconds).phases)
    if in_one_go:
        spans = [[start, end] for start, end in spans if end - start >= needed] or spans
    sessions, kwh = [], one.kwh
    for start, end in spans:
        level = at_plug(one.kind, charger.kw, kwh, end - start, plug_seconds)
        if level.kwh > kwh + _FULL_KWH / 2:
            until = min(start + math.ceil(sum(seconds for seconds, _ in level.phases)), end)
            sessions.append(Session(one.bus, charger.place, start, until, level.kwh - kwh, level))
            kwh = level.kwh
    return sessions
