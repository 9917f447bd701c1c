"""Speed of the simulator and of training, beside stock RLlib."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product

import numpy as np
import torch
from ray.rllib.utils.metrics import NUM_ENV_STEPS_SAMPLED_LIFETIME
from torch import Tensor

from rlmsa.agents.algorithm import Algorithm, Batch
from rlmsa.experiments.benchmarks.setup import benchmark_task, quiet_ray
from rlmsa.problem.fleet import Array
from rlmsa.report.terminal import markdown_table
from rlmsa.training.tasks.task import Task

_COPIES = 32
_DEPOTS = "timetable.generate.depots=3"
_ONLINE = "phase=online", "agent=lookahead"
_SECONDS, _TURNS = 2.0, 4
_CASES = {
    "ppo": ("algorithm=ppo",),
    "ppo, minibatches of 1,024": ("algorithm=ppo", "algorithm.minibatch=1024"),
    "dqn": ("algorithm=dqn",),
    "d3qn": ("algorithm=d3qn",),
    "reinforce (RLlib has none: ours, on its stock runner)": ("algorithm=reinforce",),
}

# Does some work, and returns the decisions that it took.
Work = Callable[[], int]


def speed() -> str:
    simulators = {
        "simulator alone, 256 copies": (),
        "the same with three depots": (_DEPOTS,),
        "the online simulator, with the lookahead agent": _ONLINE,
    }
    rates = _rates(*(_episodes(*overrides) for overrides in simulators.values()))
    rows = [(name, f"{rate:,.0f}", "", "") for name, rate in zip(simulators, rates, strict=True)]
    with quiet_ray():
        for name, overrides in _CASES.items():
            task = benchmark_task(*overrides, f"algorithm.copies={_COPIES}")
            with _path(task, stock=False) as ours, _path(task, stock=True) as theirs:
                for what in ("sampling", "training") if name == "ppo" else ("training",):
                    fast, stock = _rates(ours[what], theirs[what])
                    rows.append(
                        (f"{what} {name}", f"{fast:,.0f}", f"{stock:,.0f}", f"{fast / stock:.1f}×")
                    )
        rows.append(_own_against_built_in())
    return markdown_table(("decisions a second", "rlmsa", "stock RLlib", "ratio"), rows)


class ClippedObjective(Algorithm):
    """PPO's loss, as a user would write it."""

    def loss(self, batch: Batch, scores: Tensor, values: Tensor) -> Tensor:
        chosen = scores.log_softmax(-1).gather(1, batch.actions[:, None])[:, 0]
        ratio, clip = (chosen - batch.log_probabilities).exp(), self.settings.clip
        gain = torch.min(
            ratio * batch.advantages, ratio.clamp(1 - clip, 1 + clip) * batch.advantages
        )
        return (self.settings.value_weight * (values - batch.returns).square() - gain).mean()


def _own_against_built_in() -> tuple[str, str, str, str]:
    shared = f"algorithm.copies={_COPIES}", "algorithm.entropy=0"
    own = benchmark_task(*shared, f"algorithm.kind={__name__}:{ClippedObjective.__name__}")
    with _path(own, stock=False) as one, _path(benchmark_task(*shared), stock=False) as other:
        rate, built_in = _rates(one["training"], other["training"])
    name = f"training PPO's loss as one's own algorithm (the built-in: {built_in:,.0f})"
    return name, f"{rate:,.0f}", "", f"{rate / built_in:.0%} of that"


def _rates(*works: Work) -> Array:
    """Decisions a second, after a call to warm up. They take turns, as a machine's speed drifts."""
    counts, seconds = np.zeros((2, len(works)))
    for work in works:
        work()
    for _, (at, work) in product(range(_TURNS), enumerate(works)):
        started = time.perf_counter()
        while (elapsed := time.perf_counter() - started) < _SECONDS:
            counts[at] += work()
        seconds[at] += elapsed
    return counts / seconds


def _episodes(*overrides: str) -> Work:
    simulator = benchmark_task(*overrides, "optimum_seconds=0").simulator()
    rng = np.random.default_rng(0)
    first = np.zeros(256, np.int64)

    def episodes() -> int:
        simulator.reset(first, rng)
        steps = 0
        while running := int(np.count_nonzero(~simulator.done)):
            simulator.step(first)
            steps += running
        return steps

    return episodes


@contextmanager
def _path(task: Task, stock: bool) -> Iterator[dict[str, Work]]:
    name, batch = task.settings.algorithm.name, _COPIES * len(task.optima[0].timetable)
    config = task.rllib_config(0, stock=stock)
    if stock and name in ("ppo", "reinforce"):
        config = config.training(train_batch_size_per_learner=batch).env_runners(
            rollout_fragment_length="auto"
        )
    algorithm, trained = config.build_algo(), [0]

    def sample() -> int:
        if stock:
            return sum(map(len, algorithm.env_runner.sample(num_timesteps=batch)))
        return len(algorithm.collect()[0].steps.last)

    def train() -> int:
        result = algorithm.train()
        ours = getattr(algorithm, "counts", None)
        trained.append(ours["steps"] if ours else result[NUM_ENV_STEPS_SAMPLED_LIFETIME])
        return int(trained[-1] - trained[-2])

    # Stock DQN makes no update until its replay holds this much.
    while trained[-1] <= getattr(config, "num_steps_sampled_before_learning_starts", 0):
        train()
    yield {"sampling": sample, "training": train}
    algorithm.stop()
