"""What a dispatcher would remember, worked out from one situation alone."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, record
from rlmsa.control.memory import Control, one_copy
from rlmsa.dispatch.interface import WAITING, Situation
from rlmsa.problem.chains import chains_of
from rlmsa.problem.clock import DAY
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.state import NEVER, NONE

# What it counts against a bus to take up a block: if it ran the block's latest trip last of all,
# if it is the plan's own, a spare that has set out, or the plan's own but out for the day. Any
# other counts for the last, and its deadhead in days.
_LATEST, _OWN, _SET_OUT, _OUT, _OTHER, _UNFIT = -10, 1, 2, 2.5, 3, 1000


def open_blocks(operation: Operation, seen: Situation) -> list[list[int]]:
    """For each bus, the trips that are left of the planned block which it seems to be driving."""
    table, buses = operation.timetable, np.arange(len(operation.homes))
    is_out, left, costs = seen.bus_ready >= NEVER, [], []
    is_relief = (buses >= operation.plan.buses) & (seen.bus_deadheaded != 0) & (seen.bus_trip < 0)
    for own, chain in enumerate(chains_of(operation.plan)):
        trips = np.array(chain.trips)
        driven, waiting = (trips[seen.trip_bus[trips] >= 0], trips[seen.trip_bus[trips] == WAITING])
        if waiting.size:
            seconds = table.deadhead_seconds[seen.bus_point, table.origin[waiting[0]]]
            cost = np.where(is_relief, _SET_OUT, _OTHER) + np.where(seconds < 0, 1, seconds / DAY)
            cost[is_out | ~table.subfleets.allowed[operation.subfleets, waiting[0]]] = _UNFIT
            cost[own] = _OUT if is_out[own] else _OWN
            cost[np.isin(seen.bus_trip, driven[-1:]) & (cost < _UNFIT) & ~is_out] = _LATEST
            left.append(waiting.tolist())
            costs.append(cost)
    blocks = dict(zip(linear_sum_assignment(costs)[1].tolist(), left, strict=True)) if left else {}
    return [blocks.get(bus, []) for bus in buses.tolist()]


def recall_memory(online: Control, operation: Operation, seen: Situation) -> None:
    memory, table = online.memory, operation.timetable
    for part, fresh in zip(memory, one_copy(operation).memory, strict=True):
        part[:] = fresh
    planned = _recall_runs(online, table, seen)
    notes, has_moved = memory.buses[0], seen.bus_deadheaded != 0
    notes["planned_after"][planned] = seen.bus_trip[planned]
    at_charger = online.plans.places["high"][0, operation.subfleets, seen.bus_point] > 0
    strayed = has_moved & at_charger & ~planned & (seen.bus_point != operation.homes)
    notes["strayed_after"][strayed] = seen.bus_trip[strayed]
    notes["first"] = [block[0] if block else NONE for block in open_blocks(operation, seen)]
    has_come = has_moved & (seen.bus_point == table.origin[notes["first"]])
    notes["called"][has_come] = notes["first"][has_come]
    own = online.plans.trips["bus"][0]
    as_planned = (seen.trip_bus == own) & (seen.trip_departure == table.departure)
    is_off = ~as_planned & (seen.trip_bus != WAITING) & (own != NONE)
    memory.episodes["off_plan"] = is_off.any() or seen.trip_extra.any()


def _recall_runs(online: Control, table: Timetable, seen: Situation) -> Array:
    """Settles each of the plan's empty runs that some bus's move can stand for, and marks the buses
    whose present move does so."""
    runs, moves = online.plans.deadheads[0], _moves(table, seen)
    # A move by way of a depot stands for a pull-in at one end and a pull-out at the other.
    is_spare = {end: np.ones(len(moves), bool) for end in ("origin", "destination")}
    is_present = moves["bus"] != NONE
    is_round = ~is_present & (moves["origin"] == moves["destination"])
    for number in np.flatnonzero((runs["start"] <= seen.now) & (runs["latest"] + TICK >= seen.now)):
        run = runs[number]
        seconds = table.deadhead_seconds[run["origin"], run["destination"]]
        end = "origin" if run["pulls_in"] else "destination"
        # A bus that is on its way may have come from another depot, by a shorter run.
        fits = moves["by"] >= run["start"] + np.where(is_present, 0, seconds)
        fits &= ~is_round | (moves["by"] - moves["after"] >= 2 * seconds)
        found = np.flatnonzero(fits & is_spare[end] & (moves[end] == run[end]))[:1]
        for used in [end] if run["pulls_in"] or run["pulls_out"] else is_spare:
            is_spare[used][found] = False
        online.memory.settled[0, number] = found.size
    is_planned = ~is_spare["origin"] | ~is_spare["destination"]
    return np.isin(np.arange(len(seen.bus_trip)), moves["bus"][is_planned])


def _moves(table: Timetable, seen: Situation) -> Records:
    """How each bus came to each of its trips, and the empty run that a `bus` has made since. It
    left `after` one time and arrived `by` another, in the order of which they stand."""
    trips = np.flatnonzero(seen.trip_bus >= 0)
    trips = trips[np.lexsort((seen.trip_departure[trips], seen.trip_bus[trips]))]
    earlier = np.where(np.diff(seen.trip_bus[trips], prepend=NONE) == 0, np.roll(trips, 1), NONE)
    buses = np.flatnonzero(seen.bus_deadheaded)
    before = np.append(earlier, seen.bus_trip[buses])
    arrival = seen.trip_departure + table.arrival - table.departure + seen.trip_extra
    moves = np.zeros(len(before), record("bus origin destination after by"))
    moves["bus"] = np.append(np.full(len(trips), NONE), buses)
    moves["origin"] = np.where(before == NONE, NONE, table.destination[before])
    moves["destination"] = np.append(table.origin[trips], seen.bus_point[buses])
    moves["after"] = arrival[before]
    moves["by"] = np.append(seen.trip_departure[trips], seen.bus_ready[buses])
    return np.sort(moves, order="by")
