"""Keeps a roster up to the moment, improves it every few minutes, and drives it."""

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.control.battery_rule import emptiness
from rlmsa.control.choosing import lacking_kwh
from rlmsa.control.diesel_duties import follow_diesel_duties
from rlmsa.control.duties import follow_duties
from rlmsa.control.forecast import expected_ready, update_forecast
from rlmsa.control.memory import Control, notes_of
from rlmsa.control.plugs import NO_PLUG, could_charge, share_plugs
from rlmsa.dispatch.interface import Situation
from rlmsa.dispatch.keep_plan import PlanDispatcher
from rlmsa.dispatch.recall import open_blocks
from rlmsa.dispatch.rosters.forecasting import Wait, follow_route, step
from rlmsa.dispatch.rosters.roster import SLOT_SECONDS, Roster, planned_roster
from rlmsa.dispatch.rosters.search import improve
from rlmsa.dispatch.rosters.tails import reassign_tails
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.sim.online.charge_checks import bound_trip, can_charge_at, place_of
from rlmsa.sim.online.rules import is_free
from rlmsa.sim.state import DROPPED, NEVER, NONE

_SEARCH_SECONDS = 2 * MINUTE
# Each search cuts the routes at their start, and at one of these times ahead, in turn.
_CUT_MINUTES = 10, 50, 25, 80
# A bus's priority for a plug is what this much charging would save, in uncovered trips.
_TRIAL_SECONDS = 2 * MINUTE
# Beside that: the priority of an empty battery, that of a bus which is held, and the margin by
# which one bus takes another's plug.
_EMPTY_PRIORITY = 0.02
_HELD_PRIORITY = 1.0
_MARGIN = 0.003
# A trip's running time is unsure by this share of the day's stray so far, and of itself at least.
_SPREAD_SHARE = 0.25
_LEAST_SPREAD = 0.03
# A bus's share of a plug lies between the first two. Each search moves it part of the way to where
# the forecast has so many buses on each plug.
_LEAST_SHARE = 0.05
_MOST_SHARE = 0.95
_DAMPING = 0.3
_PLUG_USE = 1.05
# A charger that is out is taken to stay so for this long.
_OUTAGE_SECONDS = HOUR


