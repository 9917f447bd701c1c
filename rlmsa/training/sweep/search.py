"""`search=optuna`: tunes each variant on seeds of its own, before the reported ones are trained."""

import json
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import optuna
import ray
from ray import tune
from ray.tune.schedulers import ASHAScheduler
from ray.tune.search.optuna import OptunaSearch

from rlmsa.formats.atomic import replacing, write_bytes
from rlmsa.formats.tables.table import write_table
from rlmsa.formats.versions import read_versioned
from rlmsa.problem.errors import InputError
from rlmsa.training.sweep.callbacks import add_figures
from rlmsa.training.sweep.failures import Failure
from rlmsa.training.sweep.placement import bundles, fitted
from rlmsa.training.sweep.run_folder import write_json
from rlmsa.training.sweep.trial import run_trial
from rlmsa.training.sweep.tuning import Courier, fit
from rlmsa.training.tasks.settings import Search
from rlmsa.training.tasks.task import Task

FORMAT_VERSION = 1
_STATE = "search.json"
_TAGS = {"gap": "evaluation/gap_percent", "reward": "evaluation/reward"}
# A score is the mean of this share of the latest evaluations, since one alone is noisy.
_SCORED_SHARE = 0.25
# Of the trials that reach a quarter of the episodes, and then half, the worse half stop.
_FIRST_STOP, _KEPT_ONE_IN = 0.25, 2
_DIGITS = 3


class Attempt(NamedTuple):
    """One trial of a search. `status` is finished, stopped early, or failed with its cause."""

    settings: dict[str, Any]
    status: str
    episodes: int
    score: float | None


