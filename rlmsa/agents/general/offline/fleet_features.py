"""The whole fleet as two sets, for a value that compares copies of one day."""

from collections.abc import Mapping

import numpy as np

from rlmsa.agents.general.demand import Demand, demand_of
from rlmsa.agents.general.offline.features import (
    GeneralFeatures,
    describe_day,
    describe_fleet_charge,
    describe_network,
    describe_point,
    plugs_at,
)
from rlmsa.agents.general.offline.onward import Onward, onward_of
from rlmsa.agents.scales import duration
from rlmsa.compiling.kernels import Records, inlined, threaded_kernel
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.errors import require_whole
from rlmsa.problem.fleet import UNLIMITED, Array
from rlmsa.sim.charging import Batteries, after_charging, one_day
from rlmsa.sim.offline.charging_stops import Charging
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.parts import Rows, RowSet
from rlmsa.sim.state import NONE, Days, way_home

_DAY_NAMES = """
    progress buses_still_needed fleet_over_peak spare_at_peak spare_now growth_in_an_hour
    hours_left_for_a_bus trip_takes deadhead_price has_depots layover_tightness
    lacking_45 spare_45 lacking_120 spare_120 lacking_today spare_today onward_work_lasts
    fleet_spent fleet_spent_squared batteries_left_for_a_bus plugs_at_origin plugs_at_destination
"""
_BUS_NAMES = """
    ready_in share_of_layover way_home home_after_work work_lasts share_of_point ready_before_it
    surplus_15 surplus_45 surplus_120 surplus_today next_departure
    spent spent_over_fleet plugs_at_point spent_when_it_leaves free_plugs left_at_next_plug
    left_after_work spent_at_point
"""
DAY_SET, FLEET_SET = RowSet(_DAY_NAMES.split(), 1), RowSet(_BUS_NAMES.split())
# Where each group of numbers starts, in the day's row and in a bus's.
_NETWORK, _FLEET_CHARGE = 11, 18
_POINT, _CHARGE = 7, 12
_HALF_HOUR = 30 * MINUTE


class FleetFeatures(GeneralFeatures):
    """The general features, and at every so many trips the sets `day` and `fleet`. At the other
    trips their masks are 0, since the value is neither asked for nor trained there."""

    def __init__(self, every: int = 8) -> None:
        require_whole("the trips between two looks at the fleet", every, 1)
        self._every = every
        self.sets = {"day": DAY_SET, "fleet": FLEET_SET}

    def observe_sets(self, simulator: OfflineSimulator, sets: Mapping[str, Rows]) -> None:
        copies = np.flatnonzero(~simulator.done & (simulator.clock % self._every == 0))
        if copies.size:
            seen = look_at(simulator, copies, sets["fleet"].mask.shape[1])
            for name, (values, mask) in sets.items():
                values[copies], mask[copies] = seen[name]


def look_at(simulator: OfflineSimulator, copies: Array, buses: int) -> dict[str, Rows]:
    """The two sets of these copies, whose days are not over, with rows for so many buses."""
    day = np.zeros((len(copies), 1, len(DAY_SET.names)), np.float32)
    fleet = np.zeros((len(copies), buses, len(FLEET_SET.names)), np.float32)
    tables = simulator.table(demand_of), simulator.table(onward_of)
    _look_at(simulator.days, simulator.state, simulator.charging, *tables, copies, day, fleet)
    is_used = np.arange(buses) < simulator.state.episodes["fleet"][copies, None]
    return {
        "day": Rows(day, np.ones(day.shape[:2], np.float32)),
        "fleet": Rows(fleet, is_used.astype(np.float32)),
    }


