"""The objective in whole numbers, so that comparing two schedules is exact."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import FORBIDDEN, Timetable

_FINEST = 10**6


class Weights(NamedTuple):
    """What a bus, a second of deadhead, a line change, an uncovered trip, a second of layover or of
    expected lateness, a changed link, and each pull-out after a bus's first cost. `bus` may have a
    weight for each subfleet."""

    bus: Array | int = 0
    second: int = 0
    change: int = 0
    uncovered: int = 0
    layover: int = 0
    late: int = 0
    relink: int = 0
    pull_out: int = 0


def whole_weights(timetable: Timetable) -> Weights:
    """Without the uncovered trips, since offline they come before any cost."""
    costs = timetable.costs
    late_minute = timetable._risk.late_minute if timetable._risk else 0
    by_second = [
        cost / MINUTE for cost in (costs.deadhead_minute, costs.layover_minute, late_minute)
    ]
    unit = min(filter(None, by_second), default=costs.bus)
    buses = timetable.subfleets.cost if timetable.vehicles else timetable.subfleets.cost[:1]
    shares = [
        Fraction(cost / unit).limit_denominator(1000)
        for cost in (
            *by_second,
            costs.line_change,
            costs.changed_link * _has_previous(timetable),
            costs.pull_out if timetable.depots else 0,
            *buses,
        )
    ]
    scale = min(math.lcm(*(share.denominator for share in shares)), _FINEST)
    second, layover, late, change, relink, pull_out, *bus = (
        round(share * scale) for share in shares
    )
    return Weights(np.maximum(bus, 1), second, change, 0, layover, late, relink, pull_out)


def _has_previous(timetable: Timetable) -> bool:
    return timetable._link_rules is not None and bool(timetable._link_rules.previous)


def objectives(timetable: Timetable) -> list[Weights]:
    """Each one decides among the schedules that are equal by those before it."""
    wanted = (
        (Weights(uncovered=1), timetable.fleet is not None),
        (Weights(bus=1), timetable.costs.buses_first),
        (whole_weights(timetable), True),
    )
    return [weights for weights, applies in wanted if applies] + tie_breaks(timetable)


def tie_breaks(timetable: Timetable) -> list[Weights]:
    wanted = (
        (Weights(relink=1), _has_previous(timetable) and not timetable.costs.changed_link),
        (Weights(late=1), timetable._risk is not None and not timetable._risk.late_minute),
        (Weights(change=1), len(set(timetable.lines)) > 1),
        (Weights(second=1), timetable.costs.deadhead_minute == 0),
    )
    return [weights for weights, applies in wanted if applies]


def useful_deadheads(timetable: Timetable) -> Array:
    """Where buses are unlimited, a deadhead that costs more than a new one is in no optimum."""
    seconds, weights = timetable.deadhead_seconds, whole_weights(timetable)
    if timetable.fleet is not None or timetable.costs.buses_first:
        return seconds
    return np.where(seconds * weights.second > weights.bus, FORBIDDEN, seconds)
