"""Which buses can reach a trip on a day with subfleets, and by how much empty running."""

from rlmsa.compiling.kernels import Records, inlined
from rlmsa.problem.links import TIE
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.state import NONE, Days


@inlined
def link(
    days: Days, day: int, subfleet: int, start: Records, point: int, trip: Records
) -> tuple[int, int]:
    """Seconds of empty running, or NONE, and of layover, from a bus's or a trip's `arrival` at a
    point. The bus goes home if it must, or if that is cheaper."""
    info, home = days.info[day], days.subfleets[day, subfleet].home
    slack, seconds = trip.departure - start.ready, days.deadhead[day, point, trip.origin]
    layover = trip.departure - start.arrival - seconds
    stays = 0 <= seconds <= slack and (layover <= info.max_layover or seconds == slack)
    if home != NONE:
        pull_in, pull_out = days.deadhead[day, point, home], days.deadhead[day, home, trip.origin]
        both = pull_in + pull_out
        if pull_in >= 0 and pull_out >= 0 and both <= slack:
            dearer = info.deadhead * (both - seconds) - info.layover * layover
            if not stays or dearer < -TIE / 60 or (dearer < TIE / 60 and both < seconds):
                return both, 0
    return (seconds + 0, layover) if stays else (NONE, 0)


@inlined
def reach(days: Days, episode: Records, bus: Records) -> tuple[int, int]:
    """The link of a used bus to the current trip, if it may run it."""
    if bus.ready > episode.now or not days.fits[episode.day, episode.trip, bus.subfleet]:
        return NONE, 0
    return link(
        days, episode.day, bus.subfleet, bus, bus.point, days.trips[episode.day, episode.trip]
    )


@inlined
def new_bus(days: Days, state: OfflineState, copy: int, subfleet: int) -> tuple[int, int]:
    """The seconds that a new bus takes to the current trip, or NONE, and where it comes from."""
    episode = state.episodes[copy]
    origin, home = (
        days.trips[episode.day, episode.trip].origin,
        days.subfleets[episode.day, subfleet].home,
    )
    point = origin if home == NONE else home
    left = state.subfleets[copy, subfleet].room > 0 and state.points[copy, point].pool > 0
    if left and days.fits[episode.day, episode.trip, subfleet]:
        return days.deadhead[episode.day, point, origin] + 0, point + 0
    return NONE, point + 0