@threaded_kernel
def _look_at(
    days: Days,
    state: OfflineState,
    charging: Charging | None,
    demand: Demand,
    onward: Onward,
    copies: Array,
    day_rows: Array,
    bus_rows: Array,
) -> None:
    # By point: its buses, those of them that have been described, and their charge.
    at_point = np.zeros((days.pools.shape[1], 3))
    for row, copy in enumerate(copies):
        episode, out = state.episodes[copy], day_rows[row, 0]
        buses = state.buses[copy, : min(episode.fleet, bus_rows.shape[1])]
        describe_day(days, state, demand, copy, out)
        work = onward.trips[episode.day, episode.trip]
        describe_network(days, state, demand, copy, work, out[_NETWORK:])
        at_point[:] = 0
        for bus in buses:
            at_point[bus.point, 0] += 1
            at_point[bus.point, 2] += bus.spent
        in_turn = np.argsort(buses["ready"], kind="mergesort")
        mean = 0.0
        if charging is not None and days.info[episode.day].batteries:
            mean = describe_fleet_charge(state, charging, demand, copy, out[_FLEET_CHARGE:])
        for number in in_turn:
            bus, own, here = buses[number], bus_rows[row, number], at_point[buses[number].point]
            _describe_bus(days, onward, episode, bus, here, own)
            minute = min(max(bus.ready, episode.now) // MINUTE, demand.wait.shape[2] - 1)
            describe_point(state, demand, copy, bus.point, minute * MINUTE, own[_POINT:])
            if charging is not None and days.info[episode.day].batteries:
                day = one_day(charging.batteries, episode.day)
                leaves = (minute + demand.wait[episode.day, bus.point, minute]) * MINUTE
                work = onward.trips[episode.day, bus.trip]
                _describe_charge(
                    day, charging.plugs[copy], bus, work, leaves, mean, here, own[_CHARGE:]
                )
            here[1] += 1


@inlined
def _describe_bus(
    days: Days, onward: Onward, episode: Records, bus: Records, here: Array, out: Array
) -> None:
    day, limit = episode.day, days.info[episode.day].max_layover
    out[0] = duration(bus.ready - episode.now)
    out[1] = min(max(episode.now - bus.arrival, 0) / limit, 1) if limit else 1
    out[2] = way_home(days, day, bus.subfleet, bus.point) / _HALF_HOUR
    if days.info[day].depots:
        out[3] = onward.home[day, bus.trip, bus.subfleet] / _HALF_HOUR
    out[4] = duration(max(onward.trips[day, bus.trip].ends - episode.now, 0)) / 2
    out[5] = 1 / here[0]
    out[6] = min(here[1], 6) / 3


@inlined
def _describe_charge(
    day: Batteries,
    plugs: Array,
    bus: Records,
    work: Records,
    leaves: int,
    mean: float,
    here: Array,
    out: Array,
) -> None:
    """A charge is booked only with the bus's next trip, so this counts what it could still take."""
    kind, spent = day.kinds[bus.subfleet], bus.spent
    site = NONE
    for number in range(day.info[0].sites):
        if day.sites[number].point == bus.point and day.supply[bus.subfleet, number].high > 0:
            site = number
    if site != NONE:
        seconds = _free_seconds(day, plugs, site, bus.arrival, leaves)
        spent = after_charging(day.supply[bus.subfleet, site], spent, seconds) if seconds else spent
        out[4] = seconds / max(leaves - bus.arrival, 1)
    # The work's figures begin with the bus's own last trip.
    later = spent - day.kwh[bus.subfleet, bus.trip]
    out[0] = 2 * bus.spent / kind.capacity
    out[1] = 3 * (bus.spent / kind.capacity - mean)
    out[2] = plugs_at(day, bus.point)
    out[3] = 2 * spent / kind.capacity
    out[5] = np.tanh(2 * (1 - (later + kind.kwh_per_km * work.km_to_plug) / kind.capacity))
    out[6] = np.tanh(2 * (1 - (later + kind.kwh_per_km * work.km) / kind.capacity))
    out[7] = 2 * here[2] / here[0] / kind.capacity


@inlined
def _free_seconds(day: Batteries, plugs: Array, site: int, start: int, end: int) -> int:
    seconds, slot = max(end - start, 0), day.info[0].slot
    if day.sites[site].plugs < UNLIMITED:
        for at in range(start // slot, min((end - 1) // slot + 1, plugs.shape[1])):
            if plugs[site, at] >= day.sites[site].plugs:
                seconds -= min((at + 1) * slot, end) - max(at * slot, start)
    return max(seconds, 0)
