"""A model of a round's time.

It is fitted to a trial with no runners or learners, and to the costs of single messages. No
round with remote runners or learners goes into it.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import ray
import torch

from rlmsa.experiments.benchmarks.setup import benchmark_task
from rlmsa.training.rllib.exchange import Exchange
from rlmsa.training.rllib.parallel import Work, play_and_fit
from rlmsa.training.rllib.runner import Round
from rlmsa.training.rllib.team import Share
from rlmsa.training.tasks.task import Task


class Shape(NamedTuple):
    runners: int = 0
    learners: int = 0
    overlap: bool = False
    parallel: bool = False

    def __str__(self) -> str:
        if self.parallel:
            return f"`parallel`, {self.learners} cores"
        parts = [
            f"{count} {name}" for name, count in zip(self._fields, self[:2], strict=False) if count
        ]
        return ", ".join([*parts, "overlap"] if self.overlap else parts) or "one process"


class Links(NamedTuple):
    """Seconds for a `call` that returns weights, and for two learners' `exchange` of gradients.
    Work takes `crowding` times as long while the other core is busy too."""

    call: float
    exchange: float
    crowding: float


class RoundModel(NamedTuple):
    """Seconds. Playing has a fixed part, since a step of a batch takes time however small it is;
    so has a gradient step. `send` moves a round's steps between processes. Every worker draws
    the order of all of them, in `shuffle`."""

    episodes: int
    updates: int
    play_fixed: float
    play_episode: float
    prepare: float
    shuffle: float
    update_fixed: float
    update_rows: float
    send: float

    def times(self, factor: int) -> "RoundModel":
        """With rounds and minibatches that are so much larger."""
        grown = ("episodes", "prepare", "shuffle", "update_rows", "send")
        return self._replace(**{name: factor * getattr(self, name) for name in grown})

    def taking(self, seconds: float) -> "RoundModel":
        """At the pace at which one process takes this long, since a machine's speed drifts."""
        factor = seconds / self.seconds(Shape(), Links(0, 0, 1))
        return self._replace(**{name: factor * getattr(self, name) for name in self._fields[2:]})

    def seconds(self, shape: Shape, links: Links) -> float:
        learners = max(shape.learners, 1)
        players = learners if shape.parallel else min(max(shape.runners, 1), self.episodes)
        play = self.play_fixed + self.play_episode * math.ceil(self.episodes / players)
        play *= links.crowding if players > 1 else 1
        step = (self.update_fixed + self.update_rows / learners) * (
            links.crowding if learners > 1 else 1
        )
        learn = self.updates * (step + links.exchange * math.log2(learners))
        if shape.parallel:
            prepare = (self.prepare - self.shuffle) / learners + self.shuffle
            return play + prepare * links.crowding + learn + learners * links.call
        learn += self.prepare + shape.learners * (2 * links.call + self.send)
        gather = shape.runners * links.call + (self.send if shape.runners else 0)
        if shape.overlap:
            return gather + max(play, learn * links.crowding)
        return gather + play + learn


def seconds_of(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


def fit_model(task: Task) -> RoundModel:
    algorithm, hyper = task.rllib_config(0).build_algo(), task.settings.algorithm
    algorithm.train()
    weights = algorithm.weights()

    def play(count: int) -> Any:
        return algorithm.env_runner.play(Round(range(count), weights, {}))

    whole, part = (seconds_of(partial(play, count)) for count in (hyper.copies, 1))
    per_episode = (whole - part) / (hyper.copies - 1)
    played = play(hyper.copies)

    def prepare() -> Any:
        share = Share(played, hyper.plays)
        return next(algorithm.updates.of_round(share, weights, dict(algorithm.counts), 0))

    given, times = prepare()

    def update_seconds(stride: int) -> float:
        fewer = given._replace(rows=[rows[::stride] for rows in given.rows])
        return seconds_of(partial(algorithm.update, fewer, times)) / len(given.rows)

    full = update_seconds(1)
    for_rows = max(full - update_seconds(4), 0) * 4 / 3
    model = RoundModel(
        hyper.copies,
        len(given.rows),
        whole - per_episode * hyper.copies,
        per_episode,
        seconds_of(prepare),
        hyper.epochs * seconds_of(partial(np.random.default_rng(0).permutation, given.trained)),
        full - for_rows,
        for_rows,
        # Reading from the object store copies nothing; joining the parts then does.
        seconds_of(lambda: [column.copy() for column in ray.get(ray.put(played)).steps]),
    )
    algorithm.stop()
    return model


def measure_links() -> Links:
    task = benchmark_task("agent=general", "resources=parallel", "resources.learners=2")
    algorithm = task.rllib_config(0).build_algo()
    algorithm.train()
    weights, group = algorithm.weights(), algorithm.learner_group
    size = sum(values.size for values in weights.values())

    def exchange(learner: Any) -> float:
        return seconds_of(partial(learner.exchange.add_up, torch.zeros(size)), 200)

    work = Work(algorithm.updates_class, range(32), {}, algorithm.counts, 0)

    def alone(learner: Any) -> float:
        learner.exchange = Exchange(1)
        return seconds_of(partial(play_and_fit, learner, work))

    def slowest(work: Callable[[Any], float], **chosen: Any) -> float:
        return max(result.get() for result in group.foreach_learner(work, **chosen))

    messages = seconds_of(algorithm.weights, 20), slowest(exchange)
    crowding = median(slowest(alone) / slowest(alone, remote_actor_ids=[0]) for _ in range(5))
    algorithm.stop()
    return Links(*messages, crowding)
