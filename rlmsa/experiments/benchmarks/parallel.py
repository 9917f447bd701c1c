"""The training of `--method learn` on a real day, on one core and on two."""

from functools import partial
from pathlib import Path
from statistics import fmean

from rlmsa.agents.policy import as_policy
from rlmsa.experiments.benchmarks.measuring import timed
from rlmsa.experiments.benchmarks.setup import quiet_ray
from rlmsa.experiments.real_data import read_electric
from rlmsa.report.terminal import markdown_table
from rlmsa.training.learning import algorithm_for

_ROUNDS = 36
_LAST_ROUNDS = 6
_HEADER = "cores", "episodes", "s", "decisions a second", "speed", "least cost", "mean at the end"


def parallel(data: Path) -> str:
    """The two take turns, as a machine's speed drifts. A first round warms each up."""
    timetable = read_electric(data, "operator-par")
    start = as_policy(None, "offline", "general_offline")
    with quiet_ray():
        algorithms = [algorithm_for(timetable, start, 0, learners) for learners in (0, 2)]
        seconds, costs = [0.0, 0.0], [list[float](), list[float]()]
        for turn in range(_ROUNDS + 1):
            for at, algorithm in enumerate(algorithms):
                algorithm.pace = partial(float, turn / _ROUNDS)
                taken = timed(algorithm.train)[1]
                if turn:
                    seconds[at] += taken
                    costs[at] += algorithm.episodes["cost"].tolist()
        for algorithm in algorithms:
            algorithm.stop()
    rows = [
        (
            str(cores),
            f"{len(own):,}",
            f"{taken:.1f}",
            f"{len(own) * len(timetable) / taken:,.0f}",
            f"{seconds[0] / taken:.2f}×",
            f"{min(own):.1f}",
            f"{fmean(own[-len(own) * _LAST_ROUNDS // _ROUNDS :]):.1f}",
        )
        for cores, taken, own in zip((1, 2), seconds, costs, strict=True)
    ]
    return markdown_table(_HEADER, rows)
