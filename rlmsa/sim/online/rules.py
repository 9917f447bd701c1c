"""The rules of the online day. `advance` alone reads the true delays.

A moment is when a dispatcher is asked: a trip falls due, a bus becomes ready, or five minutes end.
With batteries it is also when a bus arrives or is full, when the plan has one do something, and
when a minute ends. A bus whose empty run takes no time is ready at once, so the moment is repeated.
"""

from rlmsa.compiling.kernels import Records, inlined, kernel
from rlmsa.sim.online.draining import follow_batteries, next_battery_moment, switch_chargers
from rlmsa.sim.online.homeward import bring_all_home, look_after_buses
from rlmsa.sim.online.orders import deadhead, run_trip
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.online.shortages import note_shortages
from rlmsa.sim.online.state import Online
from rlmsa.sim.online.street import Street, break_down, shown
from rlmsa.sim.state import DROPPED, NEVER, NONE, way_home

# This is enough for a pull-in, a pull-out and a deadhead, and keeps a day from standing still.
_MOST_REPEATS = 3


@inlined
def is_free(bus: Records, now: int) -> bool:
    return not bus.running and bus.ready <= now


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
    """Gives up the trips that can wait no longer, and moves the diesels that need no order."""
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
    episode.done = episode.first_open == trips
    if online.days.info[episode.day].batteries:
        return
    if online.days.info[episode.day].links:
        _stay_on_board(online, copy)
    if online.days.info[episode.day].depots:
        _send_home(online, copy)


@inlined
def advance(online: Online, street: Street, copy: int) -> None:
    """Moves on to the next moment. With batteries, the last runs on until every bus is home."""
    episode = online.state.episodes[copy]
    is_repeated = episode.instant_run and episode.repeats < _MOST_REPEATS
    episode.repeats = episode.repeats + 1 if is_repeated else 0
    while True:
        if not is_repeated:
            _pass_time(online, street, copy)
        is_repeated = False
        open_moment(online, copy)
        if not online.days.info[episode.day].batteries:
            break
        if not episode.done:
            look_after_buses(online, copy)
            note_shortages(online, copy)
            break
        if not bring_all_home(online, copy):
            break
    episode.instant_run = False


@inlined
def _pass_time(online: Online, street: Street, copy: int) -> None:
    """Reveals as much of each running trip's delay as it has."""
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
    if online.days.info[episode.day].batteries:
        moment = min(moment, next_battery_moment(online, street, copy))
    episode.now = moment
    for bus in buses:
        if bus.running:
            trip, run = trips[bus.trip], runs[bus.trip]
            planned, elapsed = trip.arrival - trip.departure, moment - run.departure
            run.extra = shown(street, copy, bus.trip, planned, elapsed)
            bus.running = elapsed < planned + street.extra[copy, bus.trip]
            bus.arrival = run.departure + planned + run.extra
            bus.ready = bus.arrival + trip.ready - trip.arrival
    if online.days.info[episode.day].batteries:
        follow_batteries(online, street, copy)
    break_down(online, street, copy)


@kernel
def begin_days(online: Online, street: Street) -> None:
    for copy in range(len(street.breakdowns)):
        break_down(online, street, copy)
        switch_chargers(online, street, copy)
