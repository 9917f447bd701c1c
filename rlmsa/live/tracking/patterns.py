"""Each trip's way through its stops, and where on that way a position lies."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rlmsa.compiling.kernels import kernel
from rlmsa.formats.gtfs.places import read_stops
from rlmsa.formats.gtfs.reader import Feed
from rlmsa.formats.gtfs.stop_times import ARRIVES, LEAVES, read_calls
from rlmsa.formats.timetables.estimates import EARTH_METRES
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

_METRES_PER_DEGREE = EARTH_METRES * np.pi / 180
_KEPT_PATTERNS = 4096
# A road strays from the line between two stops by at most so far, and this share of that line.
_STRAY_METRES = 250
_STRAY_SHARE = 0.35
# Each of these counts as much against a place on the way as the others: a distance from it, a
# difference from the progress that was expected, and a stop that the report does not name.
_MISFIT_METRES = 100
_MISFIT_SECONDS = 5 * MINUTE
_OTHER_STOP = 3
_BACKWARD_METRES = 200
# For a trip whose stops have no positions, its length is made up at this speed.
_USUAL_METRES_A_SECOND = 5


class Fix(NamedTuple):
    """A bus is so far along its trip, where the timetable has it after `progress` seconds."""

    metres: float
    progress: float
    misfit: float


class Pattern(NamedTuple):
    """By stop. A place is a complex number, in metres east and north, or NaN."""

    places: Array
    metres: Array
    seconds: Array
    sequences: Array
    stop_ids: list[str]

    @property
    def speed(self) -> float:
        return float(max(self.metres[-1] / self.seconds[-1], 1))

    def stop_number(self, sequence: int | None, stop_id: str, first: int = 0) -> int | None:
        """A sequence number counts only if it agrees with any id that comes with it."""
        if sequence is not None:
            at = int(self.sequences.searchsorted(sequence))
            is_listed = at < len(self.stop_ids) and self.sequences[at] == sequence
            if is_listed and (stop_id == self.stop_ids[at] or stop_id not in self.stop_ids):
                return at
        return self.stop_ids.index(stop_id, first) if stop_id in self.stop_ids[first:] else None

    def at_stop(self, stop: int, is_stopped: bool, expected: float) -> Fix:
        """For a report with no position: at the stop, or on the way to it."""
        before = self.seconds[stop if is_stopped else max(stop - 1, 0)]
        progress = float(np.clip(expected, before, self.seconds[stop]))
        metres = float(np.interp(progress, self.seconds, self.metres))
        return Fix(metres, progress, abs(progress - expected) / _MISFIT_SECONDS)

    def locate(
        self, place: complex, expected: float, behind: float, stop: int | None
    ) -> Fix | None:
        """For a bus that has `behind` so many metres. A way may pass one place twice, and the
        progress that is `expected` then tells which. None if the place is off the way."""
        ways = self.places, self.metres, self.seconds
        found = Fix(
            *_best_fit(*ways, place, float(expected), float(behind), NONE if stop is None else stop)
        )
        return found if found.misfit < np.inf else None

    def place_at(self, progress: float) -> complex:
        return complex(np.interp(progress, self.seconds, self.places))


@kernel
def _best_fit(
    places: Array,
    metres: Array,
    seconds: Array,
    place: complex,
    expected: float,
    behind: float,
    stop: int,
) -> tuple[float, float, float]:
    best = 0.0, 0.0, np.inf
    for at in range(len(places) - 1):
        step = places[at + 1] - places[at]
        length = metres[at + 1] - metres[at]
        share = ((place - places[at]) * step.conjugate()).real / max(length, 1) ** 2
        share = min(max(share, 0), 1)
        off = abs(places[at] + share * step - place)
        along = metres[at] + share * length
        if off > _STRAY_METRES + _STRAY_SHARE * length or along < behind - _BACKWARD_METRES:
            continue
        progress = seconds[at] + share * (seconds[at + 1] - seconds[at])
        misfit = off / (_MISFIT_METRES + _STRAY_SHARE / 2 * length)
        misfit += abs(progress - expected) / _MISFIT_SECONDS
        if stop != NONE and not stop - 2 <= at <= stop:
            misfit += _OTHER_STOP
        if misfit < best[2]:
            best = along, progress, misfit
    return best


class Patterns:
    """By the number of a trip in the timetable. Each is made when it is first needed."""

    def __init__(self, feed: Feed) -> None:
        runs = feed.day.runs
        stops = read_stops(feed.archive).select(
            pl.col("stop_id").cast(pl.Categorical), "lat", "lon"
        )
        calls = read_calls(feed.archive, runs["trip_id"].unique(), [])
        calls = calls.join(stops, on="stop_id", how="left", maintain_order="left")
        rows = calls.with_row_index("at").group_by(pl.col("trip_id").cast(pl.String))
        rows_of = rows.agg(first=pl.col("at").min(), end=pl.col("at").max() + 1)
        spans = runs.join(rows_of, on="trip_id", how="left", maintain_order="left")
        self._rows = spans.select("first", "end").to_numpy()
        self._calls = calls.select("order", "stop_id", ARRIVES, LEAVES, "lat", "lon")
        self._east = _METRES_PER_DEGREE * np.cos(np.radians(calls["lat"].median() or 0))  # type: ignore[arg-type]
        self._kept = lru_cache(_KEPT_PATTERNS)(self._make)

    def __getitem__(self, trip: int) -> Pattern:
        return self._kept(trip)

    def place(self, lat: Any, lon: Any) -> Any:
        """Of one position, or of arrays of them."""
        return lon * self._east + 1j * lat * _METRES_PER_DEGREE

    def degrees(self, place: complex) -> tuple[float, float]:
        return place.imag / _METRES_PER_DEGREE, place.real / self._east

    def _make(self, trip: int) -> Pattern:
        calls = self._calls[slice(*self._rows[trip].tolist())]
        times, lat, lon = (calls[name].to_numpy().astype(float) for name in (LEAVES, "lat", "lon"))
        timed = np.flatnonzero(np.isfinite(times))
        times[timed[-1]] = calls[ARRIVES][int(timed[-1])]
        times[[0, -1]] = times[timed[[0, -1]]]
        places = _filled(self.place(lat, lon), np.arange(len(times)))
        metres = np.append(0, abs(np.diff(places)).cumsum())
        times = np.fmax.accumulate(np.where(np.isnan(times), -np.inf, times)) - times[0]
        # Stops that share a minute, or have no time, are spread out by their distance.
        is_new = np.append(True, np.diff(times) > 0) & (times < times[-1])
        is_new[-1] = True
        along = np.nan_to_num(metres) + np.arange(len(times))
        seconds = _filled(np.where(is_new, times, np.nan), along)
        if not metres[-1] > 0:
            metres = seconds * _USUAL_METRES_A_SECOND
        return Pattern(
            places, metres, seconds, calls["order"].to_numpy(), calls["stop_id"].to_list()
        )


def _filled(values: Array, along: Array) -> Array:
    known = np.isfinite(values)
    return np.interp(along, along[known], values[known]) if known.any() else values
