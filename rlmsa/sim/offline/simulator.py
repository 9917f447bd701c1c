"""The offline phase as a batch of episodes."""

from collections.abc import Callable
from copy import copy as shallow_copy
from functools import cached_property
from operator import itemgetter

import numpy as np

from rlmsa.compiling.kernels import kernel
from rlmsa.problem.chains import Chain, Stop
from rlmsa.problem.fleet import Array
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.legs import from_chains
from rlmsa.problem.links import depot_runs
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.charging import Batteries, battery_arrays
from rlmsa.sim.offline.charging_stops import Charging, last_steps, reserves, start_charging
from rlmsa.sim.offline.rules import end_days, send_all
from rlmsa.sim.offline.state import OfflineState, start_day
from rlmsa.sim.simulator import Simulator, Streams
from rlmsa.sim.state import NONE
from rlmsa.sim.steps import steps_of, stops_of

_BUSES_FOR_THE_PEAK = 1.5
_FURTHER_BUSES = 8


class OfflineSimulator(Simulator):
    """`charging` is None where no bus has a battery."""

    online = False
    state: OfflineState
    charging: Charging | None

    @cached_property
    def may_strand(self) -> bool:
        """Whether some trip ends where a depot's buses have no way home. With batteries, a bus is
        never sent on such a trip."""
        if self._has_batteries:
            return False
        return any((depot_runs(one)[1] < 0).any() for one in self.timetables if one.depots)

    @cached_property
    def _has_batteries(self) -> bool:
        return any(one.electric for one in self.timetables)

    def most_buses(self) -> int:
        """A poor policy may start more still, and its latest buses then have no row."""
        peak = max(most_at_once(one.departure, one.ready) for one in self.timetables)
        return int(_BUSES_FOR_THE_PEAK * peak) + _FURTHER_BUSES

    def records(self) -> list[Array]:
        own = [self.charging.steps, self.charging.plugs] if self.charging else []
        return [*super().records(), *own]

    def make_room(self, copies: int) -> None:
        """Adds blank rows to its one copy, for `copy_rows`. They are done, and take no memory
        until they are used. Neither its screening nor a reward may keep records."""

        def with_blanks(own: Array) -> Array:
            rows = np.zeros((copies, *own.shape[1:]), own.dtype)
            rows[:1] = own
            return rows

        self._change_rows(with_blanks)
        self.done[1:] = True

    def in_parts(self, count: int) -> list[tuple[slice, "OfflineSimulator"]]:
        """Simulators that are views of runs of its copies, for threads to step side by side."""
        parts = []
        for own in np.array_split(np.arange(len(self.masks)), min(count, len(self.masks))):
            rows, part = slice(own[0], own[-1] + 1), shallow_copy(self)
            part._change_rows(itemgetter(rows))
            parts.append((rows, part))
        return parts

    def copy_rows(self, sources: Array, targets: Array) -> None:
        """Makes each target's episode that of its source, but for what it observes."""
        buses, charging = self.state.buses, self.charging
        # There is a row of `buses` for each trip, and few of them are ever used.
        fleets = self.state.episodes["fleet"]
        in_use = (int(fleets.max()) if fleets[targets].all() else buses.shape[1]) * buses.itemsize
        for own in (*self.state, *((charging.steps, charging.plugs) if charging else ())):
            rows = own.reshape(len(own), own[0].size).view(np.uint8)
            _copy_rows(rows, sources, targets, in_use if own is buses else rows.shape[1])

    def _change_rows(self, change: Callable[[Array], Array]) -> None:
        self.instances, self.observations, self.masks = map(
            change, (self.instances, self.observations, self.masks)
        )
        self.state = OfflineState(*map(change, self.state))
        if own := self.charging:
            self.charging = own._replace(steps=change(own.steps), plugs=change(own.plugs))

    def schedule(self, copy: int) -> Schedule:
        timetable = self.timetables[self.instances[copy]]
        buses = self.state.buses[copy, : self.state.episodes[copy]["fleet"]]
        trips: list[list[int]] = [[] for _ in buses]
        for trip, bus in enumerate(self.state.bus_of_trip[copy, : len(timetable)].tolist()):
            if bus >= 0:
                trips[bus].append(trip)
        types = (timetable.subfleets.types[subfleet] for subfleet in buses["subfleet"])
        chains = map(Chain, buses["home"].tolist(), trips, types, self._stops(copy, trips))
        return from_chains(timetable, chains)

    def start(self, rng: Streams, spare_rows: int = 0) -> None:
        self.state = start_day(self.days, self._day_of_copy, self.layout.slots, spare_rows)
        self.charging = None
        if self._has_batteries:
            most_spent = self.table(reserves).most_spent
            self.charging = start_charging(self.table(battery_arrays), most_spent, self.state)

    def dictate(self, copy: int, schedule: Schedule) -> None:
        """Makes a copy's buses take this schedule's ways and charging, whatever their slots say."""
        if self.charging:
            steps = steps_of(battery_arrays(schedule.timetable), schedule)
            steps = steps[steps["trip"] != NONE]
            self.charging.steps[copy, steps["trip"]] = steps
            self.charging.steps["trip"][copy, steps["trip"]] = NONE

    def apply(self, actions: Array) -> None:
        send_all(self.days, self.state, self.charging, actions)

    def next_decision(self) -> None:
        super().next_decision()
        if self.may_strand:
            end_days(self.days, self.state)

    def _stops(self, copy: int, trips: list[list[int]]) -> list[list[Stop]]:
        """By bus. With none, a bus takes the cheapest links."""
        number = self.state.episodes[copy]["day"]
        if not (self.charging and self.days.info[number]["subfleets"]):
            return [[] for _ in trips]
        day = Batteries(*(table[number] for table in self.charging.batteries))
        last = last_steps(day, self.state.buses[copy, : len(trips)])
        steps = self.charging.steps[copy]
        return [stops_of(day, np.append(steps[own], last[bus])) for bus, own in enumerate(trips)]


@kernel
def _copy_rows(rows: Array, sources: Array, targets: Array, size: int) -> None:
    for at in range(len(sources)):
        source, target = rows[sources[at]], rows[targets[at]]
        for place in range(size):
            target[place] = source[place]
