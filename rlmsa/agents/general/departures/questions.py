"""What the agent is asked on a day of diesels. Each function fills the slots, or returns False.

A slot's `priority` is its price: 0 for the usual answer, and more for the others.
"""

from rlmsa.agents.general.departures.balance import STEP_SECONDS, seconds_under, step_at
from rlmsa.agents.scales import duration
from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.control.choosing import first_in, may_run
from rlmsa.control.memory import Control
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.online.rules import is_free
from rlmsa.sim.slots import DROP, MOVE, SEND, WAIT, clear, fill, make_room
from rlmsa.sim.state import NONE

# The prices of an unusual answer, and of another bus than the first.
_OTHERWISE = 1.0
_OTHER_BUS = 0.3
# A deadhead that is cancelled can lose several trips.
_CANCEL = 1.5
# Fetching a bus is where most is to be gained, so it is tried often.
_FETCH = 0.2
# The last slots are kept for waiting and for giving up.
_KEPT_SLOTS = 2
# A trip may be given up once it is this late.
_LATE_SECONDS = 5 * MINUTE
# A bus is fetched only for a stand that would be short for this long within an hour.
_LEAST_SHORT_SECONDS = 4 * MINUTE
_HOUR_STEPS = 60 * MINUTE // STEP_SECONDS


@inlined
def _begin(online: Control, copy: int, destination: int) -> None:
    decision = online.memory.episodes[copy]
    decision.planned = NONE
    decision.destination = destination
    clear(online.state.slots[copy])


@inlined
def _offer(slots: Records, price: float, action: int, bus: Records, seconds: int) -> None:
    place = make_room(slots, price)
    if place != NONE:
        fill(slots[place], action, bus.number, bus.point, seconds, bus.used)


@inlined
def _offer_no_bus(slots: Records, price: float, action: int) -> None:
    place = make_room(slots, price)
    if place != NONE:
        fill(slots[place], action, NONE, NONE, 0, False)


@inlined
def _has_twin(online: Control, copy: int, bus: Records) -> bool:
    """Whether a bus that is just like this one has a slot."""
    for slot in online.state.slots[copy]:
        is_alike = slot.open and slot.point == bus.point and slot.used == bus.used
        if is_alike and online.state.buses[copy, slot.bus].subfleet == bus.subfleet:
            return True
    return False


@subroutine
def _offer_buses_at(online: Control, copy: int, usual: Records, action: int, seconds: int) -> None:
    """The bus that came first, and the others that stand with it."""
    episode, slots = online.state.episodes[copy], online.state.slots[copy, :-_KEPT_SLOTS]
    _offer(slots, 0.0, action, usual, seconds)
    for bus in online.state.buses[copy, : episode.fleet]:
        is_here = bus.number != usual.number and bus.point == usual.point
        is_able = is_here and is_free(bus, episode.now) and not (action == MOVE and bus.moved)
        if (
            is_able
            and not _has_twin(online, copy, bus)
            and may_run(online, copy, bus, episode.trip)
        ):
            price = _OTHERWISE if usual.used and not bus.used else _OTHER_BUS
            _offer(slots, price, action, bus, seconds)


@subroutine
def ask_departure(online: Control, copy: int) -> bool:
    """Which bus takes the trip that is due? It may also wait, or be given up."""
    episode, slots = online.state.episodes[copy], online.state.slots[copy]
    trip = online.days.trips[episode.day, episode.trip]
    usual = first_in(online, copy, trip.origin, False, episode.trip)
    if usual == NONE:
        return False
    _begin(online, copy, trip.destination)
    _offer_buses_at(online, copy, online.state.buses[copy, usual], SEND, 0)
    first, late = online.state.buses[copy, slots[0].bus], episode.now - trip.departure
    may_wait = late + TICK <= online.plans.rules[episode.day].max_late
    if may_wait and not first.used:
        _offer_no_bus(slots, _OTHERWISE, WAIT)
    if late >= _LATE_SECONDS:
        _offer_no_bus(slots, _OTHERWISE, DROP)
    return True


@subroutine
def ask_planned(online: Control, copy: int, number: int) -> bool:
    """Is a deadhead of the plan run, or cancelled?"""
    episode = online.state.episodes[copy]
    move = online.plans.deadheads[episode.day, number]
    is_open = not (online.memory.settled[copy, number] or move.pulls_out or move.pulls_in)
    if not (is_open and move.start <= episode.now <= move.latest):
        return False
    bus = first_in(online, copy, move.origin, True, move.trip)
    if bus == NONE:
        return False
    _begin(online, copy, move.destination)
    online.memory.episodes[copy].planned = number
    episode.trip = move.trip
    seconds = online.days.deadhead[episode.day, move.origin, move.destination]
    _offer_buses_at(online, copy, online.state.buses[copy, bus], MOVE, seconds)
    _offer_no_bus(online.state.slots[copy], _CANCEL, DROP)
    return True


@subroutine
def ask_fetch(online: Control, copy: int, number: int, levels: Array) -> bool:
    """Does a bus deadhead to a trip whose stand will be short? `levels` is that stand's balance.

    A bus that could leave at the next tick and still be on time is not yet offered."""
    episode, slots = online.state.episodes[copy], online.state.slots[copy]
    trip = online.days.trips[episode.day, number]
    latest = trip.departure + online.plans.rules[episode.day].max_late
    _begin(online, copy, trip.origin)
    for bus in online.state.buses[copy, : episode.fleet]:
        seconds = online.days.deadhead[episode.day, bus.point, trip.origin]
        ready = max(bus.ready, episode.now) + seconds
        if bus.running or bus.point == trip.origin or seconds < 0:
            continue
        if not trip.departure - TICK < ready <= latest:
            continue
        short = seconds_under(levels, step_at(episode.now, ready), _HOUR_STEPS, 0)
        is_wanted = short >= _LEAST_SHORT_SECONDS and not _has_twin(online, copy, bus)
        is_able = is_free(bus, episode.now) and not bus.moved
        if is_wanted and is_able and may_run(online, copy, bus, number):
            price = _FETCH * (1 + duration(seconds))
            _offer(slots[:-_KEPT_SLOTS], price, MOVE, bus, seconds)
    if not slots[0].open:
        return False
    episode.trip = number
    _offer_no_bus(slots, 0.0, WAIT)
    return True
