"""What the time between two moments does to batteries and chargers."""

import numpy as np

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.sim.charging import still_spent
from rlmsa.sim.online.charge_checks import TOLERANCE_KWH, bound_trip, kind_of, place_of
from rlmsa.sim.online.homeward import last_moment_to_leave
from rlmsa.sim.online.orders import unplug
from rlmsa.sim.online.shortages import run_flat
from rlmsa.sim.online.state import BATTERY_TICK, Online
from rlmsa.sim.online.street import Street
from rlmsa.sim.state import NONE

# A battery that is full to within this many seconds of charging is full.
_INSTANT = 1e-6


@inlined
def next_sure_moment(online: Online, copy: int) -> int:
    """When a dispatcher will be asked again, whatever happens."""
    episode = online.state.episodes[copy]
    moments = online.plans.moments[episode.day, : online.plans.rules[episode.day].moments]
    while episode.moment < len(moments) and moments[episode.moment] <= episode.now:
        episode.moment += 1
    tick = (episode.now // BATTERY_TICK + 1) * BATTERY_TICK
    return min(tick, moments[episode.moment]) if episode.moment < len(moments) else tick


@inlined
def _sooner(moment: int, time: int, now: int) -> int:
    return time if now < time < moment else moment


@subroutine
def next_battery_moment(online: Online, street: Street, copy: int) -> int:
    episode = online.state.episodes[copy]
    moment, now = next_sure_moment(online, copy), episode.now
    for bus in online.state.buses[copy, : episode.fleet]:
        if bus.running:
            trip = online.days.trips[episode.day, bus.trip]
            takes = trip.arrival - trip.departure + street.extra[copy, bus.trip]
            moment = _sooner(moment, bus.left_at + takes, now)
            continue
        moment = _sooner(moment, bus.arrival, now)
        if bus.plugged:
            moment = _sooner(moment, max(int(np.ceil(bus.full_at - _INSTANT)), now + 1), now)
        bound = bound_trip(online, copy, bus)
        if bound != NONE:
            moment = _sooner(moment, last_moment_to_leave(online, copy, bus, bound), now)
    for outage in street.outages[copy]:
        moment = _sooner(_sooner(moment, outage.start, now), outage.end, now)
    return moment


@subroutine
def follow_batteries(online: Online, street: Street, copy: int) -> None:
    """Brings every battery up to the new moment."""
    episode = online.state.episodes[copy]
    for bus in online.state.buses[copy, : episode.fleet]:
        if bus.plugged:
            place = place_of(online, copy, bus, bus.point)
            if episode.now - bus.plugged_at > place.plugging_in:
                bus.spent = still_spent(place, bus.full_at - episode.now)
            if bus.full_at - _INSTANT <= episode.now:
                bus.spent = 0
                unplug(online, copy, bus)
        elif bus.kwh_ahead > 0:
            _drain(online, street, copy, bus)
    switch_chargers(online, street, copy)


@inlined
def switch_chargers(online: Online, street: Street, copy: int) -> None:
    episode, points = online.state.episodes[copy], online.state.points[copy]
    for outage in street.outages[copy]:
        if outage.point != NONE:
            points[outage.point].plugs = online.plans.places[episode.day, 0, outage.point].plugs
    for outage in street.outages[copy]:
        if outage.point != NONE and outage.start <= episode.now < outage.end:
            points[outage.point].plugs = 0
            for bus in online.state.buses[copy, : episode.fleet]:
                if bus.plugged and bus.point == outage.point:
                    unplug(online, copy, bus)


@inlined
def _drain(online: Online, street: Street, copy: int, bus: Records) -> None:
    """The bus uses its charge evenly along the way, so only what is behind it shows."""
    episode = online.state.episodes[copy]
    factor = street.bus_factors[copy, bus.number]
    # A bus on a trip has not moved empty since it.
    if not (bus.moved or bus.at_home):
        factor *= street.trip_factors[copy, bus.trip]
    behind = (episode.now - bus.left_at) / (bus.arrival - bus.left_at)
    if bus.running:
        trip = online.days.trips[episode.day, bus.trip]
        elapsed = episode.now - bus.left_at - online.state.runs[copy, bus.trip].extra
        behind = min(elapsed / (trip.arrival - trip.departure), 1 - _INSTANT)
    driven = bus.kwh_ahead - bus.run_kwh * max(1 - behind, 0)
    if driven <= 0:
        return
    bus.kwh_ahead -= driven
    bus.spent += factor * driven
    bus.planned_kwh += driven
    bus.consumption += (factor - bus.consumption) * (driven / bus.planned_kwh)
    kind = kind_of(online, copy, bus)
    bus.went_low |= bus.spent > kind.capacity + TOLERANCE_KWH
    if bus.spent > kind.capacity + kind.reserve + TOLERANCE_KWH:
        run_flat(online, copy, bus)
