"""A schedule gives each bus a block of trips and deadheads."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from rlmsa.problem.changed_links import TripsByBus, changed_links
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.costs import Figures
from rlmsa.problem.errors import counted
from rlmsa.problem.timetable import Timetable

TRIP = "trip"
DEADHEAD = "deadhead"
PULL_OUT = "pull-out"
PULL_IN = "pull-in"
CHARGE = "charge"
EMPTY_RUNS = DEADHEAD, PULL_OUT, PULL_IN


class Leg(NamedTuple):
    """One row of a block: a trip, or with no trip id and no line, an empty run or a charge."""

    kind: str
    trip_id: str
    line: str
    origin: str
    destination: str
    departure: int
    arrival: int


class Block(NamedTuple):
    """All that one bus drives in the day, in order."""

    bus: str
    legs: tuple[Leg, ...]

    @property
    def depot(self) -> str:
        """Where the bus pulls out from, or empty."""
        return self.legs[0].origin if self.legs and self.legs[0].kind == PULL_OUT else ""


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Blocks for a timetable, as planned or as driven. `rlmsa.check` says if they are valid.

    `vehicle_types` has each bus's type. `bound`, from the exact method, is the least that a
    schedule can cost if it covers as many trips. Changed links are counted against `previous`,
    which has the trip ids of each bus in an earlier plan.
    """

    timetable: Timetable
    blocks: tuple[Block, ...]
    vehicle_types: Mapping[str, str] = field(default_factory=dict)
    bound: float | None = None
    previous: TripsByBus | None = None

    def __post_init__(self) -> None:
        if self.previous is None and self.timetable._link_rules is not None:
            object.__setattr__(self, "previous", self.timetable._link_rules.previous)
        if self.timetable.vehicles:
            object.__setattr__(self, "vehicle_types", _with_every_type(self))

    def __deepcopy__(self, memo: object) -> "Schedule":
        # It never changes, and RLlib copies an environment's arguments at every iteration.
        return self

    @property
    def optimal(self) -> bool:
        """Whether it is proved that no schedule is better."""
        return self.bound is not None and self.bound >= self.cost

    @property
    def best_possible(self) -> Figures:
        """The figures that gaps are measured from: these, at the cost of the bound."""
        return self.figures if self.bound is None else replace(self.figures, cost=self.bound)

    @cached_property
    def figures(self) -> Figures:
        timetable = self.timetable
        legs = [leg for block in self.blocks for leg in block.legs]
        empty = (
            sum(leg.arrival - leg.departure for leg in legs if leg.kind not in (TRIP, CHARGE))
            / MINUTE
        )
        lateness = {
            leg.trip_id: leg.departure
            - timetable.trips[timetable.trip_index[leg.trip_id]].departure
            for leg in legs
            if leg.kind == TRIP and leg.trip_id in timetable.trip_index
        }
        late = [seconds for seconds in lateness.values() if seconds > 0]
        uncovered = len(timetable) - len(lateness)
        links = [link for block in self.blocks for link in _links(block)]
        changes, layovers = sum(changed for changed, _ in links), [waits for _, waits in links]
        relinked = len(changed_links(trips_by_bus(self), self.previous)) if self.previous else 0
        pull_outs = sum(leg.kind == PULL_OUT for leg in legs)
        cost = timetable.costs.total(
            len(self.blocks),
            empty,
            uncovered,
            sum(late) / MINUTE,
            changes,
            sum(layovers) / MINUTE,
            relinked,
            pull_outs,
        )
        used = Counter(self.vehicle_types.values())
        cost += sum(
            used[kind.name] * (kind.cost - timetable.costs.bus)
            for kind in timetable.vehicles
            if kind.cost is not None
        )
        return Figures(
            trips=len(timetable),
            buses=len(self.blocks),
            deadhead_minutes=empty,
            uncovered=uncovered,
            late_trips=len(late),
            late_minutes=sum(late) / MINUTE,
            cost=round(cost, 9),
            line_changes=changes,
            longest_layover_minutes=max(layovers, default=0) / MINUTE,
            long_layovers=sum(seconds > HOUR for seconds in layovers),
            layover_minutes=sum(layovers) / MINUTE,
            changed_links=relinked,
            hours_out=sum(map(seconds_out, self.blocks)) / HOUR,
            pull_outs=pull_outs,
        )

    @property
    def buses(self) -> int:
        return self.figures.buses

    @property
    def deadhead_minutes(self) -> float:
        return self.figures.deadhead_minutes

    @property
    def uncovered(self) -> int:
        return self.figures.uncovered

    @property
    def late_minutes(self) -> float:
        return self.figures.late_minutes

    @property
    def cost(self) -> float:
        return self.figures.cost

    def __repr__(self) -> str:
        late = f", {self.late_minutes:,.6g} late minutes" if self.late_minutes else ""
        changed = self.figures.changed_links
        relinked = "" if self.previous is None else f", {counted(changed, 'changed link')}"
        return (
            f"{self.timetable.name}: {counted(self.buses, 'bus')}, "
            f"{self.deadhead_minutes:,.6g} deadhead minutes, {self.uncovered:,} of "
            f"{len(self.timetable):,} trips uncovered{late}{relinked}, cost {self.cost:,.1f}"
        )


def trips_by_bus(schedule: Schedule) -> TripsByBus:
    return {
        bus: tuple(leg.trip_id for leg in legs if leg.kind == TRIP) for bus, legs in schedule.blocks
    }


def seconds_out(block: Block) -> int:
    """From its first leg to its last, less the time between each pull-in and the next pull-out."""
    legs = [leg for leg in block.legs if leg.kind != CHARGE]
    if not legs:
        return 0
    at_home = (
        after.departure - leg.arrival for leg, after in pairwise(legs) if leg.kind == PULL_IN
    )
    return int(legs[-1].arrival - legs[0].departure - sum(at_home))


def _with_every_type(schedule: Schedule) -> dict[str, str]:
    """A bus with no type gets the cheapest of those that may run the most of its trips."""
    timetable, types = schedule.timetable, {}
    for bus, legs in schedule.blocks:
        types[bus] = schedule.vehicle_types.get(bus, "")
        if not types[bus]:
            wanted = [own for leg in legs if (own := timetable.vehicle_types.get(leg.trip_id))]
            types[bus] = min(
                (
                    sum(kind.name not in own for own in wanted),
                    kind.cost or timetable.costs.bus,
                    kind.name,
                )
                for kind in timetable.vehicles
            )[2]
    return types


def _links(block: Block) -> Iterator[tuple[bool, int]]:
    """Between each two trips: whether the line changes, and the seconds stood away from home."""
    last, previous, stood, at_home = None, None, 0, False
    for leg in block.legs:
        if previous is not None and not at_home:
            stood += leg.departure - previous.arrival
        at_home = leg.kind == PULL_IN or (at_home and leg.kind == CHARGE)
        if leg.kind == TRIP:
            if last is not None:
                yield last.line != leg.line, int(stood)
            last, stood = leg, 0
        previous = leg


def subfleet_numbers(schedule: Schedule) -> list[int]:
    """The subfleet of each block of a valid schedule."""
    number, types = schedule.timetable.subfleets.number, schedule.vehicle_types
    return [number(block.depot, types.get(block.bus, "")) for block in schedule.blocks]
