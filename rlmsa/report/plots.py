"""Where the marks of the page's small plots go, in pixels. `templates/plots.html` draws them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rlmsa.problem.clock import HOUR, short_clock
from rlmsa.problem.fleet import Array

_LEFT, _WIDTH, _ROW, _HEIGHT = 130, 640, 34, 260


class Axis(NamedTuple):
    """Round numbers that span some values, over `length` pixels from `start`."""

    ticks: list[float]
    start: float
    length: float

    def at(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self.start + self.length * share, 1)

    @property
    def marks(self) -> list[tuple[float, str]]:
        return [(self.at(tick), f"{tick:,.10g}") for tick in self.ticks]


def axis(least: float, most: float, start: float, length: float, marks: int = 7) -> Axis:
    span = max(most - least, abs(most) / 100, 1e-3)
    power = 10.0 ** math.floor(math.log10(span / 4))
    step = next(size * power for size in (1, 2, 5, 10, 20) if span / (size * power) <= marks)
    first = math.floor(least / step)
    last = max(math.ceil(most / step), first + 1)
    return Axis([count * step for count in range(first, last + 1)], start, length)


def stacked_bars(
    parts: Mapping[str, Mapping[str, float]],
    halves: Mapping[str, float],
    lines: Mapping[str, float],
) -> dict[str, Any]:
    """A bar of named `parts` for each row, with half its interval, and two named `lines` across."""
    totals = {name: sum(own.values()) for name, own in parts.items()}
    most = max([*(totals[name] + halves[name] for name in parts), *lines.values()])
    x, rows = axis(0, most, _LEFT, _WIDTH), []
    for row, (name, own) in enumerate(parts.items()):
        ends = [sum([*own.values()][:count]) for count in range(len(own) + 1)]
        pieces = [
            (x.at(ends[at]), round(x.at(ends[at + 1]) - x.at(ends[at]), 1), f"{part}: {cost:,.1f}")
            for at, (part, cost) in enumerate(own.items())
        ]
        whisker = x.at(max(totals[name] - halves[name], 0)), x.at(totals[name] + halves[name])
        rows.append((name, 40 + row * _ROW, pieces, whisker, f"{totals[name]:,.1f}"))
    return {
        "size": (_LEFT + _WIDTH + 170, 66 + _ROW * len(rows)),
        "x": x.marks,
        "rows": rows,
        "keys": [*next(iter(parts.values()))],
        "lines": [(x.at(value), f"{name}, {value:,.1f}") for name, value in lines.items()],
    }


def labelled_curve(
    points: Sequence[tuple[float, float, str, bool]], titles: tuple[str, str]
) -> dict[str, Any]:
    """Each point has x, y, a label and whether it is the chosen one."""
    xs, ys = [point[0] for point in points], [point[1] for point in points]
    x = axis(min(xs), max(xs), 70, _WIDTH - 70)
    y = axis(0, max(ys), _HEIGHT + 20, -_HEIGHT)
    placed = [(x.at(one), y.at(other), label, chosen) for one, other, label, chosen in points]
    return {
        "size": (_WIDTH + 110, _HEIGHT + 62),
        "x": x.marks,
        "y": y.marks,
        "points": placed,
        "titles": titles,
    }


class Line(NamedTuple):
    """Its points are (seconds after midnight, value)."""

    name: str
    points: Sequence[tuple[float, float]]


def through_the_day(
    lines: Sequence[Line],
    span: tuple[float, float],
    title: str,
    levels: Mapping[str, float],
    width: int,
    height: int,
) -> dict[str, Any]:
    """`levels` are ruled across."""
    first, last = math.floor(span[0] / HOUR), math.ceil(span[1] / HOUR)
    x = Axis([first * HOUR, max(last, first + 1) * HOUR], 50, width - 70)
    most = max([1, *levels.values(), *(value for line in lines for _, value in line.points)])
    y = axis(0, most, height + 24, -height, 3 if height < 200 else 7)
    hours = range(first, last + 1, math.ceil(50 * (last - first + 1) / width))
    return {
        "size": (width, height + 46),
        "title": title,
        "x": [(x.at(hour * HOUR), short_clock(hour * HOUR)) for hour in hours],
        "y": y.marks,
        "lines": [
            (name, "L".join(f"{x.at(time):g} {y.at(value):g}" for time, value in points))
            for name, points in lines
        ],
        "levels": [(y.at(value), name) for name, value in levels.items()],
    }


def steps(times: Array, values: Array, span: tuple[float, float]) -> list[tuple[float, float]]:
    """A line that has each value from its time on."""
    edges, levels = np.repeat([span[0], *times, span[1]], 2)[1:-1], np.repeat([0, *values], 2)
    return [*zip(edges.tolist(), levels.tolist(), strict=True)]
