"""The times at which an exchange cuts blocks, with batteries or without."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.timetable import Timetable


class Cut(NamedTuple):
    """Stretches run from `start` to `end`, each give or take up to `scatter` seconds by bus."""

    start: float
    end: float
    scatter: float


def _some_time(timetable: Timetable, rng: Generator) -> float:
    return float(rng.choice(timetable.departure))


def cut_tails(timetable: Timetable, rng: Generator) -> Cut:
    return Cut(_some_time(timetable, rng), np.inf, rng.choice([0, 20, 45]) * MINUTE)


def cut_heads(timetable: Timetable, rng: Generator) -> Cut:
    return Cut(-np.inf, _some_time(timetable, rng), rng.choice([0, 20, 45]) * MINUTE)


def cut_middles(timetable: Timetable, rng: Generator) -> Cut:
    start, end = sorted(_some_time(timetable, rng) for _ in range(2))
    return Cut(start, end, rng.choice([0, 20]) * MINUTE)


def cut_a_few_trips(timetable: Timetable, rng: Generator) -> Cut:
    start = _some_time(timetable, rng)
    return Cut(start, start + rng.uniform(0.3, 3) * HOUR, rng.choice([0, 20]) * MINUTE)


CUTS: tuple[Callable[[Timetable, Generator], Cut], ...] = (
    cut_tails,
    cut_heads,
    cut_middles,
    cut_a_few_trips,
)
