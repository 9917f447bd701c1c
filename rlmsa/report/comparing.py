"""`comparison.png`: how several runs learned, and where each one ended."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from rlmsa.report.curves import Curves, compress_high_values, draw_mean

_LINEAR_GAP_PERCENT = 20
# Matplotlib's own, without the grey that the yardsticks have.
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C9", "C8")


class Line(NamedTuple):
    """A variant's gap and curves for each seed, or a yardstick's one gap and no curves."""

    name: str
    gaps: Sequence[float]
    curves: Sequence[Curves]


def draw_comparison(lines: Sequence[Line], path: Path, is_tested: bool) -> None:
    figure = Figure(figsize=(12, max(4.8, 1.2 + 0.3 * len(lines))), layout="constrained")
    learning, results = figure.subplots(1, 2, width_ratios=(3, 2))
    for row, (name, gaps, curves) in enumerate(lines):
        colour = _COLOURS[row % len(_COLOURS)] if curves else "0.6"
        draw_mean(learning, [own.get("evaluation/gap_percent", {}) for own in curves], name, colour)
        results.barh(row, np.mean(gaps), color=colour)
        if len(gaps) > 1:
            results.plot(gaps, [row] * len(gaps), "k.")
        label, end = f"{np.mean(gaps):z.2f}", (max(*gaps, 0), row)
        results.annotate(label, end, (6, 0), textcoords="offset points", va="center")
    if learning.lines and learning.get_ylim()[1] > 3 * _LINEAR_GAP_PERCENT:
        compress_high_values(learning, _LINEAR_GAP_PERCENT)
    learning.set(
        title=f"While training, {'not on the test days' if is_tested else 'without exploration'}",
        xlabel="episode; a band is the range over seeds",
        ylabel="gap, %",
    )
    learning.grid(alpha=0.25)
    if learning.lines:
        learning.legend(frameon=False, fontsize="small", ncols=2)
    results.set_yticks(range(len(lines)), [line.name for line in lines], parse_math=False)
    results.set(
        title=f"{'On the test days' if is_tested else 'Result'}, with yardsticks in grey",
        xlabel="gap to the optimum or its bound, %; a dot is a seed",
    )
    results.invert_yaxis()
    results.margins(x=0.18)
    figure.savefig(path, format="png", dpi=100)
