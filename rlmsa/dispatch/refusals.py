"""Why the day does not accept an order."""

from rlmsa.compiling.kernels import Records, kernel
from rlmsa.control.memory import Control
from rlmsa.dispatch.interface import GIVEN_UP, Charge, Deadhead, GiveUp, Order, Run, Unplug
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.online.charge_checks import TOLERANCE_KWH, has_charge_for, has_run_to, is_safe_at
from rlmsa.sim.state import NONE

_NOT_FREE = "the bus is not free and rested, or has broken down"
_NO_RUN = "that deadhead is not allowed"
_SHORT = "the bus could not reach a charger or its depot afterwards, above its reserve"


def refusal(timetable: Timetable, online: Control, order: Order) -> str | None:
    state = online.state
    if not isinstance(order, Order):
        return "not an order"
    if isinstance(order, Run | GiveUp):
        if not 0 <= order.trip < len(timetable) or state.runs["bus"][0, order.trip] != NONE:
            return "no such trip is still open"
        if isinstance(order, GiveUp):
            return None
    if not 0 <= order.bus < state.buses.shape[1]:
        return "there is no such bus"
    bus, now = state.buses[0, order.bus], state.episodes["now"][0]
    needs_rest = isinstance(order, Run) or not timetable.electric
    free_at = bus["ready"] if needs_rest else max(bus["arrival"], bus["repaired"])
    if bus["running"] or free_at > now:
        return _NOT_FREE
    if bus["recalled"]:
        return "the bus has stood too long, and is on its way home"
    if isinstance(order, Run):
        return _of_run(timetable, online, bus, order)
    if isinstance(order, Charge):
        return _of_charge(timetable, online, bus)
    if isinstance(order, Unplug):
        return None if bus["plugged"] else "the bus is not plugged in"
    return _of_deadhead(timetable, online, bus, order)


def _of_run(timetable: Timetable, online: Control, bus: Records, order: Run) -> str | None:
    runs = online.state.runs["bus"][0]
    if timetable.departure[order.trip] > online.state.episodes["now"][0]:
        return "the trip is not due yet"
    before = timetable.preceding[order.trip]
    if before != NONE and runs[before] != GIVEN_UP:
        return f"the trip is for the bus that runs trip {timetable.trip_ids[before]}"
    if not online.days.fits[0, order.trip, bus["subfleet"]]:
        return "the bus is of the wrong type, or would have no way home"
    if timetable.origin[order.trip] != bus["point"]:
        return "the bus is elsewhere"
    if not timetable.electric:
        return None
    following = NONE if bus["trip"] == NONE else timetable.following[bus["trip"]]
    if following != NONE and runs[following] == NONE:
        return f"the bus must run trip {timetable.trip_ids[following]} next"
    return None if _has_charge_for(online, int(order.bus), int(order.trip)) else _SHORT


def _of_charge(timetable: Timetable, online: Control, bus: Records) -> str | None:
    if not (timetable.electric and online.plans.places["high"][0, bus["subfleet"], bus["point"]]):
        return "the bus has no battery, or is not at a charger"
    if bus["plugged"]:
        return "the bus is already plugged in"
    if bus["spent"] <= TOLERANCE_KWH:
        return "the battery is full"
    point = online.state.points[0, bus["point"]]
    return None if point["taken"] < point["plugs"] else "no plug is free"


def _of_deadhead(
    timetable: Timetable, online: Control, bus: Records, order: Deadhead
) -> str | None:
    goes_home = bool(timetable.depots) and order.point == bus["home"]
    if goes_home and bus["at_home"]:
        return "the bus is at home"
    if not 0 <= order.point < len(timetable.points):
        return _NO_RUN
    if timetable.electric:
        has_run, is_safe = _range_to(online, int(order.bus), int(order.point))
        return _NO_RUN if not has_run else None if is_safe else _SHORT
    if goes_home:
        return None
    if bus["moved"]:
        return "the bus has just deadheaded, and must run a trip first"
    seconds = timetable.deadhead_seconds
    allowed = order.point != bus["point"] and seconds[bus["point"], order.point] >= 0
    if timetable.depots:
        is_terminal = timetable.points[order.point] in timetable.control_points
        allowed = allowed and is_terminal and seconds[order.point, bus["home"]] >= 0
    return None if allowed else _NO_RUN


@kernel
def _has_charge_for(online: Control, bus: int, trip: int) -> bool:
    return has_charge_for(online, 0, online.state.buses[0, bus], trip)


@kernel
def _range_to(online: Control, number: int, point: int) -> tuple[bool, bool]:
    bus = online.state.buses[0, number]
    return has_run_to(online, 0, bus, point), is_safe_at(online, 0, bus, point)
