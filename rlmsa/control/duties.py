"""Drives blocks with batteries: each bus in turn goes to its stop, charges, and runs its trip."""

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.choosing import lacking_kwh, may_run
from rlmsa.control.memory import Control, notes_of
from rlmsa.control.moments import skip_closed_trips
from rlmsa.sim.online.charge_checks import (
    bound_trip,
    can_charge_at,
    has_charger,
    kind_of,
    kwh_for_trip,
    kwh_to,
    may_go,
    place_of,
    spare_kwh,
    takes_orders,
)
from rlmsa.sim.online.draining import next_sure_moment
from rlmsa.sim.online.homeward import last_moment_to_leave, next_stop_home
from rlmsa.sim.online.orders import deadhead, log_has_room, run_trip
from rlmsa.sim.state import DROPPED, NONE


@subroutine
def follow_duties(online: Control, copy: int, as_booked: bool) -> None:
    """Gives every order but those for plugs. Unless `as_booked`, a bus that has a deadhead to make
    waits at whichever end has a charger."""
    episode = online.state.episodes[copy]
    for bus in online.state.buses[copy, : episode.fleet]:
        notes = notes_of(online, copy, bus)
        skip_closed_trips(online, copy, notes)
        # A run may take no time, and leave the bus free to go on at once.
        orders = NONE
        while takes_orders(bus, episode.now) and orders != episode.orders:
            orders = episode.orders
            while notes.first != NONE:
                if _step_towards(online, copy, bus, notes.first, as_booked):
                    break
                notes.first = online.memory.duties[copy, notes.first].next
            if notes.first == NONE and bound_trip(online, copy, bus) == NONE:
                _go_home(online, copy, bus)


@inlined
def _go_home(online: Control, copy: int, bus: Records) -> None:
    """Not from a charger that is out, since the bus may have work again once that is back."""
    day = online.state.episodes[copy].day
    works = has_charger(online, copy, bus, bus.point)
    is_out = can_charge_at(online, copy, bus, bus.point) and not works
    if online.days.info[day].depots and not (bus.at_home or is_out):
        point = next_stop_home(online, copy, bus)
        if point != NONE:
            _go(online, copy, bus, point)


@subroutine
def _go(online: Control, copy: int, bus: Records, point: int) -> bool:
    allowed = may_go(online, copy, bus, point) and log_has_room(online, copy)
    if allowed:
        deadhead(online, copy, bus.number, point)
    return allowed


@inlined
def _step_towards(online: Control, copy: int, bus: Records, number: int, as_booked: bool) -> bool:
    """Gives the bus its next order for a trip, or has it wait. False if it cannot run the trip."""
    episode = online.state.episodes[copy]
    trip = online.days.trips[episode.day, number]
    is_open = online.state.runs[copy, number].bus == NONE
    if not (is_open and online.days.fits[episode.day, number, bus.subfleet]):
        return False
    if _calls_at_stop(online, copy, bus, number):
        return True
    if not _is_in_time_by(online, copy, bus, trip.origin, number):
        return False
    charges_there = bus.point != trip.origin and has_charger(online, copy, bus, trip.origin)
    lacking = lacking_kwh(online, copy, bus, number)
    if lacking > 0 and not (charges_there and may_go(online, copy, bus, trip.origin)):
        return _gets_charge(online, copy, bus, number, lacking)
    must_leave = _must_leave(online, copy, bus, number)
    if bus.point != trip.origin:
        if must_leave or _leaves_early(online, copy, bus, number, as_booked):
            return _go(online, copy, bus, trip.origin)
        return True
    is_unbound = trip.preceding == NONE or online.state.runs[copy, trip.preceding].bus == DROPPED
    is_due = must_leave and max(trip.departure, bus.ready) <= episode.now
    if is_unbound and is_due and may_run(online, copy, bus, number):
        run_trip(online, copy, bus.number, number)
    return True


