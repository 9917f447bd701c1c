"""`plan` with batteries: each bus keeps its block, and charges only in the time planned for it.

So no bus takes another's plug, and each block can be driven by itself.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.kernels import as_bool, kernel
from rlmsa.dispatch.interface import Order, Situation
from rlmsa.problem.chains import Chain, Stop, chains_of, legs_of, queue_at_the_ends
from rlmsa.problem.errors import InputError
from rlmsa.problem.schedule import TRIP, Block, Leg, Schedule, subfleet_numbers
from rlmsa.problem.timetable import Array
from rlmsa.sim.offline.batteries import Batteries, battery_arrays
from rlmsa.sim.offline.ways import ROUNDING, Way, cheapest_way, go
from rlmsa.sim.state import NONE

WHOLE_DAYS = (
    "a day with batteries is driven whole, by `drive` or `simulate`, and not by single orders."
)


class _Run(NamedTuple):
    """A trip as it is driven, the stop before it, and the charge that is used by its end."""

    trip: int
    stop: Stop
    used: float


class ElectricPlanDispatcher:
    """A bus passes over a trip that it is too late for, or after which it could not get home."""

    def __init__(self, operation: Operation) -> None:
        self._operation = operation

    def decide(self, situation: Situation) -> list[Order]:
        raise InputError(WHOLE_DAYS)

    def drive(self, extra_seconds: Array) -> tuple[Schedule, list[str]]:
        """The day, and the trips that were lost for want of charge."""
        plan, timetable = self._operation.plan, self._operation.timetable
        # Its trips get their real times as they are driven.
        self._day = day = battery_arrays(timetable)
        self._sites = {NONE: NONE} | {
            point: at for at, point in enumerate(day.sites["point"].tolist())
        }
        self._extra, self._flat, driven = extra_seconds, list[str](), {}
        if timetable.max_layover_seconds is not None:
            day.info["max_layover"] += self._operation.max_late_seconds
        for block, chain, subfleet in zip(
            plan.blocks, chains_of(plan), subfleet_numbers(plan), strict=True
        ):
            if runs := [*self._drive_block(chain, subfleet)]:
                site, way = _way_home(day, subfleet, runs[-1].trip, runs[-1].used)
                stops = [*(run.stop for run in runs), self._stop(site, way)]
                home = chain.home if timetable.depots else int(timetable.origin[runs[0].trip])
                driven[block.bus] = Chain(
                    home, [run.trip for run in runs], chain.vehicle_type, stops
                )
        times = day.trips[["departure", "arrival"]].tolist()
        blocks = (
            Block(
                bus,
                legs_of(
                    timetable,
                    chain,
                    [Leg(TRIP, *timetable.trips[at][:4], *times[at]) for at in chain.trips],
                ),
            )
            for bus, chain in zip(
                driven, queue_at_the_ends(timetable, [*driven.values()]), strict=True
            )
        )
        return Schedule(
            timetable, tuple(blocks), {bus: plan.vehicle_types[bus] for bus in driven}
        ), self._flat

    def _drive_block(self, chain: Chain, subfleet: int) -> Iterator[_Run]:
        timetable, day, missed = self._operation.timetable, self._day, Stop()
        last = _Run(NONE, Stop(), 0.0)
        home = Stop(chain.home) if timetable.depots else Stop()
        for turn, (trip, planned) in enumerate(zip(chain.trips, chain.stops, strict=False)):
            # A charge that was planned before a lost trip is taken before the next.
            wanted = (
                missed if missed.end > missed.start and planned.end <= planned.start else planned
            )
            flat, missed = False, wanted if turn else Stop()
            for stop in dict.fromkeys([wanted, Stop(), home]):
                site, way = self._sites[stop.point], self._reach(subfleet, last, trip, stop)
                used = way.used + day.kwh[subfleet, trip]
                if way.cost == np.inf:
                    # Was it only the battery?
                    flat |= self._reach(subfleet, last._replace(used=0.0), trip, stop).cost < np.inf
                elif (
                    used > day.kinds["capacity"][subfleet] + ROUNDING
                    or _way_home(day, subfleet, trip, used)[1].cost == np.inf
                ):
                    flat = True
                else:
                    yield (last := _Run(trip, self._stop(site, way), used))
                    flat, missed = False, Stop()
                    break
            self._flat += [timetable.trip_ids[trip]] * flat

    def _reach(self, subfleet: int, last: _Run, trip: int, stop: Stop) -> Way:
        """Sets the trip's times, for a bus that comes to it by this stop."""
        timetable, trips = self._operation.timetable, self._day.trips
        leaves = due = int(timetable.departure[trip])
        if last.trip != NONE:
            here, there = timetable.destination[last.trip], timetable.origin[trip]
            via = there if stop.point == NONE else stop.point
            driving = timetable.deadhead_seconds[[here, via], [via, there]].sum()
            leaves = max(
                due, int(trips["arrival"][last.trip] + timetable.rest_seconds[last.trip] + driving)
            )
        trips["departure"][trip] = leaves
        trips["arrival"][trip] = timetable.arrival[trip] + leaves - due + self._extra[trip]
        way = _way(
            self._day,
            subfleet,
            last.trip,
            trip,
            self._sites[stop.point],
            last.used,
            stop.start,
            stop.end,
        )
        return way._replace(cost=np.inf) if leaves > due + self._operation.max_late_seconds else way

    def _stop(self, site: int, way: Way) -> Stop:
        return (
            Stop()
            if site == NONE
            else Stop(int(self._day.sites["point"][site]), int(way.start), int(way.end))
        )


@kernel
def _way(
    day: Batteries,
    subfleet: int,
    before: int,
    after: int,
    site: int,
    used: float,
    start: int,
    end: int,
) -> Way:
    return go(day, subfleet, before, after, site, used, start, end, as_bool(True))


@kernel
def _way_home(day: Batteries, subfleet: int, last: int, used: float) -> tuple[int, Way]:
    return cheapest_way(day, subfleet, last, NONE, used)
