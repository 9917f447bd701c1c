"""How much longer each trip takes than planned: in a scenario, or on a random day."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from rlmsa.problem.clock import DAY, HOUR, minutes_text, to_seconds
from rlmsa.problem.errors import InputError, require_number
from rlmsa.problem.fleet import Array
from rlmsa.problem.rules import by_line
from rlmsa.problem.timetable import Timetable

# Gives each trip's extra seconds.
DelayModel = Callable[[Timetable, Generator], Array]

SEVERITIES = {"mild": 1.0, "severe": 2.5}


@dataclass(frozen=True)
class RandomDelays:
    """Running times stretched by the day, the hour, the line, the line's hour and the trip.

    At severity 1 a trip takes about 3% longer, give or take 6%. None draws a severity each day.
    """

    severity: float | None

    def __call__(self, timetable: Timetable, rng: Generator) -> Array:
        severity = rng.uniform(0, 3.2) if self.severity is None else self.severity
        names, line = np.unique(timetable.lines, return_inverse=True)
        hour, within = np.divmod(timetable.departure / HOUR, 1)
        hours = int(hour.max()) + 2
        traffic = drift(rng, 1, hours) * 0.02 + drift(rng, len(names), hours) * 0.025
        traffic += rng.normal(0.025, 0.01) + rng.normal(0, 0.015, (len(names), 1))
        # Now and then an incident holds up one line for an hour or so.
        traffic += (rng.random(traffic.shape) < 0.02) * rng.exponential(0.12, traffic.shape)
        before, after = (traffic[line, hour.astype(int) + step] for step in (0, 1))
        share = before + (after - before) * within + rng.normal(0, 0.035, len(timetable))
        # Traffic can hold a bus up far more than an empty road can speed it.
        share = severity * np.where(share < 0, share / 2, share)
        duration = timetable.arrival - timetable.departure
        return np.rint(duration * np.clip(share, -0.3, 2)).astype(np.int64)


def varied_delays(timetable: Timetable, rng: Generator) -> Array:
    """Half the days are `RandomDelays` of any severity. The others are like recorded ones: the
    plan is too slack or too tight by line and direction, and single trips stray far from it."""
    if rng.random() < 0.5:
        return RandomDelays(None)(timetable, rng)
    line, hour = timetable.line_numbers, timetable.departure // HOUR
    way = np.unique(line * len(timetable.points) + timetable.origin, return_inverse=True)[1]
    ways, hours, noise = int(way.max()) + 1, int(hour.max()) + 1, rng.uniform(0.04, 0.17)
    usual = rng.uniform(-0.1, 0.08) + rng.normal(0, noise * rng.uniform(0.4, 0.9), (ways, 1))
    usual = usual + 0.025 * drift(rng, 1, hours) + 0.35 * noise * drift(rng, ways, hours)
    own = rng.standard_t(4, len(timetable)) * noise / np.sqrt(2)
    ratio = np.clip(np.exp(usual[way, hour] + own), 0.3, 4)
    return np.ceil((timetable.arrival - timetable.departure) * (ratio - 1)).astype(np.int64)


RANDOM_MODELS: dict[str, DelayModel] = {
    **{name: RandomDelays(severity) for name, severity in SEVERITIES.items()},
    "random": RandomDelays(None),
    "varied": varied_delays,
}


def drift(rng: Generator, series: int, hours: int) -> Array:
    """Standard normal series in which each hour keeps most of the hour before."""
    values = rng.normal(size=(series, hours))
    for hour in range(1, hours):
        values[:, hour] = 0.8 * values[:, hour - 1] + 0.6 * values[:, hour]
    return values


def in_window(span: tuple[int, int], seconds: int, timetable: Timetable, rng: Generator) -> Array:
    inside = (span[0] <= timetable.departure) & (timetable.departure <= span[1])
    if not inside.any():
        raise InputError("no trip leaves in the scenario's time window.")
    return possible(timetable, inside * seconds)


def on_line(line: str, seconds: int, timetable: Timetable, rng: Generator) -> Array:
    named = by_line({line: seconds}, timetable.lines)
    return possible(timetable, np.array([named.get(own, 0) for own in timetable.lines]))


def listed(minutes: Mapping[str, float], timetable: Timetable, rng: Generator) -> Array:
    extra = np.zeros(len(timetable), np.int64)
    for trip_id, value in minutes.items():
        if trip_id not in timetable.trip_index:
            raise InputError(f"the delays name trip {trip_id}, which is not in the timetable.")
        require_number(f"the delay of trip {trip_id}", value, -DAY / 60, DAY / 60)
        extra[timetable.trip_index[trip_id]] = to_seconds(value)
    return possible(timetable, extra)


def possible(timetable: Timetable, extra: Array) -> Array:
    for number in np.flatnonzero(timetable.arrival + extra <= timetable.departure).tolist():
        raise InputError(too_fast(timetable, number, extra))
    return extra


def too_fast(timetable: Timetable, number: int, extra: Array) -> str:
    trip = timetable.trips[number]
    return (
        f"trip {trip.id} is planned to take {minutes_text(trip.arrival - trip.departure)} "
        f"minutes, so it cannot take {minutes_text(-extra[number])} fewer."
    )
