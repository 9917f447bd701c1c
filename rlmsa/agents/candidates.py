"""The buses that a screening may offer with a way by a charger, used ones and new ones alike."""

from typing import NamedTuple

from rlmsa.compiling.kernels import Records, as_int64, subroutine
from rlmsa.sim.charging import Batteries
from rlmsa.sim.links import Connection
from rlmsa.sim.offline.charging_stops import connection_of
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import SEND, fill, make_room
from rlmsa.sim.state import NONE


class Candidate(NamedTuple):
    """`bus` is NONE for a new one, which comes from `point`."""

    free: bool
    bus: int
    point: int
    connection: Connection


@subroutine
def candidate(state: OfflineState, day: Batteries, copy: int, number: int) -> Candidate:
    """A `number` below 0 stands for a new bus, of each subfleet in turn."""
    episode = state.episodes[copy]
    if number >= 0:
        bus = state.buses[copy, number]
        connection = connection_of(state, copy, number, bus.subfleet)
        return Candidate(bus.ready <= episode.now, number, as_int64(bus.point), connection)
    subfleet = -1 - number
    home = day.kinds[subfleet].home
    point = as_int64(day.trips[episode.trip].origin if home == NONE else home)
    has_room = state.subfleets[copy, subfleet].room > 0
    return Candidate(has_room, as_int64(NONE), point, connection_of(state, copy, NONE, subfleet))


@subroutine
def offer_by(slots: Records, priority: float, one: Candidate, site: int, seconds: float) -> None:
    place = make_room(slots, priority)
    if place != NONE:
        fill(slots[place], SEND, one.bus, one.point, int(seconds), one.bus != NONE)
        slots[place].subfleet = one.connection.subfleet
        slots[place].site = site
