"""What a duty would bring a bus, by the forecast, if nothing were changed again."""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.duty_changes import HOLD_SECONDS, next_stop, stop_taken_over
from rlmsa.control.forecast import expected_ready
from rlmsa.control.memory import Control, notes_of
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.sim.charging import after_charging
from rlmsa.sim.online.charge_checks import kind_of
from rlmsa.sim.slots import HOLD, TRADE
from rlmsa.sim.state import NEVER, NONE, way_home

# Trouble that is this far off counts for half.
_FADING_SECONDS = 3 * HOUR
# A trip counts for less as tight, or as low, by a factor of e with so much to spare.
_SLACK_SECONDS = 5 * MINUTE
_SPARE_SHARE = 0.15
# Beyond its booking, a bus counts on a plug for this share of its stand, times their number.
_PLUG_SHARE = 0.4


class Prospect(NamedTuple):
    """Sums over the duty's `trips`: seconds of `deadhead` and `late`, trips that are `lost`,
    `tight` for time and `low` on charge, and the share of a battery that is `lacking`.

    Its first trip leaves seconds of `slack`, and a share of the battery to `spare`.
    """

    trips: int
    deadhead: float
    late: float
    lost: float
    tight: float
    low: float
    lacking: float
    slack: float
    spare: float


class _Position(NamedTuple):
    point: int
    arrival: float
    ready: float
    spent: float
    at_home: bool
    moved: bool


class _Order(NamedTuple):
    """How a bus comes to a trip: by a `stop` or NONE, with a plug that is `booked` for all its
    stand there, and held for so many seconds."""

    stop: int
    booked: bool
    hold: int


class _Way(NamedTuple):
    """`deadhead` is NONE if the trip is lost."""

    deadhead: float
    slack: float
    spare: float
    after: _Position


@inlined
def less(one: Prospect, other: Prospect) -> Prospect:
    """The first's sums less the other's."""
    return Prospect(
        one.trips - other.trips,
        one.deadhead - other.deadhead,
        one.late - other.late,
        one.lost - other.lost,
        one.tight - other.tight,
        one.low - other.low,
        one.lacking - other.lacking,
        one.slack,
        one.spare,
    )


@inlined
def _order(stop: int, booked: bool, hold: int) -> _Order:
    return _Order(as_int64(stop), bool(booked), as_int64(hold))


@inlined
def _present_order(online: Control, copy: int, bus: Records, more_hold: int) -> _Order:
    first = notes_of(online, copy, bus).first
    hold = 0 if first == NONE else online.memory.duties[copy, first].hold
    return _order(next_stop(online, copy, bus), False, hold + more_hold)


@inlined
def changes_link(online: Control, copy: int, taker: Records, giver: Records) -> int:
    """1 if the first trip of the giver's duty would be a changed link for the taker, or else 0.
    Only whole duties are traded, so no later trip can be one."""
    first = notes_of(online, copy, giver).first
    if first == NONE:
        return 0
    planned = online.plans.trips[online.state.episodes[copy].day]
    before = planned[first].before
    while before != NONE and online.state.runs[copy, before].bus < 0:
        before = planned[before].before
    return int(before != taker.trip)


@inlined
def own_prospect(online: Control, copy: int, bus: Records) -> Prospect:
    return _walk(online, copy, bus, bus, _present_order(online, copy, bus, 0))


@inlined
def prospect_of_trade(online: Control, copy: int, taker: Records, giver: Records) -> Prospect:
    order = _order(stop_taken_over(online, copy, taker, giver), False, 0)
    return _walk(online, copy, taker, giver, order)


@inlined
def prospect_after(
    online: Control, copy: int, bus: Records, action: int, other: Records, stop: int
) -> Prospect:
    if action == TRADE:
        return prospect_of_trade(online, copy, bus, other)
    held = _present_order(online, copy, bus, HOLD_SECONDS)
    return _walk(online, copy, bus, bus, held if action == HOLD else _order(stop, True, 0))


