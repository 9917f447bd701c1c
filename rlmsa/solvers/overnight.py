"""Any method, as it keeps the rule that every bus is full again by its next pull-out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import count

from rlmsa.checker.night import nights
from rlmsa.problem.edits import by_day
from rlmsa.problem.errors import counted
from rlmsa.problem.schedule import Block, Schedule, trips_by_bus
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.exact import plain_bound
from rlmsa.solvers.found import Found

CHANGED_FOR_THE_NIGHT = "The plan was changed for the night."


def with_charged_nights(
    run: Callable[[Timetable], Found], timetable: Timetable, seconds: float
) -> Found:
    """The method plans the day, whose bound still holds, and the night is then mended."""
    found = run(by_day(timetable))
    schedule = found.schedule
    if short := sum(len(night.short) for night in nights(schedule)):
        schedule = _mended(schedule, 0 if found.interrupted else seconds, found.kept is None)
        notes = *found.notes, _note(found, schedule, short)
        found = found._replace(notes=notes, kept=found.kept and found.kept.with_nights(schedule))
    if found.fresh is not None and any(night.short for night in nights(found.fresh)):
        found = found._replace(fresh=_mended(found.fresh, seconds, may_trade=True))
    ruled = replace(schedule.timetable, depots=timetable.depots, charge_at_night=True)
    return found._replace(schedule=replace(schedule, timetable=ruled))


def _mended(schedule: Schedule, seconds: float, may_trade: bool) -> Schedule:
    from rlmsa.solvers.electric.night import fill_at_night

    return _in_place_of(schedule, fill_at_night(schedule, seconds, may_trade))


def _in_place_of(old: Schedule, new: Schedule) -> Schedule:
    """With the old one's bound, and where it was planned again, its buses' names."""
    bound = old.bound
    if bound is not None:
        # The old bound is only for plans that cover as many trips.
        bound = min(bound, new.cost if new.uncovered == old.uncovered else plain_bound(new))
    if old.previous is None:
        return replace(new, bound=bound)
    bus_of = {trip: bus for bus, trips in trips_by_bus(old).items() for trip in trips}
    shared = Counter(
        (bus, bus_of[trip])
        for bus, trips in trips_by_bus(new).items()
        for trip in trips
        if trip in bus_of
    )
    names: dict[str, str] = {}
    for (bus, name), _ in shared.most_common():
        if bus not in names and name not in names.values():
            names[bus] = name
    unused = (
        name for name in map(str, count(1)) if name not in {*bus_of.values(), *(old.previous or ())}
    )
    blocks = tuple(Block(names.get(bus) or next(unused), legs) for bus, legs in new.blocks)
    types = {
        own.bus: new.vehicle_types[bus] for own, (bus, _) in zip(blocks, new.blocks, strict=True)
    }
    return Schedule(new.timetable, blocks, types, bound, old.previous)


def _note(found: Found, new: Schedule, short: int) -> str:
    old = found.schedule
    note = (
        f"{CHANGED_FOR_THE_NIGHT} Before, it had {counted(old.buses, 'bus')} and cost "
        f"{old.cost:,.1f}, and {short:,} could not be filled. The bound leaves out the night's "
        "plugs and hours."
    )
    if found.planned is not None:
        note += " So do the figures for delay, and the plans for other prices of lateness."
    if (lost := new.uncovered - old.uncovered) > 0:
        note += (
            f" No way was found to put back the charge for {counted(lost, 'trip')}, now uncovered: "
            "the depots need more plugs or more power."
        )
    return note
