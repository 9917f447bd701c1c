"""What each order does. Whoever gives one has made sure that it is allowed."""

from rlmsa.compiling.kernels import Records, inlined
from rlmsa.sim.charging import seconds_at_plug
from rlmsa.sim.online.charge_checks import is_parked, kind_of, kwh_to, place_of
from rlmsa.sim.online.state import MOST_IN_VAIN, Online
from rlmsa.sim.slots import DROP, MOVE, PLUG, SEND, UNPLUG
from rlmsa.sim.state import DROPPED, NEVER, NONE, take_trip


@inlined
def _log(online: Online, copy: int, action: int, bus: int, target: int) -> None:
    episode = online.state.episodes[copy]
    if episode.orders == online.state.orders.shape[1]:
        raise IndexError("the order log is full")
    order = online.state.orders[copy, episode.orders]
    order.action, order.time = action, episode.now
    order.bus, order.target = bus, target
    episode.orders += 1
    if bus != NONE and not online.state.buses[copy, bus].used:
        online.state.buses[copy, bus].used = True
        episode.buses += 1
        subfleet = online.state.buses[copy, bus].subfleet
        episode.surcharge += online.days.subfleets[episode.day, subfleet].surcharge


@inlined
def log_has_room(online: Online, copy: int) -> bool:
    """For an order that the day could do without."""
    return 2 * online.state.episodes[copy].orders < online.state.orders.shape[1]


@inlined
def _leave(online: Online, copy: int, bus: Records) -> None:
    now = online.state.episodes[copy].now
    if not bus.at_home:
        bus.stood += 0 if is_parked(online, copy, bus) else now - bus.arrival
        bus.layover += now - bus.arrival
    elif bus.used:
        online.state.episodes[copy].later_pull_outs += 1
    bus.at_home = False


@inlined
def _set_out(online: Online, copy: int, bus: Records, kwh: float) -> None:
    if bus.plugged:
        unplug(online, copy, bus)
    bus.left = bus.point
    bus.left_at = online.state.episodes[copy].now
    bus.run_kwh = bus.kwh_ahead = kwh


@inlined
def _count_changed_links(online: Online, copy: int, bus: Records, trip: int) -> None:
    """Trips that have not left are passed over. If a later one of its block has left already, this
    trip becomes the one that should have come before it."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    planned = online.plans.trips[episode.day]
    if planned[trip].bus == NONE:
        return
    before, later = planned[trip].before, planned[trip].next
    while before != NONE and runs[before].bus < 0:
        before = planned[before].before
    while later != NONE and runs[later].bus < 0:
        later = planned[later].next
    episode.changed_links += bus.planned_trip != before
    if later != NONE:
        episode.changed_links += runs[later].after == before
    runs[trip].after = bus.planned_trip
    bus.planned_trip = trip


@inlined
def run_trip(online: Online, copy: int, number: int, trip_number: int) -> None:
    episode, bus = online.state.episodes[copy], online.state.buses[copy, number]
    trip, run = online.days.trips[episode.day, trip_number], online.state.runs[copy, trip_number]
    if online.days.info[episode.day].batteries:
        km = online.plans.trips[episode.day, trip_number].km
        _set_out(online, copy, bus, km * kind_of(online, copy, bus).kwh_per_km)
    late = episode.now - trip.departure
    episode.late += late
    run.bus, run.departure = number, episode.now
    _leave(online, copy, bus)
    bus.last_layover = 0 if bus.trip == NONE else bus.layover
    episode.layover += bus.last_layover
    bus.stood = bus.layover = 0
    _count_changed_links(online, copy, bus, trip_number)
    take_trip(online.days.trips[episode.day], episode, bus, trip_number)
    bus.running = bus.ran = True
    bus.moved = False
    bus.arrival, bus.ready = trip.arrival + late, trip.ready + late
    _log(online, copy, SEND, number, trip_number)


@inlined
def deadhead(online: Online, copy: int, number: int, point: int) -> None:
    """A bus that has not yet rested takes the rest of it where it goes."""
    episode, bus = online.state.episodes[copy], online.state.buses[copy, number]
    seconds = online.days.deadhead[episode.day, bus.point, point]
    if online.days.info[episode.day].batteries:
        _set_out(online, copy, bus, kwh_to(online, copy, bus, point))
        if seconds == 0:
            bus.spent += bus.kwh_ahead
            bus.kwh_ahead = 0
    episode.deadhead += seconds
    episode.instant_run |= seconds == 0 and point != bus.point
    _leave(online, copy, bus)
    bus.at_home = online.days.info[episode.day].depots and point == bus.home
    bus.point, bus.moved = point, not bus.at_home
    bus.arrival = episode.now + seconds
    bus.ready = max(bus.ready, episode.now) + seconds
    if bus.at_home:
        bus.in_vain += not bus.ran
        bus.stood = 0
        bus.ran = bus.recalled = False
        if bus.in_vain >= MOST_IN_VAIN:
            bus.ready = bus.repaired = NEVER
    _log(online, copy, MOVE, number, point)


@inlined
def drop(online: Online, copy: int, trip_number: int) -> None:
    online.state.episodes[copy].uncovered += 1
    online.state.runs[copy, trip_number].bus = DROPPED
    _log(online, copy, DROP, NONE, trip_number)


@inlined
def has_free_plug(online: Online, copy: int, point: int) -> bool:
    return online.state.points[copy, point].taken < online.state.points[copy, point].plugs


@inlined
def plug_in(online: Online, copy: int, bus: Records) -> None:
    now = online.state.episodes[copy].now
    bus.plugged = True
    bus.plugged_at = now
    bus.full_at = now + seconds_at_plug(place_of(online, copy, bus, bus.point), bus.spent)
    online.state.points[copy, bus.point].taken += 1
    _log(online, copy, PLUG, bus.number, bus.point)


@inlined
def unplug(online: Online, copy: int, bus: Records) -> None:
    if not bus.at_home:
        # Charging is not layover.
        seconds = online.state.episodes[copy].now - bus.plugged_at
        bus.stood -= 0 if is_parked(online, copy, bus) else seconds
        bus.layover -= seconds
    bus.plugged = False
    online.state.points[copy, bus.point].taken -= 1
    _log(online, copy, UNPLUG, bus.number, bus.point)
