"""Which bus a dispatcher would take for a trip. These are its habits, and no rules of the day."""

from rlmsa.compiling.kernels import Records, inlined
from rlmsa.control.memory import Control, notes_of
from rlmsa.sim.online.charge_checks import bound_trip, is_safe_at, kind_of, kwh_by_way_of, spare_kwh
from rlmsa.sim.online.rules import is_free
from rlmsa.sim.state import NEVER, NONE

# Once a bus has used other than was planned, a dispatcher allows for this times what it has shown.
_CAUTION = 1.15
# In thousandths of a battery, for a bus of another subfleet than the plan's, and for a new one.
_OTHER_SUBFLEET = 250
_UNUSED = 10_000


@inlined
def strays(bus: Records) -> bool:
    """Whether the bus has used other than was planned."""
    return bus.consumption != 0 and bus.consumption != 1


@inlined
def lacking_kwh(online: Control, copy: int, bus: Records, trip: int) -> float:
    """For the order to run the trip to be accepted, and for the bus not to risk running flat."""
    needed = kwh_by_way_of(online, copy, bus, trip)
    if strays(bus):
        at_worst = _CAUTION * bus.consumption * needed - kind_of(online, copy, bus).reserve
        # A full bus can do no better than go.
        needed = max(needed, min(at_worst, kind_of(online, copy, bus).capacity))
    return needed - spare_kwh(online, copy, bus)


@inlined
def rank_by_charge(online: Control, copy: int, bus: Records, trip: int) -> int:
    """Least for the bus that would have most of its battery left, were it to go home afterwards."""
    day, kind = online.state.episodes[copy].day, kind_of(online, copy, bus)
    spent = bus.spent
    if kind.home != NONE:
        end = online.days.trips[day, trip].destination
        spent += kind.kwh_per_km * online.plans.km[day, end, kind.home]
    rank = int(1000 * spent / kind.capacity)
    if bus.subfleet != online.plans.trips[day, trip].subfleet:
        rank += _OTHER_SUBFLEET
    return rank if bus.used else rank + _UNUSED


@inlined
def may_run(online: Control, copy: int, bus: Records, trip: int) -> bool:
    day = online.state.episodes[copy].day
    if not online.days.fits[day, trip, bus.subfleet]:
        return False
    if not online.days.info[day].batteries:
        return True
    is_taken = bus.recalled or bound_trip(online, copy, bus) != NONE
    if is_taken or lacking_kwh(online, copy, bus, trip) > 0:
        return False
    origin = online.days.trips[day, trip].origin
    return bus.point == origin or is_safe_at(online, copy, bus, origin)


@inlined
def first_in(online: Control, copy: int, point: int, to_deadhead: bool, trip: int) -> int:
    """The rested bus to take from a point for a trip, or NONE: one of the plan's subfleet first,
    then a used one, and the longest there.

    A bus that came by deadhead cannot leave by one, so it is the first to be given a trip. With
    batteries, the fullest of the used buses goes first.
    """
    episode, best, best_key = online.state.episodes[copy], NONE, 0
    planned = online.plans.trips[episode.day, trip].subfleet
    for number in range(episode.fleet):
        bus = online.state.buses[copy, number]
        if bus.point == point and is_free(bus, episode.now) and not (to_deadhead and bus.moved):
            held = notes_of(online, copy, bus).held
            key = bus.ready + NEVER * (0 if bus.moved else 1 if bus.used else 2 + held)
            key += 4 * NEVER * (bus.subfleet != planned)
            if online.days.info[episode.day].batteries:
                key = rank_by_charge(online, copy, bus, trip)
            if (best == NONE or key < best_key) and may_run(online, copy, bus, trip):
                best, best_key = number, key
    return best
