"""Keeps a roster up to the moment, improves it every few minutes, and drives it."""

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, inlined, kernel, subroutine
from rlmsa.dispatch.day import one_copy
from rlmsa.dispatch.duties import Duties, follow_duties, planned_duties
from rlmsa.dispatch.interface import Order, Situation
from rlmsa.dispatch.keep_duties import drive_as_booked, goes_to_plan
from rlmsa.dispatch.rosters.forecasting import follow_route, step
from rlmsa.dispatch.rosters.roster import SLOT_SECONDS, Roster, Tuning, planned_roster
from rlmsa.dispatch.rosters.search import improve
from rlmsa.dispatch.tracked_day import TrackedDay
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.online.charge_checks import bound_trip, lacking_kwh, place_of
from rlmsa.sim.online.errands import emptiness
from rlmsa.sim.online.forecast import expected_ready, update_forecast
from rlmsa.sim.online.plugs import NO_CLAIM, could_charge, share_plugs
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NEVER, NONE

_SEARCH_SECONDS = 2 * MINUTE
# A claim to a plug is what this much charging would save, in uncovered trips.
_CLAIM_SECONDS = 2 * MINUTE
# Beside that: the claim of an empty battery, that of a bus which is held, and the margin by which
# one bus takes another's plug.
_EMPTY_CLAIM = 0.02
_HELD_CLAIM = 1.0
_MARGIN = 0.003


