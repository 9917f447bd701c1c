"""The model of a round's time, held against the shapes that one machine can measure."""

from dataclasses import replace
from itertools import product
from statistics import fmean
from typing import Any

from rlmsa.experiments.benchmarks.round_model import Shape, fit_model, measure_links, seconds_of
from rlmsa.experiments.benchmarks.setup import benchmark_task, quiet_ray
from rlmsa.report.terminal import markdown_table
from rlmsa.training.tasks.task import Task

_CASES = {
    "paper, offline": (),
    "general, 1,000 electric trips": (
        "agent=general",
        "optimum_seconds=0",
        "timetable.generate={trips:1000,control_points:16,electric:terminals}",
    ),
    "lookahead, online": ("phase=online", "agent=lookahead", "online.evaluation_days=1"),
}
_MEASURED = (Shape(), Shape(2), Shape(2, overlap=True), Shape(learners=2, parallel=True))
_CORES = (4, 16, 64)
# Rounds that suit many cores have this many episodes for each, and minibatches to match.
_EPISODES_A_CORE = 32
_TURNS, _ROUNDS = 3, 2


def scaling() -> str:
    measured, estimated, errors = [], [], []
    with quiet_ray(cpus=8):
        links = measure_links()
        apart = links._replace(crowding=1)
        for name, overrides in _CASES.items():
            task = benchmark_task(*overrides)
            times = _round_seconds(task)
            model = fit_model(task).taking(times[Shape()])
            for shape, seconds in times.items():
                modelled = model.seconds(shape, links)
                error = 100 * (modelled / seconds - 1)
                if any(shape):
                    errors.append(abs(error))
                speed = times[Shape()] / seconds
                cells = f"{seconds:.2f}", f"{speed:.2f}×", f"{modelled:.2f}", f"{error:+.0f}%"
                measured.append((name, str(shape), *cells))
            for suited in (False, True):
                gains = []
                for cores in _CORES:
                    own = model.times(_EPISODES_A_CORE * cores // model.episodes if suited else 1)
                    shape = Shape(learners=min(cores, own.episodes), parallel=True)
                    gains.append(f"{own.seconds(Shape(), apart) / own.seconds(shape, apart):.1f}×")
                rounds = f"{_EPISODES_A_CORE} a core" if suited else str(model.episodes)
                estimated.append((name, rounds, *gains))
    return "\n".join(
        (
            markdown_table(("agent", "shape", "round s", "speed", "model s", "error"), measured, 2),
            f"Beyond one process, the model is off by {fmean(errors):.0f}% on average, and "
            f"{max(errors):.0f}% at worst. A call takes {1e3 * links.call:.1f} ms and an exchange "
            f"{1e3 * links.exchange:.2f} ms. Work takes {links.crowding:.2f} times as long while "
            "the other core is busy.\n",
            markdown_table(
                ("estimate", "episodes a round", *(f"{cores} cores" for cores in _CORES)),
                estimated,
                2,
            ),
        )
    )


def _built(task: Task, shape: Shape) -> Any:
    resources = replace(
        task.settings.resources,
        env_runners=shape.runners,
        learners=shape.learners,
        parallel=shape.parallel,
    )
    own = replace(task, settings=replace(task.settings, resources=resources))
    return own.with_hyper({"overlap": shape.overlap}).rllib_config(0).build_algo()


def _round_seconds(task: Task) -> dict[Shape, float]:
    """The mean of the same rounds in each shape. They take turns, as a machine's speed drifts."""
    algorithms = {shape: _built(task, shape) for shape in _MEASURED}
    times: dict[Shape, list[float]] = {shape: [] for shape in algorithms}
    for _, (shape, algorithm) in product(range(_TURNS), algorithms.items()):
        algorithm.train()
        times[shape] += [seconds_of(algorithm.train, 1) for _ in range(_ROUNDS)]
        # A round that is being sampled ahead must end before the next shape's turn.
        algorithm.restore_progress(algorithm.counts, None)
    for algorithm in algorithms.values():
        algorithm.stop()
    return {shape: fmean(own) for shape, own in times.items()}
