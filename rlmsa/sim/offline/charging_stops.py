"""Charging in the offline phase. That between two trips is settled when the second is given out.

A bus is sent on a trip only if it can still get home afterwards, by a charger if need be, so none
is ever stranded.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, kernel, subroutine
from rlmsa.problem.fleet import UNLIMITED, Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.charging import ROUNDING, Batteries, battery_arrays, one_day
from rlmsa.sim.links import (
    Connection,
    Way,
    cheapest_way,
    connect,
    fullest_way,
    gap_between,
    stay_at,
    visit_during,
    way_of,
)
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import ANY_SITE
from rlmsa.sim.state import NONE
from rlmsa.sim.steps import STEP


class Charging(NamedTuple):
    """By timetable, the `batteries` and `Reserves.most_spent`. By copy, the step to each trip and
    the plugs that are taken, by site and slot.

    Kernels are given None in its place where no bus has a battery, and then compile none of this.
    """

    batteries: Batteries
    most_spent: Array
    steps: Records
    plugs: Array


class Reserves(NamedTuple):
    """By subfleet and trip: the most that a bus may have spent when it sets out, to run the trip
    and those bound to it, and then get home."""

    most_spent: Array


def reserves(timetable: Timetable) -> Reserves:
    return Reserves(_most_spent(battery_arrays(timetable), timetable.following))


def start_charging(batteries: Batteries, most_spent: Array, state: OfflineState) -> Charging:
    plugs = len(state.episodes), batteries.sites.shape[1], batteries.info["slots"].max()
    steps = np.zeros(state.bus_of_trip.shape, STEP)
    return Charging(batteries, most_spent, steps, np.zeros(plugs, np.int16))


@kernel
def _most_spent(day: Batteries, following: Array) -> Array:
    most = np.full(day.kwh.shape, -1.0)
    for subfleet in range(len(day.kinds)):
        for trip in range(len(following) - 1, -1, -1):
            after = following[trip]
            if after == NONE:
                spare = _spare_to_get_home(day, subfleet, trip)
            else:
                way = _bound_way(day, connect(subfleet, trip, after, 0.0))[1]
                spare = most[subfleet, after] - way.spent if way.cost < np.inf else -1.0
            most[subfleet, trip] = max(spare - day.kwh[subfleet, trip] + ROUNDING / 2, -1.0)
    return most


@inlined
def _spare_to_get_home(day: Batteries, subfleet: int, trip: int) -> float:
    kind = day.kinds[subfleet]
    if kind.home == NONE:
        return kind.capacity
    spare = -1.0
    for site in range(NONE, day.info[0].sites):
        if fullest_way(day, connect(subfleet, trip, NONE, 0.0), site).cost < np.inf:
            refuge = kind.home if site == NONE else day.sites[site].point
            km = day.km[day.trips[trip].destination, refuge]
            spare = max(spare, kind.capacity - km * kind.kwh_per_km)
    return spare


@subroutine
def _bound_way(day: Batteries, connection: Connection) -> tuple[int, Way]:
    """A bus goes straight to a trip that it is bound to, or if it must by its depot, uncharged."""
    full = connect(connection.subfleet, connection.before, connection.after, 0.0)
    chosen = as_int64(NONE)
    for site in range(NONE, day.info[0].sites):
        if way_of(day, full, visit_during(site, 0, 0)).cost < np.inf:
            chosen = site
            break
    return chosen, way_of(day, connection, visit_during(chosen, 0, 0))


@inlined
def way_by(day: Batteries, plugs: Array, connection: Connection, site: int) -> Way:
    """Where plugs are limited, it charges in the longest time for which one is free."""
    way = fullest_way(day, connection, site)
    if not _books_plug(day, connection, site, way):
        return way
    slot = day.info[0].slot
    gap = gap_between(day, connection.before, connection.after)
    leaves = stay_at(day, gap, day.sites[site].point)[1]
    start = end = as_int64(0)
    free_from = as_int64(way.start)
    for at in range(int(way.start) // slot, (leaves - 1) // slot + 1):
        until = min((at + 1) * slot, leaves)
        if plugs[site, at] >= day.sites[site].plugs:
            free_from = until
        elif until - free_from > end - start:
            start, end = free_from, until
        if end - start >= way.end - way.start:
            break
    return way_of(day, connection, visit_during(site, start, end))


@inlined
def _books_plug(day: Batteries, connection: Connection, site: int, way: Way) -> bool:
    return way.end > way.start and connection.before != NONE and day.sites[site].plugs < UNLIMITED


@inlined
def connection_of(state: OfflineState, copy: int, bus: int, subfleet: int) -> Connection:
    """To the current trip, of a used bus, or if that is NONE of a new one of this subfleet."""
    trip = state.episodes[copy].trip
    if bus == NONE:
        return connect(subfleet, NONE, trip, 0.0)
    own = state.buses[copy, bus]
    return connect(own.subfleet, own.trip, trip, own.spent)


@inlined
def is_safe(way: Way, most_spent: Array, connection: Connection) -> bool:
    return way.cost < np.inf and way.spent <= most_spent[connection.subfleet, connection.after]


@subroutine
def safe_way(
    charging: Charging, day_number: int, copy: int, connection: Connection, wanted: int
) -> tuple[int, int]:
    """The site and the seconds, or NONE for those, of a way after which the bus can get home: by
    the `wanted` site if that will do, or else the cheapest, and of those the fullest."""
    day = one_day(charging.batteries, day_number)
    plugs, most_spent = charging.plugs[copy], charging.most_spent[day_number]
    if NONE <= wanted < day.info[0].sites:
        way = way_by(day, plugs, connection, wanted)
        if is_safe(way, most_spent, connection):
            return wanted, int(way.seconds)
    chosen, seconds = as_int64(ANY_SITE), as_int64(NONE)
    best = np.inf, np.inf
    for site in range(NONE, day.info[0].sites):
        way = way_by(day, plugs, connection, site)
        if is_safe(way, most_spent, connection) and (way.cost, way.spent) < best:
            chosen, seconds = site, int(way.seconds)
            best = way.cost, way.spent
    return chosen, seconds


@inlined
def is_dictated(step: Records) -> bool:
    """A schedule that is played again has its own sites and times, which are marked so."""
    return step.trip == NONE


@subroutine
def pay_way(
    charging: Charging, episode: Records, copy: int, bus: Records, trip: int, site: int
) -> None:
    """Takes the bus to a trip, by this site unless it is bound to it, and spends the trip's kWh."""
    day = one_day(charging.batteries, episode.day)
    step = charging.steps[copy, trip]
    connection = connect(bus.subfleet, bus.trip, trip, bus.spent)
    if is_dictated(step):
        site = as_int64(step.site)
        way = way_of(day, connection, visit_during(site, step.start, step.end))
    elif trip == episode.trip:
        way = way_by(day, charging.plugs[copy], connection, site)
    else:
        site, way = _bound_way(day, connection)
    step.trip, step.site = trip, site
    step.start, step.end = way.start, way.end
    if _books_plug(day, connection, site, way):
        slot = day.info[0].slot
        for at in range(step.start // slot, (step.end - 1) // slot + 1):
            charging.plugs[copy, site, at] += 1
    bus.spent = way.spent + day.kwh[bus.subfleet, trip]
    pull_in = int(cheapest_way(day, connect(bus.subfleet, trip, NONE, bus.spent))[1].seconds)
    episode.deadhead += int(way.seconds) + pull_in - bus.pull_in
    episode.layover += int(way.layover)
    if bus.trip != NONE and site != NONE:
        episode.later_pull_outs += day.sites[site].point == day.kinds[bus.subfleet].home
    bus.pull_in = pull_in


@kernel
def last_steps(day: Batteries, buses: Records) -> Records:
    """How each of these buses would end its day."""
    steps = np.zeros(len(buses), STEP)
    for number, bus in enumerate(buses):
        step = steps[number]
        step.site, way = cheapest_way(day, connect(bus.subfleet, bus.trip, NONE, bus.spent))
        step.start, step.end = way.start, way.end
    return steps
