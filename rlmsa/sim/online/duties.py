"""Drives blocks with batteries: each bus in turn goes to its stop, charges, and runs its trip."""

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.sim.online.charge_checks import (
    bound_trip,
    can_charge_at,
    has_charger,
    kind_of,
    kwh_for_trip,
    kwh_to,
    lacking_kwh,
    may_go,
    place_of,
    spare_kwh,
    takes_orders,
)
from rlmsa.sim.online.draining import next_sure_moment
from rlmsa.sim.online.homeward import last_moment_to_leave, next_stop_home
from rlmsa.sim.online.orders import deadhead, log_has_room, run_trip
from rlmsa.sim.online.rules import may_run
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import DROPPED, NONE


@subroutine
def follow_duties(online: Online, copy: int, as_booked: bool) -> None:
    """Gives every order but those for plugs. Unless `as_booked`, a bus that has a deadhead to make
    waits at whichever end has a charger."""
    episode = online.state.episodes[copy]
    for bus in online.state.buses[copy, : episode.fleet]:
        skip_closed_trips(online, copy, bus)
        # A run may take no time, and leave the bus free to go on at once.
        orders = NONE
        while takes_orders(bus, episode.now) and orders != episode.orders:
            orders = episode.orders
            while bus.first != NONE and not _work_on(online, copy, bus, bus.first, as_booked):
                bus.first = online.state.tasks[copy, bus.first].next
            if bus.first == NONE and bound_trip(online, copy, bus) == NONE:
                _go_home(online, copy, bus)


@inlined
def _go_home(online: Online, copy: int, bus: Records) -> None:
    """Not from a charger that is out, since the bus may have work again once that is back."""
    day = online.state.episodes[copy].day
    works = has_charger(online, copy, bus, bus.point)
    is_out = can_charge_at(online, copy, bus, bus.point) and not works
    if online.days.info[day].depots and not (bus.at_home or is_out):
        point = next_stop_home(online, copy, bus)
        if point != NONE:
            _go(online, copy, bus, point)


@subroutine
def _go(online: Online, copy: int, bus: Records, point: int) -> bool:
    allowed = may_go(online, copy, bus, point) and log_has_room(online, copy)
    if allowed:
        deadhead(online, copy, bus.number, point)
    return allowed


@inlined
def _work_on(online: Online, copy: int, bus: Records, number: int, as_booked: bool) -> bool:
    """Takes the bus's next step towards a trip, or waits. False if it must pass the trip over."""
    day = online.state.episodes[copy].day
    now, trip = online.state.episodes[copy].now, online.days.trips[day, number]
    if (
        online.state.runs[copy, number].bus != NONE
        or not online.days.fits[day, number, bus.subfleet]
    ):
        return False
    if _calls_at_stop(online, copy, bus, number):
        return True
    seconds = online.days.deadhead[day, bus.point, trip.origin]
    latest = trip.departure + online.plans.rules[day].max_late
    if seconds < 0 or max(bus.ready, now) + seconds > latest:
        return False
    charges_here = has_charger(online, copy, bus, bus.point)
    charges_there = bus.point != trip.origin and has_charger(online, copy, bus, trip.origin)
    lacking = lacking_kwh(online, copy, bus, number)
    if lacking > 0 and not (charges_there and may_go(online, copy, bus, trip.origin)):
        # With no other to go to, it waits for a charger that is out.
        may_wait = can_charge_at(online, copy, bus, bus.point) and lacking <= bus.spent
        return (may_wait and charges_here) or _seeks_charger(online, copy, bus, number) or may_wait
    hold = min(online.state.tasks[copy, number].hold, latest - trip.departure) if bus.plugged else 0
    is_due = last_moment_to_leave(online, copy, bus, number) + hold < next_sure_moment(online, copy)
    if bus.point != trip.origin:
        stays = bus.at_home or not bus.used or bus.called == number
        if as_booked:
            is_due |= bus.ready <= now and not stays
        else:
            is_due |= charges_there and not (stays or charges_here)
        return not is_due or _go(online, copy, bus, trip.origin)
    is_unbound = trip.preceding == NONE or online.state.runs[copy, trip.preceding].bus == DROPPED
    is_due = is_due and max(trip.departure, bus.ready) <= now
    if is_unbound and is_due and may_run(online, copy, bus, number):
        run_trip(online, copy, bus.number, number)
    return True


@inlined
def _arrival_by(online: Online, copy: int, bus: Records, point: int, trip: int) -> float:
    """When the bus could be at the trip's start and rested, by way of this point."""
    day = online.state.episodes[copy].day
    there = online.days.deadhead[day, bus.point, point]
    onward = online.days.deadhead[day, point, online.days.trips[day, trip].origin]
    if there < 0 or onward < 0:
        return np.inf
    return max(bus.ready, online.state.episodes[copy].now) + there + onward


@inlined
def _calls_at_stop(online: Online, copy: int, bus: Records, number: int) -> bool:
    """Sends the bus to the trip's stop or has it wait to go, unless it has been or is too late."""
    day = online.state.episodes[copy].day
    task = online.state.tasks[copy, number]
    if task.stop == NONE or bus.called == number:
        return False
    is_home = online.days.info[day].depots and task.stop == bus.home
    if bus.at_home if is_home else bus.point == task.stop:
        bus.called = number
        return False
    latest = online.days.trips[day, number].departure + online.plans.rules[day].max_late
    if _arrival_by(online, copy, bus, task.stop, number) > latest:
        return False
    leaves = task.start - online.days.deadhead[day, bus.point, task.stop]
    if bus.at_home and leaves >= next_sure_moment(online, copy):
        return True
    goes = _go(online, copy, bus, task.stop)
    if goes:
        bus.called = number
    return goes


@inlined
def _seeks_charger(online: Online, copy: int, bus: Records, number: int) -> bool:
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


@inlined
def skip_closed_trips(online: Online, copy: int, bus: Records) -> None:
    while bus.first != NONE and online.state.runs[copy, bus.first].bus != NONE:
        bus.first = online.state.tasks[copy, bus.first].next
