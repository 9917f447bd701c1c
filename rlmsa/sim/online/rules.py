"""The rules of the online day. `advance` alone reads the true delays.

A moment is when a dispatcher is asked: a trip falls due, a bus becomes ready, or five minutes end.
"""

from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.sim.online.state import MOST_IN_VAIN, TICK, Online
from rlmsa.sim.online.street import Street, break_down, shown
from rlmsa.sim.slots import DROP, MOVE, SEND
from rlmsa.sim.state import DROPPED, NEVER, NONE, take_trip, way_home


@inlined
def _log(online: Online, copy: int, action: int, bus: int, target: int) -> None:
    episode = online.state.episodes[copy]
    order = online.state.orders[copy, episode.orders]
    order.action, order.bus, order.target, order.time = action, bus, target, episode.now
    episode.orders += 1
    if bus != NONE and not online.state.buses[copy, bus].used:
        online.state.buses[copy, bus].used = True
        episode.buses += 1
        subfleet = online.state.buses[copy, bus].subfleet
        episode.surcharge += online.days.subfleets[episode.day, subfleet].surcharge


@inlined
def _leave(bus: Records, now: int) -> None:
    if not bus.at_home:
        bus.stood += now - bus.arrival
        bus.layover += now - bus.arrival
    bus.at_home = False


@inlined
def run_trip(online: Online, copy: int, number: int, trip_number: int) -> None:
    episode, bus = online.state.episodes[copy], online.state.buses[copy, number]
    trip, run = online.days.trips[episode.day, trip_number], online.state.runs[copy, trip_number]
    late = episode.now - trip.departure
    episode.late += late
    run.bus, run.departure = number, episode.now
    _leave(bus, episode.now)
    episode.layover += bus.layover * (bus.trip != NONE)
    bus.stood, bus.layover, bus.ran = 0, 0, True
    take_trip(online.days.trips[episode.day], episode, bus, trip_number)
    bus.running, bus.moved = True, False
    bus.arrival, bus.ready = trip.arrival + late, trip.ready + late
    _log(online, copy, SEND, number, trip_number)


@inlined
def deadhead(online: Online, copy: int, number: int, point: int) -> None:
    episode, bus = online.state.episodes[copy], online.state.buses[copy, number]
    seconds = online.days.deadhead[episode.day, bus.point, point]
    episode.deadhead += seconds
    _leave(bus, episode.now)
    bus.at_home = online.days.info[episode.day].depots and point == bus.home
    bus.point, bus.moved = point, not bus.at_home
    bus.arrival = bus.ready = episode.now + seconds
    if bus.at_home:
        bus.in_vain += not bus.ran
        bus.stood, bus.ran = 0, False
        if bus.in_vain >= MOST_IN_VAIN:
            bus.ready = NEVER
    _log(online, copy, MOVE, number, point)


@inlined
def drop(online: Online, copy: int, trip_number: int) -> None:
    online.state.episodes[copy].uncovered += 1
    online.state.runs[copy, trip_number].bus = DROPPED
    _log(online, copy, DROP, NONE, trip_number)


@inlined
def is_free(bus: Records, now: int) -> bool:
    return not bus.running and bus.ready <= now


@inlined
def may_run(online: Online, copy: int, bus: Records, trip: int) -> bool:
    return online.days.fits[online.state.episodes[copy].day, trip, bus.subfleet]


@inlined
def first_in(online: Online, copy: int, point: int, to_deadhead: bool, trip: int) -> int:
    """The rested bus to take from a point for a trip, or NONE: one of the plan's subfleet first,
    then a used one, and the longest there.

    A bus that came by deadhead cannot leave by one, so it is the first to be given a trip.
    """
    episode, best, best_key = online.state.episodes[copy], NONE, 0
    planned = online.plans.trips[episode.day, trip].subfleet
    for number in range(episode.fleet):
        bus = online.state.buses[copy, number]
        if bus.point == point and is_free(bus, episode.now) and not (to_deadhead and bus.moved):
            key = bus.ready + NEVER * (0 if bus.moved else 1 if bus.used else 2 + bus.held)
            key += 4 * NEVER * (bus.subfleet != planned)
            if (best == NONE or key < best_key) and may_run(online, copy, bus, trip):
                best, best_key = number, key
    return best


