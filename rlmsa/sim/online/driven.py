"""The blocks as driven, from the order log."""

from rlmsa.checker.operation import Operation
from rlmsa.problem.schedule import DEADHEAD, PULL_IN, PULL_OUT, TRIP, Block, Leg, Schedule
from rlmsa.problem.timetable import Array
from rlmsa.sim.online.state import Online
from rlmsa.sim.slots import MOVE, SEND


def driven_schedule(operation: Operation, online: Online, copy: int, extra: Array) -> Schedule:
    """A bus that is still out goes home from its last arrival."""
    timetable, legs = operation.timetable, dict[int, list[Leg]]()

    def at_home(bus: int) -> bool:
        return bool(timetable.depots) and (bus not in legs or legs[bus][-1].kind == PULL_IN)

    def run_empty(bus: int, end: int, time: int) -> None:
        home = operation.homes[bus]
        start = timetable.point_index[legs[bus][-1].destination] if bus in legs else home
        kind = (
            PULL_OUT if at_home(bus) else PULL_IN if timetable.depots and end == home else DEADHEAD
        )
        ends = timetable.points[start], timetable.points[end]
        seconds = timetable.deadhead_seconds
        legs.setdefault(bus, []).append(
            Leg(kind, "", "", *ends, time, time + int(seconds[start, end]))
        )

    orders = online.state.orders[copy, : online.state.episodes[copy]["orders"]]
    for action, bus, target, time in orders.tolist():
        if action == SEND:
            trip = timetable.trips[target]
            if at_home(bus):
                run_empty(bus, operation.homes[bus], time)
            arrival = time + trip.arrival - trip.departure + int(extra[target])
            legs.setdefault(bus, []).append(
                Leg(TRIP, *trip[:6])._replace(departure=time, arrival=arrival)
            )
        elif action == MOVE:
            run_empty(bus, target, time)
    for bus in legs if timetable.depots else ():
        if not at_home(bus):
            run_empty(bus, operation.homes[bus], legs[bus][-1].arrival)
    names, types = operation.bus_names, timetable.subfleets.types
    return Schedule(
        timetable,
        tuple(Block(names[bus], tuple(legs[bus])) for bus in sorted(legs)),
        {names[bus]: types[operation.subfleets[bus]] for bus in legs if timetable.vehicles},
    )
