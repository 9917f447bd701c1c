"""The driver's side of a sweep under way: progress, searches, and the files of each job."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import count

from rlmsa.formats.atomic import replacing
from rlmsa.report.curves import Curves, draw_curves
from rlmsa.report.terminal import Bars, plain
from rlmsa.training.sweep import dashboard
from rlmsa.training.sweep.comparison import compare, print_comparison, write_comparison
from rlmsa.training.sweep.events import read_curves
from rlmsa.training.sweep.failures import Failure
from rlmsa.training.sweep.placement import fitted, lack_of_room
from rlmsa.training.sweep.run_folder import YARDSTICKS_FILE, YARDSTICKS_VERSION, Trial, write_json
from rlmsa.training.sweep.storage import Storage
from rlmsa.training.sweep.trial import Report
from rlmsa.training.sweep.tuning import run_trials
from rlmsa.training.tasks.measures import Measures
from rlmsa.training.tasks.results import Result, days_name, print_results, write_results
from rlmsa.training.tasks.savings import print_savings, savings, write_savings
from rlmsa.training.tasks.task import Task


class Sweeper:
    def __init__(self, storage: Storage, trials: list[Trial]) -> None:
        self._storage, self._trials = storage, trials
        self._jobs = list(dict.fromkeys(trial.job for trial in trials))
        self._playable = trials
        self._failures: list[str] = []
        self._failed: dict[str, Failure] = {}
        self._measured: dict[tuple[str, bool], Measures] = {}

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._storage.push_last()
            print(f"Interrupted. Continue with resume={self._storage.name}", file=sys.stderr)
            raise

    def write_dashboard(self) -> None:
        root = self._storage.folder
        dashboard.write_layout(root, [trial.task.settings for trial in self._trials])
        for job in self._jobs:
            settings = [task.settings for task in self._tasks(job).values()]
            episodes = max(one.episodes for one in settings)
            validated = bool(settings[0].validation)
            dashboard.write_yardsticks(
                root / job, self._measures(job).levels(), episodes, validated
            )

    def search(self, trials: list[Trial]) -> list[Trial]:
        """The trials, with the best settings of each variant that asks for a search."""
        searched = {(t.job, t.variant): t.task for t in trials if t.task.settings.search}
        if not searched:
            return trials
        # Optuna is slow to import.
        from rlmsa.training.sweep.search import Searcher

        tuned = {}
        with Bars() as self._bars:
            for (job, variant), task in searched.items():
                tasks = {name: own for name, own in self._tasks(job).items() if own.settings.search}
                searcher = Searcher(self._storage.folder / job, tasks)
                searcher.run(
                    variant, task, partial(self._on_attempt, f"search {job} {variant}", task)
                )
                if best := searcher.best(variant):
                    tuned[job, variant] = task.with_hyper(best.settings)
                else:
                    self._failures.append(
                        f"No trial of {variant}'s search finished (see search/trials.csv)"
                    )
        return [
            trial._replace(task=tuned.get((trial.job, trial.variant), trial.task))
            for trial in trials
            if (trial.job, trial.variant) in tuned or not trial.task.settings.search
        ]

    def train(self, trials: list[Trial]) -> None:
        """A trial that loses a process starts again from its checkpoint, after the others."""
        for attempt in count():
            trials = [trial for trial in trials if self._goes_on(trial, attempt)]
            if not trials:
                return
            starts = [trial.begin() for trial in trials]
            with Bars() as self._bars:
                for trial, (done, _) in zip(trials, starts, strict=True):
                    if attempt:
                        print(
                            f"Trial {trial.label} starts again at episode {done}.", file=sys.stderr
                        )
                    self._bars.update(trial.label, done, trial.task.settings.episodes)
                run_trials(trials, [state for _, state in starts], self._on_report, self._on_error)

    def finish(self, playable: list[Trial]) -> int:
        """Reports each job. `playable` are the trials that have all they need to be evaluated."""
        self._playable = playable
        self.write_dashboard()
        for job in self._jobs:
            self._report(job, [trial for trial in playable if trial.job == job])
        self._storage.push_last()
        name = self._storage.name
        print(f"Results:   {name}")
        print(f"Dashboard: tensorboard --logdir {name}, at http://localhost:6006/#custom_scalars")
        for failure in self._failures:
            print(plain(failure), file=sys.stderr)
        return int(any(trial.result() is None for trial in self._trials))

    def _report(self, job: str, trials: list[Trial]) -> None:
        (first, task), *_ = self._tasks(job).items()
        folder, online = self._storage.folder / job, self._online(job)
        beside = self._measures(job, tested=bool(task.test_optima))
        results = [result for trial in trials if (result := trial.rewarded_result())]
        write_results(folder / "results.csv", results, online)
        write_results(folder / "yardsticks.csv", beside.rows(), online)
        days = {row.variant: row._asdict() for row in beside.rows()}
        write_json(folder / YARDSTICKS_FILE, {"rows": days}, YARDSTICKS_VERSION)
        if comparison := compare(results, beside.methods):
            write_comparison(folder / "comparison.csv", comparison)
        self._draw(job, trials)
        print_results(f"{job} {days_name(task.tested)}".strip(), results + beside.rows(), online)
        if not beside.share_a_reward:
            print(f"The yardsticks' rewards are {first}'s. comparison.csv has each variant's.\n")
        if task.test_optima:
            self._report_savings(job, results, beside)
        elif any(row["seeds"] > 1 for row in comparison):
            print_comparison(comparison)

    def _draw(self, job: str, trials: list[Trial]) -> None:
        task = next(iter(self._tasks(job).values()))
        runs: dict[str, list[Curves]] = {}
        for trial in trials:
            runs.setdefault(trial.variant, []).append(read_curves(trial.folder))
        levels = {row.variant: row._asdict() for row in self._measures(job).levels()}
        with replacing(self._storage.folder / job / "curves.png") as draft:
            draw_curves(runs, levels, days_name(task), draft, bool(task.settings.validation))

    def _report_savings(self, job: str, results: list[Result], beside: Measures) -> None:
        found = {}
        for variant, task in self._tasks(job).items():
            if own := [result for result in results if result.variant == variant]:
                others = [beside.untrained[variant], *beside.methods[variant]]
                found[variant] = savings(task.tested, own, others)
        if found:
            write_savings(self._storage.folder / job / "savings.csv", found)
            print_savings(found)

    def _measures(self, job: str, tested: bool = False) -> Measures:
        """On the days of the curves, or on those of the test set."""

        def tasks(trials: list[Trial]) -> dict[str, Task]:
            return {t.variant: t.task.tested if tested else t.task for t in trials if t.job == job}

        with Bars().status("Measuring the yardsticks"):
            if (job, tested) not in self._measured:
                self._measured[job, tested] = Measures(tasks(self._trials))
            self._measured[job, tested].add_untrained(tasks(self._playable))
        return self._measured[job, tested]

    def _tasks(self, job: str) -> dict[str, Task]:
        return {trial.variant: trial.task for trial in self._trials if trial.job == job}

    def _online(self, job: str) -> bool:
        return any(task.settings.phase == "online" for task in self._tasks(job).values())

    def _on_attempt(self, label: str, task: Task, done: int) -> None:
        assert task.settings.search is not None
        self._bars.update(" ".join(label.split()), done, task.settings.search.trials)
        self._storage.push()

    def _on_report(self, trial: Trial, report: Report) -> None:
        trial.record(report)
        if report.outcome is not None:
            results = [
                own for one in self._trials if one.job == trial.job and (own := one.result())
            ]
            write_results(
                self._storage.folder / trial.job / "results.csv", results, self._online(trial.job)
            )
        if report.outcome is not None or report.checkpoint is not None:
            self._storage.push()
        gaps = [value for tag, _, value in report.scalars if tag == "evaluation/gap_percent"]
        self._bars.update(
            trial.label, report.episodes, note=f"gap {gaps[-1]:.1f}%" if gaps else None
        )

    def _on_error(self, trial: Trial, failure: Failure) -> None:
        self._failed[trial.label] = failure
        trial.record_error(f"{failure.cause}\n\n{failure.trace}")

    def _goes_on(self, trial: Trial, attempt: int) -> bool:
        """Notes why not, unless it has finished."""
        if trial.result() is not None or not attempt:
            return trial.result() is None
        failure = self._failed.pop(trial.label, Failure("it never had room to start", "", True))
        resources = fitted(trial.task).settings.busy_resources
        cause, lack = failure.cause, lack_of_room(resources)
        if failure.is_lost and lack:
            cause = f"after the loss of a node, {lack}"
        elif failure.is_lost and attempt <= resources.retries:
            return True
        path = trial.record_error(f"{cause}\n\n{failure.trace}")
        self._failures.append(f"Trial {trial.label} failed: {cause} (see {path})")
        return False