@inlined
def next_waiting(online: Online, copy: int) -> bool:
    """Moves `episode.trip` to the next trip that is due and has not been looked at this moment."""
    episode = online.state.episodes[copy]
    trips = online.days.trips[episode.day, : online.days.info[episode.day].trips]
    while episode.unseen < len(trips) and trips[episode.unseen].departure <= episode.now:
        episode.trip = episode.unseen
        episode.unseen += 1
        runs, preceding = online.state.runs[copy], trips[episode.trip].preceding
        # A bound trip is for any bus only once the trip before it is lost.
        if runs[episode.trip].bus == NONE and (preceding == NONE or runs[preceding].bus == DROPPED):
            return True
    return False


@inlined
def next_departure(online: Online, copy: int) -> int:
    episode = online.state.episodes[copy]
    for number in range(episode.first_open, online.days.info[episode.day].trips):
        if online.days.trips[episode.day, number].departure > episode.now:
            return online.days.trips[episode.day, number].departure
    return NEVER


@inlined
def _stay_on_board(online: Online, copy: int) -> None:
    """A bus goes on to the trip that it is bound to, unasked, and is free for no other."""
    episode = online.state.episodes[copy]
    trips = online.days.trips[episode.day]
    for number, bus in enumerate(online.state.buses[copy, : episode.fleet]):
        following = NONE if bus.trip == NONE or bus.running else trips[bus.trip].following
        if following == NONE or online.state.runs[copy, following].bus != NONE:
            continue
        trip = trips[following]
        if bus.point != trip.origin and bus.ready <= episode.now:
            deadhead(online, copy, number, trip.origin)
        if bus.point == trip.origin:
            bus.ready = max(bus.ready, trip.departure)
            if bus.ready <= episode.now:
                run_trip(online, copy, number, following)


@inlined
def _send_home(online: Online, copy: int) -> None:
    """Those buses that have stood too long, or at the day's end all that are out."""
    episode = online.state.episodes[copy]
    day, grace = episode.day, online.plans.rules[episode.day].max_late
    for number, bus in enumerate(online.state.buses[copy, : episode.fleet]):
        if episode.done:
            episode.deadhead += way_home(online.days, day, bus.subfleet, bus.point)
        elif is_free(bus, episode.now) and not bus.at_home:
            trip = online.days.trips[day, max(bus.trip, 0)]
            most = max(online.days.info[day].max_layover, trip.ready - trip.arrival) + grace
            if bus.stood + episode.now - bus.arrival > most:
                deadhead(online, copy, number, bus.home)


@inlined
def open_moment(online: Online, copy: int) -> None:
    """Gives up the trips that can wait no longer, and looks at the others afresh."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    trips, max_late = online.days.info[episode.day].trips, online.plans.rules[episode.day].max_late
    while episode.first_open < trips:
        if runs[episode.first_open].bus == NONE:
            if (
                online.days.trips[episode.day, episode.first_open].departure + max_late
                >= episode.now
            ):
                break
            runs[episode.first_open].bus = DROPPED
            episode.uncovered += 1
        episode.first_open += 1
    episode.unseen, episode.done = episode.first_open, episode.first_open == trips
    if online.days.info[episode.day].links:
        _stay_on_board(online, copy)
    if online.days.info[episode.day].depots:
        _send_home(online, copy)


@inlined
def advance(online: Online, street: Street, copy: int) -> None:
    """Moves on to the next moment, and reveals as much of each running trip's delay as it has."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    trips, buses = online.days.trips[episode.day], online.state.buses[copy, : episode.fleet]
    moment = min(next_departure(online, copy), (episode.now // TICK + 1) * TICK)
    for bus in buses:
        ready = bus.ready
        if bus.running:
            trip = trips[bus.trip]
            ready = runs[bus.trip].departure + trip.ready - trip.departure
            ready += street.extra[copy, bus.trip]
        if ready > episode.now:
            moment = min(moment, ready)
    episode.now = moment
    for bus in buses:
        if bus.running:
            trip, run = trips[bus.trip], runs[bus.trip]
            planned, elapsed = trip.arrival - trip.departure, moment - run.departure
            run.extra = shown(street, copy, bus.trip, planned, elapsed)
            bus.running = elapsed < planned + street.extra[copy, bus.trip]
            bus.arrival = run.departure + planned + run.extra
            bus.ready = bus.arrival + trip.ready - trip.arrival
    break_down(online, street, copy)
    open_moment(online, copy)


@kernel
def begin_days(online: Online, street: Street) -> None:
    for copy in range(len(street.breakdowns)):
        break_down(online, street, copy)


@inlined
def end_moment(online: Online, street: Street, copy: int) -> None:
    """Goes on to the next moment, or with no true delays to go by, stops until one is set."""
    if street.extra.size:
        advance(online, street, copy)
    else:
        online.state.episodes[copy].done = True
