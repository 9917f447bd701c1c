"""Where blocks part from those of an earlier plan."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

# Each bus's trips in turn, by id.
TripsByBus = Mapping[str, Sequence[str]]


class ChangedLink(NamedTuple):
    """The bus comes to the trip `after` another than the one that its planned `block` has before
    it. Either trip is empty at the start of a day."""

    trip_id: str
    bus: str
    after: str
    block: str
    planned_after: str


def changed_links(blocks: TripsByBus, plan: TripsByBus) -> list[ChangedLink]:
    """A trip that only one of the two has is passed over."""
    shared = _trips(blocks) & _trips(plan)
    planned = {trip: (block, before) for trip, block, before in _links(plan, shared)}
    return [
        ChangedLink(trip, bus, before, *planned[trip])
        for trip, bus, before in _links(blocks, shared)
        if before != planned[trip][1]
    ]


def _trips(blocks: TripsByBus) -> set[str]:
    return {trip for trips in blocks.values() for trip in trips}


def _links(blocks: TripsByBus, among: set[str]) -> Iterator[tuple[str, str, str]]:
    """Each trip, its bus, and the trip before it."""
    for bus, trips in blocks.items():
        before = ""
        for trip in trips:
            if trip in among:
                yield trip, bus, before
                before = trip
