"""What a dispatcher is told, and what it answers."""

from typing import NamedTuple, Protocol

from rlmsa.problem.fleet import Array

WAITING, GIVEN_UP = -1, -2


class Situation(NamedTuple):
    """All that is known at one moment. The arrays have a number for each trip or bus.

    Trips are numbered from 0 as in `Timetable.trips`, control points as in `Timetable.points`, and
    buses as in `Operation.bus_names`. Times are seconds after midnight.

    now: the time.
    trip_bus: the bus that left on it, -1 if it has not left, or -2 if it was given up.
    trip_departure: when it left.
    trip_extra: its extra seconds so far; all of them once it has arrived.
    bus_point: where the bus is, or is going.
    bus_trip: the trip that it is on or last ran, or -1.
    bus_ready: when it is free, rest or repair included; -1 while it is on a trip, and 2**30 if
        it is out for the day.
    bus_deadheaded: 1 if it has begun an empty run since its last trip.

    The rest is None on a day without batteries.

    bus_kwh: its charge, or 0 for a diesel.
    bus_plugged: 1 if it is charging.
    bus_arrival: when it can next move or plug in, which it may before it has rested; as
        `bus_ready` while it is on a trip or out.
    bus_kwh_ahead: what the rest of the run that it is on is planned to use.
    bus_consumption: what it has used today over what was planned, or 0 until it has moved.
    point_plugs: for each point, the plugs that work.

    NaN means unknown in `trip_departure`, `trip_extra` and `bus_consumption`, and is refused
    elsewhere.
    """

    now: int
    trip_bus: Array
    trip_departure: Array
    trip_extra: Array
    bus_point: Array
    bus_trip: Array
    bus_ready: Array
    bus_deadheaded: Array
    bus_kwh: Array | None = None
    bus_plugged: Array | None = None
    bus_arrival: Array | None = None
    bus_kwh_ahead: Array | None = None
    bus_consumption: Array | None = None
    point_plugs: Array | None = None


class Run(NamedTuple):
    """This bus leaves now on this trip."""

    bus: int
    trip: int


class Deadhead(NamedTuple):
    """This bus leaves now, empty, for this control point, a charger or its own depot."""

    bus: int
    point: int


class GiveUp(NamedTuple):
    """This trip will not run."""

    trip: int


class Charge(NamedTuple):
    """This bus takes a free plug where it stands, until it is full, unplugged or sent off."""

    bus: int


class Unplug(NamedTuple):
    """This bus gives up its plug."""

    bus: int


Order = Run | Deadhead | GiveUp | Charge | Unplug


class Dispatcher(Protocol):
    """Serves one day. It may be new at any moment, and its orders may not have been followed."""

    def decide(self, situation: Situation) -> list[Order]: ...
