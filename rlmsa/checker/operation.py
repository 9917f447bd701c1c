"""What is known before the day begins: the plan, the fleet and how late a trip may leave."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rlmsa.checker.check import check
from rlmsa.problem.clock import to_seconds
from rlmsa.problem.driven import Breakdown, Consumption, Driven, Outage
from rlmsa.problem.errors import InputError, require_number, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.history import History
from rlmsa.problem.schedule import TRIP, Schedule, subfleet_numbers
from rlmsa.problem.timetable import Timetable


def require_rules(spares: int, max_late_minutes: float) -> None:
    require_whole("spares", spares, 0, 10_000)
    require_number("the most minutes late", max_late_minutes, 0, 24 * 60)


@dataclass(frozen=True, eq=False)
class Operation:
    """The fleet is the plan's buses, each where its block starts, and then the spares.

    With a `history`, forecasts start from its running times, and not from the timetable's.
    """

    plan: Schedule
    spares: int = 0
    max_late_minutes: float = 15
    history: History | None = None

    def __post_init__(self) -> None:
        require_rules(self.spares, self.max_late_minutes)
        if violations := check(self.plan).violations:
            raise InputError(f"the plan is not valid: {violations[0]}. `rlmsa check` lists all.")
        if not self.plan.blocks and not self.spares:
            raise InputError("the plan has no buses.")
        timetable, index = self.timetable, self.timetable.point_index
        if self.history is not None:
            self.history.require_for(timetable)
        for block in self.plan.blocks if timetable.depots and not timetable.electric else ():
            for point in (end for leg in block.legs if leg.kind == TRIP for end in leg[3:5]):
                if timetable.deadhead_seconds[index[point], index[block.depot]] < 0:
                    raise InputError(
                        f"a day of delays could leave bus {block.bus} at {point}, which has no "
                        f"run to its depot, {block.depot}. Give one among the deadheads."
                    )

    @property
    def timetable(self) -> Timetable:
        return self.plan.timetable

    @property
    def max_late_seconds(self) -> int:
        return to_seconds(self.max_late_minutes)

    @cached_property
    def bus_names(self) -> tuple[str, ...]:
        names = [block.bus for block in self.plan.blocks]
        for number in range(1, self.spares + 1):
            name = f"spare {number}"
            while name in names[: self.plan.buses]:
                name += "+"
            names.append(name)
        return tuple(names)

    @cached_property
    def subfleets(self) -> Array:
        """Each bus's. Spares are shared out like the plan's buses, among those that have room."""
        subfleets, numbers = self.timetable.subfleets, subfleet_numbers(self.plan)
        planned = np.bincount(np.array(numbers, int), minlength=len(subfleets.home))
        used = planned.copy()
        for spare in range(self.spares):
            if not (has_room := subfleets.room(used) > 0).any():
                raise InputError(
                    f"the depots and vehicles have room for {spare} spares, not {self.spares}. "
                    "Ask for fewer, or raise their buses."
                )
            numbers.append(int(np.where(has_room, planned / (used - planned + 1), -1).argmax()))
            used[numbers[-1]] += 1
        return np.array(numbers)

    @cached_property
    def homes(self) -> Array:
        """Where each bus begins the day. With no depots, spares go by each point's departures."""
        timetable, points = self.timetable, len(self.timetable.points)
        if timetable.depots:
            return timetable.subfleets.home[self.subfleets]
        homes = [timetable.point_index[block.legs[0].origin] for block in self.plan.blocks]
        departures = [
            np.bincount(timetable.origin, own, points) for own in timetable.subfleets.allowed
        ]
        placed = np.zeros((len(departures), points))
        for subfleet in self.subfleets[len(homes) :]:
            homes.append(int((departures[subfleet] / (placed[subfleet] + 1)).argmax()))
            placed[subfleet, homes[-1]] += 1
        return np.array(homes)

    def driven(
        self,
        extra_seconds: Array,
        breakdowns: Sequence[Breakdown] = (),
        consumption: Consumption | None = None,
        outages: Sequence[Outage] = (),
    ) -> Driven:
        timetable = self.timetable
        extra = dict(zip(timetable.trip_ids, extra_seconds.tolist(), strict=False))
        fleet = Counter(timetable.points[home] for home in self.homes)
        driven = Driven(extra, self.max_late_seconds, fleet, tuple(breakdowns))
        return driven._replace(consumption=consumption, outages=tuple(outages))
