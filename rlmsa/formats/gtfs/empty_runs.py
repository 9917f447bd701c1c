"""A feed's runs on which nobody may board or leave, which give deadhead times and depots."""

import numpy as np
import polars as pl

from rlmsa.formats.gtfs.places import Places
from rlmsa.formats.timetables.estimates import distances
from rlmsa.formats.timetables.fleet_tables import FleetTables
from rlmsa.problem.errors import some


def add_depots(
    runs: pl.DataFrame, stops: pl.DataFrame, places: Places, given: FleetTables, metres: float
) -> dict[tuple[str, str], int]:
    """Where no depot is given, a stop away from all terminals is one if the day's first empty run
    there leaves it. Returns the longest time of each run."""
    terminals, named = np.array([*places.position.values()]), dict(places.of_stop)
    may_add, seen = not given.depots, set[str]()
    about = {row[0]: row[1:] for row in stops.select("stop_id", "name", "lat", "lon").rows()}
    ends = runs.sort("departure").select("first_stop", "last_stop", "departure", "arrival").rows()
    for first, last, *_ in ends if may_add else ():
        name, *position = about[first]
        if name not in seen and first not in named and None not in position:
            is_apart = not (distances(np.array([position]), terminals) <= metres).any()
            if is_apart and name not in places.position:
                given.add_site(name, *position)
        seen |= {name, about[last][0]}
    if may_add and given.depots:
        found = some(one.name for one in given.depots)
        given.notes.append(f"The empty runs give the depots, with no limit on buses: {found}.")
        named |= {stop: own[0] for stop, own in about.items() if own[0] in given.positions}
    seconds: dict[tuple[str, str], int] = {}
    for first, last, departure, arrival in ends:
        if first in named and last in named and named[first] != named[last]:
            pair = named[first], named[last]
            seconds[pair] = max(seconds.get(pair, 0), arrival - departure)
    return seconds
