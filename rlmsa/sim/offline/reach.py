"""Which buses can reach a trip on a day with subfleets, and by how much empty running."""

from rlmsa.compiling.kernels import Records, as_int64, inlined
from rlmsa.sim.links import Link, cheapest_link, gap_of
from rlmsa.sim.offline.charging_stops import Charging, connection_of, safe_way
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.slots import ANY_SITE
from rlmsa.sim.state import NONE, Days


@inlined
def link(days: Days, day: int, subfleet: int, start: Records, point: int, trip: Records) -> Link:
    """From a bus's or a trip's `arrival` at a point, whatever its charge."""
    gap = gap_of(point, trip.origin, start.arrival, trip.departure, start.ready - start.arrival)
    return cheapest_link(
        gap, days.deadhead[day], days.subfleets[day, subfleet].home, days.info[day]
    )


@inlined
def link_seconds(days: Days, episode: Records, bus: Records) -> int:
    """Of a used bus to the current trip, or NONE if it may not run it, whatever its charge."""
    if bus.ready > episode.now or not days.fits[episode.day, episode.trip, bus.subfleet]:
        return NONE
    trip = days.trips[episode.day, episode.trip]
    return link(days, episode.day, bus.subfleet, bus, bus.point, trip).seconds


@inlined
def reach(
    days: Days, state: OfflineState, charging: Charging | None, copy: int, number: int
) -> int:
    """The seconds that a used bus takes to the current trip, or NONE."""
    episode, bus = state.episodes[copy], state.buses[copy, number]
    if charging is None:
        return link_seconds(days, episode, bus)
    if bus.ready > episode.now:
        return NONE
    return _with_charge(state, charging, copy, number, bus.subfleet)


@inlined
def new_bus(
    days: Days, state: OfflineState, charging: Charging | None, copy: int, subfleet: int
) -> tuple[int, int]:
    """The seconds that a new bus takes to the current trip, or NONE, and where it comes from."""
    episode = state.episodes[copy]
    origin = days.trips[episode.day, episode.trip].origin
    home = days.subfleets[episode.day, subfleet].home
    point = as_int64(origin if home == NONE else home)
    if state.subfleets[copy, subfleet].room <= 0 or state.points[copy, point].pool <= 0:
        return NONE, point
    if charging is not None:
        return _with_charge(state, charging, copy, NONE, subfleet), point
    if days.fits[episode.day, episode.trip, subfleet]:
        return as_int64(days.deadhead[episode.day, point, origin]), point
    return NONE, point


@inlined
def _with_charge(
    state: OfflineState, charging: Charging, copy: int, bus: int, subfleet: int
) -> int:
    connection = connection_of(state, copy, bus, subfleet)
    day = as_int64(state.episodes[copy].day)
    return safe_way(charging, day, copy, connection, ANY_SITE)[1]