@inlined
def _gets_charge(online: Control, copy: int, bus: Records, number: int, lacking: float) -> bool:
    """The bus waits at its charger, or goes to another. With none, it waits for one that is out."""
    could_fill_here = can_charge_at(online, copy, bus, bus.point) and lacking <= bus.spent
    if could_fill_here and has_charger(online, copy, bus, bus.point):
        return True
    return _seeks_charger(online, copy, bus, number) or could_fill_here


@inlined
def _must_leave(online: Control, copy: int, bus: Records, number: int) -> bool:
    """Whether the next moment would be too late, for all that the bus may be held at its plug."""
    max_late = online.plans.rules[online.state.episodes[copy].day].max_late
    hold = min(online.memory.duties[copy, number].hold, max_late) if bus.plugged else 0
    return last_moment_to_leave(online, copy, bus, number) + hold < next_sure_moment(online, copy)


@inlined
def _leaves_early(online: Control, copy: int, bus: Records, number: int, as_booked: bool) -> bool:
    """The plan has a bus deadhead once it has rested. Off the plan, it does so for a charger."""
    episode = online.state.episodes[copy]
    if bus.at_home or not bus.used or notes_of(online, copy, bus).called == number:
        return False
    if as_booked:
        return bus.ready <= episode.now
    origin = online.days.trips[episode.day, number].origin
    return has_charger(online, copy, bus, origin) and not has_charger(online, copy, bus, bus.point)


@inlined
def _is_in_time_by(online: Control, copy: int, bus: Records, point: int, trip: int) -> bool:
    day = online.state.episodes[copy].day
    latest = online.days.trips[day, trip].departure + online.plans.rules[day].max_late
    return _arrival_by(online, copy, bus, point, trip) <= latest


@inlined
def _arrival_by(online: Control, copy: int, bus: Records, point: int, trip: int) -> float:
    """When the bus could be at the trip's start and rested, by way of this point."""
    day = online.state.episodes[copy].day
    there = online.days.deadhead[day, bus.point, point]
    onward = online.days.deadhead[day, point, online.days.trips[day, trip].origin]
    if there < 0 or onward < 0:
        return np.inf
    return max(bus.ready, online.state.episodes[copy].now) + there + onward


@inlined
def _calls_at_stop(online: Control, copy: int, bus: Records, number: int) -> bool:
    """Sends the bus to the trip's stop or has it wait to go, unless it has been or is too late."""
    day = online.state.episodes[copy].day
    entry = online.memory.duties[copy, number]
    if entry.stop == NONE or notes_of(online, copy, bus).called == number:
        return False
    is_home = online.days.info[day].depots and entry.stop == bus.home
    if bus.at_home if is_home else bus.point == entry.stop:
        notes_of(online, copy, bus).called = number
        return False
    if not _is_in_time_by(online, copy, bus, entry.stop, number):
        return False
    leaves = entry.start - online.days.deadhead[day, bus.point, entry.stop]
    if bus.at_home and leaves >= next_sure_moment(online, copy):
        return True
    goes = _go(online, copy, bus, entry.stop)
    if goes:
        notes_of(online, copy, bus).called = number
    return goes


@inlined
def _seeks_charger(online: Control, copy: int, bus: Records, number: int) -> bool:
    """Sends a bus that lacks the charge for a trip to a charger, if it could be back in time."""
    day = online.state.episodes[copy].day
    trip = online.days.trips[day, number]
    kind = kind_of(online, copy, bus)
    chosen, soonest = as_int64(NONE), float(trip.departure + online.plans.rules[day].max_late)
    for point in range(online.days.info[day].points):
        if not (has_charger(online, copy, bus, point) and may_go(online, copy, bus, point)):
            continue
        needed = kind.kwh_per_km * online.plans.km[day, point, trip.origin]
        needed += kwh_for_trip(online, copy, bus, number)
        lacking = needed + kwh_to(online, copy, bus, point) - spare_kwh(online, copy, bus)
        arrival = _arrival_by(online, copy, bus, point, number)
        arrival += max(lacking, 0) / place_of(online, copy, bus, point).high
        if needed <= kind.capacity and arrival < soonest:
            chosen, soonest = point, arrival
    return chosen != NONE and _go(online, copy, bus, chosen)
