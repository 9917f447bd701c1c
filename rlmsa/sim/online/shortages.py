"""Trips that are lost for want of charge."""

from rlmsa.compiling.kernels import Records, inlined, subroutine
from rlmsa.sim.online.charge_checks import has_charge_for, is_standing
from rlmsa.sim.online.homeward import put_out
from rlmsa.sim.online.state import Online
from rlmsa.sim.slots import MOVE, SEND
from rlmsa.sim.state import DROPPED, NONE


@subroutine
def note_shortages(online: Online, copy: int) -> None:
    """Marks each due trip that a bus could still be in time for, were it not for its battery, or
    whose own bus in the plan has had to leave it for a charger."""
    episode = online.state.episodes[copy]
    trips = online.days.trips[episode.day, : online.days.info[episode.day].trips]
    buses = online.state.buses[copy, : episode.fleet]
    for number in range(episode.first_open, len(trips)):
        trip, run = trips[number], online.state.runs[copy, number]
        if trip.departure > episode.now:
            return
        if run.bus != NONE or run.lacked_charge:
            continue
        own = online.plans.trips[episode.day, number].bus
        for bus in buses:
            is_here = bus.point == trip.origin and is_standing(bus, episode.now)
            is_meant = bus.number == own and not bus.running
            if (is_here or is_meant) and online.days.fits[episode.day, number, bus.subfleet]:
                run.lacked_charge |= bus.flat or not has_charge_for(online, copy, bus, number)


@subroutine
def run_flat(online: Online, copy: int, bus: Records) -> None:
    """The bus's run comes to nothing, and it is towed home as from that run's start."""
    episode = online.state.episodes[copy]
    last = _latest_order(online, copy, bus, True)
    order = online.state.orders[copy, last]
    was_trip, order.action = order.action == SEND, NONE
    if was_trip:
        _lose_trip(online, copy, bus)
    else:
        episode.deadhead -= bus.arrival - bus.left_at
    before = _latest_order(online, copy, bus, True)
    if before == NONE:
        bus.used = False
        episode.buses -= 1
        episode.surcharge -= online.days.subfleets[episode.day, bus.subfleet].surcharge
    elif online.days.info[episode.day].depots and online.state.orders[copy, before].action == MOVE:
        episode.later_pull_outs -= online.state.orders[copy, before].target == bus.home
    bus.point, bus.arrival = bus.left, episode.now
    bus.running = bus.at_home = False
    bus.kwh_ahead = 0
    put_out(online, copy, bus)


@inlined
def _lose_trip(online: Online, copy: int, bus: Records) -> None:
    episode, run = online.state.episodes[copy], online.state.runs[copy, bus.trip]
    trips, lost = online.days.trips[episode.day], bus.trip
    run.bus, run.lacked_charge = DROPPED, True
    episode.uncovered += 1
    episode.late -= run.departure - trips[lost].departure
    episode.layover -= bus.last_layover
    before = _latest_order(online, copy, bus, False)
    bus.trip = NONE if before == NONE else online.state.orders[copy, before].target
    if bus.trip != NONE and trips[bus.trip].line != trips[lost].line:
        episode.changes -= 1


@inlined
def _latest_order(online: Online, copy: int, bus: Records, or_deadhead: bool) -> int:
    """The place in the log of the bus's latest trip, or NONE."""
    for place in range(online.state.episodes[copy].orders - 1, -1, -1):
        order = online.state.orders[copy, place]
        if order.bus == bus.number and (
            order.action == SEND or (or_deadhead and order.action == MOVE)
        ):
            return place
    return NONE
