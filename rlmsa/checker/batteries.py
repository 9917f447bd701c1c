"""The checker's rules for batteries: it follows every bus's charge, and counts every plug."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from rlmsa.checker.fleet import Fault
from rlmsa.problem.clock import HOUR, short_clock
from rlmsa.problem.driven import Driven, Outage
from rlmsa.problem.fleet import VehicleType
from rlmsa.problem.schedule import CHARGE, PULL_IN, TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable

_ROUNDING_KWH = 1e-6


class Level(NamedTuple):
    """The charge at a leg's end. A charging leg has `phases` of (seconds, kW), until it is full."""

    kwh: float
    phases: tuple[tuple[float, float], ...] = ()


def battery_of(schedule: Schedule, bus: str) -> VehicleType | None:
    name = schedule.vehicle_types.get(bus)
    return next(
        (one for one in schedule.timetable.vehicles if one.name == name and one.battery_kwh), None
    )


def charge_levels(schedule: Schedule, block: Block, driven: Driven | None = None) -> list[Level]:
    """One for each leg, or none for a bus with no battery."""
    timetable, kind, levels = schedule.timetable, battery_of(schedule, block.bus), list[Level]()
    if kind is None:
        return []
    power = {one.place: one.kw for one in timetable.chargers}
    kwh = kind.battery_kwh or 0
    for leg in block.legs:
        level = Level(kwh)
        if leg.kind != CHARGE:
            used = km_of(timetable, leg) * (kind.kwh_per_km or 0) * _factor(block, leg, driven)
            level = Level(kwh - used)
        elif leg.origin in power:
            seconds = max(leg.arrival - leg.departure, 0.0)
            level = at_plug(kind, power[leg.origin], kwh, seconds, timetable.plug_seconds)
        levels.append(level)
        kwh = level.kwh
    return levels


def at_plug(kind: VehicleType, kw: float, kwh: float, seconds: float, plug_seconds: int) -> Level:
    """Of a bus that comes to a charger of this power with so many kWh."""
    phases, full = [], kind.battery_kwh or 0
    if plugging_in := min(seconds, plug_seconds):
        phases.append((float(plugging_in), 0.0))
        seconds -= plugging_in
    fast = min(kw, kind.max_kw or math.inf)
    knee = full * (kind.slow_above_percent or 100) / 100
    for until, power in ((knee, fast), (full, min(fast, kind.slow_kw or fast))):
        if (takes := min(seconds, (until - kwh) / power * HOUR)) > 0:
            phases.append((takes, power))
            kwh += power * takes / HOUR
            seconds -= takes
    return Level(kwh, tuple(phases))


def _factor(block: Block, leg: Leg, driven: Driven | None) -> float:
    """A tow uses no charge, and a run that takes no time what was planned."""
    if is_tow(block, leg, driven):
        return 0.0
    if driven is None or driven.consumption is None or leg.arrival == leg.departure:
        return 1.0
    return driven.consumption.of(block.bus, leg.trip_id)


def idle_at_plugs(schedule: Schedule, block: Block, driven: Driven | None) -> dict[int, int]:
    """By the place of a charging leg: the whole seconds for which the battery was already full."""
    return {
        at: int(leg.arrival - leg.departure - sum(seconds for seconds, _ in level.phases) - 1)
        for at, (leg, level) in enumerate(
            zip(block.legs, charge_levels(schedule, block, driven), strict=False)
        )
        if leg.kind == CHARGE
    }


def parking_places(schedule: Schedule, block: Block) -> set[str]:
    """Where plugs have no limit, a bus with a battery may stay at one."""
    has_battery = battery_of(schedule, block.bus) is not None
    return {one.place for one in schedule.timetable.chargers if has_battery and one.plugs is None}


def is_tow(block: Block, leg: Leg, driven: Driven | None) -> bool:
    is_last = leg is block.legs[-1] and leg.kind == PULL_IN
    return is_last and driven is not None and driven.is_towed(block.bus)


def battery_faults(schedule: Schedule, block: Block, driven: Driven | None) -> Iterator[Fault]:
    yield from _charge_faults(schedule, block)
    yield from _outage_faults(block, driven.outages if driven else ())
    if driven is None:
        yield from _chain_faults(block)
    yield from _level_faults(schedule, block, driven)


