"""`comparison.csv`: each variant over its seeds, and against the first variant seed by seed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rlmsa.formats.atomic import replacing
from rlmsa.formats.tables.table import write_table
from rlmsa.report.terminal import print_table
from rlmsa.training.tasks.results import Result

Row = dict[str, Any]

_MEASURES = ("gap_percent", "reward", "buses", "deadhead_minutes", "cost")
_PAIRED = ("gap_percent", "reward")


def compare(results: Sequence[Result], yardsticks: Mapping[str, Sequence[Result]]) -> list[Row]:
    """`yardsticks` are each variant's. Variants that have the same ones share a reward."""
    by_variant: dict[str, dict[int | None, Result]] = {}
    for result in results:
        by_variant.setdefault(result.variant, {})[result.seed] = result
    rows, first = [], next(iter(by_variant), "")
    for variant, own in by_variant.items():
        row: Row = {"variant": variant, "seeds": len(own)}
        for name in _MEASURES:
            row |= _estimate(name, [getattr(result, name) for result in own.values()])
        paired = [seed for seed in own if seed in by_variant[first] and variant != first]
        row |= {"against": first if paired else None, "pairs": len(paired) or None}
        for name in _PAIRED:
            alike = name != "reward" or yardsticks[variant] is yardsticks[first]
            pairs = [(own[seed], by_variant[first][seed]) for seed in paired if alike]
            row |= _estimate(
                f"{name}_difference", [getattr(a, name) - getattr(b, name) for a, b in pairs]
            )
        rows.append(row | {f"{one.variant}_reward": one.reward for one in yardsticks[variant]})
    return rows


def write_comparison(path: Path, rows: Sequence[Row]) -> None:
    header = list(dict.fromkeys(key for row in rows for key in row))
    with replacing(path) as draft:
        write_table(draft, header, ([row.get(key) for key in header] for row in rows))


def print_comparison(rows: Sequence[Row]) -> None:
    first = rows[0]["variant"]
    columns = {"gap %": "gap_percent", "reward": "reward"}
    if len(rows) > 1:
        columns |= {
            f"gap less {first}'s": "gap_percent_difference",
            f"reward less {first}'s": "reward_difference",
        }
    print_table(
        "Means over seeds, with 95% bootstrap intervals; differences are seed by seed",
        ["variant", "seeds", *columns],
        [
            [
                row["variant"],
                str(row["seeds"]),
                *(with_interval(row, name) for name in columns.values()),
            ]
            for row in rows
        ],
    )


def with_interval(row: Row, name: str) -> str:
    mean, low, high = (row[key] for key in (name, f"{name}_low", f"{name}_high"))
    style = "z.2f" if name.startswith("gap") else "z.1f"
    if low is None:
        return "" if mean is None else format(mean, style)
    return f"{mean:{style}} [{low:{style}}, {high:{style}}]"


def _estimate(name: str, values: Sequence[float]) -> Row:
    """The mean and, for two values or more, its 95% percentile bootstrap interval."""
    low = high = None
    if len(values) > 1:
        # This takes some 40 MB, which a run with one seed can do without.
        from scipy.stats import bootstrap

        resampled = bootstrap((values,), np.mean, method="percentile", random_state=0)
        low, high = (round(float(end), 4) for end in resampled.confidence_interval)
    mean = round(float(np.mean(values)), 4) if values else None
    return {name: mean, f"{name}_low": low, f"{name}_high": high}
