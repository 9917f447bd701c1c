"""`curves.png`: what TensorBoard shows, on one sheet."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

Curves = Mapping[str, Mapping[int, float]]

_EVALUATION = "evaluation/gap_percent"
_LEVEL_STYLES = "--", "-", ":", "-.", (0, (8, 2, 1, 2, 1, 2))
_PANELS = {
    "episode/reward": "Reward while training",
    "episode/buses": "Buses while training",
    "episode/deadhead_minutes": "Deadhead minutes while training",
    "episode/gap_percent": "Gap while training, %",
    _EVALUATION: "Gap without exploration, %",
    "loss/": "Loss (Q, value, or else policy), absolute",
}
_SMOOTHED_POINTS = 60
_LINEAR_GAP_PERCENT = 100


def draw_curves(
    runs: Mapping[str, Sequence[Curves]],
    levels: Mapping[str, Mapping[str, Any]],
    title: str,
    path: Path,
    validated: bool = False,
) -> None:
    """`runs` has each variant's seeds; `levels` has the figures to rule across for comparison.
    Those of a validation set say nothing of the training episodes."""
    figure = Figure(figsize=(13, 7.2), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(2, 3).ravel()
    for axes, (tag, name) in zip(panels, _PANELS.items(), strict=True):
        for colour, (variant, seeds) in enumerate(runs.items()):
            draw_mean(axes, [_pick(curves, tag) for curves in seeds], variant, f"C{colour}")
        measure = tag.partition("/")[2]
        has_levels = tag == _EVALUATION or not validated
        for style, (label, figures) in zip(cycle(_LEVEL_STYLES), levels.items()):
            if has_levels and figures.get(measure) is not None:
                axes.axhline(
                    figures[measure], color="0.25", linestyle=style, linewidth=1, label=label
                )
        axes.set(title=name, xlabel="episode")
        axes.grid(alpha=0.25)
        if not axes.lines:
            axes.text(0.5, 0.5, "not logged", ha="center", transform=axes.transAxes)
        elif tag == "loss/":
            axes.set_yscale("log")
        elif measure == "deadhead_minutes" or (
            measure == "gap_percent" and axes.get_ylim()[1] > _LINEAR_GAP_PERCENT
        ):
            compress_high_values(axes, 10 if measure == "gap_percent" else 100)
    handles, labels = panels[[*_PANELS].index(_EVALUATION)].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=8, frameon=False)
    figure.savefig(path, format="png", dpi=100)


def compress_high_values(axes: Axes, linear: float) -> None:
    """Makes the scale logarithmic above a value, with ticks at round numbers on both parts."""
    axes.set_yscale("symlog", linthresh=linear)
    above = [step * linear * 10**power for power in range(4) for step in (1, 2, 5)]
    axes.yaxis.set_major_locator(FixedLocator([0, linear / 4, linear / 2, 3 * linear / 4, *above]))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.autoscale_view()
    lowest = min(np.min(line.get_ydata()) for line in axes.lines)
    axes.set_ylim(bottom=min(lowest, 0) - linear / 20)


def _pick(curves: Curves, tag: str) -> Mapping[int, float]:
    if tag != "loss/":
        return curves.get(tag, {})
    tags = ["loss/q", "loss/value", "loss/policy", *(one for one in curves if one.startswith(tag))]
    loss = next((curves[one] for one in tags if one in curves), {})
    return {episode: max(abs(value), 1e-9) for episode, value in loss.items()}


def draw_mean(axes: Axes, seeds: Sequence[Mapping[int, float]], label: str, colour: str) -> None:
    """The mean over seeds, with their range shaded."""
    seeds = [curve for curve in seeds if curve]
    episodes = sorted(set.intersection(*map(set, seeds))) if seeds else []
    if not episodes:
        return
    table = np.array([episodes, *([curve[episode] for episode in episodes] for curve in seeds)])
    groups = np.array_split(table, min(len(episodes), _SMOOTHED_POINTS), axis=1)
    x, *values = np.array([group.mean(axis=1) for group in groups]).T
    axes.plot(
        x, np.mean(values, axis=0), color=colour, label=label, marker="." if len(x) < 3 else ""
    )
    axes.fill_between(
        x, np.min(values, axis=0), np.max(values, axis=0), color=colour, alpha=0.15, linewidth=0
    )
