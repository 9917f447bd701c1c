"""The offline phase with batteries. A slot names a bus, and the site that it comes by or NONE.

Charging between two trips is settled when the second is given out. A bus is offered a trip only if
it can still get home afterwards, by a charger if need be, so none is ever stranded.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, as_bool, as_int64, inlined, kernel, record, subroutine
from rlmsa.problem.chains import from_chains, subfleet_chain
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import UNLIMITED
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Array, Timetable
from rlmsa.sim.offline.batteries import Batteries, battery_arrays
from rlmsa.sim.offline.rules import send
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.offline.ways import (
    ROUNDING,
    STEP,
    Way,
    at_will,
    cheapest_way,
    go,
    steps_of,
    stops_of,
)
from rlmsa.sim.parts import Parts
from rlmsa.sim.simulator import Streams
from rlmsa.sim.slots import SEND, fill, make_room
from rlmsa.sim.state import NONE, Days

# After its last trip a bus has `used` so much, and would go home by this step, in these `seconds`.
_BATTERY = record("trip site start end seconds", "used")


class Charging(NamedTuple):
    """By copy: each bus's battery, the step to each trip, and the plugs taken by site and slot."""

    buses: Records
    steps: Records
    plugs: Array


class Reserves(NamedTuple):
    """By subfleet and trip: the most that a bus may have used when it sets out, to run the trip
    and those bound to it, and then get home."""

    most_used: Array


def reserves(timetable: Timetable) -> Reserves:
    return Reserves(_most_used(battery_arrays(timetable), timetable.following))


class ElectricSimulator(OfflineSimulator):
    may_strand = False

    def __init__(self, timetables: Sequence[Timetable], parts: Parts, points: int = 0) -> None:
        if not parts.screening.knows_batteries:
            raise InputError(
                "this agent's screening cannot respect batteries. Use the electric agent, or the "
                "paper's with its own screening."
            )
        if not all(one.by_subfleet for one in timetables):
            raise InputError(
                "timetables with batteries can be mixed only with those that have depots or types."
            )
        super().__init__(timetables, parts, points)

    @property
    def batteries(self) -> Batteries:
        return self.table(battery_arrays)

    def records(self) -> list[Array]:
        return [*super().records(), *self.charging]

    def start(self, rng: Streams, spare_rows: int = 0) -> None:
        super().start(rng, spare_rows)
        plugs = (
            len(self.instances),
            self.batteries.sites.shape[1],
            self.batteries.info["slots"].max(),
        )
        self.charging = Charging(
            np.zeros(self.state.buses.shape, _BATTERY),
            np.zeros(self.state.bus_of_trip.shape, STEP),
            np.zeros(plugs, np.int16),
        )

    def dictate(self, copy: int, schedule: Schedule) -> None:
        """Makes a copy's buses take this schedule's ways and charging, whatever their slots say."""
        steps = steps_of(battery_arrays(schedule.timetable), schedule)
        trips = steps["trip"][steps["trip"] != NONE]
        self.charging.steps[copy, trips] = steps[steps["trip"] != NONE]
        self.charging.steps["trip"][copy, trips] = NONE

    def apply(self, actions: Array) -> None:
        _send_all(self.days, self.state, self.batteries, self.charging, actions)

    def schedule(self, copy: int) -> Schedule:
        timetable, episode = self.timetables[self.instances[copy]], self.state.episodes[copy]
        day, chains = Batteries(*(table[episode["day"]] for table in self.batteries)), []
        for bus in range(episode["fleet"]):
            trips = np.flatnonzero(self.state.bus_of_trip[copy] == bus)
            last = self.charging.buses[copy, [bus]][list(STEP.names or ())]
            stops = stops_of(day, self.charging.steps[copy, trips]) + stops_of(day, last)
            chains.append(
                subfleet_chain(
                    timetable, self.state.buses[copy, bus]["subfleet"], trips.tolist(), stops
                )
            )
        return from_chains(timetable, chains)


@kernel
def one_day(days: Batteries, day: int) -> Batteries:
    return Batteries(
        days.info[day],
        days.trips[day],
        days.kinds[day],
        days.sites[day],
        days.supply[day],
        days.kwh[day],
        days.seconds[day],
        days.km[day],
    )


@kernel
def _most_used(day: Batteries, following: Array) -> Array:
    most = np.full(day.kwh.shape, -1.0)
    for subfleet, kind in enumerate(day.kinds):
        for trip in range(len(following) - 1, -1, -1):
            after, here = following[trip], day.trips[trip].destination
            if after != NONE:
                site = _bound_site(day, subfleet, trip, after)
                way = _uncharged(day, subfleet, trip, after, site, 0.0)
                spare = most[subfleet, after] - way.used if way.cost < np.inf else -1.0
            else:
                spare = -1.0
                for site in range(NONE, day.info[0].sites):
                    if at_will(day, subfleet, trip, NONE, site, 0.0, True).cost < np.inf:
                        first = (
                            here
                            if kind.home == NONE
                            else kind.home
                            if site == NONE
                            else day.sites[site].point
                        )
                        spare = max(spare, kind.capacity - day.km[here, first] * kind.kwh_per_km)
            most[subfleet, trip] = max(spare - day.kwh[subfleet, trip] + ROUNDING / 2, -1.0)
    return most


