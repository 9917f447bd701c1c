"""A planner's rules, folded into the timetable so that every method and the checker obey them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from rlmsa.problem.clock import DAY, MINUTE, minutes_text, to_seconds
from rlmsa.problem.edits import annotate
from rlmsa.problem.errors import counted, require_number, unknown
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import (
    FORBIDDEN,
    Timetable,
    bind,
    equip,
    limit_layover,
    require_charged_nights,
)
from rlmsa.problem.trips import DEFAULT_REST_SECONDS

T = TypeVar("T")

UNSET = -1
_LONGEST_MINUTES = DAY // MINUTE


@dataclass(frozen=True)
class Rules:
    """Rests, the longest deadhead and the longest layover, in minutes.

    A trip's own rest comes first, then the longer of its line's and its last control point's,
    then `min_rest`.
    """

    min_rest: float | None = None
    rest_by_line: Mapping[str, float] = field(default_factory=dict)
    rest_by_point: Mapping[str, float] = field(default_factory=dict)
    rest_by_trip: Mapping[str, float] = field(default_factory=dict)
    max_deadhead: float | None = None
    max_layover: float | str | None = None
    charge_at_night: bool = False

    def __post_init__(self) -> None:
        for rests in (self.rest_by_line, self.rest_by_point, self.rest_by_trip):
            for name, minutes in rests.items():
                require_number(f"the rest for {name}", minutes, 0, _LONGEST_MINUTES)
        if self.min_rest is not None:
            require_number("the minimum rest", self.min_rest, 0, _LONGEST_MINUTES)
        if self.max_deadhead is not None:
            require_number("the longest deadhead", self.max_deadhead, 0, _LONGEST_MINUTES)

    def allowed(self, deadhead_seconds: Array) -> Array:
        if self.max_deadhead is None:
            return deadhead_seconds
        return np.where(
            deadhead_seconds > to_seconds(self.max_deadhead), FORBIDDEN, deadhead_seconds
        )


def apply_rules(
    timetable: Timetable, rules: Rules, own_rest: Array | None = None, cap: Array | None = None
) -> Timetable:
    """The timetable under the rules.

    `own_rest` is what the file gives each trip, or UNSET. `cap` limits the default rest, and
    never one that the planner asked for.
    """
    overall = DEFAULT_REST_SECONDS if rules.min_rest is None else to_seconds(rules.min_rest)
    rest = np.full(len(timetable), overall)
    if cap is not None:
        rest = np.minimum(rest, cap)
    lines, ends = timetable.lines, [timetable.points[point] for point in timetable.destination]
    by_place = np.maximum(
        _look_up("line", by_line(rules.rest_by_line, lines), lines, lines),
        _look_up("control point", rules.rest_by_point, tuple(ends), timetable.points),
    )
    by_trip = _look_up("trip", rules.rest_by_trip, timetable.trip_ids, timetable.trip_ids)
    if own_rest is not None:
        by_trip = np.where(by_trip == UNSET, own_rest, by_trip)
    specific = np.where(by_trip == UNSET, by_place, by_trip)
    rest = np.where(specific == UNSET, rest, specific)

    notes = [_rest_note(overall, int((by_trip != UNSET).sum()), specific)]
    deadheads = rules.allowed(timetable.deadhead_seconds)
    if rules.max_deadhead is not None:
        notes.append(f"No deadhead is longer than {rules.max_deadhead:g} minutes.")
    ruled = replace(timetable, rest_seconds=rest, deadhead_seconds=deadheads)
    ruled = equip(ruled, ruled.depots, ruled.vehicles, ruled.vehicle_types)
    if rules.charge_at_night:
        ruled = require_charged_nights(ruled)
    return annotate(limit_layover(bind(ruled, timetable.next_trips), rules.max_layover), *notes)


def lines_named(name: str, lines: Iterable[str]) -> list[str]:
    """The line of this name, or those of a feed that share it, such as `3 (a)` and `3 (b)`."""
    known = dict.fromkeys(lines)
    return [name] if name in known else [line for line in known if line.startswith(f"{name} (")]


def by_line(given: Mapping[str, T], lines: Sequence[str]) -> dict[str, T]:
    """Values by each line's full name, which comes before a name that it shares."""
    found: dict[str, T] = {}
    for name in sorted(given, key=len):
        if not (own := lines_named(name, lines)):
            raise unknown("line", name, dict.fromkeys(lines))
        found |= dict.fromkeys(own, given[name])
    return found


def _look_up(
    what: str, minutes: Mapping[str, float], keys: tuple[str, ...], known: tuple[str, ...]
) -> Array:
    for name in minutes.keys() - set(known):
        raise unknown(what, name, dict.fromkeys(known))
    return np.array([to_seconds(minutes[key]) if key in minutes else UNSET for key in keys])


def _rest_note(overall: int, own: int, specific: Array) -> str:
    if own == len(specific):
        return "Every trip has its own minimum rest, which comes before any other rule for rest."
    by_place = int((specific != UNSET).sum()) - own
    kinds = (own, "with their own"), (by_place, "with their line's or control point's")
    exceptions = " and ".join(f"{counted(count, 'trip')} {how}" for count, how in kinds if count)
    return (
        f"Minimum rest is {minutes_text(overall)} minutes"
        f"{f', except for {exceptions}' if exceptions else ''}."
    )
