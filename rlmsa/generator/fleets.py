"""Depots and vehicle types for a generated network."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rlmsa.problem.clock import MINUTE
from rlmsa.problem.edits import add_places
from rlmsa.problem.fleet import Array, Depot, VehicleType
from rlmsa.problem.intervals import most_at_once
from rlmsa.problem.timetable import Timetable, equip, limit_layover

_TYPES = ("standard", "articulated", "midibus", "coach", "double-decker")


def with_fleet(
    rng: Generator, timetable: Timetable, places: Array, depots: int, types: int, varied: bool
) -> Timetable:
    """`places` are the control points' positions, in minutes of driving."""
    names, points = [f"D{depot + 1:0{len(str(depots))}d}" for depot in range(depots)], len(places)
    timetable = add_places(replace(timetable, fleet=None), names)
    spread = np.linalg.norm(places - places.mean(axis=0), axis=1).mean()
    near = places[rng.permutation(max(points, depots))[:depots] % points]
    sites = near + rng.normal(0, rng.uniform(0.15, 0.6) * spread + 1, (depots, 2))
    minutes = np.ceil(np.linalg.norm(sites[:, None] - places[None], axis=-1)).astype(np.int64)
    seconds = timetable.deadhead_seconds.copy()
    seconds[points:, :points], seconds[:points, points:] = minutes * MINUTE, minutes.T * MINUTE

    # Room for half as many again as are ever on the road, shared unevenly, so that some fill up.
    room = 1.5 * most_at_once(timetable.departure, timetable.ready + 10 * MINUTE) + 2 * types
    shares, limited = rng.dirichlet(np.full(depots, 4.0)), not varied or rng.random() < 0.5
    homes = [
        Depot(name, math.ceil(room * share) if limited else None)
        for name, share in zip(names, shares, strict=True)
    ]
    vehicles, wanted = _draw_types(rng, timetable, types, apart=varied and rng.random() < 0.4)
    timetable = equip(replace(timetable, deadhead_seconds=seconds), homes, vehicles, wanted)
    if varied and depots:
        return limit_layover(timetable, (30, 45, 60, 60, 60, 90, "none")[rng.integers(7)])
    return timetable


def _draw_types(
    rng: Generator, timetable: Timetable, types: int, apart: bool
) -> tuple[list[VehicleType], dict[str, str]]:
    """Each type has a line that needs it. Unless the fleets are `apart`, most lines take any."""
    if not types:
        return [], {}
    costs = [None, *(round(4 * rng.uniform(0.8, 1.4), 1) for _ in range(types - 1))]
    vehicles = [VehicleType(name, cost=cost) for name, cost in zip(_TYPES, costs, strict=False)]
    lines = rng.permutation(sorted(set(timetable.lines))).tolist()
    needs = {
        line: _TYPES[(turn + 1) % types]
        for turn, line in enumerate(lines)
        if turn < types or apart or rng.random() < 0.25
    }
    trips = zip(timetable.trip_ids, timetable.lines, strict=True)
    return vehicles, {trip: needs[line] for trip, line in trips if line in needs}
