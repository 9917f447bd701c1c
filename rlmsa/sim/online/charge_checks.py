"""What a bus has the charge for, at the planned consumption. Nothing here changes the day."""

from rlmsa.compiling.kernels import Records, inlined
from rlmsa.sim.online.state import Online
from rlmsa.sim.state import NONE

# Charge is followed moment by moment, which rounds more than a plan's sums do.
TOLERANCE_KWH = 1e-7


@inlined
def kind_of(online: Online, copy: int, bus: Records) -> Records:
    return online.plans.kinds[online.state.episodes[copy].day, bus.subfleet]


@inlined
def place_of(online: Online, copy: int, bus: Records, point: int) -> Records:
    return online.plans.places[online.state.episodes[copy].day, bus.subfleet, point]


@inlined
def spare_kwh(online: Online, copy: int, bus: Records) -> float:
    """What the bus will have above its reserve, where it is or is going."""
    return kind_of(online, copy, bus).capacity - bus.spent - bus.kwh_ahead + TOLERANCE_KWH


@inlined
def kwh_to(online: Online, copy: int, bus: Records, point: int) -> float:
    km = online.plans.km[online.state.episodes[copy].day, bus.point, point]
    return km * kind_of(online, copy, bus).kwh_per_km


@inlined
def kwh_for_trip(online: Online, copy: int, bus: Records, trip: int) -> float:
    """From the trip's start to a refuge. The plan's own bus may get to one along its block, since a
    trip can be shorter than the empty run between its ends."""
    day = online.state.episodes[copy].day
    planned = online.plans.trips[day, trip]
    if planned.bus == bus.number:
        return planned.block_kwh
    refuge_kwh = place_of(online, copy, bus, online.days.trips[day, trip].destination).refuge_kwh
    return planned.km * kind_of(online, copy, bus).kwh_per_km + refuge_kwh


@inlined
def kwh_by_way_of(online: Online, copy: int, bus: Records, trip: int) -> float:
    origin = online.days.trips[online.state.episodes[copy].day, trip].origin
    return kwh_to(online, copy, bus, origin) + kwh_for_trip(online, copy, bus, trip)


@inlined
def has_charge_for(online: Online, copy: int, bus: Records, trip: int) -> bool:
    return kwh_by_way_of(online, copy, bus, trip) <= spare_kwh(online, copy, bus)


@inlined
def is_safe_at(online: Online, copy: int, bus: Records, point: int) -> bool:
    """Whether the bus could drive there and still reach a refuge, if need be along its block."""
    episode = online.state.episodes[copy]
    spare = spare_kwh(online, copy, bus) - kwh_to(online, copy, bus, point)
    if place_of(online, copy, bus, point).refuge_kwh <= spare:
        return True
    for number in range(episode.first_open, online.days.info[episode.day].trips):
        planned = online.plans.trips[episode.day, number]
        if planned.bus == bus.number and online.state.runs[copy, number].bus == NONE:
            kwh = kind_of(online, copy, bus).kwh_per_km
            km = online.plans.km[episode.day, point]
            if planned.charges_at != NONE and kwh * km[planned.charges_at] <= spare:
                return True
            return (
                kwh * km[online.days.trips[episode.day, number].origin] + planned.block_kwh <= spare
            )
    return False


@inlined
def is_standing(bus: Records, now: int) -> bool:
    """Whether it could move or plug in. With batteries it may do both before it has rested."""
    return not (bus.running or bus.flat) and max(bus.arrival, bus.repaired) <= now


@inlined
def takes_orders(bus: Records, now: int) -> bool:
    return is_standing(bus, now) and not bus.recalled


@inlined
def can_charge_at(online: Online, copy: int, bus: Records, point: int) -> bool:
    return place_of(online, copy, bus, point).high > 0


@inlined
def is_parked(online: Online, copy: int, bus: Records) -> bool:
    """Whether the bus may stand where it is for any time, as it may at its depot."""
    has_batteries = online.days.info[online.state.episodes[copy].day].batteries
    return has_batteries and place_of(online, copy, bus, bus.point).parks


@inlined
def has_charger(online: Online, copy: int, bus: Records, point: int) -> bool:
    """One that works now."""
    return can_charge_at(online, copy, bus, point) and online.state.points[copy, point].plugs > 0


@inlined
def bound_trip(online: Online, copy: int, bus: Records) -> int:
    """The open trip that the bus must run next, or NONE."""
    if bus.trip == NONE:
        return NONE
    following = online.days.trips[online.state.episodes[copy].day, bus.trip].following
    return (
        following if following != NONE and online.state.runs[copy, following].bus == NONE else NONE
    )


@inlined
def has_run_to(online: Online, copy: int, bus: Records, point: int) -> bool:
    """One empty run may follow another only home, or to or from a charger."""
    if online.days.deadhead[online.state.episodes[copy].day, bus.point, point] < 0:
        return False
    if point == bus.home and kind_of(online, copy, bus).home != NONE:
        return not bus.at_home
    here, there = place_of(online, copy, bus, bus.point), place_of(online, copy, bus, point)
    if point == bus.point or not (there.terminal or there.plugs > 0):
        return False
    return not bus.moved or here.plugs + there.plugs > 0


@inlined
def may_go(online: Online, copy: int, bus: Records, point: int) -> bool:
    """Whether an order to deadhead there is accepted."""
    return (
        takes_orders(bus, online.state.episodes[copy].now)
        and has_run_to(online, copy, bus, point)
        and is_safe_at(online, copy, bus, point)
    )
