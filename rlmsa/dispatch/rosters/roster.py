"""A roster gives every open trip a bus, and says how that bus comes to it."""

import mmap
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from rlmsa.compiling.kernels import Records, fields, record
from rlmsa.control.memory import Control
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

# By trip: its `bus`, which comes by the point `stop` or by the cheapest link if that is NONE, and
# is held to charge for so many seconds, unless the trip is `dropped`. The trip is forecast to take
# so many `seconds`, give or take its `spread`. It is a changed link unless it comes `after` this
# trip, or NONE.
CHOICE = record("bus stop hold after", "seconds spread", "dropped")
# A bus before one of its trips: it stands at `point` from `arrival`, and has cost so much so far.
# It would use `factor` times what is planned, and was last at this `trip` of the plan. It
# has `stood` there for so many seconds before that arrival, which for a standing bus is now.
STATE = record(
    "point line trip", "arrival ready stood spread spent cost factor", "moved at_home used"
)
SLOT_SECONDS = MINUTE
# A day's last trip may leave this long after its time.
_OVERRUN = 3 * HOUR

# These came from trials on random days; docs/online.md has the method.
_WEIGHTS = fields(
    lost=float,  # uncovered trips for one that is skipped, after which the bus is out of place
    deadhead=float,  # of its cost, since a bus that is sent is often of use afterwards too
    fading_seconds=float,  # trouble that is this far off counts for half
    lost_fading=float,  # the share of a lost trip's cost that fades so
    moves=float,  # of the local search, for each trip of the day
)
_DIESEL = np.array([(1.5, 0.8, 3 * HOUR, 0.5, 1)], _WEIGHTS)
_ELECTRIC = np.array([(2.0, 1.0, 6 * HOUR, 0.0, 8)], _WEIGHTS)


class Roster(NamedTuple):
    """A bus's trips are `routes[bus, : lengths[bus]]`, in order of departure. `states[bus, n]` is
    the bus before the nth, and `costs[bus]` its whole day. Two more rows of each are for trials.

    By point and slot of time, `plugged` is the buses that are forecast to be charging, `shares` the
    part of the slot that each gets a plug for, and `plug_seconds` the running sum of that time.
    """

    choices: Records
    routes: Array
    lengths: Array
    states: Records
    costs: Array
    plugged: Array
    shares: Array
    plug_seconds: Array
    weights: Records


def planned_roster(online: Control) -> Roster:
    """A trip that the plan leaves out is given to the first bus, as dropped."""
    trips, buses = online.days.trips[0], online.state.buses.shape[1]
    choices = np.zeros(len(trips), CHOICE)
    choices["bus"] = np.maximum(online.plans.trips["bus"][0], 0)
    choices["dropped"] = online.plans.trips["bus"][0] == NONE
    # A diesel goes by its depot wherever that is the cheapest link.
    choices["stop"] = online.memory.duties["stop"][0] if online.days.info["batteries"][0] else NONE
    rows = buses + 2
    slots = (
        online.state.points.shape[1],
        (int(trips["departure"][-1]) + _OVERRUN) // SLOT_SECONDS + 2,
    )
    return Roster(
        choices,
        _sparse_zeros(rows, len(trips), np.dtype(np.int32)),
        np.zeros(rows, np.int64),
        _sparse_zeros(rows, len(trips) + 1, STATE),
        np.zeros(rows),
        np.zeros(slots),
        np.ones(slots),
        np.zeros(slots),
        _ELECTRIC if online.days.info["batteries"][0] else _DIESEL,
    )


def _sparse_zeros(rows: int, columns: int, kind: np.dtype[Any]) -> Array:
    """Only the start of each row is ever written. NumPy asks for huge pages, which would make all
    of it take up memory: over a gigabyte for a thousand buses."""
    memory = mmap.mmap(-1, rows * columns * kind.itemsize, access=mmap.ACCESS_COPY)
    if hasattr(mmap, "MADV_NOHUGEPAGE"):
        with suppress(OSError):
            memory.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, kind).reshape(rows, columns)
