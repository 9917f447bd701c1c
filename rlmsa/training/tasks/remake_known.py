"""Finds and stores a task's best known schedules: python -m rlmsa.training.tasks.remake_known NAME

It keeps the schedules that are stored already, and drives the dispatchers' days again.
"""

import json
import sys
from dataclasses import astuple, replace
from typing import Any

from rlmsa.checker.check import certify
from rlmsa.formats.sources import load_timetables
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.exact import solve_exact
from rlmsa.solvers.search import improve_by_exchanges
from rlmsa.training.tasks import known
from rlmsa.training.tasks.compose import read_request
from rlmsa.training.tasks.settings import Settings, read_settings
from rlmsa.training.tasks.task import task_loader
from rlmsa.training.tasks.yardsticks import days_digest, drive_days

# For the exact method, and then half as long for exchanges if it has proved no optimum.
_SECONDS = {"timetable": 1.5, "validation": 3, "test": 8}
_DISPATCHERS = ("plan", "fifo", "reoptimize")


def remake(name: str) -> None:
    (config,) = read_request([f"task={name}"]).jobs[""].values()
    settings = read_settings(config)
    content: dict[str, Any] = {"schedules": _schedules(name, settings), "dispatchers": {}}
    _write(name, content)
    if settings.phase == "online":
        task = task_loader()(settings)
        for own in (task, task.tested):
            content["dispatchers"][days_digest(own)] = {
                dispatcher: [
                    [round(value, 4) for value in astuple(day.schedule.figures)]
                    for day in drive_days(own, dispatcher)
                ]
                for dispatcher in _DISPATCHERS
            }
        _write(name, content)


def _schedules(name: str, settings: Settings) -> dict[str, Any]:
    """Online the training days need plans too. A day that another task has is left to that."""
    path = known.FOLDER / f"{name}.json"
    own = json.loads(path.read_text())["schedules"] if path.exists() else {}
    others, entries = known.stored("schedules").keys() - own.keys(), {}
    for days, seconds in _SECONDS.items():
        if days != "timetable" or settings.phase == "online":
            for timetable in load_timetables(getattr(settings, days)):
                if (key := known.key_of(timetable)) not in others:
                    entries[key] = own.get(key) or known.entry_of(_solve(timetable, seconds))
    return entries


def _solve(timetable: Timetable, seconds: float) -> Schedule:
    solved = solve_exact(timetable, seconds)
    if solved.optimal:
        return solved
    best = improve_by_exchanges(solved, 0, seconds / 2)
    certify(best)
    return replace(best, bound=min(solved.best_possible.cost, best.cost))


def _write(name: str, content: dict[str, dict[str, Any]]) -> None:
    command = {"command": f"python -m {__package__}.remake_known {name}"}
    known.write_known(known.FOLDER / f"{name}.json", command | content)
    known.stored.cache_clear()


if __name__ == "__main__":
    for task_name in sys.argv[1:]:
        remake(task_name)
