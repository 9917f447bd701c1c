"""Can these blocks go electric? Each keeps its trips, and is split only if no charging saves it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.columns.charging import NO_BLOCKS, Blocks, blocks_of, chains, charged, of_trips
from rlmsa.columns.problem import ElectricDay
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import UNLIMITED, Array
from rlmsa.problem.homes import ListedBlock, choose_subfleets, subfleets_open_to
from rlmsa.problem.legs import from_chains
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.charging import Batteries
from rlmsa.sim.state import NONE
from rlmsa.solvers.electric.exchanges import fit_plugs
from rlmsa.solvers.electric.negotiation import Negotiation

# No block needs a battery of more kWh than this. What it lacks is found to within the second.
_BOUNDLESS_KWH = 2.0**15
_GRAIN_KWH = 0.05


class Lack(NamedTuple):
    """Why a block cannot stay whole, and the further kWh of battery with which it could."""

    cause: str
    kwh: float | None = None


class Kept(NamedTuple):
    """In `apart`, each block or piece of one has a bus of its own. In `schedule`, a bus runs
    several in turn where that is cheaper. `lacks` has each block that no one bus runs whole."""

    schedule: Schedule
    apart: Schedule
    blocks: Mapping[str, ListedBlock]
    lacks: dict[str, Lack]


def keep_blocks(timetable: Timetable, listed: Mapping[str, ListedBlock]) -> Kept:
    if not timetable.electric:
        raise InputError(
            "--keep-blocks plans the charging of blocks, and so needs a battery. Give --battery. "
            "rlmsa check measures a diesel's blocks."
        )
    _require_bound_trips_together(timetable, listed)
    day = ElectricDay(timetable)
    whole, lacks, kinds = dict[str, Blocks](), dict[str, Lack](), _choose_kinds(day, listed)
    used = np.zeros(len(day.subfleets.home), int)
    for name, block in listed.items():
        own = _least_charged(day, kinds[name], block.trips)
        if np.isinf(own.cost[0]):
            lacks[name] = _lack_of(day, kinds[name], block.trips)
        elif day.subfleets.room(used)[kinds[name]] <= 0:
            lacks[name] = Lack("a bus, since all that could run it are in use")
        else:
            whole[name] = own
            used[kinds[name]] += 1
    plan, without_plugs = _share_plugs(day, whole)
    lacks |= without_plugs
    for name in list(lacks):
        before, trips = plan, listed[name].trips
        plan = _with_pieces(day, plan, kinds[name], trips)
        if len(plan.steps) - len(before.steps) == len(trips) + 1 and plan.size == before.size + 1:
            del lacks[name]
    joined, apart = (
        from_chains(timetable, chains(timetable, day.forward, one))
        for one in (_joined(day, plan), plan)
    )
    return Kept(joined, apart, listed, lacks)


def add_blocks(schedule: Schedule, listed: Mapping[str, ListedBlock]) -> Schedule | None:
    """A valid schedule with these blocks too, split where they must be. Its own blocks keep their
    charging. None if that is of a kind that no method makes."""
    day = ElectricDay(schedule.timetable)
    plan = blocks_of(day.forward, schedule)
    if np.isinf(plan.cost).any() or (day.free_plugs(plan) < 0).any():
        return None
    for name, kind in _choose_kinds(day, listed).items() if listed else ():
        plan = _with_pieces(day, plan, kind, listed[name].trips)
    return from_chains(day.timetable, chains(day.timetable, day.forward, plan))


def _require_bound_trips_together(timetable: Timetable, listed: Mapping[str, ListedBlock]) -> None:
    for name, block in listed.items():
        for trip, after in zip(block.trips, [*block.trips[1:], NONE], strict=True):
            if timetable.following[trip] not in (NONE, after):
                ids = timetable.trip_ids
                raise InputError(
                    f"block {name} has trip {ids[trip]}, whose bus must run "
                    f"{ids[timetable.following[trip]]} next. Put both in one block."
                )


def _block(subfleet: int, trips: Sequence[int]) -> Blocks:
    return of_trips(np.array([subfleet]), np.array([*trips, NONE]))


def _choose_kinds(day: ElectricDay, listed: Mapping[str, ListedBlock]) -> dict[str, int]:
    """A subfleet that can run the block comes first, and of those one with a battery."""
    has_battery, open_to = day.forward.kinds["kwh_per_km"] > 0, []
    for block in listed.values():
        own = subfleets_open_to(day.timetable, block)
        runs = [charged(day.forward, _block(one, block.trips)).cost[0] for one in range(len(own))]
        able = own & np.isfinite(runs)
        choices = able & has_battery, able, own, np.ones_like(own)
        open_to.append(next(one for one in choices if one.any()))
    trips = [block.trips for block in listed.values()]
    chosen = choose_subfleets(day.timetable, trips, np.array(open_to))
    return dict(zip(listed, chosen, strict=True))


def _least_charged(day: ElectricDay, subfleet: int, trips: Sequence[int]) -> Blocks:
    """With no charging at all, if it needs none."""
    supply = day.forward.supply.copy()
    supply["open"] = day.forward.sites["point"] == day.forward.kinds["home"][:, None]
    supply["high"] = 0
    as_it_is = charged(day.forward._replace(supply=supply), _block(subfleet, trips))
    return as_it_is if np.isfinite(as_it_is.cost[0]) else charged(day.forward, as_it_is)


def _with_more(day: Batteries, kwh: float) -> Batteries:
    kinds = day.kinds.copy()
    kinds["capacity"] += kwh
    return day._replace(kinds=kinds)


def _lack_of(day: ElectricDay, subfleet: int, trips: Sequence[int]) -> Lack:
    def runs(kwh: float, count: int = len(trips)) -> bool:
        own = charged(_with_more(day.forward, kwh), _block(subfleet, trips[:count]))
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


def _share_plugs(day: ElectricDay, whole: dict[str, Blocks]) -> tuple[Blocks, dict[str, Lack]]:
    """While plugs stay overbooked, the block that pays most for them is set aside. Each of those
    then has one more chance."""
    rng, names, aside = np.random.default_rng(0), list(whole), []
    negotiation = Negotiation(day, NO_BLOCKS, rng, may_trade=False)
    for block in whole.values():
        negotiation.admit(block)
    while not negotiation.settle():
        at = int(negotiation.paying().argmax())
        negotiation.withdraw(at)
        aside.append(names.pop(at))
    plan, lacks = negotiation.plan, {}
    for name in reversed(aside):
        negotiation = Negotiation(day, plan.join(whole[name]), rng, may_trade=False)
        if negotiation.settle():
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
            (end, _least_charged(day, kind, trips[start:end]))
            for end in reversed(cuts)
            for kind in sorted(room, key=lambda one: one != subfleet)
        )
        fitting = ((end, fit_plugs(day, own, plan)) for end, own in pieces if own.cost[0] < np.inf)
        start, plan = next(((end, one) for end, one in fitting if one is not None), (cuts[0], plan))
        cuts = [end for end in cuts if end > start]
    return plan


def _joined(day: ElectricDay, plan: Blocks) -> Blocks:
    """In order of time, each block goes to the end of the bus's day to which it adds least."""
    table = day.timetable
    for first in np.sort(plan.steps["trip"][plan.first[:-1]]).tolist():
        at = int(np.argmax(plan.steps["trip"][plan.first[:-1]] == first))
        trips, subfleet = plan.take(np.array([at])).steps["trip"][:-1], plan.subfleet[at]
        is_free = table.ready[plan.steps["trip"][plan.first[1:] - 2]] <= table.departure[first]
        choices = []
        for other in np.flatnonzero(is_free & (plan.subfleet == subfleet)).tolist():
            earlier = plan.take(np.array([other])).steps["trip"][:-1]
            both = _least_charged(day, subfleet, [*earlier, *trips])
            choices.append((both.cost[0] - plan.cost[[at, other]].sum(), other, both))
        for added, other, both in sorted(choices, key=lambda one: one[0]):
            rest = plan.take(np.delete(np.arange(plan.size), [at, other]))
            fitted = fit_plugs(day, both, rest) if added < 0 else None
            if fitted is not None and fitted.cost.sum() < plan.cost.sum():
                plan = fitted
                break
    return plan
