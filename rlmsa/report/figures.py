"""Still pictures in the manner of the paper's: block charts and reward curves."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rlmsa.formats.atomic import replacing
from rlmsa.problem.clock import HOUR, short_clock
from rlmsa.problem.errors import counted
from rlmsa.problem.fleet import Array
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.schedule import CHARGE, DEADHEAD, Leg, Schedule
from rlmsa.report.curves import Curves, draw_mean
from rlmsa.report.page import line_colours, natural

_MOST_KEYS = 21
_CANDIDATE = "#c000c0"


def draw_blocks(schedules: Mapping[str, Schedule], path: Path) -> None:
    _save(_block_chart(schedules), path)


def blocks_picture(schedule: Schedule, now: int, candidates: Mapping[int, str | None]) -> Array:
    """The blocks so far as RGB pixels, on axes that hold the whole day. `candidates` has each open
    slot's bus by its last trip, or None if that has no block yet."""
    timetable = schedule.timetable
    title = f"{short_clock(now)}: {counted(schedule.buses, 'bus')}, "
    figure = _block_chart({f"{title}{schedule.deadhead_minutes:,.0f} deadhead minutes": schedule})
    axes = figure.axes[0]
    axes.axvline(now / HOUR, color="0.4", linewidth=1)
    rows = {leg.trip_id: row for row, (_, legs) in enumerate(schedule.blocks, 1) for leg in legs}
    marked: dict[int, list[str]] = {}
    for slot, trip in candidates.items():
        marked.setdefault(rows[trip] if trip else schedule.buses + 1, []).append(str(slot))
    for row, slots in marked.items():
        label = f" slot {', '.join(slots)}" + " (no block yet)" * (row > schedule.buses)
        axes.plot(now / HOUR, row, "<", color=_CANDIDATE, markersize=7)
        axes.text(now / HOUR + 0.1, row, label, color=_CANDIDATE, fontsize=8, va="center")
    axes.set_xlim(timetable.departure[0] / HOUR - 0.5, timetable.arrival.max() / HOUR + 0.5)
    axes.set_ylim(max(most_at_once(timetable.departure, timetable.ready), schedule.buses) + 2, 0)
    figure.set_dpi(80)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _block_chart(schedules: Mapping[str, Schedule]) -> Figure:
    figure = Figure(figsize=(4 + 4.5 * len(schedules), 5.5), layout="constrained")
    panels = figure.subplots(1, len(schedules), sharex=True, sharey=True, squeeze=False)[0]
    timetable = next(iter(schedules.values())).timetable
    lines = sorted(set(timetable.lines), key=natural)
    colours = dict(zip(lines, line_colours(len(lines)), strict=True))
    due = {trip.id: trip.departure for trip in timetable.trips}

    def spans(legs: Sequence[Leg]) -> list[tuple[float, float]]:
        return [(leg.departure / HOUR, (leg.arrival - leg.departure) / HOUR) for leg in legs]

    for axes, (title, schedule) in zip(panels, schedules.items(), strict=True):
        for row, (_, legs) in enumerate(schedule.blocks, 1):
            axes.broken_barh(
                spans(legs),
                (row - 0.36, 0.72),
                facecolors=[
                    colours.get(leg.line, {DEADHEAD: "black", CHARGE: "gold"}.get(leg.kind, "0.7"))
                    for leg in legs
                ],
            )
            late = [leg for leg in legs if leg.departure > due.get(leg.trip_id, leg.departure)]
            axes.broken_barh(
                spans(late), (row - 0.36, 0.72), facecolors="none", edgecolors="red", linewidth=1.2
            )
        axes.set(title=title, xlabel="hour")
    panels[0].set_ylabel("bus")
    panels[0].invert_yaxis()
    keys = [Patch(color=colour, label=f"line {line}") for line, colour in colours.items()]
    keys += [Patch(color="0.7", label="depot run")] * bool(timetable.depots)
    keys += [Patch(color="gold", label="charging")] * timetable.electric
    keys += [
        Patch(color="black", label="deadhead"),
        Patch(facecolor="none", edgecolor="red", label="left late"),
    ]
    shown = keys if len(keys) <= _MOST_KEYS else keys[len(lines) :]
    legend = figure.legend(handles=shown, loc="outside lower center", ncols=7, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def draw_rewards(runs: Mapping[str, Sequence[Curves]], path: Path) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for colour, (variant, seeds) in enumerate(runs.items()):
        draw_mean(axes, [curves["episode/reward"] for curves in seeds], variant, f"C{colour}")
    axes.set(xlabel="episode", ylabel="accumulated reward")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=90)
