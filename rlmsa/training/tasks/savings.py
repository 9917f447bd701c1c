"""`savings.csv`: by how much each variant is cheaper than each yardstick, on the same test days."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlmsa.formats.atomic import replacing
from rlmsa.formats.tables.table import write_table
from rlmsa.problem.fleet import Array
from rlmsa.report.terminal import print_table
from rlmsa.training.tasks.results import Result
from rlmsa.training.tasks.task import Task
from rlmsa.training.tasks.yardsticks import UNTRAINED

_RESAMPLES = 4000


class Saving(NamedTuple):
    """In percent of the yardstick's cost, with the ends of a 95% interval."""

    variant: str
    against: str
    percent: float
    low: float | None
    high: float | None

    def __str__(self) -> str:
        if self.low is None:
            return f"{self.percent:z.1f}"
        return f"{self.percent:z.1f} [{self.low:z.1f}, {self.high:z.1f}]"


def savings(task: Task, results: Sequence[Result], beside: Sequence[Result]) -> list[Saving]:
    """For one variant's results. Each is set against its own seed's untrained network."""
    timetables, seeds = len(task.optima), task.settings.seeds
    own = np.array([_by_timetable(result.costs, 1, timetables)[0] for result in results])
    found = []
    for other in beside:
        if other.variant == UNTRAINED:
            rows = [seeds.index(result.seed or 0) for result in results]
            theirs = _by_timetable(other.costs, len(seeds), timetables)[rows]
        else:
            theirs = np.broadcast_to(_by_timetable(other.costs, 1, timetables), own.shape)
        found.append(Saving(results[0].variant, other.variant, *paired_saving(own, theirs)))
    return found


def _by_timetable(costs: Sequence[float], seeds: int, timetables: int) -> Array:
    return np.reshape(costs, (seeds, timetables, -1)).mean(axis=2)


def paired_saving(own: Array, theirs: Array, same_seeds: bool = True) -> tuple[float, float, float]:
    """From costs by seed and timetable. The bootstrap draws both afresh, since both are chance."""
    rng = np.random.default_rng(0)
    seeds, timetables = (rng.multinomial(n, np.full(n, 1 / n), _RESAMPLES) for n in own.shape)
    count = len(theirs)
    other_seeds = (
        seeds if same_seeds else rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    )
    ours = ((seeds @ own) * timetables).sum(axis=1) / len(own)
    others = ((other_seeds @ theirs) * timetables).sum(axis=1) / count
    low, high = np.quantile(100 * (1 - ours / others), (0.025, 0.975))
    percent = 100 * (1 - own.mean() / theirs.mean())
    return round(float(percent), 4), round(float(low), 4), round(float(high), 4)


def write_savings(path: Path, by_variant: Mapping[str, Sequence[Saving]]) -> None:
    with replacing(path) as draft:
        write_table(draft, Saving._fields, (one for own in by_variant.values() for one in own))


def print_savings(by_variant: Mapping[str, Sequence[Saving]]) -> None:
    names = list(dict.fromkeys(one.against for own in by_variant.values() for one in own))
    cells = {name: {one.against: str(one) for one in own} for name, own in by_variant.items()}
    print_table(
        "Percent cheaper than each yardstick, with paired 95% intervals over seeds and timetables",
        ["variant", *names],
        [[variant, *(own.get(name, "") for name in names)] for variant, own in cells.items()],
    )
