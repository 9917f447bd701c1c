"""What a bus's route is expected to cost: empty running, lateness, changes, losses and low charge.

A bus that stands at a charger gets its share of the plugs among those that want one then, so each
route can be judged by itself. A trip that the bus would be somewhat too late or too low for is
priced by how much, and not yet taken for lost: that gives the search a slope to follow.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.memory import Control
from rlmsa.dispatch.rosters.roster import SLOT_SECONDS, Roster
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.charging import after_charging, seconds_at_plug, seconds_to_fill
from rlmsa.sim.links import cheapest_link, gap_of
from rlmsa.sim.state import NEVER, NONE

# These came from trials on random days; docs/online.md has the method.
# It costs an uncovered trip to be too late by so long, or too low by this share of a battery.
_TOO_LATE_SECONDS = 12 * MINUTE
_TOO_LOW_SHARE = 0.08
# Where no trip may wait, the chance of being late at all counts for so many uncovered trips. It is
# half as much where they may wait this long, since lateness then gives warning.
_MISSING = 0.7
_MISSING_SECONDS = 3 * MINUTE
# A bus with nothing to spare costs so many uncovered trips, which fades out at this share.
_LOW_COST = 0.05
_LOW_SHARE = 0.4
# Charge that is lacking for the way home is taken to cost a detour of this long.
_DETOUR_SECONDS = 10 * MINUTE
# How much of one trip's doubt about its time passes on to the next, when that leaves late.
_PASSED_ON = 0.7
# A trip is lost to a bus that would be too late by so long, or lack this share of its battery.
_HOPELESS_SECONDS = 10 * MINUTE
_HOPELESS_SHARE = 0.15
# Beyond its price, a changed link must gain this much lateness, and this cost even where lateness
# has none. This share of all that fades with time, so that a change is put off while it can be.
_LEAST_GAIN_SECONDS = 10
_LEAST_PRICE = 1e-3
_LINK_FADING = 0.5


class Wait(NamedTuple):
    """A bus waits at `point` from `start` to `end`, and charges for `seconds` of that. It
    has come by `stop`, or NONE. `point` is NONE if it cannot run the trip."""

    point: int
    stop: int
    start: float
    end: float
    seconds: float


@inlined
def _expected_excess(value: float, spread: float) -> float:
    """The mean of what is above 0, for a value that lies evenly within twice its spread."""
    reach = 2 * spread
    if value >= reach:
        return value
    return 0.0 if value <= -reach else (value + reach) ** 2 / (4 * reach)


@inlined
def _chance_above_zero(value: float, spread: float) -> float:
    return min(max(0.5 + value / (4 * spread), 0.0), 1.0) if spread else 1.0 * (value > 0)


@inlined
def _plug_seconds(roster: Roster, point: int, time: float) -> float:
    place = min(max(time / SLOT_SECONDS, 0), roster.plug_seconds.shape[1] - 2)
    slot = int(place)
    before = roster.plug_seconds[point, slot]
    return before + (place - slot) * (roster.plug_seconds[point, slot + 1] - before)


@inlined
def _stop_for(online: Control, bus: Records, state: Records, choice: Records, trip: Records) -> int:
    info, places = online.days.info[0], online.plans.places[0, bus.subfleet]
    if choice.stop != NONE and places[choice.stop].open:
        return choice.stop
    if not info.depots or state.at_home:
        return NONE
    by_charger = places[state.point].plugs or places[trip.origin].plugs
    if state.moved and state.point != trip.origin and not by_charger:
        return bus.home
    rest = int(state.ready - state.arrival)
    gap = gap_of(state.point, trip.origin, int(state.arrival), trip.departure, rest)
    link = cheapest_link(gap, online.days.deadhead[0], bus.home, info)
    straight = online.days.deadhead[0, state.point, trip.origin]
    layover = state.stood + trip.departure - state.arrival - straight
    overstays = layover > max(info.max_layover, rest) + online.plans.rules[0].max_late
    return bus.home if link.by_depot or straight < 0 or (overstays and not by_charger) else NONE


@inlined
def _waiting_point(online: Control, bus: Records, state: Records, stop: int, origin: int) -> int:
    if stop != NONE:
        return stop
    places = online.plans.places[0, bus.subfleet]
    stays = state.at_home or not state.used or places[state.point].high > 0
    return origin if places[origin].high > 0 and not stays else state.point


class _Charging(NamedTuple):
    """The bus charges for so many `seconds`, of which it is `held` for some past its time. It has
    then `spent` so much."""

    seconds: float
    held: float
    spent: float


@inlined
def _charging(
    roster: Roster, place: Records, wait: Wait, spent: float, most_spent: float, hold: float
) -> _Charging:
    """The bus is held for `hold` seconds, or for longer until it has spent at most so much."""
    if place.high <= 0:
        return _Charging(0.0, 0.0, spent)
    wanted = seconds_at_plug(place, spent)
    until_due = _plug_seconds(roster, wait.point, wait.end)
    seconds = max(until_due - _plug_seconds(roster, wait.point, wait.start), 0.0)
    enough = wanted - seconds_to_fill(place, max(most_spent, 0)) if spent > most_spent else 0.0
    # A bus that needs it more gets more than its share.
    need = spent / (spent + max(most_spent, 1.0))
    seconds = min(seconds * (1 + need), max(wait.end - wait.start, 0))
    held = max(enough - seconds, min(hold, wanted - seconds), 0.0)
    if held > 0 and _plug_seconds(roster, wait.point, wait.end + held) <= until_due:
        held = 0.0
    seconds = min(seconds + held, wanted)
    return _Charging(seconds, held, after_charging(place, spent, seconds))


@inlined
def _refuge_kwh(online: Control, bus: Records, number: int) -> float:
    """After the trip. The plan's own bus has found a way, even where there is no direct run."""
    end = online.days.trips[0, number].destination
    kwh = online.plans.places[0, bus.subfleet, end].refuge_kwh
    return 0.0 if kwh == np.inf and online.plans.trips[0, number].bus == bus.number else kwh


