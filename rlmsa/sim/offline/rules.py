"""The offline day: each departure in turn gets a bus, which deadheads to it if it must.

A bus's way home is paid with each trip, and paid back with its next, so the totals so far are
always those of the blocks so far.
"""

from rlmsa.compiling.kernels import Records, as_int64, inlined, kernel, threaded_kernel
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.charging_stops import Charging, connection_of, is_dictated, pay_way, safe_way
from rlmsa.sim.offline.reach import link
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.state import DROPPED, NONE, Days, take_trip, way_home


@inlined
def _recall_stranded(days: Days, state: OfflineState, copy: int) -> None:
    """Takes back the last trips of each bus that they have left with no way home."""
    episode, bus_of_trip = state.episodes[copy], state.bus_of_trip[copy]
    day, trips = episode.day, days.trips[episode.day]
    for number, bus in enumerate(state.buses[copy, : episode.fleet]):
        bound = False
        while bus.trip != NONE and (bound or days.deadhead[day, bus.point, bus.home] < 0):
            last, bus_of_trip[bus.trip] = trips[bus.trip], DROPPED
            episode.uncovered += 1
            episode.deadhead -= way_home(days, day, bus.subfleet, bus.point)
            while bus.trip != NONE and bus_of_trip[bus.trip] != number:
                bus.trip -= 1
            if bus.trip == NONE:
                episode.buses -= 1
                episode.surcharge -= days.subfleets[day, bus.subfleet].surcharge
                episode.deadhead -= days.deadhead[day, bus.home, last.origin]
                break
            before, bound = trips[bus.trip], last.preceding != NONE
            bus.point = before.destination
            seconds, layover, by_depot = link(days, day, bus.subfleet, before, bus.point, last)
            episode.deadhead += way_home(days, day, bus.subfleet, bus.point) - seconds
            episode.layover -= layover
            episode.later_pull_outs -= by_depot
            episode.changes -= before.line != last.line


@inlined
def _start_of_subfleet(days: Days, state: OfflineState, copy: int, subfleet: int) -> None:
    episode, taken = state.episodes[copy], state.subfleets[copy]
    subfleets = days.subfleets[episode.day, : days.info[episode.day].subfleets]
    taken[subfleet].started += 1
    episode.surcharge += subfleets[subfleet].surcharge
    for number, own in enumerate(subfleets):
        at_depot = of_type = 0
        for other, its in enumerate(subfleets):
            at_depot += taken[other].started * (its.home == own.home)
            of_type += taken[other].started * (its.type == own.type)
        taken[number].room = min(
            own.most - taken[number].started,
            own.most_of_depot - at_depot,
            own.most_of_type - of_type,
        )


@inlined
def _pay_link(days: Days, episode: Records, bus: Records, point: int, trip: Records) -> None:
    day, seconds = episode.day, days.deadhead[episode.day, point, trip.origin] + 0
    if bus.trip != NONE:
        seconds, layover, by_depot = link(days, day, bus.subfleet, bus, point, trip)
        seconds -= way_home(days, day, bus.subfleet, point)
        episode.layover += layover
        episode.later_pull_outs += by_depot
    episode.deadhead += seconds + way_home(days, day, bus.subfleet, trip.destination)


@inlined
def _move_on(days: Days, state: OfflineState, copy: int) -> None:
    """To the next trip that needs a bus. One that is bound to an earlier trip went with that."""
    episode = state.episodes[copy]
    episode.trip += 1
    while episode.trip < episode.end and days.trips[episode.day, episode.trip].preceding != NONE:
        episode.trip += 1
    episode.done = episode.trip >= episode.end
    if not episode.done:
        episode.now = days.trips[episode.day, episode.trip].departure


