"""The energy that each depot must put back at night, and whether its plugs can."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.checker.batteries import battery_of, charge_levels
from rlmsa.problem.clock import DAY, HOUR, MINUTE
from rlmsa.problem.errors import counted
from rlmsa.problem.fleet import Array, Charger, chargers_at
from rlmsa.problem.schedule import CHARGE, Schedule
from rlmsa.report.page import Table

# A bus that lacks less than this is full.
_FULL_KWH = 0.05


class Night(NamedTuple):
    """`plugs` is None for any number. So many `buses_short` leave again without `short_kwh`."""

    depot: str
    buses: int
    kwh: float
    plugs: int | None
    buses_short: int
    short_kwh: float


class _Buses(NamedTuple):
    """Each is there from `back` to `out`, has `spent` so much, and takes `fast_kw` until it has
    spent only the `knee`."""

    back: Array
    out: Array
    spent: Array
    knee: Array
    fast_kw: Array
    slow_kw: Array


def nights(schedule: Schedule) -> list[Night]:
    """Each bus is to be full for the same block on the next day."""
    by_depot: dict[str, list[tuple[float, ...]]] = {}
    for block in schedule.blocks:
        if block.depot and (kind := battery_of(schedule, block.bus)):
            full, fast = kind.battery_kwh or 0, kind.max_kw or np.inf
            by_depot.setdefault(block.depot, []).append(
                (
                    block.legs[-1].arrival + schedule.timetable.plug_seconds,
                    block.legs[0].departure + DAY,
                    full - charge_levels(schedule, block)[-1].kwh,
                    full * (1 - (kind.slow_above_percent or 100) / 100),
                    fast,
                    min(fast, kind.slow_kw or fast),
                )
            )
    return [
        _night(schedule, depot, _Buses(*np.array(own).T)) for depot, own in sorted(by_depot.items())
    ]


def night_table(found: Sequence[Night]) -> Table:
    rows = [
        (
            one.depot,
            f"{one.buses:,}",
            f"{one.kwh:,.0f}",
            "any" if one.plugs is None else str(one.plugs),
            f"no: {counted(one.buses_short, 'bus')} short by {one.short_kwh:,.0f} kWh in all"
            if one.buses_short
            else "yes",
        )
        for one in found
    ]
    caption = (
        "Each bus runs the same block the next day. Every minute, the plugs that the day's own "
        "charging leaves go to the buses with least time to spare, so someone must move buses "
        "at night."
    )
    return Table(("depot", "buses", "kWh to put back", "plugs", "all full in time"), rows, caption)


def _night(schedule: Schedule, depot: str, buses: _Buses) -> Night:
    chargers = sorted(chargers_at(schedule.timetable.chargers, depot), key=lambda one: -one.kw)
    minutes = np.arange(buses.back.min() // MINUTE * MINUTE, buses.out.max(), MINUTE)
    free = np.array([_free_plugs(schedule, one, minutes, len(buses.back)) for one in chargers])
    spent, powers = buses.spent.copy(), np.array([one.kw for one in chargers])
    for at, time in enumerate(minutes if chargers else ()):
        seconds = np.minimum(time + MINUTE, buses.out) - np.maximum(time, buses.back)
        waiting = np.flatnonzero((seconds > 0) & (spent > 0))
        slowly = np.minimum(spent, buses.knee)
        hours = (spent - slowly) / np.minimum(buses.fast_kw, powers[0])
        hours += slowly / np.minimum(buses.slow_kw, powers[0])
        kw = np.repeat(powers, free[:, at])[: len(waiting)]
        chosen = waiting[np.argsort((buses.out - hours * HOUR)[waiting])[: len(kw)]]
        kw = np.minimum(kw, np.where(spent > buses.knee, buses.fast_kw, buses.slow_kw)[chosen])
        spent[chosen] = np.maximum(spent[chosen] - kw * seconds[chosen] / HOUR, 0)
    counts = [one.plugs for one in chargers]
    return Night(
        depot,
        len(spent),
        round(float(buses.spent.sum()), 1),
        None if None in counts else sum(filter(None, counts)),
        int((spent > _FULL_KWH).sum()),
        round(float(spent[spent > _FULL_KWH].sum()), 1),
    )


def _free_plugs(schedule: Schedule, charger: Charger, minutes: Array, buses: int) -> Array:
    if charger.plugs is None:
        return np.full(len(minutes), buses)
    free = np.full(len(minutes), charger.plugs)
    for leg in (leg for block in schedule.blocks for leg in block.legs):
        if leg.kind == CHARGE and leg.origin == charger.place:
            for day in (0, DAY):
                free -= (minutes + MINUTE > leg.departure + day) & (minutes < leg.arrival + day)
    return np.clip(free, 0, buses)