@inlined
def _cost_of_doubt(online: Control, late: float, spread: float, margin: float) -> float:
    """`margin` is the share of its battery that the bus would have to spare at a refuge."""
    info, max_late = online.days.info[0], online.plans.rules[0].max_late
    too_late = _expected_excess(late - max_late, spread) / (spread + _TOO_LATE_SECONDS)
    too_low = max(-margin, 0) / _TOO_LOW_SHARE
    low = _LOW_COST * max(1 - margin / _LOW_SHARE, 0) ** 2
    return info.late * late + info.uncovered * (too_late + too_low + low)


@inlined
def _faded(weight: float, share: float) -> float:
    return 1 - share * (1 - weight)


@inlined
def step(
    online: Control, roster: Roster, bus: Records, state: Records, number: int, is_dropped: bool
) -> Wait:
    """Takes `state` past a trip, which is lost if the bus cannot run it."""
    info, trip, choice = online.days.info[0], online.days.trips[0, number], roster.choices[number]
    kind, places = online.plans.kinds[0, bus.subfleet], online.plans.places[0, bus.subfleet]
    seconds, km = online.days.deadhead[0], online.plans.km[0]
    max_late = online.plans.rules[0].max_late
    ahead = max(trip.departure - online.state.episodes[0].now, 0)
    weights = roster.weights[0]
    weight = weights.fading_seconds / (weights.fading_seconds + ahead)
    lost = Wait(as_int64(NONE), as_int64(NONE), 0.0, 0.0, 0.0)
    cost_if_lost = info.uncovered * weights.lost * _faded(weight, weights.lost_fading)
    state.cost += cost_if_lost
    is_planned = online.plans.trips[0, number].bus != NONE
    is_changed = is_planned and choice.after != state.trip
    if is_planned and not is_changed:
        # Even if the trip is lost, since the count of changed links then passes over it.
        state.trip = number
    if is_dropped or state.ready >= NEVER or not online.days.fits[0, number, bus.subfleet]:
        return lost
    stop = as_int64(_stop_for(online, bus, state, choice, trip))
    point = as_int64(_waiting_point(online, bus, state, stop, trip.origin))
    there, onward = seconds[state.point, point], seconds[point, trip.origin]
    early = trip.departure - (state.ready + there + onward)
    rate = kind.kwh_per_km * state.factor
    spent = state.spent + rate * km[state.point, point]
    if there < 0 or onward < 0 or -early > max_late + min(ahead, _HOPELESS_SECONDS):
        return lost
    is_second_run = state.moved and not info.batteries and stop == NONE and point != trip.origin
    if is_second_run or (there and spent > kind.capacity):
        return lost

    late = _expected_excess(-early, state.spread)
    wait = Wait(point, stop, state.arrival + there, trip.departure + late - onward, 0.0)
    needed = rate * (km[point, trip.origin] + online.plans.trips[0, number].km)
    most_spent = kind.capacity - needed - state.factor * _refuge_kwh(online, bus, number)
    charging = _charging(roster, places[point], wait, spent, most_spent, choice.hold - late)
    late += charging.held
    end = wait.end + charging.held
    margin = (most_spent - charging.spent) / kind.capacity if kind.kwh_per_km else 1.0
    at_home = info.depots and point == bus.home and (state.at_home or stop != NONE)
    layover = 0.0 if at_home or not state.used else max(end - wait.start - charging.seconds, 0)
    layover += state.stood
    overstays = not at_home and layover - max_late > info.max_layover and not places[point].parks
    if overstays or not margin > -_HOPELESS_SHARE:
        return lost

    missing = _chance_above_zero(charging.held - early - max_late, state.spread)
    state.cost += weight * info.uncovered * missing * _MISSING / (1 + max_late / _MISSING_SECONDS)
    state.cost += weight * _cost_of_doubt(online, late, state.spread, margin)
    state.cost += weights.deadhead * info.deadhead * (there + onward) - cost_if_lost
    if is_changed:
        price = info.changed_link + _LEAST_GAIN_SECONDS * info.late + _LEAST_PRICE
        state.cost += price * _faded(weight, _LINK_FADING)
        state.trip = number
    if state.line != NONE:
        state.cost += info.layover * layover + info.change * (state.line != trip.line)
    if not state.used:
        state.cost += kind.cost
    elif at_home or state.at_home:
        state.cost += info.pull_out
    inherited = _PASSED_ON * state.spread if early < state.spread else 0.0
    state.spread = np.sqrt(choice.spread**2 + inherited**2)
    state.arrival = trip.departure + min(late, max_late) + choice.seconds
    state.ready = state.arrival + trip.ready - trip.arrival
    state.point, state.line = trip.destination, trip.line
    state.spent = min(charging.spent, most_spent) + needed if kind.kwh_per_km else 0.0
    state.stood = 0
    state.used = True
    state.moved = state.at_home = False
    return Wait(point, stop, wait.start, end, charging.seconds)


