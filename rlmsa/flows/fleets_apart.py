"""Fleets that share no trip, no depot's room and no plug are separate problems."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlmsa.problem.chains import Chain, chains_of
from rlmsa.problem.edits import select
from rlmsa.problem.fleet import Array
from rlmsa.problem.legs import from_chains
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable


class Part(NamedTuple):
    """`trips` are the whole day's numbers for the part's trips. A part whose buses are all alike,
    with no depot and no limit, has no types in its timetable, but names its `vehicle_type`."""

    timetable: Timetable
    trips: Array
    vehicle_type: str = ""

    def in_whole(self, chains: Sequence[Chain]) -> list[Chain]:
        return [
            Chain(home, self.trips[list(own)].tolist(), vehicle_type or self.vehicle_type, stops)
            for home, own, vehicle_type, stops in chains
        ]

    def of_whole(self, schedule: Schedule) -> Schedule:
        """The part's blocks among those of the whole day."""
        chains = (
            chain._replace(
                trips=np.searchsorted(self.trips, chain.trips).tolist(),
                vehicle_type=chain.vehicle_type if self.timetable.vehicles else "",
            )
            for chain in chains_of(schedule)
            if chain.trips and chain.trips[0] in self.trips
        )
        return from_chains(self.timetable, chains)


def parts_of(timetable: Timetable) -> list[Part]:
    whole = [Part(timetable, np.arange(len(timetable)))]
    share_plugs = timetable.electric and any(one.plugs for one in timetable.chargers)
    if not timetable.vehicles or share_plugs:
        return whole
    subfleets, names = timetable.subfleets, [kind.name for kind in timetable.vehicles]
    of_type = np.array(names)[:, None] == np.array(subfleets.types)
    runs = of_type @ subfleets.allowed
    bound = np.flatnonzero(timetable.following >= 0)
    pairs = runs[:, bound] | runs[:, timetable.following[bound]]
    shared = np.hstack([runs, pairs, of_type @ subfleets.counts.T])
    together = shared @ shared.T
    for _ in names:
        together = together @ together
    parts = []
    for members in np.unique(together, axis=0)[::-1]:
        if not (trips := np.flatnonzero(runs[members].any(axis=0))).size:
            continue
        kinds = [kind for kind, member in zip(timetable.vehicles, members, strict=True) if member]
        held = ["", *(kind.name for kind in kinds)]
        depots = tuple(depot for depot in timetable.depots if depot.vehicle_type in held)
        own = replace(select(timetable, trips), vehicles=tuple(kinds), depots=depots)
        if len(kinds) == 1 and kinds[0].buses is None and not (depots or own.electric):
            costs = replace(own.costs, bus=kinds[0].cost or own.costs.bus)
            plain = replace(own, vehicles=(), vehicle_types={}, costs=costs)
            parts.append(Part(plain, trips, kinds[0].name))
        else:
            parts.append(Part(own, trips))
    return parts


def sharing_time(problems: Sequence[Timetable], deadline: float) -> Iterator[float]:
    """Each one's deadline, as its turn comes: its share, by trips, of the time that is left."""
    for at, problem in enumerate(problems):
        now = time.perf_counter()
        yield now + (deadline - now) * len(problem) / sum(map(len, problems[at:]))


def joined(timetable: Timetable, parts: Sequence[Part], found: Sequence[Schedule]) -> Schedule:
    """The day's schedule from one for each of its parts."""
    if parts[0].timetable is timetable:
        return found[0]
    pairs = zip(parts, found, strict=True)
    return from_chains(timetable, [c for part, own in pairs for c in part.in_whole(chains_of(own))])
