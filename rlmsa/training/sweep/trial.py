"""One variant and seed, trained to the end. It writes no file, but reports to the driver."""

import io
import pickle
import time
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch

from rlmsa.agents.policy import Policy, untrained
from rlmsa.training.rllib.algorithms import BatchAlgorithm
from rlmsa.training.sweep.dashboard import MEASURES
from rlmsa.training.sweep.events import Scalar
from rlmsa.training.tasks.results import result_of
from rlmsa.training.tasks.task import Outcome, Task

_REPORT_SECONDS = 1.0
# Above this many episodes, the curves hold the mean of each batch.
_MOST_POINTS = 5000


@dataclass
class Report:
    """News since the last report. The last one of a trial has the policy and what it drove."""

    episodes: int
    scalars: list[Scalar]
    checkpoint: bytes | None = None
    policy: Policy | None = None
    outcome: Outcome | None = None
    seconds: float = 0.0


@dataclass
class _Progress:
    """What a checkpoint holds beside the learner's state."""

    counts: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0
    best_gap: float = np.inf
    best_weights: dict[str, Any] | None = None
    best_episode: int = 0
    ahead: tuple[Any, ...] | None = None


class _Unpickler(pickle.Unpickler):
    """Finds a checkpoint's classes also under the modules that held them when it was saved."""

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("rlmsa.") and name == _Progress.__name__:
            return _Progress
        return super().find_class(module, name)


def unpickled(checkpoint: bytes) -> tuple[dict[str, Any], _Progress]:
    return _Unpickler(io.BytesIO(checkpoint)).load()


def run_trial(
    task: Task, seed: int, checkpoint: bytes | None = None
) -> Generator[Report, None, None]:
    torch.set_num_threads(1)
    started, settings = time.perf_counter(), task.settings
    algorithm: BatchAlgorithm = task.rllib_config(seed).build_algo()
    try:
        policy = untrained(settings.agent, task.simulator())
        progress = _restore(algorithm, task, checkpoint)
        started -= progress.seconds
        scalars: list[Scalar] = []
        reported = saved = time.perf_counter()
        done = algorithm.counts["episodes"]
        if checkpoint is None:
            scalars += _evaluate(task, policy, algorithm, progress)
        while done < settings.episodes:
            algorithm.train()
            before, done = done, algorithm.counts["episodes"]
            scalars += _scalars(task, algorithm, before)
            marks = [count * settings.evaluations // settings.episodes for count in (before, done)]
            if marks[0] < marks[1]:
                scalars += _evaluate(task, policy, algorithm, progress)
            now = time.perf_counter()
            save = now - saved >= settings.checkpoint_seconds
            if save or now - reported >= _REPORT_SECONDS:
                progress = replace(progress, seconds=now - started, **algorithm.progress_state())
                state = algorithm.learner_group.get_state() if save else None
                yield Report(done, scalars, state and pickle.dumps((state, progress)))
                scalars, reported, saved = [], now, now if save else saved
        policy = replace(policy, network=algorithm.copy_of_network(policy.network))
        if settings.keep == "best" and progress.best_weights is not None:
            policy.network.load_state_dict(progress.best_weights)
        training: dict[str, Any] = {
            "algorithm": settings.algorithm.kind or settings.algorithm.name,
            "seed": seed,
            "episodes": done,
            "kept_episode": progress.best_episode if settings.keep == "best" else done,
        }
        if any(timetable.by_subfleet for timetable in task.env_config["timetable"]):
            training["subfleets"] = True
        policy = replace(policy, training=training)
        yield Report(
            done, scalars, None, policy, task.tested.evaluate(policy), time.perf_counter() - started
        )
    finally:
        algorithm.stop()


def _restore(algorithm: BatchAlgorithm, task: Task, checkpoint: bytes | None) -> _Progress:
    if checkpoint is not None:
        state, progress = unpickled(checkpoint)
        algorithm.learner_group.set_state(state)
        algorithm.restore_progress(progress.counts, progress.ahead)
        return progress
    if task.init is not None:
        algorithm.set_network(task.init.network)
    return _Progress()


def _evaluate(
    task: Task, policy: Policy, algorithm: BatchAlgorithm, progress: _Progress
) -> list[Scalar]:
    policy = replace(policy, network=algorithm.copy_of_network(policy.network))
    outcome, episode = task.evaluate(policy), algorithm.counts["episodes"]
    gaps, result = outcome.gaps, result_of("", None, outcome, 0)
    mean = float(np.mean(gaps))
    if mean <= progress.best_gap:
        progress.best_gap, progress.best_episode = mean, episode
        progress.best_weights = policy.network.state_dict()
    worst = [("evaluation/worst_gap_percent", episode, max(gaps))] if len(gaps) > 1 else []
    names = (*MEASURES, "cost")
    return [(f"evaluation/{name}", episode, getattr(result, name)) for name in names] + worst


def _scalars(task: Task, algorithm: BatchAlgorithm, before: int) -> list[Scalar]:
    episodes, done = algorithm.episodes, algorithm.counts["episodes"]
    names = ["reward", "buses", "deadhead_minutes"]
    names += ["uncovered", "late_minutes"] if task.settings.phase == "online" else []
    curves = {name: episodes[name] for name in names}
    if task.training_optima is not None:
        optimum = task.training_optima[episodes["instance"]]
        curves["gap_percent"] = 100 * (episodes["cost"] / optimum - 1)
    scalars = [(f"loss/{name}", done, value) for name, value in algorithm.losses.items()]
    sampling, updating = algorithm.seconds["sampling"], algorithm.seconds["learning"]
    scalars += [
        ("time/decisions_per_second", done, episodes["length"].sum() / (sampling + updating)),
        ("time/sampling_seconds", done, sampling),
        ("time/update_seconds", done, updating),
        ("time/sampling_share", done, sampling / (sampling + updating)),
    ]
    for name, values in curves.items():
        if task.settings.episodes > _MOST_POINTS:
            scalars.append((f"episode/{name}", done, float(values.mean())))
        else:
            scalars += [(f"episode/{name}", before + n, float(v)) for n, v in enumerate(values, 1)]
    return scalars
