"""What a dispatcher remembers from one moment to the next. No rule of the day reads it."""

from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import Records, fields, inlined
from rlmsa.problem.chains import chains_of
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.plans import Plans, plan_arrays
from rlmsa.sim.online.state import OnlineState, online_day_arrays, start_day
from rlmsa.sim.state import NONE, Days, stack

EPISODE_NOTES = fields(
    unseen=int,  # the first trip that has not been looked at in this moment
    off_plan=bool,  # something has gone other than planned
    # What the open question is about, beside the episode's trip.
    planned=int,  # an empty run of the plan, or NONE
    destination=int,  # where the chosen bus would go
    bus=int,  # the one whose duty would change
)
BUS_NOTES = fields(
    held=bool,  # it is unused, and kept back
    first=int,  # the trip that its duty begins with, or NONE
    called=int,  # the trip whose stop it has been sent to, or NONE
    planned_after=int,  # the trip after which it made an empty run of the plan
    strayed_after=int,  # the trip after which it went to charge unplanned
    plug_priority=float,
)
# A duty is a chain of trips, each with the way in which its bus comes to it.
DUTY_TRIP = fields(
    next=int,  # or NONE
    stop=int,  # the point that the bus comes by, or NONE
    start=int,  # of the plug that is booked there
    end=int,
    hold=int,  # seconds past its time for which the bus may stay at a plug
)


class Memory(NamedTuple):
    """By copy. `settled` marks the plan's empty runs that have been made, cancelled or missed.
    `duties` is by trip."""

    episodes: Records
    buses: Records
    settled: Array
    duties: Records


class Forecast(NamedTuple):
    """By copy: each trip's expected running time, and the share by which those so far strayed."""

    running_seconds: Array
    spread: Array


class Control(NamedTuple):
    """An online day as its dispatcher has it."""

    days: Days
    state: OnlineState
    plans: Plans
    memory: Memory
    forecast: Forecast


class PlannedDuties(NamedTuple):
    """The `first` trip of each bus, and the chains of `trips`."""

    first: Array
    trips: Records


def planned_duties(operation: Operation) -> PlannedDuties:
    first = np.full(len(operation.homes), NONE)
    duties = np.full(len(operation.timetable), NONE, DUTY_TRIP)
    for bus, (_, trips, _, stops) in enumerate(chains_of(operation.plan)):
        first[bus] = trips[0]
        for trip, after, stop in zip(trips, [*trips[1:], NONE], stops, strict=False):
            duties[trip] = after, *stop, 0
    return PlannedDuties(first, duties)


def start_control(
    days: Days, plans: Plans, duties: PlannedDuties, day_of_copy: Array, slots: int
) -> Control:
    """Copies of the day before its first moment. Each argument is stacked by timetable."""
    state, copies = start_day(days, plans, day_of_copy, slots), len(day_of_copy)
    memory = Memory(
        np.zeros(copies, EPISODE_NOTES),
        np.full(state.buses.shape, NONE, BUS_NOTES),
        np.zeros((copies, plans.deadheads.shape[1]), np.bool_),
        duties.trips[day_of_copy],
    )
    memory.episodes["planned"] = NONE
    memory.buses["held"] = False
    memory.buses["first"] = duties.first[day_of_copy]
    planned = (days.trips["arrival"] - days.trips["departure"])[day_of_copy]
    return Control(days, state, plans, memory, Forecast(planned, np.zeros(copies)))


def one_copy(operation: Operation) -> Control:
    days = stack([online_day_arrays(operation.timetable)])
    plans, duties = stack([plan_arrays(operation)]), stack([planned_duties(operation)])
    return start_control(days, plans, duties, np.zeros(1, int), slots=1)


@inlined
def notes_of(online: Control, copy: int, bus: Records) -> Records:
    return online.memory.buses[copy, bus.number]