@inlined
def _uncharged(
    day: Batteries, subfleet: int, before: int, after: int, site: int, used: float
) -> Way:
    return go(day, subfleet, before, after, site, used, as_int64(0), as_int64(0), as_bool(True))


@subroutine
def _bound_site(day: Batteries, subfleet: int, before: int, after: int) -> int:
    """A bus goes straight to a trip that it is bound to, or if it must by its depot, uncharged."""
    for site in range(NONE, day.info[0].sites):
        if _uncharged(day, subfleet, before, after, site, 0.0).cost < np.inf:
            return site
    return NONE


@inlined
def way_by(
    day: Batteries, plugs: Array, subfleet: int, before: int, after: int, site: int, used: float
) -> Way:
    """Where plugs are limited, it charges in the longest time for which one is free."""
    way = at_will(day, subfleet, before, after, site, used, True)
    if way.end <= way.start or before == NONE or day.sites[site].plugs >= UNLIMITED:
        return way
    slot, point = day.info[0].slot, day.sites[site].point
    leaves = day.trips[after].departure - day.seconds[point, day.trips[after].origin]
    start = end = as_int64(0)
    free_from = as_int64(way.start)
    for at in range(int(way.start) // slot, (leaves - 1) // slot + 1):
        until = min((at + 1) * slot, leaves)
        if plugs[site, at] >= day.sites[site].plugs:
            free_from = until
        elif until - free_from > end - start:
            start, end = free_from, until
        if end - start >= way.end - way.start:
            break
    return go(
        day,
        as_int64(subfleet),
        as_int64(before),
        as_int64(after),
        as_int64(site),
        used,
        start,
        end,
        as_bool(True),
    )


class Candidate(NamedTuple):
    """A `bus` that is out, after trip `before` and with so much `used`, or NONE for a new one."""

    free: bool
    bus: int
    subfleet: int
    before: int
    used: float
    point: int


@subroutine
def candidate(
    state: OfflineState, day: Batteries, charging: Charging, copy: int, number: int
) -> Candidate:
    """A `number` below 0 stands for a new bus, of each subfleet in turn."""
    episode = state.episodes[copy]
    if number >= 0:
        bus, used = state.buses[copy, number], charging.buses[copy, number].used
        subfleet, before, point = as_int64(bus.subfleet), as_int64(bus.trip), as_int64(bus.point)
        return Candidate(bus.ready <= episode.now, number, subfleet, before, used, point)
    subfleet, none = -1 - number, as_int64(NONE)
    home = day.kinds[subfleet].home
    point = as_int64(day.trips[episode.trip].origin if home == NONE else home)
    return Candidate(state.subfleets[copy, subfleet].room > 0, none, subfleet, none, 0.0, point)


@subroutine
def offer_by(slots: Records, priority: float, one: Candidate, site: int, seconds: float) -> None:
    place = make_room(slots, priority)
    if place != NONE:
        fill(slots[place], SEND, one.bus, one.point, int(seconds), one.bus != NONE)
        slots[place].subfleet, slots[place].site = one.subfleet, site


@subroutine
def send_charged(
    days: Days, state: OfflineState, day: Batteries, charging: Charging, copy: int, place: int
) -> None:
    """Sends the bus as on any day, but pays for the ways that its battery makes it take."""
    episode, slot = state.episodes[copy], state.slots[copy, place]
    number = episode.fleet if slot.bus == NONE else slot.bus
    battery, plugs, trip = (
        charging.buses[copy, number],
        charging.plugs[copy],
        as_int64(episode.trip),
    )
    before = as_int64(NONE if slot.bus == NONE else state.buses[copy, number].trip)
    deadhead, layover, site = (
        episode.deadhead - battery.seconds,
        episode.layover + 0,
        as_int64(slot.site),
    )
    send(days, state, copy, place)
    subfleet, first = as_int64(state.buses[copy, number].subfleet), trip
    while trip != NONE:
        step = charging.steps[copy, trip]
        if step.trip == NONE:
            # A schedule that is played again has its own sites and times.
            site, start, end = as_int64(step.site), as_int64(step.start), as_int64(step.end)
            way = go(day, subfleet, before, trip, site, battery.used, start, end, as_bool(True))
        elif trip == first:
            way = way_by(day, plugs, subfleet, before, trip, site, battery.used)
        else:
            site = _bound_site(day, subfleet, before, trip)
            way = _uncharged(day, subfleet, before, trip, site, battery.used)
        step.trip, step.site, step.start, step.end = trip, site, way.start, way.end
        if way.end > way.start and before != NONE and day.sites[site].plugs < UNLIMITED:
            for at in range(step.start // day.info[0].slot, (step.end - 1) // day.info[0].slot + 1):
                plugs[site, at] += 1
        deadhead, layover = deadhead + int(way.seconds), layover + int(way.layover)
        battery.used = way.used + day.kwh[subfleet, trip]
        before, trip = trip, as_int64(days.trips[episode.day, trip].following)
    battery.site, home = cheapest_way(day, subfleet, before, NONE, battery.used)
    battery.start, battery.end, battery.seconds = home.start, home.end, home.seconds
    episode.deadhead, episode.layover = deadhead + battery.seconds, layover


@kernel
def _send_all(
    days: Days, state: OfflineState, batteries: Batteries, charging: Charging, actions: Array
) -> None:
    for copy, episode in enumerate(state.episodes):
        if not episode.done:
            send_charged(
                days, state, one_day(batteries, episode.day), charging, copy, actions[copy]
            )
