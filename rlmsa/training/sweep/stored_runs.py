"""A finished run, read back as the rows that `rlmsa compare` sets side by side."""

import csv
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from rlmsa.formats.versions import read_versioned
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.report.curves import Curves
from rlmsa.training.sweep.events import read_curves
from rlmsa.training.sweep.run_folder import (
    YARDSTICKS_FILE,
    YARDSTICKS_VERSION,
    read_result,
    read_run,
)
from rlmsa.training.tasks.compose import Config
from rlmsa.training.tasks.results import Result
from rlmsa.training.tasks.settings import read_settings
from rlmsa.training.tasks.task import task_loader
from rlmsa.training.tasks.yardsticks import UNTRAINED


class Entry(NamedTuple):
    """A variant with a result for each seed, or a yardstick with one. `costs` is by seed and
    timetable, and None where an earlier release kept only their mean. `days` tells its days from
    others."""

    name: str
    results: list[Result]
    costs: Array | None
    curves: Sequence[Curves] = ()
    days: str = ""
    has_test_set: bool = False

    @property
    def seeds(self) -> list[int]:
        return [one.seed for one in self.results if one.seed is not None]

    def mean(self, name: str) -> float:
        return round(fmean(getattr(one, name) for one in self.results), 4)


def read_entries(run: Path, name: str) -> tuple[list[Entry], list[Entry]]:
    """Its variants, and its yardsticks."""
    stored, variants, beside = read_run(run, str(run), "compare"), list[Entry](), list[Entry]()
    for job, configs in stored["jobs"].items():
        for variant, config in configs.items():
            own = _variant(run, Path(job, variant), config, stored.get("days", {}))
            if own is not None:
                variants.append(
                    own._replace(
                        name=Path(name, job, variant).as_posix(),
                        has_test_set=bool(config.get("test")),
                    )
                )
        for row in _yardsticks(run / job) if variants else ():
            is_untrained = row.variant.startswith(UNTRAINED)
            label = Path(name, job, row.variant).as_posix() if is_untrained else row.variant
            costs, like = None, variants[-1].costs
            if row.costs and like is not None:
                days = _days_each(config) if len(row.costs) > like.shape[1] else 1
                costs = np.reshape(row.costs, (-1, like.shape[1], days)).mean(axis=2)
            beside.append(Entry(label, [row], costs))
    if not variants:
        raise InputError(f"{run}: has no finished trial. Continue it with resume={run}.")
    return variants, beside


def _days_each(config: Config) -> int:
    return int(config["online"]["evaluation_days"]) if config["phase"] == "online" else 1


def _variant(run: Path, place: Path, config: Config, days: Mapping[str, str]) -> Entry | None:
    trials = [place / f"seed-{seed}" for seed in np.sort(config["seeds"], axis=None)]
    done = {trial: result for trial in trials if (result := read_result(run / trial))}
    for trial in (one for one in trials if one not in done):
        print(f"{run / trial}: has no result, and is left out.", file=sys.stderr)
    if not done:
        return None
    results, costs = [*done.values()], None
    if all(one.costs for one in results):
        shape = len(results), -1, _days_each(config)
        costs = np.reshape([one.costs for one in results], shape).mean(axis=2)
    # An earlier release did not store what tells its days, so they are read again.
    key = days.get(trials[0].as_posix())
    key = key or task_loader()(read_settings(config | {"optimum_seconds": 0})).days()
    return Entry("", results, costs, [read_curves(run / trial) for trial in done], key)


def _yardsticks(folder: Path) -> list[Result]:
    """None where the run has yet to end."""
    try:
        if (path := folder / YARDSTICKS_FILE).exists():
            return [
                Result(**row) for row in read_versioned(path, YARDSTICKS_VERSION)["rows"].values()
            ]
        if not (path := folder / "yardsticks.csv").exists():
            return []
        return [
            Result(row.pop("variant"), None, **{k: float(v) for k, v in row.items() if v})  # type: ignore[arg-type]
            for row in csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
        ]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: is damaged. resume= writes it again.") from None
