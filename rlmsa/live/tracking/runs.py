"""What is known of each trip's run, and how a sighting moves that on.

Times are the service day's own seconds. What is not known is NaN.
"""

import numpy as np

from rlmsa.compiling.kernels import Records
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NONE

UNSEEN, WAITING, RUNNING, ENDED, CANCELLED = range(5)
# A trip's delay is noted at the start of each of this many equal parts of its planned time.
PARTS = 10
# A bus that has not been heard for this long is silent, which says nothing about its state.
SILENT_SECONDS = 5 * MINUTE
# A departure or an arrival is known if no more than this much of the way to it went unseen.
MOST_UNSEEN_SECONDS = 3 * MINUTE
# Delays are not drawn between two sightings that are further apart.
_LONGEST_GAP_SECONDS = 15 * MINUTE

RUN = np.dtype(
    [
        ("stage", np.int8),
        ("vehicle", np.int32),  # or NONE
        ("heard", float),  # when a report last named it
        ("seen", float),  # when it was last found on its way
        ("located", float),  # the same, by a vehicle's position
        ("waited", float),  # when it was last seen at its first stop
        ("metres", float),
        ("progress", float),
        ("set_off", float),  # the best guess, once it is running
        ("departure", float),
        ("ends", float),  # when it would arrive, going on from its last move
        ("unseen", float),  # the seconds of that which are not known
        ("arrival", float),
        ("delays", np.float32, PARTS),
        # From the sighting that was nearest to its middle: its share, delay and forecast arrival.
        ("middle_share", float),
        ("middle_delay", float),
        ("middle_forecast", float),
    ]
)


def new_runs(count: int) -> Records:
    runs = np.zeros(count, RUN)
    for name in RUN.names or ():
        runs[name] = {"stage": UNSEEN, "vehicle": NONE}.get(name, np.nan)
    return runs


def delay_of(timetable: Timetable, runs: Records) -> Records:
    """At each trip's last sighting."""
    return runs["seen"] - timetable.departure - runs["progress"]


def wait(run: Records) -> None:
    """It has not left, whatever it seemed to do before."""
    run["stage"] = WAITING
    for name in ("set_off", "departure", "ends", "delays", "middle_share", "middle_forecast"):
        run[name] = np.nan


def set_off(run: Records, time: float, is_known: bool) -> None:
    run["stage"] = RUNNING
    run["set_off"] = time
    run["departure"] = time if is_known else np.nan
    run["seen"] = run["departure"]
    run["metres"] = run["progress"] = 0


def move_on(
    run: Records, planned: tuple[int, int], time: float, metres: float, progress: float
) -> None:
    """`planned` is the trip's departure and its arrival."""
    if time - run["seen"] <= _LONGEST_GAP_SECONDS and progress > run["progress"]:
        marks = np.arange(PARTS) * ((planned[1] - planned[0]) / PARTS)
        passed = (run["progress"] <= marks) & (marks < progress)
        times = np.interp(marks[passed], (run["progress"], progress), (run["seen"], time))
        run["delays"][passed] = times - planned[0] - marks[passed]
    run["stage"] = RUNNING
    run["seen"] = time
    run["metres"] = metres
    run["progress"] = progress


def end(run: Records, by: float) -> None:
    """The bus is known to have finished by this time."""
    run["stage"] = ENDED
    arrival = min(run["ends"], by)
    if run["unseen"] - max(run["ends"] - by, 0) <= MOST_UNSEEN_SECONDS and arrival > run["set_off"]:
        run["arrival"] = arrival
