"""What the agent is asked about a bus: does its duty stay as it is?

It may trade duties with another bus, come to its next trip by another stop, or be held to charge.
"""

from rlmsa.agents.general.duties.prospects import (
    Prospect,
    changes_link,
    less,
    own_prospect,
    prospect_after,
    prospect_of_trade,
)
from rlmsa.agents.scales import duration, squash
from rlmsa.compiling.kernels import Records, as_int64, inlined, subroutine
from rlmsa.control.duty_changes import has_time_to_call, next_stop
from rlmsa.control.forecast import expected_ready
from rlmsa.control.memory import Control, notes_of
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.online.charge_checks import bound_trip, has_charger
from rlmsa.sim.slots import CALL, HOLD, TRADE, WAIT, clear, fill, make_room
from rlmsa.sim.state import NONE

# A change is offered if it gains this much of any one thing, whatever it loses of the others.
_LEAST_SECONDS = 0.5 * MINUTE
_LEAST_TRIPS = 0.25
_LEAST_SHARE = 0.01
# The price of any change, beside that of the driving and lateness that it adds.
_CHANGE = 0.5


@subroutine
def _offer(
    online: Control, copy: int, bus: Records, action: int, other: Records, stop: int, own: Prospect
) -> None:
    gain = less(own, prospect_after(online, copy, bus, action, other, stop))
    if action == TRADE:
        taken = prospect_of_trade(online, copy, other, bus)
        gain = less(gain, less(taken, own_prospect(online, copy, other)))
    is_gain = max(gain.deadhead, gain.late) >= _LEAST_SECONDS or gain.lacking >= _LEAST_SHARE
    if gain.lost <= -_LEAST_TRIPS or not (is_gain or max(gain.lost, gain.low) >= _LEAST_TRIPS):
        return
    slots = online.state.slots[copy]
    price = _CHANGE * (1 + duration(max(-gain.deadhead - gain.late, 0)))
    if action == TRADE:
        links = changes_link(online, copy, bus, other) + changes_link(online, copy, other, bus)
        links -= changes_link(online, copy, bus, bus) + changes_link(online, copy, other, other)
        link_price = online.days.info[online.state.episodes[copy].day].changed_link
        price *= 1 + squash(link_price * links) / 2
    place = make_room(slots, price)
    if place != NONE:
        fill(slots[place], action, other.number, other.point, 0, other.used)
        slots[place].site = stop


@inlined
def _may_trade(online: Control, copy: int, bus: Records) -> bool:
    return bound_trip(online, copy, bus) == NONE and not bus.recalled


@inlined
def _could_take(online: Control, copy: int, bus: Records, number: int) -> bool:
    episode = online.state.episodes[copy]
    trip = online.days.trips[episode.day, number]
    seconds = online.days.deadhead[episode.day, bus.point, trip.origin]
    ready = max(expected_ready(online, copy, bus.number), episode.now) + seconds
    in_time = seconds >= 0 and ready <= trip.departure + online.plans.rules[episode.day].max_late
    return in_time and _may_trade(online, copy, bus)


@inlined
def ask_nothing(online: Control, copy: int, bus: Records) -> None:
    """The one slot keeps the duty."""
    decision, slots = online.memory.episodes[copy], online.state.slots[copy]
    decision.planned = NONE
    decision.bus = bus.number
    online.state.episodes[copy].trip = max(notes_of(online, copy, bus).first, 0)
    clear(slots)
    fill(slots[0], WAIT, NONE, NONE, 0, False)


@subroutine
def ask_duty(online: Control, copy: int, bus: Records) -> bool:
    """A bus that is on time and has the charge is asked about only for its next deadhead."""
    episode, own = online.state.episodes[copy], own_prospect(online, copy, bus)
    first = notes_of(online, copy, bus).first
    origin, stop = online.days.trips[episode.day, first].origin, next_stop(online, copy, bus)
    is_troubled = own.late >= _LEAST_SECONDS or own.lost > 0 or own.lacking > 0
    is_troubled |= own.low >= 1
    stays = bus.point == origin and (stop == NONE or stop == bus.point)
    if stays and not is_troubled:
        return False
    ask_nothing(online, copy, bus)
    nowhere = as_int64(NONE)
    for other in online.state.buses[copy, : episode.fleet if _may_trade(online, copy, bus) else 0]:
        if other.number != bus.number and _could_take(online, copy, other, first):
            _offer(online, copy, bus, TRADE, other, nowhere, own)
    if stop != NONE:
        _offer(online, copy, bus, CALL, bus, nowhere, own)
    for point in range(online.days.info[episode.day].points):
        is_new = has_charger(online, copy, bus, point)
        if is_new and has_time_to_call(online, copy, bus, point, first):
            _offer(online, copy, bus, CALL, bus, point, own)
    if own.lacking > 0 and not bus.running and has_charger(online, copy, bus, bus.point):
        _offer(online, copy, bus, HOLD, bus, nowhere, own)
    return online.state.slots[copy, 1].open
