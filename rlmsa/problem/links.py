"""How a bus gets from one trip to its next: it stays out, or it goes home to its depot.

This is the rule over arrays, for the flows. `sim/links.py` has it compiled.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

# Costs closer than this are equal.
TIE = 1e-9


class Links(NamedTuple):
    """Seconds of empty running and of layover. A link that is not `possible` stays out."""

    possible: Array
    by_depot: Array
    seconds: Array
    layover: Array


def in_time(spare: Array, seconds: Array) -> Array:
    """Whether a run is allowed, and fits in what a rest leaves between two trips."""
    return (seconds >= 0) & (seconds <= spare)


def spare_seconds(timetable: Timetable, before: Array, after: Array) -> Array:
    return timetable.departure[after] - timetable.arrival[before] - timetable.rest_seconds[before]


def may_follow(timetable: Timetable, before: Array, after: Array) -> Array:
    """Whether the planner allows these links."""
    rules = timetable._link_rules
    return (
        np.array(True) if rules is None or not rules.never.size else ~rules.forbids(before, after)
    )


def relinked(timetable: Timetable, before: Array, after: Array) -> Array:
    """Whether they are changed links. A negative `before` is the start of a day."""
    rules = timetable._link_rules
    return np.array(False) if rules is None else rules.changes(before, after)


def staying_out(timetable: Timetable, before: Array, after: Array) -> Links:
    seconds = timetable.deadhead_seconds[timetable.destination[before], timetable.origin[after]]
    spare, rest = spare_seconds(timetable, before, after), timetable.rest_seconds[before]
    layover = spare + rest - seconds
    possible = in_time(spare, seconds) & may_follow(timetable, before, after)
    if timetable.max_layover_seconds is not None:
        possible &= layover <= np.maximum(rest, timetable.max_layover_seconds)
    return Links(possible, np.zeros_like(possible), seconds, layover)


def cheapest_links(timetable: Timetable, before: Array, after: Array, home: Array | int) -> Links:
    """The cheaper way, or at equal cost the shorter, for a bus of the depot at `home`."""
    out = staying_out(timetable, before, after)
    if not timetable.depots:
        return out
    pull_in = timetable.deadhead_seconds[timetable.destination[before], home]
    pull_out = timetable.deadhead_seconds[home, timetable.origin[after]]
    seconds, costs = pull_in + pull_out, timetable.costs
    slack = spare_seconds(timetable, before, after)
    better = seconds < out.seconds
    if costs.layover_minute or costs.pull_out:
        dearer = (
            costs.deadhead_minute * (seconds - out.seconds) - costs.layover_minute * out.layover
        )
        dearer = dearer + costs.pull_out * MINUTE
        if risk := timetable._risk:
            late = [risk.passed_on(before, slack - way) for way in (seconds, out.seconds)]
            dearer = dearer + risk.late_minute * (late[0] - late[1])
        better = np.where(abs(dearer) < TIE, better, dearer < 0)
    by_depot = (pull_in >= 0) & (pull_out >= 0) & in_time(slack, seconds) & (better | ~out.possible)
    by_depot &= may_follow(timetable, before, after)
    return Links(
        out.possible | by_depot,
        by_depot,
        np.where(by_depot, seconds, out.seconds),
        np.where(by_depot, 0, out.layover),
    )


def passed_on(timetable: Timetable, before: Array, after: Array, seconds: Array) -> Array:
    """The seconds of lateness to expect from links with so much empty running, if known."""
    if timetable._risk is None:
        return np.zeros_like(seconds)
    slack = spare_seconds(timetable, before, after) - seconds
    return timetable._risk.passed_on(before, slack)


def depot_runs(timetable: Timetable) -> tuple[Array, Array]:
    """By subfleet and trip: seconds of pull-out and of pull-in, -1 for none, or 0 with no depot."""
    home = timetable.subfleets.home[:, None]
    if not timetable.depots:
        none = np.zeros((len(home), len(timetable)), np.int64)
        return none, none
    seconds = timetable.deadhead_seconds
    return seconds[home, timetable.origin], seconds[timetable.destination, home]
