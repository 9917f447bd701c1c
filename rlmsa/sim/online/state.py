"""The records of an online day. They hold what a dispatcher may know, and none of its notes."""

from typing import NamedTuple, Protocol

import numpy as np

from rlmsa.compiling.kernels import Records, fields, record
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.online.plans import Plans
from rlmsa.sim.slots import SLOT
from rlmsa.sim.state import BUS, EPISODE, NONE, POINT, Days, day_arrays

# With batteries, a dispatcher is asked this often.
BATTERY_TICK = MINUTE
# A bus that has left its depot for nothing this often stays there.
MOST_IN_VAIN = 3
# With batteries, the order log's rows for each trip and each bus. Half are kept for what must be.
_ORDERS_FOR_A_TRIP = 24
_ORDERS_FOR_A_BUS = 96
# This leaves time for a first deadhead; a plan's own may start earlier still.
_BEFORE_FIRST_TRIP = 2 * HOUR

ONLINE_EPISODE = fields(
    EPISODE,
    first_open=int,  # the first trip that has neither left nor been given up
    orders=int,  # the length of the order log
    moment=int,  # the first of the plan's that may be still to come
    repeats=int,  # how often this moment has been opened again
    instant_run=bool,  # a run that takes no time has been ordered in it
)
ONLINE_BUS = fields(
    BUS,
    number=int,
    planned_trip=int,  # its latest trip of those that the plan covers, or NONE
    stood=int,  # seconds from its last trip or pull-out until it last moved
    layover=int,  # the same from its last trip
    last_layover=int,  # what was counted with that trip
    in_vain=int,  # its returns to the depot with no trip since the pull-out
    moved=bool,  # it has deadheaded since its last trip, and not to its depot
    at_home=bool,  # it is in its depot, or on its way there
    ran=bool,  # a trip since its pull-out
    # The rest is for days with batteries.
    plugged=bool,
    recalled=bool,  # it has stood too long, and takes no order until it is home
    went_low=bool,
    flat=bool,
    repaired=int,  # it takes no order before then
    left=int,  # the point from which it last set out
    left_at=int,
    plugged_at=int,
    full_at=float,
    run_kwh=float,  # what that run was planned to take
    kwh_ahead=float,  # the part of it that is still to come
    planned_kwh=float,  # of all that it has driven today
    consumption=float,  # what it has used over that, or 0 until it has moved
)
# The `plugs` that work now, and those that are `taken`.
ONLINE_POINT = fields(POINT, plugs=int, taken=int)
RUN = fields(
    bus=int,  # NONE until the trip leaves, or DROPPED
    departure=int,
    after=int,  # the last trip of the plan that its bus had run, or NONE
    extra=int,  # the seconds of delay that have shown so far
    lacked_charge=bool,  # a bus could have run it but for its battery
)
# `target` is a trip for SEND and DROP, and otherwise a point. `action` is NONE for a run that
# came to nothing, since its bus ran flat.
ORDER = record("action bus target time")


class OnlineState(NamedTuple):
    episodes: Records
    buses: Records
    points: Records
    slots: Records
    runs: Records
    orders: Records


class Online(Protocol):
    """All that the day's rules read. `control` adds a dispatcher's memory."""

    @property
    def days(self) -> Days: ...
    @property
    def state(self) -> OnlineState: ...
    @property
    def plans(self) -> Plans: ...


def online_day_arrays(timetable: Timetable) -> Days:
    """Any trip may be a bus's last, so it fits only those with a way home from both their ends.

    With batteries that way may be by a charger, and is looked at with each order.
    """
    days = day_arrays(timetable)
    if timetable.electric:
        days.fits[:] = timetable.subfleets.allowed.T
    elif timetable.depots:
        way_home, fits = timetable.deadhead_seconds[:, timetable.subfleets.home] >= 0, days.fits
        fits &= way_home[timetable.origin] & way_home[timetable.destination]
        for trip in np.flatnonzero(timetable.following >= 0)[::-1]:
            fits[trip] &= fits[timetable.following[trip]]
    return days


def start_day(days: Days, plans: Plans, day_of_copy: Array, slots: int) -> OnlineState:
    """Copies of the day before its first moment."""
    copies, trips, fleet = len(day_of_copy), days.trips.shape[1], plans.buses.shape[1]
    depots = days.info["depots"]
    orders = 4 * trips + 2 * (MOST_IN_VAIN + 1) * fleet if depots.any() else 2 * trips + fleet
    batteries = days.info["batteries"]
    if batteries.any():
        orders = _ORDERS_FOR_A_TRIP * trips + _ORDERS_FOR_A_BUS * fleet
    state = OnlineState(
        np.zeros(copies, ONLINE_EPISODE),
        np.zeros((copies, fleet), ONLINE_BUS),
        np.zeros((copies, days.pools.shape[1]), ONLINE_POINT),
        np.zeros((copies, slots), SLOT),
        np.zeros((copies, trips), RUN),
        np.zeros((copies, orders), ORDER),
    )
    state.episodes["day"] = day_of_copy
    state.episodes["fleet"] = plans.rules["fleet"][day_of_copy]
    first = np.maximum(days.trips["departure"][:, 0] - _BEFORE_FIRST_TRIP, 0)
    for day, count in enumerate(plans.rules["deadheads"]):
        first[day] = plans.deadheads["start"][day, :count].min(initial=first[day])
        first[day] = plans.moments[day, : plans.rules["moments"][day]].min(initial=first[day])
    state.episodes["now"] = first[day_of_copy]
    state.buses["point"] = state.buses["home"] = plans.buses["home"][day_of_copy]
    state.buses["subfleet"] = plans.buses["subfleet"][day_of_copy]
    state.buses["at_home"] = depots[day_of_copy, None]
    state.buses["ready"] = np.minimum(first, 0)[day_of_copy, None]
    state.buses["number"] = np.arange(fleet)
    if batteries.any():
        own = batteries[day_of_copy]
        state.buses["arrival"][own] = state.buses["repaired"][own] = state.buses["ready"][own]
        plugs = plans.places["plugs"][day_of_copy, 0]
        state.points["plugs"][:, : plugs.shape[1]] = plugs
    state.buses["trip"] = state.buses["planned_trip"] = state.runs["bus"] = NONE
    return state
