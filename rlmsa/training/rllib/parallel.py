"""`resources=parallel`: each learner plays its share of a round, and learns from those episodes."""

import time
from typing import Any, NamedTuple

import numpy as np
from ray.rllib.core import DEFAULT_MODULE_ID

from rlmsa.problem.fleet import Array
from rlmsa.training.rllib.experience import Experience, Steps
from rlmsa.training.rllib.learners import LeanLearner
from rlmsa.training.rllib.runner import BatchRunner, Round
from rlmsa.training.rllib.team import Share
from rlmsa.training.rllib.updates import Updates


class Work(NamedTuple):
    """A round to play by the learners' own weights, and where the run has got to."""

    updates: type[Updates]
    numbers: range
    exploration: dict[str, float]
    counts: dict[str, int]
    progress: float


class Done(NamedTuple):
    """A learner's episodes with their actions. Each call to fit has its log, and its rows."""

    episodes: dict[str, Array]
    actions: Array
    counts: dict[str, int]
    logs: list[tuple[dict[str, Any], int]]
    sampling_seconds: float


def play_and_fit(learner: LeanLearner, work: Work) -> Done:
    started, team = time.perf_counter(), learner.exchange.team
    counts = dict(work.counts)
    with learner.exchange.left_on_error():
        if learner.worker is None:
            runner = BatchRunner(config=learner.config)
            learner.worker = runner, work.updates(learner.config, runner.module)
        runner, updates = learner.worker
        state = learner.module[DEFAULT_MODULE_ID].unwrapped().get_state()
        weights = {name: np.array(values) for name, values in state.items()}
        own = team.part_of(work.numbers)
        # A run's last round may have no episode for this learner, which still needs their shapes.
        played = runner.play(Round(own or work.numbers[:1], weights, work.exploration))
        played = played if own else _without_rows(played)
        seconds = time.perf_counter() - started
        share = Share(played, updates.own["plays"], team, work.numbers)
        logs = [
            (learner.fit(minibatches, times), minibatches.trained)
            for minibatches, times in updates.of_round(share, weights, counts, work.progress)
        ]
    actions = played.steps.actions.astype(np.int16)
    return Done(
        played.episodes, actions, counts, logs if team.rank == team.size - 1 else [], seconds
    )


def _without_rows(played: Experience) -> Experience:
    episodes = {name: values[:0] for name, values in played.episodes.items()}
    return Experience(Steps(*(column[:0] for column in played.steps)), episodes)