@inlined
def cost_of_ending(online: Control, bus: Records, state: Records) -> float:
    info, kind = online.days.info[0], online.plans.kinds[0, bus.subfleet]
    if not info.depots or state.at_home:
        return 0.0
    seconds = online.days.deadhead[0, state.point, bus.home]
    kwh = state.factor * kind.kwh_per_km * online.plans.km[0, state.point, bus.home]
    can_charge = online.plans.places[0, bus.subfleet, state.point].high > 0
    if seconds < 0 or (state.spent + kwh > kind.capacity and not can_charge):
        seconds = max(seconds, 0) + _DETOUR_SECONDS
    return info.deadhead * seconds


@subroutine
def follow_route(
    online: Control, roster: Roster, bus: Records, row: int, first: int, most: float
) -> float:
    """Fills the row's states from its `first` on, and returns its whole cost, or infinity as soon
    as that passes `most`."""
    states = roster.states[row]
    for at in range(first, roster.lengths[row]):
        states[at + 1] = states[at]
        number = roster.routes[row, at]
        step(online, roster, bus, states[at + 1], number, roster.choices[number].dropped)
        if states[at + 1].cost > most:
            return np.inf
    last = states[roster.lengths[row]]
    roster.costs[row] = last.cost + cost_of_ending(online, bus, last)
    return roster.costs[row]