def _charge_faults(schedule: Schedule, block: Block) -> Iterator[Fault]:
    places = {one.place for one in schedule.timetable.chargers}
    for leg in (leg for leg in block.legs if leg.kind == CHARGE):
        time = short_clock(leg.departure)
        if battery_of(schedule, block.bus) is None:
            yield "no-battery", f"charges at {time}, but has no battery"
        elif leg.origin not in places or leg.origin != leg.destination:
            yield (
                "no-charger",
                f"charges at {leg.origin} at {time}, which is not a stay at a charger",
            )
        elif leg.arrival < leg.departure:
            yield "wrong-duration", f"stops charging at {short_clock(leg.arrival)}, before {time}"


def _outage_faults(block: Block, outages: Sequence[Outage]) -> Iterator[Fault]:
    for leg in (leg for leg in block.legs if leg.kind == CHARGE):
        for place, start, end in outages:
            if place == leg.origin and leg.departure < end and start < leg.arrival:
                time = short_clock(max(start, leg.departure))
                yield "charger-out", f"charges at {place} at {time}, while that charger is out"


def _chain_faults(block: Block) -> Iterator[Fault]:
    """Only a plan is held to one stop. On the day, a bus may lose its plug and take another."""
    for _, between in groupby(block.legs, key=lambda leg: leg.kind == TRIP):
        legs = list(between)
        charges = [at for at, leg in enumerate(legs) if leg.kind == CHARGE]
        if charges and (charges[1:] or charges[0] > 1 or len(legs) - charges[0] > 2):
            time = short_clock(legs[0].departure)
            yield (
                "charging-chain",
                f"from {time}, makes more than one charging stop with a run there and a run on",
            )


def _level_faults(schedule: Schedule, block: Block, driven: Driven | None) -> Iterator[Fault]:
    """A bus that is known to have gone below its reserve may do so on its way to a charger or home,
    or on a leg that was planned to leave it above. None may go below nothing."""
    timetable, kind = schedule.timetable, battery_of(schedule, block.bus)
    if kind is None:
        return
    reserve, before = kind.reserve_kwh or 0, kind.battery_kwh or 0
    chargers = {one.place for one in timetable.chargers}
    for leg, level in zip(block.legs, charge_levels(schedule, block, driven), strict=True):
        least = reserve
        if driven is not None and block.bus in driven.below_reserve:
            seeks_charge = leg.kind == PULL_IN or (leg.kind != TRIP and leg.destination in chargers)
            expected = before - km_of(timetable, leg) * (kind.kwh_per_km or 0)
            if seeks_charge or expected >= reserve - _ROUNDING_KWH:
                least = 0
        if level.kwh < least - _ROUNDING_KWH:
            yield (
                "flat-battery",
                f"has {level.kwh:,.1f} kWh at {leg.destination} at {short_clock(leg.arrival)}, "
                f"which is {reserve - level.kwh:,.3g} below its reserve",
            )
            return
        before = level.kwh


def plug_faults(schedule: Schedule) -> Iterator[Fault]:
    for charger in (one for one in schedule.timetable.chargers if one.plugs is not None):
        changes = sorted(
            change
            for block in schedule.blocks
            for leg in block.legs
            if leg.kind == CHARGE and leg.origin == charger.place
            for change in ((leg.departure, 1), (leg.arrival, -1))
        )
        charging = 0
        for time, change in changes:
            if (charging := charging + change) > (charger.plugs or 0):
                yield (
                    "plugs-exceeded",
                    f"{charging} buses charge at {charger.place} at {short_clock(time)}, which has "
                    f"plugs for {charger.plugs}",
                )
                break


def km_of(timetable: Timetable, leg: Leg) -> float:
    """A leg that the timetable does not know is another rule's fault, and counts as none."""
    start, end = (timetable.point_index.get(point) for point in (leg.origin, leg.destination))
    if leg.kind == TRIP:
        known = timetable.km is not None and leg.trip_id in timetable.trip_index
        return float(timetable.km[timetable.trip_index[leg.trip_id]]) if known else 0.0  # type: ignore[index]
    if start is None or end is None or timetable.deadhead_km is None:
        return 0.0
    return (
        float(timetable.deadhead_km[start, end])
        if timetable.deadhead_seconds[start, end] >= 0
        else 0.0
    )
