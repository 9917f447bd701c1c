"""The rows that stand beside a sweep's results, measured on the same evaluation days."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from rlmsa.agents.following import driven_rewards, planned_rewards
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.dispatchers import dispatcher
from rlmsa.dispatch.simulation import same_day
from rlmsa.problem.driven import Driven, Mishaps
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Array
from rlmsa.sim.online.simulator import OnlineSimulator
from rlmsa.solvers.greedy import solve_greedy
from rlmsa.training.sweep.results import Result, result_of
from rlmsa.training.sweep.task import Task


class _Days(NamedTuple):
    """A method's evaluation days, and their rewards under some variant's agent."""

    schedules: list[Schedule]
    driven: list[Driven | None]
    seconds: float
    rewards: Callable[[Task], Array]


def yardsticks(tasks: Mapping[str, Task]) -> dict[str, list[Result]]:
    """For each variant: offline, greedy and the optimum; online, two dispatchers and the optimum
    without delay. Variants with the same days and reward get the same list."""
    days: dict[str, dict[str, _Days]] = {}
    rows: dict[str, list[Result]] = {}
    found = {}
    for variant, task in tasks.items():
        settings = task.settings
        source = settings.validation or settings.timetable
        problem = repr((settings.phase, source, settings.optimum_seconds))
        if settings.phase == "online":
            problem += repr(
                [
                    settings.online.get(key)
                    for key in (
                        "delays",
                        "spares",
                        "max_late",
                        "evaluation_days",
                        "history",
                        "breakdowns",
                        "consumption",
                        "charger_out",
                        "reveal",
                    )
                ]
            )
        if problem not in days:
            days[problem] = _online(task) if settings.phase == "online" else _offline(task)
        key = f"{problem} {settings.agent.reward}"
        if key not in rows:
            rows[key] = [
                result_of(
                    name,
                    None,
                    task.judge(own.schedules, own.driven, own.rewards(task)),
                    own.seconds,
                )
                for name, own in days[problem].items()
            ]
        found[variant] = rows[key]
    return found


def _offline(task: Task) -> dict[str, _Days]:
    def planned(schedules: list[Schedule], seconds: float) -> _Days:
        return _Days(
            schedules,
            [None] * len(schedules),
            seconds,
            lambda task: planned_rewards(task.settings.agent, schedules),
        )

    started = time.perf_counter()
    greedy = [solve_greedy(optimum.timetable) for optimum in task.optima]
    return {
        "greedy": planned(greedy, time.perf_counter() - started),
        _best_name(task): planned(task.optima, task.optimum_seconds),
    }


def _best_name(task: Task) -> str:
    return "optimum" if all(optimum.optimal for optimum in task.optima) else "exact"


def _online(task: Task) -> dict[str, _Days]:
    def driven(
        name: str,
        operations: list[Operation],
        extras: list[Array],
        mishaps: Sequence[Mishaps],
    ) -> _Days:
        started = time.perf_counter()
        days = [
            same_day(operation, extra, own, reveal).drive(dispatcher(name, operation))
            for operation, extra, own in zip(operations, extras, mishaps, strict=True)
        ]
        schedules = [day.schedule for day in days]
        return _Days(
            schedules,
            [day.driven for day in days],
            time.perf_counter() - started,
            lambda task: driven_rewards(
                task.settings.agent,
                operations,
                schedules,
                extras,
                [own.breakdowns for own in mishaps],
            ),
        )

    simulator = cast(OnlineSimulator, task.start_evaluation())
    reveal = task.settings.online.get("reveal", "noisy")
    mishaps = [simulator.driven(copy).mishaps for copy in range(len(simulator.instances))]
    delayed = (
        [simulator.operations[number] for number in simulator.instances],
        [*simulator.extra],
        mishaps,
    )
    on_time = [np.zeros(len(timetable), np.int32) for timetable in simulator.timetables]
    return {
        "plan": driven("plan", *delayed),
        "fifo": driven("fifo", *delayed),
        _best_name(task): driven("plan", simulator.operations, on_time, [Mishaps()] * len(on_time)),
    }
