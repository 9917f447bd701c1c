"""Drives blocks with batteries: each bus in turn goes to its stop, charges, and runs its trip."""

from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, as_int64, inlined, record, subroutine
from rlmsa.problem.chains import chains_of
from rlmsa.sim.online.charge_checks import (
    bound_trip,
    can_charge_at,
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

# A trip's bus goes on to the trip `next`, or NONE. It comes by the point `stop`, or straight if
# that is NONE, and has booked a plug there from `start` to `end`. While it has a plug, it may be
# held for so many seconds past its time.
TASK = record("next stop start end hold")
# A bus's next trip is `first`, or NONE. It has `called` at the stop of that trip, or NONE.
DUTY = record("first called")


class Duties(NamedTuple):
    """`tasks` is by trip, and `buses` by bus."""

    tasks: Records
    buses: Records


def planned_duties(operation: Operation) -> Duties:
    duties = Duties(
        np.full(len(operation.timetable), NONE, TASK), np.full(len(operation.homes), NONE, DUTY)
    )
    for bus, chain in enumerate(chains_of(operation.plan)):
        duties.buses["first"][bus] = chain.trips[0]
        for trip, after, stop in zip(
            chain.trips, [*chain.trips[1:], NONE], chain.stops, strict=False
        ):
            duties.tasks[trip] = after, *stop, 0
    return duties


@subroutine
def follow_duties(online: Online, duties: Duties, as_booked: bool) -> None:
    """Gives every order but those for plugs. Unless `as_booked`, a bus that has a deadhead to make
    waits at whichever end has a charger."""
    episode = online.state.episodes[0]
    for bus in online.state.buses[0]:
        duty = duties.buses[bus.number]
        while duty.first != NONE and online.state.runs[0, duty.first].bus != NONE:
            duty.first = duties.tasks[duty.first].next
        # A run may take no time, and leave the bus free to go on at once.
        orders = NONE
        while takes_orders(bus, episode.now) and orders != episode.orders:
            orders = episode.orders
            while duty.first != NONE and not _work_on(online, duties, bus, duty.first, as_booked):
                duty.first = duties.tasks[duty.first].next
            if duty.first == NONE and bound_trip(online, 0, bus) == NONE:
                _go_home(online, bus)


@inlined
def _go_home(online: Online, bus: Records) -> None:
    """Not from a charger that is out, since the bus may have work again once that is back."""
    is_out = can_charge_at(online, 0, bus, bus.point) and not has_charger(online, bus, bus.point)
    if online.days.info[0].depots and not (bus.at_home or is_out):
        point = next_stop_home(online, 0, bus)
        if point != NONE:
            _go(online, bus, point)


@subroutine
def _go(online: Online, bus: Records, point: int) -> bool:
    allowed = may_go(online, 0, bus, point) and log_has_room(online, 0)
    if allowed:
        deadhead(online, 0, bus.number, point)
    return allowed


@inlined
def _work_on(online: Online, duties: Duties, bus: Records, number: int, as_booked: bool) -> bool:
    """Takes the bus's next step towards a trip, or waits. False if it must pass the trip over."""
    now, trip = online.state.episodes[0].now, online.days.trips[0, number]
    if online.state.runs[0, number].bus != NONE or not online.days.fits[0, number, bus.subfleet]:
        return False
    if _calls_at_stop(online, duties, bus, number):
        return True
    seconds = online.days.deadhead[0, bus.point, trip.origin]
    latest = trip.departure + online.plans.rules[0].max_late
    if seconds < 0 or max(bus.ready, now) + seconds > latest:
        return False
    charges_here = has_charger(online, bus, bus.point)
    charges_there = bus.point != trip.origin and has_charger(online, bus, trip.origin)
    lacking = lacking_kwh(online, 0, bus, number)
    if lacking > 0 and not (charges_there and may_go(online, 0, bus, trip.origin)):
        # With no other to go to, it waits for a charger that is out.
        may_wait = can_charge_at(online, 0, bus, bus.point) and lacking <= bus.spent
        return (may_wait and charges_here) or _seeks_charger(online, bus, number) or may_wait
    hold = min(duties.tasks[number].hold, latest - trip.departure) if bus.plugged else 0
    is_due = last_moment_to_leave(online, 0, bus, number) + hold < next_sure_moment(online, 0)
    if bus.point != trip.origin:
        stays = bus.at_home or not bus.used or duties.buses[bus.number].called == number
        if as_booked:
            is_due |= bus.ready <= now and not stays
        else:
            is_due |= charges_there and not (stays or charges_here)
        return not is_due or _go(online, bus, trip.origin)
    is_unbound = trip.preceding == NONE or online.state.runs[0, trip.preceding].bus == DROPPED
    is_due = is_due and max(trip.departure, bus.ready) <= now
    if is_unbound and is_due and may_run(online, 0, bus, number):
        run_trip(online, 0, bus.number, number)
    return True


@inlined
def has_charger(online: Online, bus: Records, point: int) -> bool:
    """One that works now."""
    return can_charge_at(online, 0, bus, point) and online.state.points[0, point].plugs > 0


@inlined
def _arrival_by(online: Online, bus: Records, point: int, trip: int) -> float:
    """When the bus could be at the trip's start and rested, by way of this point."""
    there = online.days.deadhead[0, bus.point, point]
    onward = online.days.deadhead[0, point, online.days.trips[0, trip].origin]
    if there < 0 or onward < 0:
        return np.inf
    return max(bus.ready, online.state.episodes[0].now) + there + onward


@inlined
def _calls_at_stop(online: Online, duties: Duties, bus: Records, number: int) -> bool:
    """Sends the bus to the trip's stop or has it wait to go, unless it has been or is too late."""
    task, duty = duties.tasks[number], duties.buses[bus.number]
    if task.stop == NONE or duty.called == number:
        return False
    is_home = online.days.info[0].depots and task.stop == bus.home
    if bus.at_home if is_home else bus.point == task.stop:
        duty.called = number
        return False
    latest = online.days.trips[0, number].departure + online.plans.rules[0].max_late
    if _arrival_by(online, bus, task.stop, number) > latest:
        return False
    leaves = task.start - online.days.deadhead[0, bus.point, task.stop]
    if bus.at_home and leaves >= next_sure_moment(online, 0):
        return True
    goes = _go(online, bus, task.stop)
    if goes:
        duty.called = number
    return goes


@inlined
def _seeks_charger(online: Online, bus: Records, number: int) -> bool:
    """Sends a bus that lacks the charge for a trip to a charger, if it could be back in time."""
    trip = online.days.trips[0, number]
    kind = kind_of(online, 0, bus)
    chosen, soonest = as_int64(NONE), float(trip.departure + online.plans.rules[0].max_late)
    for point in range(online.days.info[0].points):
        if not (has_charger(online, bus, point) and may_go(online, 0, bus, point)):
            continue
        needed = kind.kwh_per_km * online.plans.km[0, point, trip.origin]
        needed += kwh_for_trip(online, 0, bus, number)
        lacking = needed + kwh_to(online, 0, bus, point) - spare_kwh(online, 0, bus)
        arrival = _arrival_by(online, bus, point, number)
        arrival += max(lacking, 0) / place_of(online, 0, bus, point).high
        if needed <= kind.capacity and arrival < soonest:
            chosen, soonest = point, arrival
    return chosen != NONE and _go(online, bus, chosen)
