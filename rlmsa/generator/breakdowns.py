"""Which buses break down on a day."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from rlmsa.checker.operation import Operation
from rlmsa.problem.driven import Breakdown
from rlmsa.problem.errors import InputError, require_whole, unknown

BreakdownModel = Callable[[Operation, Generator], Sequence[Breakdown]]


def at_rate(chance: float, operation: Operation, rng: Generator) -> list[Breakdown]:
    """Each bus fails with this chance, at any time of service, and is out for the day."""
    names, timetable = operation.bus_names, operation.timetable
    fails = rng.random(len(names)) < chance
    times = rng.integers(timetable.departure[0], timetable.arrival.max(), len(names))
    return [Breakdown(names[bus], int(times[bus])) for bus in np.flatnonzero(fails)]


def as_listed(listed: Sequence[Breakdown], operation: Operation, rng: Generator) -> list[Breakdown]:
    for bus, time, seconds in listed:
        if bus not in operation.bus_names:
            raise InputError(f"a breakdown names an {unknown('bus', bus, operation.bus_names)}")
        require_whole(f"the time of bus {bus}'s breakdown, in seconds,", time, 0, 2**28)
        require_whole(f"the seconds that bus {bus} is out", seconds or 0, 0, 2**28)
    return list(listed)
