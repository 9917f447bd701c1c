"""Many days under several dispatchers, each of which meets the same delays and breakdowns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from rlmsa.checker.operation import Operation
from rlmsa.compiling.ahead import compiling_ahead
from rlmsa.dispatch.day import Day, DrivenDay, mishap_streams
from rlmsa.dispatch.dispatchers import dispatcher
from rlmsa.dispatch.hindsight import hindsight_bound, hindsight_buses
from rlmsa.dispatch.interface import Dispatcher, GiveUp
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.delays import DelayModel
from rlmsa.problem.driven import Mishaps
from rlmsa.problem.errors import require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.history import History
from rlmsa.sim.online.conditions import Hazards
from rlmsa.sim.online.plans import TICK

_NO_HAZARDS = Hazards()

Maker = Callable[[Operation], Dispatcher]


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
    dispatchers: Mapping[str, Maker],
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
        for name, make in dispatchers.items():
            street = same_day(known, extra, mishaps, hazards.reveal)
            found.days[name].append(street.drive(make(known)))
            on_day(name, day + 1)
        found.hindsight_buses.append(hindsight_buses(operation.timetable, extra))
        found.bounds.append(hindsight_bound(known, extra))
        found.dates.append(date)
    return found


def at_link_prices(
    cases: Sequence[Case],
    prices: Iterable[float | None],
    hazards: Hazards,
    seed: int,
) -> dict[float | None, list[DrivenDay]]:
    """The same days under `reoptimize` at each price of a changed link. None is for `plan`."""
    found: dict[float | None, list[DrivenDay]] = {}
    for price, (day, (known, extra, _)) in product(prices, enumerate(cases)):
        mishaps = hazards.draw(known, *mishap_streams(seed, day))
        make = (
            dispatcher("plan", known)
            if price is None
            else dispatcher("reoptimize", at_link_price(known, price))
        )
        found.setdefault(price, []).append(
            same_day(known, extra, mishaps, hazards.reveal).drive(make)
        )
    return found


def at_link_price(operation: Operation, price: float) -> Operation:
    timetable = operation.timetable
    priced = replace(timetable, costs=replace(timetable.costs, changed_link=price))
    return replace(operation, plan=replace(operation.plan, timetable=priced))


def same_day(operation: Operation, extra_seconds: Array, mishaps: Mishaps, reveal: str) -> Day:
    return Day(
        operation,
        extra_seconds,
        breakdowns=mishaps.breakdowns or None,
        reveal=reveal,
        consumption=mishaps.consumption,
        charger_out=mishaps.outages,
    )


def warm_up(operation: Operation, makers: Sequence[Maker]) -> None:
    """Compiles or loads their code, so that this is not counted as time to decide."""
    with compiling_ahead(partial(_rehearse_backward, operation, makers)):
        _rehearse(operation, makers)
        Day(operation).step([GiveUp(0)])


def _rehearse_backward(operation: Operation, makers: Sequence[Maker]) -> None:
    for make in makers[-1:]:
        if compile_last := getattr(make(operation), "compile_last_kernels", None):
            compile_last()
    Day(operation).step([GiveUp(0)])
    _rehearse(operation, makers[:0:-1])


def _rehearse(operation: Operation, makers: Sequence[Maker]) -> None:
    """Each is shown a day whose first trips are late."""
    start, first = Day(operation).situation(), int(operation.timetable.departure[0])
    for make in makers:
        rehearsed = make(operation)
        for now in (start.now, first, first + MINUTE, first + TICK):
            rehearsed.decide(start._replace(now=now, trip_extra=start.trip_extra + (now > first)))
