"""What the buses of a day really use, over what was planned."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from rlmsa.checker.operation import Operation
from rlmsa.problem.driven import Consumption

ConsumptionModel = Callable[[Operation, Generator], Consumption]

# The standard deviations of the logarithm: the weather, a bus and its driver, and a trip's load.
_OF_THE_DAY = 0.06
_OF_A_BUS = 0.04
_OF_A_TRIP = 0.06
# Factors are rounded to this, so that a file holds them exactly.
_DIGITS = 4


def uniform(factor: float, operation: Operation, rng: Generator) -> Consumption:
    return Consumption(dict.fromkeys(operation.bus_names, factor), {})


def varied(operation: Operation, rng: Generator) -> Consumption:
    """As planned on average."""

    def factors(spread: float, count: int) -> np.ndarray:
        return rng.lognormal(-(spread**2) / 2, spread, count)

    names, trip_ids = operation.bus_names, operation.timetable.trip_ids
    day = factors(_OF_THE_DAY, 1)
    # The trips come first, so that they are the same with any number of buses.
    trips = factors(_OF_A_TRIP, len(trip_ids)).round(_DIGITS).tolist()
    buses = (day * factors(_OF_A_BUS, len(names))).round(_DIGITS).tolist()
    return Consumption(
        dict(zip(names, buses, strict=True)), dict(zip(trip_ids, trips, strict=True))
    )