class RosterDispatcher:
    """Until anything goes other than planned, the plan is driven as it is."""

    def __init__(self, operation: Operation, tuning: Tuning | None = None) -> None:
        self._day = TrackedDay(one_copy(operation))
        self._duties = planned_duties(operation)
        self._roster = planned_roster(self._day.online, self._duties, tuning or Tuning())
        self._as_booked = True
        self._next_search = -NEVER

    def decide(self, situation: Situation) -> list[Order]:
        online, roster, duties = self._day.online, self._roster, self._duties
        self._day.show(situation)
        self._as_booked = self._as_booked and goes_to_plan(online)
        if self._as_booked:
            drive_as_booked(online, duties)
            return self._day.orders()
        searches = situation.now >= self._next_search
        _catch_up(online, roster, duties, searches)
        if searches:
            self._next_search = (situation.now // _SEARCH_SECONDS + 1) * _SEARCH_SECONDS
            improve(online, roster)
        _drive(online, roster, duties, searches)
        return self._day.orders()


@kernel
def _catch_up(online: Online, roster: Roster, duties: Duties, searches: bool) -> None:
    if not searches:
        return
    update_forecast(online, 0)
    _list_routes(online, roster, duties)
    _follow_all(online, roster, duties)
    _share_plug_time(online, roster)
    _follow_all(online, roster, duties)


@inlined
def _list_routes(online: Online, roster: Roster, duties: Duties) -> None:
    tuning = roster.tuning
    for bus in online.state.buses[0]:
        roster.lengths[bus.number] = 0
        called, bound = duties.buses[bus.number].called, bound_trip(online, 0, bus)
        if called != NONE and roster.choices[called].stop != bus.point:
            roster.choices[called].stop = NONE
        if bound != NONE:
            roster.choices[bound].bus = bus.number
    unsure = max(tuning.spread * online.forecast.spread[0], tuning.least_spread)
    for number, choice in enumerate(roster.choices):
        if online.state.runs[0, number].bus == NONE:
            choice.seconds = online.forecast.running_seconds[0, number]
            choice.spread = max(unsure * choice.seconds, online.plans.trips[0, number].spread)
            roster.routes[choice.bus, roster.lengths[choice.bus]] = number
            roster.lengths[choice.bus] += 1


@inlined
def _fleet_consumption(online: Online) -> float:
    total, count = 1.0, 1
    for bus in online.state.buses[0]:
        total += bus.consumption
        count += bus.consumption > 0
    return total / count


@inlined
def _set_start(online: Online, roster: Roster, bus: Records, state: Records, usual: float) -> None:
    now = online.state.episodes[0].now
    state.point = bus.point
    state.line = NONE if bus.trip == NONE else online.days.trips[0, bus.trip].line
    state.ready = max(expected_ready(online, 0, bus.number), now)
    state.arrival = (
        state.ready - (bus.ready - bus.arrival) if bus.running else max(bus.arrival, now)
    )
    state.spread = 0
    if bus.running:
        left = (state.arrival - now) / max(roster.choices[bus.trip].seconds, 1)
        state.spread = roster.choices[bus.trip].spread * min(left, 1) ** 0.5
    state.factor = (usual + bus.consumption) / 2 if bus.consumption else usual
    state.spent = bus.spent + state.factor * bus.kwh_ahead
    state.cost = 0
    state.moved, state.at_home = bus.moved, bus.at_home
    state.used = bus.used


@subroutine
def _follow_all(online: Online, roster: Roster, duties: Duties) -> None:
    """Also notes who wants a plug when, and writes the routes as duties."""
    usual = _fleet_consumption(online)
    roster.wanting[:] = 0
    for bus in online.state.buses[0]:
        states, duty, last = roster.states[bus.number], duties.buses[bus.number], NONE
        _set_start(online, roster, bus, states[0], usual)
        duty.first = duty.called = NONE
        for at, number in enumerate(roster.routes[bus.number, : roster.lengths[bus.number]]):
            states[at + 1] = states[at]
            visit = step(online, roster, bus, states[at + 1], number)
            if visit.point == NONE:
                continue
            task = duties.tasks[number]
            task.next, task.stop = NONE, visit.stop
            task.start, task.hold = visit.start, roster.choices[number].hold
            if last == NONE:
                duty.first = number
            else:
                duties.tasks[last].next = number
            last = number
            _note_wish(roster, visit.point, visit.start, visit.end, visit.wanted)
        follow_route(online, roster, bus, bus.number, roster.lengths[bus.number])


@inlined
def _note_wish(roster: Roster, point: int, start: float, end: float, wanted: float) -> None:
    """A bus that needs only part of its stay is taken to want that part of a plug throughout."""
    if wanted <= 0 or end <= start:
        return
    share = min(wanted / (end - start), 1)
    last = min(int(end // SLOT_SECONDS), roster.wanting.shape[1] - 1)
    for slot in range(max(int(start // SLOT_SECONDS), 0), last + 1):
        inside = min(end, (slot + 1) * SLOT_SECONDS) - max(start, slot * SLOT_SECONDS)
        roster.wanting[point, slot] += share * inside / SLOT_SECONDS


@inlined
def _share_plug_time(online: Online, roster: Roster) -> None:
    now, tuning = online.state.episodes[0].now, roster.tuning
    for number, point in enumerate(online.state.points[0]):
        installed = online.plans.places[0, 0, number].plugs
        for slot in range(roster.wanting.shape[1] - 1 if installed else 0):
            plugs = point.plugs if slot * SLOT_SECONDS < now + tuning.outage_seconds else installed
            share = tuning.plug_use * min(plugs / max(roster.wanting[number, slot], 1), 1)
            roster.plug_seconds[number, slot + 1] = (
                roster.plug_seconds[number, slot] + share * SLOT_SECONDS
            )


@kernel
def _drive(online: Online, roster: Roster, duties: Duties, has_changed: bool) -> None:
    if has_changed:
        _follow_all(online, roster, duties)
    follow_duties(online, duties, False)
    usual = _fleet_consumption(online)
    for bus in online.state.buses[0]:
        bus.claim = (
            _claim(online, roster, duties, bus, usual) if could_charge(online, 0, bus) else NO_CLAIM
        )
    share_plugs(online, 0, _MARGIN)


@inlined
def _claim(online: Online, roster: Roster, duties: Duties, bus: Records, usual: float) -> float:
    first, info = duties.buses[bus.number].first, online.days.info[0]
    claim = _EMPTY_CLAIM * emptiness(online, 0, bus)
    if first == NONE:
        return claim
    trial = len(roster.lengths) - 1
    roster.lengths[trial] = 0
    for number in roster.routes[bus.number, : roster.lengths[bus.number]]:
        if online.state.runs[0, number].bus == NONE:
            roster.routes[trial, roster.lengths[trial]] = number
            roster.lengths[trial] += 1
    place, state = place_of(online, 0, bus, bus.point), roster.states[trial, 0]
    kwh = _CLAIM_SECONDS * (place.high if bus.spent > place.knee else place.low)
    saved = 0.0
    for sign in (1, -1):
        _set_start(online, roster, bus, state, usual)
        state.spent = max(state.spent + sign * kwh / 2, 0)
        saved += sign * follow_route(online, roster, bus, trial, 0)
    due = online.days.trips[0, first].departure
    is_held = duties.tasks[first].hold > 0 or lacking_kwh(online, 0, bus, first) > 0
    if is_held and due <= online.state.episodes[0].now + _CLAIM_SECONDS:
        claim += _HELD_CLAIM
    return claim + max(saved, 0) / max(info.uncovered, info.bus)
