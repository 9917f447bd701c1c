"""Many days under several dispatchers, each of which meets the same delays and breakdowns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.dispatch.day import Day, DrivenDay, mishap_streams
from rlmsa.dispatch.hindsight import hindsight_bound, hindsight_buses
from rlmsa.dispatch.interface import Dispatcher
from rlmsa.problem.delays import DelayModel
from rlmsa.problem.driven import Mishaps
from rlmsa.problem.errors import require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.history import History
from rlmsa.sim.online.conditions import Hazards

_WARM_UP_MOMENTS = 60
_NO_HAZARDS = Hazards()


class Case(NamedTuple):
    """One day's delays, with the operation as its dispatchers know it. `date` is if recorded."""

    operation: Operation
    extra_seconds: Array
    date: str = ""


@dataclass(frozen=True)
class Simulation:
    """Each dispatcher's days. With hindsight, each day's fewest buses to be on time, and a bound
    on its cost."""

    operation: Operation
    days: dict[str, list[DrivenDay]]
    hindsight_buses: list[int] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)
    dates: list[str] = field(default_factory=list)


def drawn_days(operation: Operation, delays: DelayModel, days: int, seed: int) -> list[Case]:
    require_whole("days", days, 1, 10_000)
    require_whole("the seed", seed, 0)
    rngs = (np.random.default_rng([seed, day]) for day in range(days))
    return [Case(operation, delays(operation.timetable, rng)) for rng in rngs]


def recorded_days(operation: Operation, history: History) -> Iterator[Case]:
    for date in history.dates:
        others = history.without(date) if history.dates[1:] else None
        yield Case(replace(operation, history=others), history.on(date), date)


def simulate_days(
    operation: Operation,
    dispatchers: Mapping[str, Callable[[Operation], Dispatcher]],
    cases: Iterable[Case],
    hazards: Hazards = _NO_HAZARDS,
    seed: int = 0,
    *,
    on_day: Callable[[str, int], None] = lambda name, done: None,
) -> Simulation:
    require_whole("the seed", seed, 0)
    found = Simulation(operation, {name: [] for name in dispatchers})
    for day, (known, extra, date) in enumerate(cases):
        mishaps = hazards.draw(known, *mishap_streams(seed, day))
        for make in () if day else dispatchers.values():
            _warm_up(known, make(known))
        for name, make in dispatchers.items():
            street = same_day(known, extra, mishaps, hazards.reveal)
            found.days[name].append(street.drive(make(known)))
            on_day(name, day + 1)
        found.hindsight_buses.append(hindsight_buses(operation.timetable, extra))
        found.bounds.append(hindsight_bound(known, extra))
        found.dates.append(date)
    return found


def same_day(operation: Operation, extra_seconds: Array, mishaps: Mishaps, reveal: str) -> Day:
    return Day(
        operation,
        extra_seconds,
        breakdowns=mishaps.breakdowns or None,
        reveal=reveal,
        consumption=mishaps.consumption,
        charger_out=mishaps.outages,
    )


def _warm_up(operation: Operation, dispatcher: Dispatcher) -> None:
    """Loads the compiled code, so that its loading is not counted as time to decide."""
    day = Day(operation, "severe")
    for _ in range(_WARM_UP_MOMENTS):
        if not day.over:
            day.step(dispatcher.decide(day.situation()))
