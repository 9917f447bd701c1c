"""Control points from terminal stops, and deadhead times from the distance between them."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from rlmsa.formats.gtfs.archive import Archive
from rlmsa.formats.point_names import fold
from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.timetables.estimates import distances, require_near
from rlmsa.formats.timetables.fleet_tables import FleetTables
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.fleet import Array
from rlmsa.problem.trips import MOST_POINTS

_MOST_TERMINAL_STOPS = 3 * MOST_POINTS


class Places(NamedTuple):
    """The control point of each terminal stop, and each control point's position, or NaNs."""

    of_stop: dict[str, str]
    position: dict[str, Array]


def read_stops(archive: Archive) -> pl.DataFrame:
    """The stops, with their own position or their station's, or with none."""
    optional = ("stop_name", "stop_lat", "stop_lon", "parent_station")
    stops = archive.table("stops.txt", ("stop_id",), optional, needed=True)
    lat, lon = (
        pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False) for name in optional[1:3]
    )
    # A feed that does not know a position often says 0, 0.
    real = lat.is_between(-90, 90) & lon.is_between(-180, 180) & ((lat != 0) | (lon != 0))
    stops = stops.unique("stop_id", keep="first", maintain_order=True).select(
        "stop_id",
        "parent_station",
        name=pl.coalesce("stop_name", "stop_id"),
        lat=pl.when(real).then(lat),
        lon=pl.when(real).then(lon),
    )
    stations = stops.select("name", "lat", "lon", parent_station="stop_id")
    return (
        stops.join(stations, on="parent_station", how="left", suffix="_up", maintain_order="left")
        .select(
            "stop_id",
            station=pl.coalesce("parent_station", "stop_id"),
            name=pl.coalesce("name_up", "name"),
            lat=pl.coalesce("lat", "lat_up"),
            lon=pl.coalesce("lon", "lon_up"),
        )
        .drop_nulls("stop_id")
    )


def merge_terminals(stops: pl.DataFrame, terminals: Iterable[str], metres: float) -> Places:
    """Stops of one station, or all within `metres` of one another, become one control point."""
    uses = Counter(terminals)
    ends = stops.filter(pl.col("stop_id").is_in(list(uses))).sort("stop_id")
    if ends.height > _MOST_TERMINAL_STOPS:
        raise InputError(
            f"the day's trips end at {ends.height:,} stops; the most that rlmsa takes is "
            f"{_MOST_TERMINAL_STOPS:,}. Schedule a part of it, such as one agency or some routes."
        )
    position = ends.select("lat", "lon").to_numpy()
    station = ends["station"].rank("dense").to_numpy()
    group = np.arange(ends.height)
    for stop in range(ends.height):
        close = (distances(position[[stop]], position)[0] <= metres) | (station == station[stop])
        group[np.isin(group, group[close])] = group[close].min()
    for leader in np.flatnonzero(np.bincount(group) > 2):
        chain = np.flatnonzero(group == leader)
        group[chain] = chain[_unchained(position[chain], station[chain], metres)]
    ids, names = ends["stop_id"].to_list(), ends["name"].to_list()
    places, taken, placed = Places({}, {}), set(), ~np.isnan(position[:, 0])
    for leader in np.unique(group):
        members = np.flatnonzero(group == leader)
        busiest = max(members, key=lambda stop: uses[ids[stop]])
        name = as_text(" ".join(names[busiest].split())) or ids[busiest]
        while fold(name) in taken:
            name = f"{name} ({ids[busiest]})"
        taken.add(fold(name))
        places.position[name] = position[
            max(members, key=lambda stop: (placed[stop], uses[ids[stop]]))
        ]
        places.of_stop.update({ids[stop]: name for stop in members})
    return places


def _unchained(position: Array, station: Array, metres: float) -> Array:
    """For each stop of a chain, the first of its part. The closest join first."""
    apart = np.nan_to_num(distances(position, position))
    apart[station[:, None] == station] = 0
    group = (station[:, None] == station).argmax(axis=1)
    pairs = (
        np.argwhere(np.triu(apart <= metres, 1)) if apart.max() > metres else np.zeros((0, 2), int)
    )
    for one, other in pairs[np.argsort(apart[tuple(pairs.T)], kind="stable")]:
        ours, theirs = group == group[one], group == group[other]
        if group[one] != group[other] and apart[np.ix_(ours, theirs)].max() <= metres:
            group[ours | theirs] = min(group[one], group[other])
    return group if len(pairs) else np.zeros_like(group)


def add_sites(places: Places, given: FleetTables, metres: float) -> None:
    """A depot or a charger with a control point's name is that point, so it must lie there."""
    by_name = {fold(name): name for name in places.position}
    terminals = np.array([*places.position.values()])
    given.respell(lambda name: by_name.get(fold(name), name))
    sites = [(one.name, "depot", given.rows[one]) for one in given.depots]
    for name, what, row in sites + [
        (one.place, "charger", given.rows[one]) for one in given.chargers
    ]:
        position = np.array(given.positions.get(name, (np.nan, np.nan)))
        if what == "charger" and name not in places.position and np.isnan(position[0]):
            hint = unknown("depot or control point", name, places.position)
            raise row.error(f"{hint} A charger elsewhere needs lat and lon, in a chargers table.")
        known = places.position.setdefault(name, position)
        if distances(position[None], known[None])[0, 0] > metres:
            raise row.error(
                f"{name} is also a control point elsewhere. Give the {what} another name."
            )
        require_near(row, f"{what} {name}", position, terminals)
