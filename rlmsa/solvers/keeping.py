"""Can these blocks go electric? Each keeps its trips, and is split only if no charging saves it."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rlmsa.columns.charging import NO_BLOCKS, Blocks, blocks_of, charged
from rlmsa.columns.problem import ElectricDay
from rlmsa.problem.edits import uncounted
from rlmsa.problem.errors import InputError, require_number
from rlmsa.problem.fleet import UNLIMITED, Array
from rlmsa.problem.homes import ListedBlock, choose_subfleets, subfleets_open_to
from rlmsa.problem.schedule import Schedule, trips_by_bus
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.state import NONE
from rlmsa.solvers.electric.exchanges import fit_plugs
from rlmsa.solvers.electric.negotiation import Negotiation
from rlmsa.solvers.electric.placing import as_schedule, least_charged, one_block, with_more_kwh
from rlmsa.solvers.exact import TIME_LIMIT
from rlmsa.solvers.joining import joined

# No block needs a battery of more kWh than this. What it lacks is found to within the second.
_BOUNDLESS_KWH = 2.0**15
_GRAIN_KWH = 0.05
# The shares of the time by which the bidding for plugs ends, and the second chances. Each attempt
# at the bidding gets the third share of what it has left.
_BIDDING_SHARE = 0.55
_SECOND_CHANCE_SHARE = 0.75
_ATTEMPT_SHARE = 0.1


class Lack(NamedTuple):
    """Why a block cannot stay whole, and the further kWh of battery with which it could."""

    cause: str
    kwh: float | None = None


class Kept(NamedTuple):
    """In `apart`, each block or piece of one has a bus of its own, even beyond the fleet. In
    `schedule`, a bus may run several in turn. `lacks` has each block that no one bus runs whole."""

    schedule: Schedule
    apart: Schedule
    blocks: Mapping[str, ListedBlock]
    lacks: dict[str, Lack]

    def broken(self) -> list[str]:
        """The blocks whose trips no one bus runs in turn."""
        index = self.schedule.timetable.trip_index
        place: dict[int, tuple[str, int]] = {}
        for bus, trips in trips_by_bus(self.schedule).items():
            place |= {index[trip]: (bus, at) for at, trip in enumerate(trips)}
        starts = {
            name: {
                (place[trip][0], place[trip][1] - at) if trip in place else None
                for at, trip in enumerate(block.trips)
            }
            for name, block in self.blocks.items()
        }
        return [name for name, own in starts.items() if len(own) > 1 or None in own]

    def on_buses(self, schedule: Schedule, lack: Lack) -> "Kept":
        """With this lack for each block that only this schedule breaks."""
        kept = self._replace(schedule=schedule)
        return kept._replace(lacks=dict.fromkeys(kept.broken(), lack) | self.lacks)

    def with_nights(self, schedule: Schedule) -> "Kept":
        return self.on_buses(schedule, Lack("the time or a plug to be filled at night"))


_NO_BUS = Lack("a bus, since all that could run it are in use")


def keep_blocks(
    timetable: Timetable, listed: Mapping[str, ListedBlock], time_limit: float = TIME_LIMIT
) -> Kept:
    """Once the time is up, the blocks that are left get the first plugs and buses that fit."""
    if not timetable.electric:
        raise InputError(
            "--keep-blocks plans the charging of blocks, and so needs a battery. Give --battery. "
            "rlmsa check measures a diesel's blocks."
        )
    _require_bound_trips_together(timetable, listed)
    require_number("the time limit", time_limit, 0)
    fleet, day = ElectricDay(timetable), ElectricDay(uncounted(timetable))
    kinds = _choose_kinds(fleet, listed)
    started = time.perf_counter()

    def has_time(share: float = 1) -> bool:
        return time.perf_counter() < started + share * time_limit

    whole, lacks = dict[str, Blocks](), dict[str, Lack]()
    for name, block in listed.items():
        own = least_charged(day, kinds[name], block.trips)
        if np.isinf(own.cost[0]):
            lacks[name] = _lack_of(day, kinds[name], block.trips)
        else:
            whole[name] = own
    apart, without_plugs = _share_plugs(day, whole, has_time)
    lacks |= without_plugs
    for name in lacks:
        apart = _with_pieces(day, apart, kinds[name], listed[name].trips)
    open_to = np.ones((len(timetable), len(day.subfleets.home)), bool)
    for block in listed.values():
        open_to[list(block.trips)] = _open_to(day, block)
    open_to = open_to[apart.first_trips]
    open_to[np.arange(apart.size), apart.subfleet] = True
    each_apart = as_schedule(fleet, apart)
    kept = Kept(each_apart, each_apart, listed, {})
    kept = kept._replace(lacks={name: lacks[name] for name in kept.broken() if name in lacks})
    return kept.on_buses(as_schedule(fleet, joined(fleet, apart, open_to, has_time)), _NO_BUS)


def add_blocks(schedule: Schedule, listed: Mapping[str, ListedBlock]) -> Schedule | None:
    """A valid schedule with these blocks too, split where they must be. Its own blocks keep their
    charging. None if that is of a kind that no method makes."""
    day = ElectricDay(schedule.timetable)
    plan = blocks_of(day.forward, schedule)
    if np.isinf(plan.cost).any() or (day.free_plugs(plan) < 0).any():
        return None
    for name, kind in _choose_kinds(day, listed).items() if listed else ():
        plan = _with_pieces(day, plan, kind, listed[name].trips)
    return as_schedule(day, plan)


def _require_bound_trips_together(timetable: Timetable, listed: Mapping[str, ListedBlock]) -> None:
    for name, block in listed.items():
        for trip, after in zip(block.trips, [*block.trips[1:], NONE], strict=True):
            if timetable.following[trip] not in (NONE, after):
                ids = timetable.trip_ids
                raise InputError(
                    f"block {name} has trip {ids[trip]}, whose bus must run "
                    f"{ids[timetable.following[trip]]} next. Put both in one block."
                )


def _open_to(day: ElectricDay, block: ListedBlock) -> Array:
    """Those that the planner names, unless they have no buses."""
    has_buses = day.subfleets.room() > 0
    own = subfleets_open_to(day.timetable, block) & has_buses
    return own if own.any() else has_buses


def _choose_kinds(day: ElectricDay, listed: Mapping[str, ListedBlock]) -> dict[str, int]:
    """A subfleet that can run the block comes first, and of those one with a battery."""
    has_battery, open_to = day.forward.kinds["kwh_per_km"] > 0, []
    for block in listed.values():
        own = _open_to(day, block)
        runs = [
            charged(day.forward, one_block(one, block.trips)).cost[0] for one in range(len(own))
        ]
        able = own & np.isfinite(runs)
        choices = able & has_battery, able, own
        open_to.append(next(one for one in choices if one.any()))
    trips = [block.trips for block in listed.values()]
    chosen = choose_subfleets(day.timetable, trips, np.array(open_to))
    return dict(zip(listed, chosen, strict=True))


def _lack_of(day: ElectricDay, subfleet: int, trips: Sequence[int]) -> Lack:
    def runs(kwh: float, count: int = len(trips)) -> bool:
        own = charged(with_more_kwh(day.forward, kwh), one_block(subfleet, trips[:count]))
        return bool(np.isfinite(own.cost[0]))

    if not runs(_BOUNDLESS_KWH):
        at = max(
            (count for count in range(1, len(trips)) if runs(_BOUNDLESS_KWH, count)), default=0
        )
        trip = day.timetable.trip_ids[trips[at]]
        return Lack(f"a way to run trip {trip} that these rules allow, whatever its battery")
    too_little, enough = 0.0, _BOUNDLESS_KWH
    while enough - too_little > _GRAIN_KWH:
        middle = (too_little + enough) / 2
        too_little, enough = (too_little, middle) if runs(middle) else (middle, enough)
    kwh = float(np.ceil(10 * enough) / 10)
    return Lack(f"{kwh:,.1f} kWh of battery", kwh)


def _share_plugs(
    day: ElectricDay, whole: dict[str, Blocks], has_time: Callable[[float], bool]
) -> tuple[Blocks, dict[str, Lack]]:
    """While plugs stay overbooked, the block that pays most for them is set aside. Each of those
    then has one more chance."""
    rng, names, aside = np.random.default_rng(0), list(whole), []
    negotiation = Negotiation(day, NO_BLOCKS, rng, may_trade=False)
    for block in whole.values():
        negotiation.admit(block)
    # Each attempt has a part of what is left, so that one which cannot succeed leaves some time.
    share = 0.0
    while True:
        share += _ATTEMPT_SHARE * (_BIDDING_SHARE - share)
        if negotiation.settle(goes_on=partial(has_time, share)):
            break
        at = int(negotiation.paying().argmax())
        negotiation.withdraw(at)
        aside.append(names.pop(at))
    plan, lacks = negotiation.plan, {}
    for name in reversed(aside):
        negotiation = Negotiation(day, plan.join(whole[name]), rng, may_trade=False)
        if negotiation.settle(goes_on=partial(has_time, _SECOND_CHANCE_SHARE)):
            plan = negotiation.plan
        else:
            places = " or ".join(_full_sites(day, negotiation.plan))
            lacks[name] = Lack(f"a free plug at {places}")
    return plan, lacks


def _full_sites(day: ElectricDay, plan: Blocks) -> Iterator[str]:
    for site, free in zip(day.forward.sites, day.free_plugs(plan), strict=True):
        if site["plugs"] < UNLIMITED and (free < 0).any():
            yield day.timetable.points[site["point"]]


def _with_pieces(day: ElectricDay, plan: Blocks, subfleet: int, trips: Sequence[int]) -> Blocks:
    """Each further bus runs as many of the trips as it can. One that none can run is left out."""
    is_free: Array = day.timetable.preceding[list(trips)] < 0
    cuts, start = [*np.flatnonzero(is_free)[1:].tolist(), len(trips)], 0
    while cuts:
        room = np.flatnonzero(day.subfleets.room(day.used(plan)) > 0).tolist()
        pieces = (
            (end, least_charged(day, kind, trips[start:end]))
            for end in reversed(cuts)
            for kind in sorted(room, key=lambda one: one != subfleet)
        )
        fitting = ((end, fit_plugs(day, own, plan)) for end, own in pieces if own.cost[0] < np.inf)
        start, plan = next(((end, one) for end, one in fitting if one is not None), (cuts[0], plan))
        cuts = [end for end in cuts if end > start]
    return plan
