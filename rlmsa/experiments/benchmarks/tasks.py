"""What training adds on each task's test set, by whole sweeps."""

import csv
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from rlmsa.experiments.benchmarks.measuring import run_rlmsa
from rlmsa.report.terminal import markdown_table
from rlmsa.training.tasks.savings import Saving
from rlmsa.training.tasks.yardsticks import UNTRAINED

_TASKS = ("plain", "depots", "electric", "delays", "electric_delays", "changes")
# No trial of settings has used these seeds.
_OVERRIDES = ("+ablation=algorithms", "seeds=[21,22,23,24,25]")
_PLAIN_RULES = {"changes": ("plan",)}
_HEADER = "task", "", "cost", "gap %", "% under untrained", "% under the plain rule", "s"


def tasks() -> str:
    rows: list[tuple[str, ...]] = []
    for name in _TASKS:
        with TemporaryDirectory() as folder:
            run_rlmsa("sweep", *_OVERRIDES, f"task={name}", f"out={folder}", watch=False)
            rows += (
                (f"`{name}`", *row)
                for row in _rows(Path(folder), _PLAIN_RULES.get(name, ("greedy", "fifo")))
            )
    return markdown_table(_HEADER, rows, text_columns=2)


def _rows(folder: Path, rules: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    def read(name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((folder / name).read_text().splitlines()))

    saved = {
        (row["variant"], "rule" if row["against"] in rules else row["against"]): str(
            Saving("", "", *(float(row[key]) for key in ("percent", "low", "high")))
        )
        for row in read("savings.csv")
    }
    results = read("results.csv") + read("yardsticks.csv")
    for variant in dict.fromkeys(row["variant"] for row in results):
        own = [row for row in results if row["variant"] == variant]
        yield (
            variant,
            *(f"{fmean(float(row[key]) for row in own):.1f}" for key in ("cost", "gap_percent")),
            *(saved.get((variant, against), "") for against in (UNTRAINED, "rule")),
            f"{max(float(row['seconds']) for row in own):.0f}" if own[0]["seed"] else "",
        )
