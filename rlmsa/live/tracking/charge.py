"""Each bus's charge: what was last posted, or a full battery, carried on as the plan has it."""

import numpy as np

from rlmsa.checker.batteries import charge_levels, km_of
from rlmsa.dispatch.day import Day
from rlmsa.dispatch.interface import Situation
from rlmsa.live.tracking.duties import Duties
from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.live.tracking.runs import CANCELLED
from rlmsa.live.tracking.tracker import Tracker
from rlmsa.live.tracking.whereabouts import Whereabouts
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import CHARGE, TRIP
from rlmsa.sim.state import NONE

# Before each trip, the plan has so many empty `km`, and a charge of `kwh` from `start` to `end`.
_BEFORE = np.dtype([(name, float) for name in ("km", "kwh", "start", "end")])


class Charge:
    """By bus: its `full` battery or 0, and the kWh that were `posted` at a time, or NaN."""

    STORED = "posted", "posted_at"

    def __init__(self, day: PlannedDay, tracker: Tracker, duties: Duties) -> None:
        table, plan = day.timetable, day.operation.plan
        self._start = Day(day.operation).situation()
        self.full = np.asarray(self._start.bus_kwh)
        self.posted = np.full(len(self.full), np.nan)
        self.posted_at = np.full(len(self.full), -np.inf)
        rates = {kind.name: kind.kwh_per_km or 0 for kind in table.vehicles}
        self._rates = [rates[table.subfleets.types[own]] for own in day.operation.subfleets]
        self._day, self._tracker, self._duties = day, tracker, duties
        self._before = np.zeros(len(table), _BEFORE)
        for block in plan.blocks:
            levels, before = [one.kwh for one in charge_levels(plan, block)], np.zeros((), _BEFORE)
            for at, leg in enumerate(block.legs):
                if leg.kind == TRIP:
                    self._before[table.trip_index[leg.trip_id]] = before
                    before = np.zeros((), _BEFORE)
                elif leg.kind == CHARGE and at:
                    before["kwh"] = levels[at] - levels[at - 1]
                    before["start"], before["end"] = leg.departure, leg.arrival
                else:
                    before["km"] += km_of(table, leg)

    def levels(self, seen: Whereabouts) -> Array:
        table, runs, duties = self._day.timetable, self._tracker.runs, self._duties
        kwh = np.where(np.isnan(self.posted), self.full, self.posted)
        leaves = np.where(np.isnan(runs["set_off"]), table.departure, runs["set_off"])
        arrives = np.where(np.isnan(runs["set_off"]), table.arrival, seen.arrivals)
        # A trip that was never seen is taken to have run, but not one that its bus has yet to run.
        is_ahead = np.zeros(len(table), bool)
        is_ahead[[trip for bus in seen.buses if bus.is_known for trip in bus.route]] = True
        is_run = (runs["stage"] != CANCELLED) & ~duties.dropped & (duties.bus != NONE)
        free_from = np.full(len(kwh), -np.inf)
        for trip in np.flatnonzero(is_run).tolist():
            bus, (km, gain, start, end) = duties.bus[trip], self._before[trip].tolist()
            if free_from[bus] > seen.now or not self.full[bus]:
                continue
            since = self.posted_at[bus]
            plugged = min(end, seen.now) - max(start, since, free_from[bus])
            kwh[bus] = min(kwh[bus] + gain * max(plugged, 0) / max(end - start, 1), self.full[bus])
            free_from[bus] = np.inf if is_ahead[trip] else arrives[trip]
            if not is_ahead[trip]:
                driven = min(arrives[trip], seen.now) - max(leaves[trip], since)
                share = max(driven, 0) / max(arrives[trip] - leaves[trip], 1)
                km *= since < leaves[trip] <= seen.now
                kwh[bus] -= self._rates[bus] * (km + share * np.asarray(table.km)[trip])
        return kwh

    def with_batteries(self, situation: Situation, seen: Whereabouts) -> Situation:
        table, last = self._day.timetable, situation.bus_trip
        is_running = situation.bus_ready == NONE
        ahead = (seen.arrivals[last] - seen.now) / seen.running_seconds()[last]
        km = np.where(is_running, ahead.clip(0, 1) * np.asarray(table.km)[last], 0)
        has_arrived = ~is_running & (last != NONE) & (situation.bus_deadheaded == 0)
        return situation._replace(
            bus_kwh=self.levels(seen),
            bus_plugged=self._start.bus_plugged,
            bus_arrival=np.where(has_arrived, seen.arrivals[last], situation.bus_ready),
            bus_kwh_ahead=km * self._rates,
            bus_consumption=self._start.bus_consumption,
            point_plugs=self._start.point_plugs,
        )