class Searcher:
    """The searches of one job. Each attempt is stored as it ends, so a search can resume."""

    def __init__(self, folder: Path, tasks: Mapping[str, Task]) -> None:
        self._folder, self._tasks = folder / "search", tasks
        self._attempts: dict[str, list[Attempt]] = {variant: [] for variant in tasks}
        if (path := self._folder / _STATE).exists():
            try:
                for variant, rows in read_versioned(path, FORMAT_VERSION)["attempts"].items():
                    self._attempts[variant] = [Attempt(**row) for row in rows]
            except (KeyError, TypeError, AttributeError):
                raise InputError(f"{path}: is damaged.") from None

    def best(self, variant: str) -> Attempt | None:
        """A tie goes to the settings that the variant already had."""
        task = self._tasks[variant]
        sign, own = 1 if _search(task).objective == "gap" else -1, _own_settings(task)
        finished = [one for one in self._attempts[variant] if one.status == "finished"]
        return min(
            finished, key=lambda one: (sign * (one.score or 0), one.settings != own), default=None
        )

    def run(self, variant: str, task: Task, on_attempt: Callable[[int], None]) -> None:
        search, attempts = _search(task), self._attempts[variant]
        on_attempt(len(attempts))
        if len(attempts) >= search.trials:
            return
        budget = task.settings.episodes * len(search.seeds)
        mode = "min" if search.objective == "gap" else "max"

        def keep(attempt: Attempt) -> None:
            attempts.append(attempt)
            self._write()
            on_attempt(len(attempts))

        def ended(config: dict[str, Any], last: dict[str, Any]) -> None:
            status = "finished" if last["episodes"] >= budget else "stopped early"
            keep(Attempt(_rounded(config), status, last["episodes"], round(last["score"], 4)))

        def failed(config: dict[str, Any], failure: Failure) -> None:
            keep(Attempt(_rounded(config), f"failed: {failure.cause}", 0, None))

        task = fitted(task)
        needs = bundles(task.settings.busy_resources)
        room = int(ray.cluster_resources().get("CPU", 1) // len(needs))
        fit(
            tune.with_resources(
                tune.with_parameters(_attempt, task=task), tune.PlacementGroupFactory(needs)
            ),
            Courier(lambda config, report: None, failed, ended, [task.settings.busy_resources]),
            None,
            task.settings.callbacks,
            search_alg=_suggester(task, attempts, mode),
            scheduler=ASHAScheduler(
                time_attr="episodes",
                metric="score",
                mode=mode,
                max_t=budget,
                grace_period=max(int(budget * _FIRST_STOP), 1),
                reduction_factor=_KEPT_ONE_IN,
            ),
            num_samples=search.trials - len(attempts),
            # Optuna learns only from attempts that have ended, so they may not all start at once.
            max_concurrent_trials=max(min(room, search.trials // 4), 1),
            reuse_actors=len(needs) == 1,
        )

    def _write(self) -> None:
        rows = [
            (variant, at, one)
            for variant, own in self._attempts.items()
            for at, one in enumerate(own, 1)
        ]
        keys = list(dict.fromkeys(key for _, _, one in rows for key in one.settings))
        with replacing(self._folder / "trials.csv") as draft:
            write_table(
                draft,
                ["variant", "trial", "status", "episodes", "objective", "score", *keys],
                (
                    (
                        variant,
                        at,
                        one.status,
                        one.episodes,
                        _search(self._tasks[variant]).objective,
                        one.score,
                        *map(one.settings.get, keys),
                    )
                    for variant, at, one in rows
                ),
            )
        lines = [
            "# Use with variants=THIS_FILE, in place of the ablation and the search.",
            "variants:",
        ]
        for variant, task in self._tasks.items():
            if best := self.best(variant):
                found = [
                    f"++algorithm.{key}={json.dumps(value)}" for key, value in best.settings.items()
                ]
                lines.append(
                    f"  {json.dumps(variant)}: {json.dumps([*_search(task).variant, *found])}"
                )
        write_bytes(self._folder / "best.yaml", "\n".join([*lines, ""]).encode())
        stored = {
            variant: [one._asdict() for one in own] for variant, own in self._attempts.items()
        }
        write_json(self._folder / _STATE, {"attempts": stored}, FORMAT_VERSION)


def _search(task: Task) -> Search:
    assert task.settings.search is not None
    return task.settings.search


def _own_settings(task: Task) -> dict[str, Any]:
    hyper = task.settings.algorithm
    return _rounded({key: hyper.settings[key] for key in _search(task).space[hyper.name]})


def _suggester(task: Task, attempts: list[Attempt], mode: str) -> OptunaSearch:
    """Starts with the variant's own settings, which the others then have to beat."""
    search, hyper = _search(task), task.settings.algorithm
    start = _own_settings(task)
    space = {
        key: _distribution(values, start[key]) for key, values in search.space[hyper.name].items()
    }
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    # A resumed search must not draw its first random settings over again.
    sampler = optuna.samplers.TPESampler(
        seed=search.seeds[0] + len(attempts), n_startup_trials=min(max(search.trials // 3, 2), 10)
    )
    untried = [] if any(one.settings == start for one in attempts) else [start]
    suggester = OptunaSearch(space, "score", mode, points_to_evaluate=untried, sampler=sampler)
    for one in attempts:
        suggester.add_evaluated_point(one.settings, one.score, error=one.score is None)
    return suggester


def _distribution(values: Any, start: Any) -> optuna.distributions.BaseDistribution:
    if isinstance(values, list):
        return optuna.distributions.CategoricalDistribution(
            [*dict.fromkeys(map(_round, [*values, start]))]
        )
    low, high = _round(min(values["low"], start)), _round(max(values["high"], start))
    if all(isinstance(end, int) for end in (low, high, start)):
        return optuna.distributions.IntDistribution(low, high, log=low > 0)
    return optuna.distributions.FloatDistribution(low, high, log=low > 0)


def _round(value: Any) -> Any:
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value


def _rounded(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Short numbers are what is tried, so that they are also what is reported."""
    return {key: _round(value) for key, value in settings.items()}


def _attempt(config: dict[str, Any], task: Task) -> None:
    search, finals = _search(task), list[float]()
    task = task.with_hyper(_rounded(config))
    task = replace(task, settings=replace(task.settings, checkpoint_seconds=1e9))
    for seed in search.seeds:
        values, figures = [], dict[str, float]()
        with closing(run_trial(task, seed)) as reports:
            for report in reports:
                # A search must not see the test set, which the last report has.
                seen = add_figures(figures, replace(report, outcome=None))
                for tag, episode, value in report.scalars:
                    if tag == _TAGS[search.objective] and episode:
                        values.append(value)
                        score = fmean(values[-max(round(_SCORED_SHARE * len(values)), 1) :])
                        done = len(finals) * task.settings.episodes + episode
                        tune.report(seen | {"score": fmean([*finals, score]), "episodes": done})
        finals.append(score)
