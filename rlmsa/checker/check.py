"""Checks a schedule against the raw timetable. It shares no code with any method."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

from rlmsa.checker.batteries import (
    battery_faults,
    idle_at_plugs,
    is_tow,
    parking_places,
    plug_faults,
)
from rlmsa.checker.fleet import Fault, capacity_faults, depot_faults, layover_faults, type_faults
from rlmsa.checker.night import night_faults
from rlmsa.problem.clock import minutes_text, short_clock
from rlmsa.problem.costs import Figures
from rlmsa.problem.driven import Breakdown, Driven
from rlmsa.problem.schedule import CHARGE, DEADHEAD, PULL_IN, PULL_OUT, TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.problem.trips import Trip


class Violation(NamedTuple):
    """A broken rule: a short stable `kind`, the bus (empty for the fleet), and what is wrong."""

    kind: str
    bus: str
    message: str

    def __str__(self) -> str:
        return f"{self.kind}: {f'bus {self.bus}: ' if self.bus else ''}{self.message}"


@dataclass(frozen=True)
class Verdict:
    """A schedule is valid when it breaks no rule, and complete when it covers every trip."""

    violations: tuple[Violation, ...]
    uncovered_trips: tuple[str, ...]
    figures: Figures

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def complete(self) -> bool:
        return not self.uncovered_trips


def check(schedule: Schedule, driven: Driven | None = None) -> Verdict:
    """Every violation in a planned schedule or, with `driven`, in a day as it was driven."""
    timetable = schedule.timetable
    found = [
        Violation(kind, block.bus, message)
        for block in schedule.blocks
        for kind, message in chain(
            _block_faults(timetable, block, driven),
            _breakdown_faults(block, driven.breakdowns if driven else ()),
            depot_faults(timetable, block),
            layover_faults(
                timetable,
                block,
                driven.max_late_seconds if driven else None,
                idle_at_plugs(schedule, block, driven),
                parking_places(schedule, block),
            ),
            battery_faults(schedule, block, driven),
            type_faults(timetable, block, schedule.vehicle_types.get(block.bus, "")),
        )
    ]
    runs: dict[str, list[str]] = {}
    for block in schedule.blocks:
        for leg in block.legs:
            if leg.kind == TRIP:
                runs.setdefault(leg.trip_id, []).append(block.bus)
    found += [
        Violation("repeated-trip", "", f"trip {trip_id} is run by buses {' and '.join(buses)}")
        for trip_id, buses in runs.items()
        if len(buses) > 1
    ]
    found += [
        Violation("repeated-bus", bus, f"has {count} blocks")
        for bus, count in Counter(block.bus for block in schedule.blocks).items()
        if count > 1
    ]
    found += _fleet_violations(schedule, driven)
    found += [
        Violation(kind, "", message)
        for kind, message in chain(capacity_faults(schedule), plug_faults(schedule))
    ]
    found += _broken_links(schedule, runs, driven)
    if timetable.charge_at_night and driven is None:
        found += [Violation(*fault) for fault in night_faults(schedule)]
    uncovered = tuple(trip_id for trip_id in timetable.trip_ids if trip_id not in runs)
    return Verdict(tuple(found), uncovered, schedule.figures)


def certify(schedule: Schedule, driven: Driven | None = None) -> Figures:
    """The figures of a schedule that rlmsa made; a violation here is a fault in rlmsa."""
    verdict = check(schedule, driven)
    if not verdict.valid:
        raise RuntimeError(f"rlmsa made an invalid schedule: {verdict.violations[0]}")
    return verdict.figures


def _block_faults(timetable: Timetable, block: Block, driven: Driven | None) -> Iterator[Fault]:
    previous: Leg | None = None
    last_trip, rest, earliest = "", 0, 0
    for leg in block.legs:
        if previous is not None:
            yield from _join_faults(timetable, previous, leg, driven)
        if leg.kind == CHARGE:
            pass
        elif leg.kind != TRIP:
            if not (timetable.electric and is_tow(block, leg, driven)):
                yield from _deadhead_faults(timetable, leg)
            earliest += leg.arrival - leg.departure
        elif leg.trip_id not in timetable.trip_index:
            yield "unknown-trip", f"trip {leg.trip_id} is not in the timetable"
        else:
            trip = timetable.trips[timetable.trip_index[leg.trip_id]]
            yield from _trip_faults(trip, leg, driven)
            if last_trip and previous and previous.arrival <= leg.departure < earliest:
                yield (
                    "short-rest",
                    f"trip {trip.id} leaves {minutes_text(earliest - leg.departure)} minutes too "
                    f"soon for the {minutes_text(rest)} minutes' rest after trip {last_trip}",
                )
            last_trip, rest = trip.id, trip.rest_seconds
            earliest = leg.arrival + rest
        previous = leg
    driving = [leg for leg in block.legs if leg.kind != CHARGE]
    if not driving:
        yield "empty-block", "has no trips"
    elif driving[-1].kind not in (TRIP, PULL_IN) and driven is None:
        yield "idle-deadhead", f"{_name(driving[-1])} leads to no trip"


def _join_faults(
    timetable: Timetable, previous: Leg, leg: Leg, driven: Driven | None
) -> Iterator[Fault]:
    if leg.origin != previous.destination:
        yield (
            "missing-deadhead",
            f"{_name(leg)} leaves from {leg.origin}, but the bus is at {previous.destination}",
        )
    if leg.departure < previous.arrival:
        yield (
            "overlap",
            f"{_name(leg)} leaves at {short_clock(leg.departure)}, before {_name(previous)} "
            f"arrives at {short_clock(previous.arrival)}",
        )
    # On a driven day, a bus that was sent for nothing goes home.
    kinds = previous.kind, leg.kind
    in_vain = driven is not None and kinds in ((DEADHEAD, PULL_IN), (PULL_OUT, PULL_IN))
    if {TRIP, CHARGE} & {*kinds} or kinds == (PULL_IN, PULL_OUT) or in_vain:
        return
    # Nor need it get a plug at a charger that it was sent to.
    by_charger = any(one.place in (leg.origin, leg.destination) for one in timetable.chargers)
    if not (driven is not None and timetable.electric and by_charger):
        yield "deadhead-chain", f"{_name(leg)} follows another empty run"


def _trip_faults(trip: Trip, leg: Leg, driven: Driven | None) -> Iterator[Fault]:
    if (leg.line, leg.origin, leg.destination) != (trip.line, trip.origin, trip.destination):
        yield (
            "wrong-route",
            f"trip {trip.id} is line {trip.line} from {trip.origin} to {trip.destination}, "
            f"not line {leg.line} from {leg.origin} to {leg.destination}",
        )
    if not 0 <= leg.departure - trip.departure <= (driven.max_late_seconds if driven else 0):
        yield (
            "wrong-departure",
            f"trip {trip.id} leaves at {short_clock(leg.departure)}, "
            f"but is due at {short_clock(trip.departure)}",
        )
    takes = trip.arrival - trip.departure + (driven.extra_seconds.get(trip.id, 0) if driven else 0)
    if leg.arrival - leg.departure != takes:
        yield (
            "wrong-duration",
            f"trip {trip.id} takes {minutes_text(takes)} minutes, "
            f"not {minutes_text(leg.arrival - leg.departure)}",
        )


def _deadhead_faults(timetable: Timetable, leg: Leg) -> Iterator[Fault]:
    start, end = (timetable.point_index.get(point) for point in (leg.origin, leg.destination))
    if start is None or end is None or timetable.deadhead_seconds[start, end] < 0:
        yield "forbidden-deadhead", f"{_name(leg)} is not allowed"
    elif leg.arrival - leg.departure < timetable.deadhead_seconds[start, end]:
        yield (
            "short-deadhead",
            f"{_name(leg)} takes {minutes_text(timetable.deadhead_seconds[start, end])} minutes, "
            f"not {minutes_text(leg.arrival - leg.departure)}",
        )


def _breakdown_faults(block: Block, breakdowns: Sequence[Breakdown]) -> Iterator[Fault]:
    for _, time, seconds in (one for one in breakdowns if one.bus == block.bus):
        start = max([time, *(leg.arrival for leg in block.legs if leg.departure < time)])
        for leg in block.legs:
            towed = leg is block.legs[-1] and leg.kind == PULL_IN
            if (
                not towed
                and time <= leg.departure
                and (seconds is None or leg.departure < start + seconds)
            ):
                yield "broken-down", f"drives {_name(leg)}, but broke down at {short_clock(time)}"
                break


def _fleet_violations(schedule: Schedule, driven: Driven | None) -> Iterator[Violation]:
    timetable = schedule.timetable
    fleet = driven.fleet if driven else None
    if driven is None and timetable.fleet is not None:
        fleet = dict(zip(timetable.points, timetable.fleet.tolist(), strict=True))
    if fleet is None:
        return
    starts = Counter(block.legs[0].origin for block in schedule.blocks if block.legs)
    for point, count in starts.items():
        if count > fleet.get(point, 0):
            message = f"{count} buses start at {point}, which has {fleet.get(point, 0)}"
            yield Violation("fleet-exceeded", "", message)


def _broken_links(
    schedule: Schedule, runs: Mapping[str, list[str]], driven: Driven | None
) -> Iterator[Violation]:
    """A plan runs both of two bound trips or neither. A driven day may lose either one, and may
    use a link that is forbidden to a plan."""
    in_turn = {
        pair
        for block in schedule.blocks
        for pair in pairwise(leg.trip_id for leg in block.legs if leg.kind == TRIP)
    }
    for pair in schedule.timetable.next_trips.items():
        buses = [runs[trip][0] for trip in pair if trip in runs]
        if pair not in in_turn and len(buses) > (driven is not None):
            message = f"one bus must run trip {pair[0]} and then trip {pair[1]}"
            yield Violation("broken-link", buses[0], message)
    rules, ids = schedule.timetable._link_rules, schedule.timetable.trip_ids
    for before, after in rules.never.tolist() if rules and driven is None else ():
        if (ids[before], ids[after]) in in_turn:
            message = f"no bus may run trip {ids[before]} and then trip {ids[after]}"
            yield Violation("forbidden-link", runs[ids[before]][0], message)


def _name(leg: Leg) -> str:
    if leg.kind == TRIP:
        return f"trip {leg.trip_id}"
    return f"the {leg.kind} from {leg.origin} to {leg.destination} at {short_clock(leg.departure)}"
