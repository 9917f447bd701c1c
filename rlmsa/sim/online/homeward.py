"""How a bus with a battery gets home, and what the day does with one without being asked."""

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.sim.online.charge_checks import (
    TOLERANCE_KWH,
    bound_trip,
    can_charge_at,
    has_charge_for,
    has_run_to,
    is_parked,
    is_safe_at,
    is_standing,
    kwh_to,
    may_go,
    place_of,
    spare_kwh,
)
from rlmsa.sim.online.orders import deadhead, has_free_plug, plug_in, run_trip, unplug
from rlmsa.sim.online.places import SECOND_STOP_SECONDS, STOP_SECONDS
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NEVER, NONE, way_home


@subroutine
def next_stop_home(online: Online, copy: int, bus: Records) -> int:
    """The refuge to drive to now, which is the bus's own point if it should charge there first, or
    NONE if it can reach none above its reserve."""
    here = place_of(online, copy, bus, bus.point)
    is_full = bus.spent <= TOLERANCE_KWH
    # A full bus can do no better than trust the planned consumption.
    factor = 1.0 if is_full else max(bus.consumption, 1.0)
    seconds = online.days.deadhead[online.state.episodes[copy].day, bus.point]
    chosen, shortest = as_int64(NONE), np.inf
    if can_charge_at(online, copy, bus, bus.point) and not is_full and here.home_seconds < np.inf:
        chosen, shortest = as_int64(bus.point), here.home_seconds + STOP_SECONDS / 2
    for point in range(online.days.info[online.state.episodes[copy].day].points):
        if seconds[point] < 0 or (point == bus.point and point != bus.home):
            continue
        way = seconds[point] + STOP_SECONDS + place_of(online, copy, bus, point).home_seconds
        if bus.moved and point != bus.home:
            way += SECOND_STOP_SECONDS
        in_range = factor * kwh_to(online, copy, bus, point) <= spare_kwh(online, copy, bus)
        if in_range and (way < shortest or point == bus.point):
            chosen, shortest = point, way
    return chosen


@inlined
def _towards_refuge(online: Online, copy: int, bus: Records) -> int:
    """The nearest, or with no run to any, the point by which one is nearest; or NONE."""
    day = online.state.episodes[copy].day
    chosen, nearest = as_int64(NONE), (True, np.inf)
    for point in range(online.days.info[day].points):
        place = place_of(online, copy, bus, point)
        way = place.home_seconds == np.inf, kwh_to(online, copy, bus, point) + place.refuge_kwh
        if way[1] < np.inf and way < nearest and has_run_to(online, copy, bus, point):
            chosen, nearest = point, way
    return chosen


@inlined
def put_out(online: Online, copy: int, bus: Records) -> None:
    """For the rest of the day, at whose end it is towed home."""
    if bus.plugged:
        unplug(online, copy, bus)
    bus.flat = True
    bus.ready = bus.repaired = NEVER


@subroutine
def _drive_to(online: Online, copy: int, bus: Records, point: int) -> None:
    """If that is NONE, to the nearest refuge, on whatever charge the bus has."""
    if point == NONE:
        point = _towards_refuge(online, copy, bus)
    if point == NONE:
        put_out(online, copy, bus)
    else:
        deadhead(online, copy, bus.number, point)


@subroutine
def _head_home(online: Online, copy: int, bus: Records) -> None:
    point = next_stop_home(online, copy, bus)
    if point == NONE and can_charge_at(online, copy, bus, bus.point) and bus.spent > TOLERANCE_KWH:
        point = as_int64(bus.point)
    if point != bus.point or point == bus.home:
        _drive_to(online, copy, bus, point)
    elif not bus.plugged and has_free_plug(online, copy, point):
        plug_in(online, copy, bus)


@inlined
def _has_overstayed(online: Online, copy: int, bus: Records) -> bool:
    episode = online.state.episodes[copy]
    trip = online.days.trips[episode.day, max(bus.trip, 0)]
    most = max(online.days.info[episode.day].max_layover, trip.ready - trip.arrival)
    stood = bus.stood
    if not is_parked(online, copy, bus):
        stood += (bus.plugged_at if bus.plugged else episode.now) - bus.arrival
    return stood > most + online.plans.rules[episode.day].max_late


@inlined
def last_moment_to_leave(online: Online, copy: int, bus: Records, trip: int) -> int:
    day = online.state.episodes[copy].day
    due = online.days.trips[day, trip]
    return due.departure - online.days.deadhead[day, bus.point, due.origin]


@inlined
def _stay_on_board(online: Online, copy: int, bus: Records, trip: int) -> None:
    """Until it must leave for the trip that it is bound to, the bus may be sent to charge."""
    episode = online.state.episodes[copy]
    origin = as_int64(online.days.trips[episode.day, trip].origin)
    if episode.now < last_moment_to_leave(online, copy, bus, trip):
        return
    if not has_charge_for(online, copy, bus, trip):
        return
    if bus.point != origin and may_go(online, copy, bus, origin):
        _drive_to(online, copy, bus, origin)
    if bus.point == origin and bus.ready <= episode.now:
        run_trip(online, copy, bus.number, trip)


@subroutine
def look_after_buses(online: Online, copy: int) -> None:
    """At the start of a moment. A bus that has stood too long goes home, and one that has used so
    much that no order to move would be accepted goes to the nearest refuge."""
    episode = online.state.episodes[copy]
    has_depots = online.days.info[episode.day].depots
    for bus in online.state.buses[copy, : episode.fleet]:
        if not is_standing(bus, episode.now):
            continue
        trip = bound_trip(online, copy, bus)
        if trip != NONE:
            _stay_on_board(online, copy, bus, trip)
        if not has_depots or bus.at_home or not is_standing(bus, episode.now):
            continue
        if bus.recalled or (trip == NONE and _has_overstayed(online, copy, bus)):
            bus.recalled = True
            _head_home(online, copy, bus)
        elif not (
            can_charge_at(online, copy, bus, bus.point) or is_safe_at(online, copy, bus, bus.point)
        ):
            _drive_to(online, copy, bus, NONE)


@subroutine
def bring_all_home(online: Online, copy: int) -> bool:
    """Once every trip has left or is lost. Says whether a bus is still on its way."""
    episode = online.state.episodes[copy]
    buses = online.state.buses[copy, : episode.fleet]
    has_depots, under_way = online.days.info[episode.day].depots, False
    for bus in buses:
        if has_depots and not bus.at_home and is_standing(bus, episode.now):
            _head_home(online, copy, bus)
        elif bus.plugged:
            unplug(online, copy, bus)
        is_out = has_depots and not bus.at_home and bus.repaired <= episode.now
        under_way |= is_out or bus.running or (bus.arrival > episode.now and not bus.flat)
    if not under_way:
        for bus in buses:
            episode.deadhead += way_home(online.days, episode.day, bus.subfleet, bus.point)
    return under_way
