"""`rlmsa evaluate`: a stored policy on a task's test set, beside the same yardsticks as a sweep."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from time import perf_counter

from rlmsa.agents.policy import SHIPPED, Policy, as_policy
from rlmsa.agents.rollout import roll_out
from rlmsa.formats.atomic import new_output
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.report.terminal import Bars
from rlmsa.training.tasks.compose import choices, read_request
from rlmsa.training.tasks.measures import Measures
from rlmsa.training.tasks.results import days_name, print_results, result_of, write_results
from rlmsa.training.tasks.savings import print_savings, savings, write_savings
from rlmsa.training.tasks.settings import read_settings
from rlmsa.training.tasks.task import Task, task_loader
from rlmsa.training.tasks.task_file import is_task_file

_NAME = "policy"


def evaluate(
    policy: str,
    task_name: str,
    out: Path | None,
    samples: int | None = None,
    beam: int | None = None,
) -> None:
    if samples is not None and beam is not None:
        raise InputError("--samples and --beam are two searches. Give one or the other.")
    with new_output(out, "Choose another --out.") if out else nullcontext() as draft:
        _evaluate(policy, task_name, draft, samples, beam)


def _evaluate(
    policy: str, task_name: str, draft: Path | None, samples: int | None, beam: int | None
) -> None:
    with Bars().status(f"Evaluating on {task_name}"):
        task = _test_task(policy, task_name, beam)
        if samples is not None:
            task = _searching(task, partial(_best_sample, samples=samples))
        assert task.init is not None
        started = perf_counter()
        outcome = task.evaluate(task.init)
        result = result_of(_NAME, task.settings.seeds[0], outcome, perf_counter() - started)
        beside = Measures({_NAME: task})
        beside.add_untrained({_NAME: replace(task, init=None)})
    found = {_NAME: savings(task, [result], [beside.untrained[_NAME], *beside.methods[_NAME]])}
    online = task.settings.phase == "online"
    print_results(f"{task_name}: {days_name(task)}", [result, *beside.rows()], online)
    print_savings(found)
    if draft is not None:
        write_results(draft / "results.csv", [result], online)
        write_results(draft / "yardsticks.csv", beside.rows(), online)
        write_savings(draft / "savings.csv", found)


def _searching(task: Task, search: Callable[[Policy, Timetable], Schedule]) -> Task:
    if task.settings.phase == "online":
        raise InputError("an online day is driven only once, so there is no best of several.")
    return replace(task, search=search)


def _best_sample(policy: Policy, timetable: Timetable, samples: int) -> Schedule:
    # The day is taken whole, as in a single rollout.
    whole = replace(policy, training={"subfleets": True})
    return roll_out(timetable, whole, samples).best


def _test_task(given: str, name: str, beam: int | None) -> Task:
    """The task with the policy's own agent and seed, and with the test set as its only days."""
    if name not in choices("task") and not is_task_file(name):
        raise unknown("task", name, [*choices("task"), "FILE.yaml"])
    config, *_ = read_request([f"task={name}"]).jobs[""].values()
    config["online"]["offline_policy"] = config["online"]["offline_policy"] or "shipped"
    phase = config["phase"]
    # The untrained row then has an untrained value too.
    given = (
        str(SHIPPED / "fleet_value")
        if given == "shipped" and beam and phase == "offline"
        else given
    )
    policy = (
        as_policy(None, phase, f"general_{phase}") if given == "shipped" else Policy.load(given)
    )
    if policy.phase != phase:
        raise InputError(f"{given}: is an {policy.phase} policy, but the task {name} is {phase}.")
    config |= {
        "agent": asdict(policy.agent),
        "init": given,
        "seeds": [policy.training.get("seed", 0)],
        "timetable": config["test"] or config["validation"] or config["timetable"],
        "validation": None,
        "test": None,
        "search": None,
        "beam": beam,
    }
    return task_loader()(read_settings(config))
