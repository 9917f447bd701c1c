"""What a report says of electric days as driven: lost trips by cause, low charge, and queues."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rlmsa.dispatch.day import DrivenDay
from rlmsa.problem.clock import MINUTE, short_clock
from rlmsa.problem.driven import Outage
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import TRIP, Schedule
from rlmsa.report.batteries import BatteryUse, Site
from rlmsa.report.page import Section, Table
from rlmsa.report.plots import Line, steps, through_the_day

CAUSES = ("charge", "breakdown", "no bus in time", "not in the plan")
_MOST_PLACES = 15
_QUARTER = 15 * MINUTE


class Queue(NamedTuple):
    """From each of `times` on, so many buses are `waiting`."""

    place: str
    times: Array
    waiting: Array

    @property
    def bus_minutes(self) -> float:
        return float(np.diff(self.times) @ self.waiting[:-1]) / MINUTE


def lost_by_cause(plan: Schedule, day: DrivenDay) -> Counter[str]:
    planned = {leg.trip_id: bus for bus, legs in plan.blocks for leg in legs if leg.kind == TRIP}
    run = {leg.trip_id for block in day.schedule.blocks for leg in block.legs}
    short, causes = set(day.driven.lost_to_charge), Counter[str]()
    for trip in (trip for trip in plan.timetable.trips if trip.id not in run):
        is_broken = any(
            bus == planned.get(trip.id) and time <= trip.departure <= time + (seconds or np.inf)
            for bus, time, seconds in day.driven.breakdowns
        )
        if trip.id not in planned:
            causes["not in the plan"] += 1
        else:
            causes[
                "charge" if trip.id in short else "breakdown" if is_broken else "no bus in time"
            ] += 1
    return causes


def loss_table(plan: Schedule, days: Mapping[str, Sequence[DrivenDay]]) -> Table:
    rows = []
    for name, own in days.items():
        lost = sum((lost_by_cause(plan, day) for day in own), Counter[str]())
        low = sum(len(day.driven.below_reserve) for day in own)
        flat = sum(len(day.driven.flat) for day in own)
        counts = *(lost[cause] for cause in CAUSES), low, flat
        rows.append((name, *(f"{count / len(own):,.1f}" for count in counts)))
    caption = (
        "Means for a day. A trip is lost to charge if its bus ran flat, or if a bus that stood "
        "there or its bus in the plan lacked the charge; and to a breakdown if its bus in the plan "
        "was out."
    )
    return Table(("", *CAUSES, "buses below reserve", "buses flat"), rows, caption)


def shortage_table(days: Sequence[DrivenDay], uses: Sequence[BatteryUse]) -> Table:
    lost, low = defaultdict[str, list[int]](list), defaultdict[str, list[int]](list)
    for day, use in zip(days, uses, strict=True):
        timetable = day.schedule.timetable
        for trip in (
            timetable.trips[timetable.trip_index[one]] for one in day.driven.lost_to_charge
        ):
            lost[trip.origin].append(trip.departure)
        for place, time in use.first_lows():
            low[place].append(time)
    places = sorted({*lost, *low}, key=lambda one: (-len(lost[one]), -len(low[one]), one))
    rows = []
    for place in places[:_MOST_PLACES]:
        times = np.quantile(lost[place] + low[place], [0.1, 0.9], method="nearest")
        counts = (f"{len(own[place]) / len(days):,.1f}" for own in (lost, low))
        rows.append((place, *counts, " to ".join(map(short_clock, times.tolist()))))
    if not rows:
        return Table((), (), "No bus ran low, and no trip was lost for want of charge.")
    caption = (
        "Means for a day, worst place first. A bus runs low where it first comes within a tenth of "
        "its battery of its reserve."
    )
    return Table(("place", "trips lost", "buses that ran low", "mostly from"), rows, caption)


def queues(use: BatteryUse, outages: Sequence[Outage]) -> list[Queue]:
    """The buses that stand at a charger with room in their batteries, while no plug is free."""
    stands = use.stands_unplugged()
    return [_queue(site, stands[site.place], outages) for site in use.sites]


def _queue(site: Site, stands: Sequence[tuple[int, int]], outages: Sequence[Outage]) -> Queue:
    starts, ends = np.sort(np.array(stands, float).reshape(-1, 2), axis=0).T
    own = [outage for outage in outages if outage.place == site.place]
    times = np.unique([*starts, *ends, *site.times, *(time for one in own for time in one[1:])])
    standing = np.searchsorted(starts, times, "right") - np.searchsorted(ends, times, "right")
    charging = np.append(0, site.charging)[np.searchsorted(site.times, times, "right")]
    is_full = charging >= (np.inf if site.plugs is None else site.plugs)
    for _, start, end in own:
        is_full |= (start <= times) & (times < end)
    return Queue(site.place, times, standing * is_full)


def queue_summary(found: Sequence[Queue]) -> list[dict[str, Any]]:
    return [
        {
            "place": queue.place,
            "longest": int(queue.waiting.max(initial=0)),
            "bus_minutes": round(queue.bus_minutes, 1),
        }
        for queue in found
    ]


def queue_section(found: Sequence[Queue], span: tuple[float, float]) -> Section:
    rows = [
        (one["place"], f"{one['longest']:,}", f"{one['bus_minutes']:,.0f}")
        for one in queue_summary(found)
    ]
    caption = (
        "On the day shown. A bus waits if it stands at a charger with room in its battery while no "
        "plug is free. The plots have the mean of each quarter hour."
    )
    longest = sorted(found, key=lambda queue: -queue.bus_minutes)[:_MOST_PLACES]
    plots = [
        through_the_day(
            [_by_quarter(queue, span)], span, f"{queue.place}: buses waiting", {}, 600, 90
        )
        for queue in longest
        if queue.bus_minutes
    ]
    table = Table(("charger", "longest queue", "bus minutes waiting"), rows, caption)
    return Section("queues", "Queues at the chargers", table, days=plots)


def _by_quarter(queue: Queue, span: tuple[float, float]) -> Line:
    edges = np.unique([*span, *np.arange(span[0] // _QUARTER + 1, span[1] / _QUARTER) * _QUARTER])
    waited = np.append(0, np.cumsum(np.diff(queue.times) * queue.waiting[:-1]))
    means = np.diff(np.interp(edges, queue.times, waited)) / np.diff(edges)
    return Line(queue.place, steps(edges[:-1], means.round(2), span))