@subroutine
def _walk(online: Control, copy: int, bus: Records, owner: Records, order: _Order) -> Prospect:
    """The bus drives the owner's duty."""
    number = notes_of(online, copy, owner).first
    episode, at = online.state.episodes[copy], _position(online, copy, bus)
    trips = 0
    deadhead = late = lost = tight = low = lacking = 0.0
    slack, spare = float(HOUR), 1.0
    while number != NONE:
        if online.state.runs[copy, number].bus == NONE:
            way = _way_to(online, copy, bus, at, number, order)
            ahead = max(online.days.trips[episode.day, number].departure - episode.now, 0)
            weight = 1 / (1 + ahead / _FADING_SECONDS)
            if not trips:
                slack, spare = way.slack, way.spare
            trips += 1
            if way.deadhead == NONE:
                lost += weight
            else:
                deadhead += way.deadhead
                late += weight * max(-way.slack, 0)
                tight += weight**3 * np.exp(-max(way.slack, 0) / _SLACK_SECONDS)
                low += weight * np.exp(-max(way.spare, 0) / _SPARE_SHARE)
                lacking += weight * max(-way.spare, 0)
                at = way.after
        number = online.memory.duties[copy, number].next
        order = _order(online.memory.duties[copy, number].stop, False, 0)
    if not at.at_home:
        deadhead += max(way_home(online.days, episode.day, bus.subfleet, at.point), 0)
    return Prospect(trips, deadhead, late, lost, tight, low, lacking, slack, spare)


@inlined
def _factor(bus: Records) -> float:
    return bus.consumption if bus.consumption else 1.0


@inlined
def _position(online: Control, copy: int, bus: Records) -> _Position:
    now = online.state.episodes[copy].now
    ready = max(expected_ready(online, copy, bus.number), now)
    arrival = ready - (bus.ready - bus.arrival) if bus.running else max(bus.arrival, now)
    spent = bus.spent + _factor(bus) * bus.kwh_ahead
    return _Position(as_int64(bus.point), arrival * 1.0, ready * 1.0, spent, bus.at_home, bus.moved)


@inlined
def _waiting_point(
    online: Control, day: int, bus: Records, at: _Position, trip: Records, stop: int
) -> int:
    info, seconds = online.days.info[day], online.days.deadhead[day]
    places, max_late = online.plans.places[day, bus.subfleet], online.plans.rules[day].max_late
    overstays = trip.departure - at.ready - max_late > info.max_layover
    overstays = overstays and not places[at.point].parks
    if stop == NONE and info.depots and overstays:
        stop = bus.home
    if stop != NONE:
        there, onward = seconds[at.point, stop], seconds[stop, trip.origin]
        if min(there, onward) >= 0 and at.ready + there + onward <= trip.departure + max_late:
            return stop
    stays = at.at_home or places[at.point].high > 0
    return trip.origin if places[trip.origin].high > 0 and not stays else at.point


@inlined
def _way_to(
    online: Control, copy: int, bus: Records, at: _Position, number: int, order: _Order
) -> _Way:
    day, kind = online.state.episodes[copy].day, kind_of(online, copy, bus)
    trip, entry = online.days.trips[day, number], online.memory.duties[copy, number]
    places, km = online.plans.places[day, bus.subfleet], online.plans.km[day]
    max_late, rate = online.plans.rules[day].max_late, kind.kwh_per_km * _factor(bus)
    point = as_int64(_waiting_point(online, day, bus, at, trip, order.stop))
    there = online.days.deadhead[day, at.point, point]
    onward = online.days.deadhead[day, point, trip.origin]
    slack = trip.departure - (at.ready + there + onward)
    is_second_run = at.moved and point == at.point and point != trip.origin
    is_barred = is_second_run and not (places[point].plugs or places[trip.origin].plugs)
    is_able = online.days.fits[day, number, bus.subfleet] and at.ready < NEVER and not is_barred
    if not is_able or min(there, onward) < 0 or slack < -max_late:
        return _Way(float(NONE), -float(max_late), 0.0, at)

    spent, place = at.spent + rate * km[at.point, point], places[point]
    plugs = online.state.points[copy, point].plugs
    if place.high > 0 and plugs:
        start, end = at.arrival + there, trip.departure + max(-slack, 0) - onward
        booked = min(end, entry.end) - max(start, entry.start) if entry.stop == point else 0.0
        share = 1.0 if order.booked else min(_PLUG_SHARE * plugs, 1.0)
        seconds = max(booked, (end - start) * share, 0.0) + order.hold
        if order.hold:
            slack = min(slack, -order.hold)
        spent = after_charging(place, spent, seconds)
    spent += rate * (km[point, trip.origin] + online.plans.trips[day, number].km)
    most = kind.capacity - min(_factor(bus) * places[trip.destination].refuge_kwh, kind.capacity)
    spare = (most - spent) / kind.capacity if kind.kwh_per_km else 1.0
    arrival = trip.departure + max(-slack, 0) + online.forecast.running_seconds[copy, number]
    ready = arrival + trip.ready - trip.arrival
    after = _Position(as_int64(trip.destination), arrival, ready, min(spent, most), False, False)
    return _Way(float(there + onward), slack, spare, after)
