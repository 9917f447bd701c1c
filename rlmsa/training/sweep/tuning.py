"""Runs trials side by side on Ray Tune, and hands their reports to the driver."""

import inspect
import io
import logging
import pickle
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from typing import Any, TextIO

import ray
from ray import tune

from rlmsa.agents.agent import Choice
from rlmsa.problem.errors import InputError
from rlmsa.training.ray_session import environment
from rlmsa.training.rllib.settings import Resources
from rlmsa.training.sweep.callbacks import add_figures, make_callbacks
from rlmsa.training.sweep.dashboard import hparams_of
from rlmsa.training.sweep.failures import Failure, failure_of
from rlmsa.training.sweep.placement import bundles, fitted, lack_of_room
from rlmsa.training.sweep.run_folder import Trial
from rlmsa.training.sweep.trial import Report, run_trial

# Tune would wait for ever for a node that has gone, so the cluster is looked at this often.
_LOOK_SECONDS = 5
_TUNE_SETTINGS = {
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",
    "TUNE_WARN_INSUFFICENT_RESOURCE_THRESHOLD_S": "1000000",
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
}


def run_trials(
    trials: Sequence[Trial],
    checkpoints: Sequence[bytes | None],
    on_report: Callable[[Trial, Report], None],
    on_error: Callable[[Trial, Failure], None],
) -> None:
    """A failed trial goes to `on_error` and the others go on. An error in writing ends them all,
    and so does the loss of a node without which one of them could never start."""
    # Variants share their timetables, which this way are sent to each node once.
    tasks = {id(trial.task): fitted(trial.task) for trial in trials}
    stored = {key: ray.put(task) for key, task in tasks.items()}
    work = [
        (stored[id(t.task)], t.seed, state) for t, state in zip(trials, checkpoints, strict=True)
    ]
    resources = [tasks[id(trial.task)].settings.busy_resources for trial in trials]
    needs = [*map(bundles, resources)]
    trainable = tune.with_resources(
        tune.with_parameters(_train, work=work),
        lambda config: tune.PlacementGroupFactory(needs[config["trial"]]),
    )
    courier = Courier(
        lambda config, report: on_report(trials[config["trial"]], report),
        lambda config, failure: on_error(trials[config["trial"]], failure),
        resources=resources,
    )
    described = [hparams_of(trial.variant, trial.seed, trial.task.settings) for trial in trials]
    space = {"trial": tune.grid_search(list(range(len(trials))))} | {
        key: tune.sample_from(lambda config, key=key: described[config["trial"]].get(key))
        for own in described
        for key in own
    }
    callbacks = {repr(one): one for trial in trials for one in trial.task.settings.callbacks}
    fit(
        trainable,
        courier,
        space,
        [*callbacks.values()],
        reuse_actors=all(len(need) == 1 for need in needs),
        trial_name_creator=lambda own: trials[own.config["trial"]].label.replace("/", "-"),
        trial_dirname_creator=lambda own: own.trial_id,
    )


def fit(
    trainable: Any,
    courier: "Courier",
    space: dict[str, Any] | None,
    callbacks: Sequence[Choice],
    **options: Any,
) -> None:
    """Runs Tune in silence, and leaves nothing of its own behind. `options` are `TuneConfig`'s."""
    logging.getLogger("ray").setLevel(logging.CRITICAL)
    with (
        tempfile.TemporaryDirectory(prefix="rlmsa-tune-") as scratch,
        environment(_TUNE_SETTINGS),
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(_WithoutRay(sys.stdout)),
    ):
        tune.Tuner(
            trainable,
            param_space=space,
            tune_config=tune.TuneConfig(**options),
            run_config=tune.RunConfig(
                storage_path=scratch,
                verbose=0,
                callbacks=[courier, *make_callbacks(callbacks)],
                stop=_Stopper(courier),
            ),
        ).fit()
    if courier.failure is not None:
        raise courier.failure


def _train(config: dict[str, int], work: list[tuple[Any, int, bytes | None]]) -> None:
    task, seed, checkpoint = work[config["trial"]]
    figures: dict[str, float] = {}
    for report in run_trial(ray.get(task), seed, checkpoint):
        tune.report(add_figures(figures, report) | {"report": pickle.dumps(report)})


class _WithoutRay(io.StringIO):
    """Even when silenced, Tune prints a banner that points to its scratch folder. What a user's
    callback prints is passed on."""

    def __init__(self, shown: TextIO) -> None:
        super().__init__()
        self._shown = shown

    def write(self, text: str) -> int:
        modules = (one.frame.f_globals.get("__name__", "") for one in inspect.stack(0)[1:])
        # Ray's progress bars put a function of their own in the place of `print`.
        writer = next(name for name in modules if name != "ray.experimental.tqdm_ray")
        if not writer.startswith("ray."):
            self._shown.write(text)
        return len(text)


class Courier(tune.Callback):
    """Hands a Tune trial's news to the driver, with its `config`, until one cannot be written."""

    def __init__(
        self,
        on_report: Callable[[Any, Any], None],
        on_error: Callable[[Any, Failure], None],
        on_end: Callable[[Any, dict[str, Any]], None] = lambda config, result: None,
        resources: Sequence[Resources] = (),
    ) -> None:
        self._on_report, self._on_error, self._on_end = on_report, on_error, on_end
        self._resources = set(resources)
        self._next_look = 0.0
        self.failure: InputError | None = None
        self.is_stuck = False

    def on_step_end(self, trials: list[Any], **info: Any) -> None:
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_SECONDS
            is_idle = all(trial.status != "RUNNING" for trial in trials)
            self.is_stuck = is_idle and any(map(lack_of_room, self._resources))

    def on_trial_result(self, trial: Any, result: dict[str, Any], **info: Any) -> None:
        if report := result.pop("report", None):
            self._deliver(self._on_report, trial, pickle.loads(report))

    def on_trial_error(self, trial: Any, **info: Any) -> None:
        self._deliver(self._on_error, trial, failure_of(trial))

    def on_trial_complete(self, trial: Any, **info: Any) -> None:
        self._deliver(self._on_end, trial, trial.last_result)

    def _deliver(self, handle: Callable[[Any, Any], None], trial: Any, news: object) -> None:
        try:
            if self.failure is None:
                handle(trial.config, news)
        except InputError as error:
            self.failure = error

    def __getstate__(self) -> dict[str, Any]:
        # Tune pickles its callbacks for a kind of restore that is not used here.
        return {"failure": None}


class _Stopper(tune.Stopper):
    def __init__(self, courier: Courier) -> None:
        self._courier = courier

    def __call__(self, trial_id: str, result: dict[str, Any]) -> bool:
        return False

    def stop_all(self) -> bool:
        return self._courier.failure is not None or self._courier.is_stuck
