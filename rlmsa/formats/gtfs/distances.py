"""Each trip's length: that of its shape, or else of the straight lines between its stops."""

import numpy as np
import polars as pl

from rlmsa.formats.gtfs.archive import Archive
from rlmsa.formats.gtfs.selection import ServiceDay
from rlmsa.formats.timetables.estimates import EARTH_METRES
from rlmsa.problem.errors import InputError, counted, some
from rlmsa.problem.fleet import Array

# Roads bend between stops.
_BENDS = 1.1
# A shape that is this far from the line through the stops is another trip's, or is broken.
_SHORTEST, _LONGEST = 0.8, 2.5


def trip_km(archive: Archive, day: ServiceDay, stops: pl.DataFrame, notes: list[str]) -> Array:
    runs, placed = day.runs, stops.select(pl.col("stop_id").cast(pl.Categorical), "lat", "lon")
    calls = day.stops_in_order.join(placed, on="stop_id", how="left", maintain_order="left")
    along_stops = _lengths(calls, "trip_id", "by_stops").cast({"trip_id": pl.String})
    shapes = archive.table(
        "shapes.txt", (), ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
    )
    numbers = {
        name: pl.col(f"shape_pt_{name}").str.replace(",", ".").cast(pl.Float64, strict=False)
        for name in ("lat", "lon", "sequence")
    }
    shapes = shapes.select("shape_id", **numbers).sort("shape_id", "sequence")
    named = archive.table("trips.txt", ("trip_id",), ("shape_id",)).select("trip_id", "shape_id")
    found = (
        runs.select("trip_id")
        .join(
            named.unique("trip_id", keep="first"), on="trip_id", how="left", maintain_order="left"
        )
        .join(along_stops, on="trip_id", how="left", maintain_order="left")
        .join(
            _lengths(shapes, "shape_id", "by_shape"),
            on="shape_id",
            how="left",
            maintain_order="left",
        )
    )
    by_stops, by_shape = (found[name].fill_null(0).to_numpy() for name in ("by_stops", "by_shape"))
    fits = (by_stops == 0) | (
        (by_shape >= _SHORTEST * by_stops) & (by_shape <= _LONGEST * by_stops + 1)
    )
    shaped = (by_shape > 0) & fits
    km = np.where(shaped, by_shape, _BENDS * by_stops)
    if (km == 0).any():
        raise InputError(
            f"distances, which a battery needs, are unknown for these trips, with neither a shape "
            f"nor stops with positions: "
            f"{some(found.filter(km == 0)['trip_id'].unique(maintain_order=True))}. "
            "Add shapes.txt, or stop_lat and stop_lon."
        )
    sources = (
        (int(shaped.sum()), "from their shapes"),
        (
            int((~shaped).sum()),
            f"with no shape that fits, from {_BENDS:g} times the straight lines between "
            "their stops",
        ),
    )
    told = ", and for ".join(f"{counted(count, 'trip')} {how}" for count, how in sources if count)
    notes.append(f"Distances are taken for {told}.")
    return km.round(3)


def _lengths(points: pl.DataFrame, key: str, name: str) -> pl.DataFrame:
    """The points of each key are together and in order."""
    lat, lon = pl.col("lat").radians(), pl.col("lon").radians()
    chord = (lat.diff() / 2).sin() ** 2 + lat.cos() * lat.shift().cos() * (
        lon.diff() / 2
    ).sin() ** 2
    step = pl.when(pl.col(key) == pl.col(key).shift()).then(
        2 * EARTH_METRES / 1000 * chord.sqrt().arcsin()
    )
    placed = points.drop_nulls([key, "lat", "lon"])
    return placed.select(key, step.alias(name)).group_by(key).agg(pl.col(name).sum())
