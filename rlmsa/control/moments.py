"""How a dispatcher goes through a moment: the trips that are due, and then on to the next."""

from rlmsa.compiling.kernels import Records, inlined
from rlmsa.control.memory import Control
from rlmsa.sim.online.rules import advance
from rlmsa.sim.online.street import Street
from rlmsa.sim.state import DROPPED, NONE


@inlined
def next_waiting(online: Control, copy: int) -> bool:
    """Moves `episode.trip` to the next trip that is due and has not been looked at this moment."""
    episode, notes = online.state.episodes[copy], online.memory.episodes[copy]
    trips = online.days.trips[episode.day, : online.days.info[episode.day].trips]
    while notes.unseen < len(trips) and trips[notes.unseen].departure <= episode.now:
        episode.trip = notes.unseen
        notes.unseen += 1
        runs, preceding = online.state.runs[copy], trips[episode.trip].preceding
        # A bound trip is for any bus only once the trip before it is lost.
        if runs[episode.trip].bus == NONE and (preceding == NONE or runs[preceding].bus == DROPPED):
            return True
    return False


@inlined
def end_moment(online: Control, street: Street | None, copy: int) -> None:
    """Goes on to the next moment, or with no true delays to go by, stops until one is set."""
    if street is not None:
        advance(online, street, copy)
        online.memory.episodes[copy].unseen = online.state.episodes[copy].first_open
    else:
        online.state.episodes[copy].done = True


@inlined
def skip_closed_trips(online: Control, copy: int, notes: Records) -> None:
    """Moves a bus's duty on to its first trip that is still open."""
    while notes.first != NONE and online.state.runs[copy, notes.first].bus != NONE:
        notes.first = online.memory.duties[copy, notes.first].next