class RosterDispatcher(PlanDispatcher):
    """Until anything goes other than planned, the plan is driven as it is."""

    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self._roster = planned_roster(self.online)
        self._has_searched = False

    def recall(self, situation: Situation) -> None:
        """A roster that has been searched is kept. It takes no order for done, and each search
        starts from where the buses are."""
        super().recall(situation)
        self._next_search = -NEVER
        if not self._has_searched:
            for bus, block in enumerate(open_blocks(self.operation, situation)):
                self._roster.choices["bus"][block] = bus

    def give_orders(self) -> None:
        if not self.is_off_plan():
            super().give_orders()
            return
        online, now = self.online, int(self.online.state.episodes["now"][0])
        electric = self.operation.timetable.electric
        if now >= self._next_search:
            self._next_search = (now // _SEARCH_SECONDS + 1) * _SEARCH_SECONDS
            self._search(now)
        elif not electric and _has_waiting_trip(online, self._roster):
            self._bring_up_to_date()
            reassign_tails(online, self._roster, -NEVER)
            _follow_all(online, self._roster)
        if electric:
            _drive(online, self._roster)
        else:
            _drive_diesels(online)

    def _update_forecast(self) -> None:
        update_forecast(self.online, 0)

    def _bring_up_to_date(self) -> None:
        self._update_forecast()
        _catch_up(self.online, self._roster)
        _follow_all(self.online, self._roster)

    def _search(self, now: int) -> None:
        online, roster = self.online, self._roster
        self._has_searched = True
        self._bring_up_to_date()
        if self.operation.timetable.electric:
            _share_plug_time(online, roster)
            _follow_all(online, roster)
        turn = now // _SEARCH_SECONDS % len(_CUT_MINUTES)
        reassign_tails(online, roster, now + _CUT_MINUTES[turn] * MINUTE)
        reassign_tails(online, roster, -NEVER)
        improve(online, roster)
        _follow_all(online, roster)


@kernel
def _has_waiting_trip(online: Control, roster: Roster) -> bool:
    """Whether a trip is due whose bus is not there for it, while another is."""
    episode, buses = online.state.episodes[0], online.state.buses[0]
    for number in range(episode.first_open, len(roster.choices)):
        trip, own = online.days.trips[0, number], buses[roster.choices[number].bus]
        if trip.departure > episode.now:
            break
        if online.state.runs[0, number].bus == NONE and not (
            is_free(own, episode.now) and own.point == trip.origin
        ):
            for bus in buses:
                if bus.point == trip.origin and is_free(bus, episode.now):
                    return True
    return False


@kernel
def _drive_diesels(online: Control) -> None:
    follow_diesel_duties(online, 0, False)


@kernel
def _catch_up(online: Control, roster: Roster) -> None:
    """Lists each bus's open trips, with their forecasts."""
    for bus in online.state.buses[0]:
        roster.lengths[bus.number] = 0
        called, bound = notes_of(online, 0, bus).called, bound_trip(online, 0, bus)
        if called != NONE and roster.choices[called].stop != bus.point:
            roster.choices[called].stop = NONE
        if bound != NONE:
            roster.choices[bound].bus = bus.number
    unsure = max(_SPREAD_SHARE * online.forecast.spread[0], _LEAST_SPREAD)
    for number, choice in enumerate(roster.choices):
        if online.state.runs[0, number].bus == NONE:
            choice.after = online.plans.trips[0, number].before
            while choice.after != NONE and online.state.runs[0, choice.after].bus == DROPPED:
                choice.after = online.plans.trips[0, choice.after].before
            choice.seconds = online.forecast.running_seconds[0, number]
            choice.spread = max(unsure * choice.seconds, online.plans.trips[0, number].spread)
            roster.routes[choice.bus, roster.lengths[choice.bus]] = number
            roster.lengths[choice.bus] += 1


@inlined
def _fleet_consumption(online: Control) -> float:
    total, count = 1.0, 1
    for bus in online.state.buses[0]:
        total += bus.consumption
        count += bus.consumption > 0
    return total / count


@inlined
def _set_start(online: Control, roster: Roster, bus: Records, state: Records, usual: float) -> None:
    now = online.state.episodes[0].now
    state.point, state.trip = bus.point, bus.trip
    state.line = NONE if bus.trip == NONE else online.days.trips[0, bus.trip].line
    state.ready = max(expected_ready(online, 0, bus.number), now)
    state.arrival = (
        state.ready - (bus.ready - bus.arrival) if bus.running else max(bus.arrival, now)
    )
    is_idle = bus.used and not (bus.at_home or can_charge_at(online, 0, bus, bus.point))
    state.stood = max(now - bus.arrival, 0) if is_idle and not bus.running else 0
    state.spread = 0
    if bus.running:
        left = (state.arrival - now) / max(roster.choices[bus.trip].seconds, 1)
        state.spread = roster.choices[bus.trip].spread * min(left, 1) ** 0.5
    state.factor = (usual + bus.consumption) / 2 if bus.consumption else usual
    state.spent = bus.spent + state.factor * bus.kwh_ahead
    state.cost = 0
    state.moved, state.at_home = bus.moved, bus.at_home
    state.used = bus.used


@kernel
def _follow_all(online: Control, roster: Roster) -> None:
    """Also notes who charges when, and writes the routes as duties."""
    usual = _fleet_consumption(online)
    roster.plugged[:] = 0
    for bus in online.state.buses[0]:
        notes = notes_of(online, 0, bus)
        states, last = roster.states[bus.number], NONE
        _set_start(online, roster, bus, states[0], usual)
        notes.first = notes.called = NONE
        for at, number in enumerate(roster.routes[bus.number, : roster.lengths[bus.number]]):
            states[at + 1] = states[at]
            wait = step(online, roster, bus, states[at + 1], number, roster.choices[number].dropped)
            if wait.point == NONE:
                continue
            entry = online.memory.duties[0, number]
            entry.next, entry.stop = NONE, wait.stop
            entry.start, entry.hold = wait.start, roster.choices[number].hold
            if last == NONE:
                notes.first = number
            else:
                online.memory.duties[0, last].next = number
            last = number
            _note_charging(roster, wait)
        follow_route(online, roster, bus, bus.number, roster.lengths[bus.number], np.inf)


@inlined
def _note_charging(roster: Roster, wait: Wait) -> None:
    """A bus that charges for part of its stay is taken to have that part of a plug throughout."""
    if wait.seconds <= 0 or wait.end <= wait.start:
        return
    share = min(wait.seconds / (wait.end - wait.start), 1)
    last = min(int(wait.end // SLOT_SECONDS), roster.plugged.shape[1] - 1)
    for slot in range(max(int(wait.start // SLOT_SECONDS), 0), last + 1):
        inside = min(wait.end, (slot + 1) * SLOT_SECONDS) - max(wait.start, slot * SLOT_SECONDS)
        roster.plugged[wait.point, slot] += share * inside / SLOT_SECONDS


@kernel
def _share_plug_time(online: Control, roster: Roster) -> None:
    """Each search brings the shares closer to those at which the plugs are just used up."""
    now = online.state.episodes[0].now
    for number, point in enumerate(online.state.points[0]):
        installed = online.plans.places[0, 0, number].plugs
        shares, sums = roster.shares[number], roster.plug_seconds[number]
        for slot in range(len(shares) - 1 if installed else 0):
            is_out = not point.plugs and slot * SLOT_SECONDS < now + _OUTAGE_SECONDS
            room = _PLUG_USE * installed / max(roster.plugged[number, slot], _LEAST_SHARE)
            shares[slot] = min(max(shares[slot] * room**_DAMPING, _LEAST_SHARE), _MOST_SHARE)
            sums[slot + 1] = sums[slot] + (0 if is_out else shares[slot] * SLOT_SECONDS)


@kernel
def _drive(online: Control, roster: Roster) -> None:
    follow_duties(online, 0, False)
    usual = _fleet_consumption(online)
    for bus in online.state.buses[0]:
        notes_of(online, 0, bus).plug_priority = (
            _plug_priority(online, roster, bus, usual) if could_charge(online, 0, bus) else NO_PLUG
        )
    share_plugs(online, 0, _MARGIN)


@inlined
def _plug_priority(online: Control, roster: Roster, bus: Records, usual: float) -> float:
    first, info = notes_of(online, 0, bus).first, online.days.info[0]
    priority = _EMPTY_PRIORITY * emptiness(online, 0, bus)
    if first == NONE:
        return priority
    trial = len(roster.lengths) - 1
    roster.lengths[trial] = 0
    for number in roster.routes[bus.number, : roster.lengths[bus.number]]:
        if online.state.runs[0, number].bus == NONE:
            roster.routes[trial, roster.lengths[trial]] = number
            roster.lengths[trial] += 1
    place, state = place_of(online, 0, bus, bus.point), roster.states[trial, 0]
    kwh = _TRIAL_SECONDS * (place.high if bus.spent > place.knee else place.low)
    saved = 0.0
    for sign in (1, -1):
        _set_start(online, roster, bus, state, usual)
        state.spent = max(state.spent + sign * kwh / 2, 0)
        saved += sign * follow_route(online, roster, bus, trial, 0, np.inf)
    due = online.days.trips[0, first].departure
    is_held = online.memory.duties[0, first].hold > 0 or lacking_kwh(online, 0, bus, first) > 0
    if is_held and due <= online.state.episodes[0].now + _TRIAL_SECONDS:
        priority += _HELD_PRIORITY
    return priority + max(saved, 0) / max(info.uncovered, info.bus)
