"""The rows that stand beside a sweep's results, measured on the same evaluation days."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

from rlmsa.agents.following import driven_rewards, planned_rewards
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.dispatch.day import DrivenDay
from rlmsa.dispatch.dispatchers import dispatcher
from rlmsa.dispatch.simulation import same_day
from rlmsa.problem.costs import Figures
from rlmsa.problem.driven import Mishaps
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.solvers.greedy import solve_greedy
from rlmsa.training.tasks.inputs import digest, fingerprint
from rlmsa.training.tasks.known import best_known, known_dispatchers
from rlmsa.training.tasks.own_yardsticks import schedule_by
from rlmsa.training.tasks.results import Result, result_of
from rlmsa.training.tasks.task import OF_THE_AGENT, Outcome, Task

UNTRAINED = "untrained"

# A method's row, with the rewards of a task's agent.
_Row = Callable[[Task], Result]


def yardsticks(tasks: Mapping[str, Task]) -> dict[str, list[Result]]:
    """For each variant: offline, greedy and the optimum; online, the plain dispatchers and the
    optimum without delay. Variants with the same days and reward get the same list."""
    methods: dict[str, list[_Row]] = {}
    rows: dict[str, list[Result]] = {}
    found = {}
    for variant, task in tasks.items():
        days = f"{days_digest(task)} {task.settings.yardsticks}"
        if days not in methods:
            methods[days] = _online(task) if task.settings.phase == "online" else _offline(task)
        key = f"{days} {task.settings.agent.reward}"
        if key not in rows:
            rows[key] = [row(task) for row in methods[days]]
        found[variant] = rows[key]
    return found


def untrained_row(task: Task) -> Result:
    """The mean over its seeds of the agent before its first update. `costs` are each seed's."""
    started, seeds = time.perf_counter(), task.settings.seeds
    if task.init is None:
        outcomes = [task.evaluate(task.before_training(seed)) for seed in seeds]
    else:
        outcomes = [task.evaluate(task.init)] * len(seeds)
    joined = Outcome(
        *([one for own in lists for one in own] for lists in zip(*outcomes, strict=True))
    )
    return result_of(UNTRAINED, None, joined, (time.perf_counter() - started) / len(seeds))


def days_digest(task: Task) -> str:
    """The same for tasks whose evaluation days, and best schedules for them, are the same."""
    facts: list[object] = [
        fingerprint([optimum.timetable for optimum in task.optima]),
        [(round(one.cost, 3), round(one.best_possible.cost, 3)) for one in task.optima],
    ]
    if task.settings.phase == "online":
        facts += sorted(one for one in task.settings.online.items() if one[0] not in OF_THE_AGENT)
    return digest(facts)


def drive_days(task: Task, name: str) -> list[DrivenDay]:
    """The evaluation days under a dispatcher."""
    simulator = cast(OnlineSimulator, task.start_evaluation())
    reveal, days = task.settings.online.get("reveal", "noisy"), []
    for copy, number in enumerate(simulator.instances):
        operation = simulator.operations[number]
        day = same_day(operation, simulator.extra[copy], simulator.driven(copy).mishaps, reveal)
        days.append(day.drive(dispatcher(name, operation)))
    return days


def _offline(task: Task) -> list[_Row]:
    started = time.perf_counter()
    greedy = [solve_greedy(optimum.timetable) for optimum in task.optima]
    return [
        partial(_planned, "greedy", greedy, time.perf_counter() - started),
        partial(_planned, _best_name(task), task.optima, task.optimum_seconds),
        *_further(task, ["greedy", _best_name(task)]),
    ]


def _further(task: Task, present: Sequence[str]) -> Iterator[_Row]:
    """Online they have no reward, since a dispatcher may give orders that no agent could."""
    settings = task.settings
    for name in dict.fromkeys(one for one in settings.yardsticks if one not in present):
        started = time.perf_counter()
        if settings.phase == "online":
            figures = [day.schedule.figures for day in drive_days(task, name)]
            yield partial(_as_stored, name, figures, seconds=time.perf_counter() - started)
        else:
            limit = settings.yardstick_seconds
            found = [schedule_by(name, optimum.timetable, limit) for optimum in task.optima]
            yield partial(_planned, name, found, time.perf_counter() - started)


def _planned(name: str, schedules: list[Schedule], seconds: float, task: Task) -> Result:
    rewards = planned_rewards(task.settings.agent, schedules)
    return result_of(name, None, task.judge(schedules, [None] * len(schedules), rewards), seconds)


def _best_name(task: Task) -> str:
    if all(optimum.optimal for optimum in task.optima):
        return "optimum"
    is_kept = task.settings.best_known or all(best_known(one.timetable) for one in task.optima)
    return "best_known" if is_kept else "exact"


def _online(task: Task) -> list[_Row]:
    stored = known_dispatchers(days_digest(task))
    if stored:
        stored[_best_name(task)] = [optimum.figures for optimum in task.optima]
        known = (partial(_as_stored, name, figures) for name, figures in stored.items())
        return [*known, *_further(task, [*stored])]
    simulator = cast(OnlineSimulator, task.start_evaluation())
    rows: list[_Row] = []
    for name in ("plan", "fifo"):
        started = time.perf_counter()
        days = drive_days(task, name)
        seconds = time.perf_counter() - started
        rows.append(partial(_driven, name, days, [*simulator.extra], seconds))
    started = time.perf_counter()
    on_time = [np.zeros(len(timetable), np.int32) for timetable in simulator.timetables]
    days = [
        same_day(operation, extra, Mishaps(), "exact").drive(dispatcher("plan", operation))
        for operation, extra in zip(simulator.operations, on_time, strict=True)
    ]
    rows.append(partial(_driven, _best_name(task), days, on_time, time.perf_counter() - started))
    return [*rows, *_further(task, ["plan", "fifo"])]


def _as_stored(name: str, figures: list[Figures], task: Task, seconds: float = 0) -> Result:
    return result_of(name, None, Outcome([], [], figures, task.gaps(figures), []), seconds)


def _driven(
    name: str, days: list[DrivenDay], extras: list[Array], seconds: float, task: Task
) -> Result:
    operations = cast(OnlineSimulator, task.start_evaluation()).operations
    each = len(days) // len(operations)
    schedules = [day.schedule for day in days]
    rewards = driven_rewards(
        task.settings.agent,
        [operation for operation in operations for _ in range(each)],
        schedules,
        extras,
        [day.driven.breakdowns for day in days],
    )
    outcome = task.judge(schedules, [day.driven for day in days], rewards)
    return result_of(name, None, outcome, seconds)