@inlined
def _start_bus(days: Days, state: OfflineState, copy: int, place: int) -> int:
    episode, slot = state.episodes[copy], state.slots[copy, place]
    number = episode.fleet
    episode.fleet += 1
    episode.buses += 1
    pool = state.points[copy, slot.point]
    pool.pool -= 1
    pool.gain += 1
    pool.started += 1
    bus = state.buses[copy, number]
    bus.home = slot.point
    bus.first_slot = place
    bus.used, bus.running = True, False
    bus.trip = NONE
    if days.info[episode.day].subfleets:
        bus.subfleet = slot.subfleet
        _start_of_subfleet(days, state, copy, slot.subfleet)
    return number


@inlined
def send(days: Days, state: OfflineState, charging: Charging | None, copy: int, place: int) -> None:
    """Runs the current trip, and those bound to it, with the bus in this slot."""
    episode, slot = state.episodes[copy], state.slots[copy, place]
    trips = days.trips[episode.day]
    number = _start_bus(days, state, copy, place) if slot.bus == NONE else slot.bus
    bus = state.buses[copy, number]
    current, point = episode.trip, slot.point
    while current != NONE:
        trip = trips[current]
        if not days.info[episode.day].subfleets:
            episode.deadhead += days.deadhead[episode.day, point, trip.origin]
        elif charging is None:
            _pay_link(days, episode, bus, point, trip)
        else:
            pay_way(charging, episode, copy, bus, current, slot.site)
        if point != trip.origin:
            state.points[copy, point].gain -= 1
            state.points[copy, trip.origin].gain += 1
            state.deadheads[copy, point, trip.origin] += 1
        take_trip(trips, episode, bus, current)
        bus.arrival, bus.ready = trip.arrival, trip.ready
        state.bus_of_trip[copy, current] = number
        current, point = trip.following, trip.destination
    _move_on(days, state, copy)


@inlined
def leave_uncovered(days: Days, state: OfflineState, copy: int) -> None:
    episode = state.episodes[copy]
    current = episode.trip
    while current != NONE:
        trip = days.trips[episode.day, current]
        episode.uncovered += 1
        state.points[copy, trip.origin].gain += 1
        state.points[copy, trip.destination].gain -= 1
        state.bus_of_trip[copy, current], current = DROPPED, trip.following
    _move_on(days, state, copy)


@inlined
def _settle_site(
    days: Days, state: OfflineState, charging: Charging | None, copy: int, place: int
) -> bool:
    """Gives the slot a site by which its bus has the charge for the trip, or returns False."""
    if charging is None:
        return True
    episode, slot = state.episodes[copy], state.slots[copy, place]
    if not days.info[episode.day].subfleets or is_dictated(charging.steps[copy, episode.trip]):
        return True
    connection = connection_of(state, copy, slot.bus, slot.subfleet)
    day, wanted = as_int64(episode.day), as_int64(slot.site)
    slot.site, seconds = safe_way(charging, day, copy, connection, wanted)
    return seconds != NONE


@inlined
def choose(
    days: Days, state: OfflineState, charging: Charging | None, copy: int, place: int
) -> None:
    """A user's screening may offer a bus that lacks the charge, and the trip is then lost."""
    if _settle_site(days, state, charging, copy, place):
        send(days, state, charging, copy, place)
    else:
        leave_uncovered(days, state, copy)


@inlined
def decide_if_forced(days: Days, state: OfflineState, charging: Charging | None, copy: int) -> bool:
    """Settles the current trip if its slots leave no choice, and says whether they did.

    The first bus is always asked for, so that every episode has a step.
    """
    slots = state.slots[copy]
    if not slots[0].open:
        leave_uncovered(days, state, copy)
    elif slots[1].open or state.episodes[copy].fleet == 0:
        return False
    else:
        choose(days, state, charging, copy, 0)
    return True


@threaded_kernel
def send_all(days: Days, state: OfflineState, charging: Charging | None, actions: Array) -> None:
    for copy, action in enumerate(actions):
        if not state.episodes[copy].done:
            choose(days, state, charging, copy, action)


@kernel
def end_days(days: Days, state: OfflineState) -> None:
    for copy, episode in enumerate(state.episodes):
        if episode.done and days.info[episode.day].depots:
            _recall_stranded(days, state, copy)
