"""The paper's order of priority among buses, for both phases."""

from rlmsa.compiling.kernels import inlined
from rlmsa.sim.offline.reach import link_seconds, new_bus
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import SEND, clear, fill, make_room
from rlmsa.sim.state import NONE, Days, State

# A priority packs the class of a bus, its deadhead and its arrival into one number.
DEADHEAD, CLASS = 2.0**21, 2.0**42
# A new bus's cost stands in the place of an arrival, and may not reach into the deadhead's.
DEAREST = 1e5


@inlined
def screen_by_priority(days: Days, state: State, copy: int, may_deadhead: bool) -> bool:
    """Fills the slots: used buses here, used elsewhere, unused here, unused elsewhere.

    Buses here go by longest rest, the others by shortest deadhead. False if there is none.
    """
    episode, slots = state.episodes[copy], state.slots[copy]
    origin = days.trips[episode.day, episode.trip].origin
    fits = days.fits[episode.day, episode.trip]
    clear(slots)
    for number in range(episode.fleet):
        bus = state.buses[copy, number]
        if bus.ready > episode.now or bus.running or not fits[bus.subfleet]:
            continue
        away, deadhead = bus.point != origin, days.deadhead[episode.day, bus.point, origin]
        if away and not (may_deadhead and 0 <= deadhead <= episode.now - bus.ready):
            continue
        rank = away + (0 if bus.used else 2)
        place = make_room(slots, rank * CLASS + deadhead * DEADHEAD + bus.arrival)
        if place != NONE:
            fill(slots[place], SEND, number, bus.point, deadhead, bus.used)
    points = days.info[episode.day].points
    # Starting at the origin fills the set at once, and the other pools then fail one comparison.
    for step in range(points if may_deadhead else 0):
        point = (origin + step) % points
        deadhead = days.deadhead[episode.day, point, origin]
        for _ in range(state.points[copy, point].pool if 0 <= deadhead <= episode.now else 0):
            place = make_room(slots, (2 + (step > 0)) * CLASS + deadhead * DEADHEAD)
            if place == NONE:
                break
            fill(slots[place], SEND, NONE, point, deadhead, False)
    return slots[0].open


@inlined
def screen_subfleets(days: Days, state: OfflineState, copy: int) -> bool:
    """The same order offline, where a bus may have to go home first, and each subfleet with room
    offers one new bus."""
    episode, slots = state.episodes[copy], state.slots[copy]
    clear(slots)
    for number in range(episode.fleet):
        bus = state.buses[copy, number]
        seconds = link_seconds(days, episode, bus)
        if seconds != NONE:
            place = make_room(slots, (seconds > 0) * CLASS + seconds * DEADHEAD + bus.arrival)
            if place != NONE:
                fill(slots[place], SEND, number, bus.point, seconds, True)
    for subfleet in range(days.info[episode.day].subfleets):
        seconds, point = new_bus(days, state, None, copy, subfleet)
        if seconds != NONE:
            dearer = min(max(days.subfleets[episode.day, subfleet].surcharge, -DEAREST), DEAREST)
            place = make_room(slots, 2 * CLASS + seconds * DEADHEAD + dearer)
            if place != NONE:
                fill(slots[place], SEND, NONE, point, seconds, False)
                slots[place].subfleet = subfleet
    return slots[0].open
