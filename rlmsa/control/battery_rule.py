"""The plain rule for batteries, which `fifo` and the agents with no duties follow alike.

The emptiest bus makes each of the plan's runs to a charger or depot, and the fullest each run from
one. Plugs go to the emptiest. A bus that had to go and charge comes back to where it was.
"""

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.choosing import lacking_kwh, may_run, rank_by_charge
from rlmsa.control.memory import Control, notes_of
from rlmsa.control.plugs import share_plugs
from rlmsa.problem.clock import HOUR
from rlmsa.sim.online.charge_checks import (
    bound_trip,
    can_charge_at,
    has_charger,
    kind_of,
    may_go,
    takes_orders,
)
from rlmsa.sim.online.orders import deadhead, log_has_room
from rlmsa.sim.state import NONE

# A bus takes another's plug if it is the emptier by this share of a battery.
EMPTIER = 0.05
# A bus that is at its depot unplanned, with this share spent, went there to charge. It comes back
# once it has spent less than the second.
_LOW_SHARE = 0.5
_CHARGED_SHARE = 0.3
# It stays where it is if no trip leaves that point so soon after it would be back.
_WANTED_SECONDS = HOUR


@inlined
def emptiness(online: Control, copy: int, bus: Records) -> float:
    return bus.spent / kind_of(online, copy, bus).capacity


@subroutine
def tend_batteries(online: Control, copy: int) -> None:
    _make_planned_runs(online, copy)
    _clear_departures(online, copy)
    for bus in online.state.buses[copy, : online.state.episodes[copy].fleet]:
        _come_back(online, copy, bus)
    for bus in online.state.buses[copy, : online.state.episodes[copy].fleet]:
        notes_of(online, copy, bus).plug_priority = emptiness(online, copy, bus)
    share_plugs(online, copy, EMPTIER)


@inlined
def _make_planned_runs(online: Control, copy: int) -> None:
    episode, settled = online.state.episodes[copy], online.memory.settled[copy]
    for number in range(online.plans.rules[episode.day].deadheads):
        move = online.plans.deadheads[episode.day, number]
        if move.start > episode.now:
            break
        if settled[number] or not (move.pulls_out or move.pulls_in):
            continue
        bus = _bus_for_run(online, copy, move) if episode.now <= move.latest else NONE
        if bus != NONE:
            own = online.state.buses[copy, bus]
            notes_of(online, copy, own).planned_after = own.trip
            notes_of(online, copy, own).strayed_after = NONE
            deadhead(online, copy, bus, _destination(online, copy, own, move))
        settled[number] = bus != NONE or episode.now > move.latest


@inlined
def _planned_home(online: Control, copy: int, move: Records) -> int:
    day = online.state.episodes[copy].day
    return online.plans.kinds[day, online.plans.trips[day, move.trip].subfleet].home


@inlined
def _destination(online: Control, copy: int, bus: Records, move: Records) -> int:
    """Each bus goes to its own depot."""
    goes_home = move.pulls_in and move.destination == _planned_home(online, copy, move)
    return bus.home if goes_home else move.destination


@inlined
def _bus_for_run(online: Control, copy: int, move: Records) -> int:
    episode = online.state.episodes[copy]
    from_depot = move.pulls_out and move.origin == _planned_home(online, copy, move)
    to_trip = (
        move.pulls_out and move.destination == online.days.trips[episode.day, move.trip].origin
    )
    chosen, least = as_int64(NONE), np.inf
    for bus in online.state.buses[copy, : episode.fleet]:
        is_here = bus.point == move.origin or (from_depot and bus.at_home)
        if not (is_here and online.days.fits[episode.day, move.trip, bus.subfleet]):
            continue
        rank = float(rank_by_charge(online, copy, bus, move.trip))
        if move.pulls_in:
            rank = -emptiness(online, copy, bus)
            rank += bus.subfleet != online.plans.trips[episode.day, move.trip].subfleet
        elif from_depot and not bus.used:
            # The plan's fleet is there to be used, and a bus that is charging is needed later.
            rank = (
                -1.0
                if bus.subfleet == online.plans.trips[episode.day, move.trip].subfleet
                else rank
            )
        if rank >= least or bound_trip(online, copy, bus) != NONE:
            continue
        goes = may_go(online, copy, bus, _destination(online, copy, bus, move))
        if goes and (not to_trip or may_run(online, copy, bus, move.trip)):
            chosen, least = as_int64(bus.number), rank
    return chosen


@inlined
def _clear_departures(online: Control, copy: int) -> None:
    """A bus that lacks the charge for a trip which waits where it stands goes to a charger."""
    episode = online.state.episodes[copy]
    for number in range(episode.first_open, online.days.info[episode.day].trips):
        trip = online.days.trips[episode.day, number]
        if trip.departure > episode.now:
            return
        if online.state.runs[copy, number].bus != NONE:
            continue
        for bus in online.state.buses[copy, : episode.fleet]:
            is_here = bus.point == trip.origin and takes_orders(bus, episode.now)
            is_here = is_here and online.days.fits[episode.day, number, bus.subfleet]
            is_dry = is_here and bus.used and not can_charge_at(online, copy, bus, bus.point)
            if is_dry and lacking_kwh(online, copy, bus, number) > 0:
                _send_to_charge(online, copy, bus)


@inlined
def _send_to_charge(online: Control, copy: int, bus: Records) -> None:
    point = _nearest_charger(online, copy, bus)
    if point != NONE and log_has_room(online, copy):
        notes_of(online, copy, bus).strayed_after = bus.trip
        deadhead(online, copy, bus.number, point)


@inlined
def _come_back(online: Control, copy: int, bus: Records) -> None:
    episode = online.state.episodes[copy]
    notes = notes_of(online, copy, bus)
    if bus.trip == NONE or not takes_orders(bus, episode.now):
        return
    if (
        bus.at_home
        and notes.planned_after != bus.trip
        and emptiness(online, copy, bus) > _LOW_SHARE
    ):
        notes.strayed_after = bus.trip
    if notes.strayed_after != bus.trip or emptiness(online, copy, bus) > _CHARGED_SHARE:
        return
    notes.strayed_after = NONE
    point = online.days.trips[episode.day, bus.trip].destination
    back = episode.now + online.days.deadhead[episode.day, bus.point, point]
    for number in range(episode.first_open, online.days.info[episode.day].trips):
        trip = online.days.trips[episode.day, number]
        if trip.origin == point and back <= trip.departure <= back + _WANTED_SECONDS:
            if may_go(online, copy, bus, point) and log_has_room(online, copy):
                deadhead(online, copy, bus.number, point)
            return


@inlined
def _nearest_charger(online: Control, copy: int, bus: Records) -> int:
    """One that works, and that the bus may go to, or NONE."""
    day = online.state.episodes[copy].day
    seconds, chosen = online.days.deadhead[day, bus.point], as_int64(NONE)
    for point in range(online.days.info[day].points):
        is_nearer = chosen == NONE or seconds[point] < seconds[chosen]
        if has_charger(online, copy, bus, point) and is_nearer and may_go(online, copy, bus, point):
            chosen = point
    return chosen
