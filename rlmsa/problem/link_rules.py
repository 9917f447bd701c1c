"""What a planner says of single links: those of an earlier plan, and those that must not be."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlmsa.problem.changed_links import TripsByBus
from rlmsa.problem.fleet import Array

# In place of the trip before: a trip began its block, or the earlier plan did not have it.
FIRST = -1
NEW = -2


class LinkRules(NamedTuple):
    """A part of the day, or its pieces, number their trips anew. `first` and `last` give the whole
    day's number of the first and the last trip of each, and the other arrays go by those numbers.

    `earlier` is the trip before each in the `previous` plan. `never` has a row for each pair of
    trips that no bus may run in turn.
    """

    first: Array
    last: Array
    departure: Array
    ready: Array
    earlier: Array
    never: Array
    previous: TripsByBus | None

    def of(self, first: Array, last: Array) -> "LinkRules":
        return self._replace(first=self.first[first], last=self.last[last])

    def forbids(self, before: Array, after: Array) -> Array:
        size = len(self.earlier)
        keys = self.last[before] * size + self.first[after]
        return np.isin(keys, self.never[:, 0] * size + self.never[:, 1])

    def changes(self, before: Array, after: Array) -> Array:
        """Whether these links are changed ones. A negative `before` is the start of a day.

        A link does not show what came before a new trip. It is taken to be the planned trip
        wherever that could be in time, so this count may be a little too low.
        """
        wanted = self.earlier[self.first[after]]
        own = np.where(before < 0, FIRST, self.last[before])
        could_follow = (wanted == FIRST) | (self.ready[wanted] <= self.departure[own])
        is_passed_over = (own != FIRST) & (self.earlier[own] == NEW) & could_follow
        return (wanted != NEW) & (wanted != own) & ~is_passed_over

    def unchanged(self) -> tuple[Array, Array]:
        """The links between two trips that lead to a trip of the earlier plan and change nothing,
        whether or not there is time for them."""
        own = self._positions(self.last)
        wanted = self.earlier[self.first]
        old = np.flatnonzero(wanted != NEW)
        kept = np.flatnonzero((wanted >= 0) & (own[wanted] >= 0))
        pairs = [np.array([own[wanted[kept]], kept])]
        for new in np.flatnonzero(self.earlier[self.last] == NEW):
            later = old[self.departure[self.first[old]] >= self.ready[self.last[new]]]
            later = later[~self.changes(np.array(new), later)]
            pairs.append(np.array([np.full_like(later, new), later]))
        before, after = np.hstack(pairs)
        return before, after

    def forbidden(self) -> tuple[Array, Array]:
        before = self._positions(self.last)[self.never[:, 0]]
        after = self._positions(self.first)[self.never[:, 1]]
        is_here = (before >= 0) & (after >= 0)
        return before[is_here], after[is_here]

    def _positions(self, trips: Array) -> Array:
        """By the whole day's number, its place among these trips, or -1."""
        positions = np.full(len(self.earlier), -1)
        positions[trips] = np.arange(len(trips))
        return positions


def link_rules(
    index: Mapping[str, int],
    departure: Array,
    ready: Array,
    previous: TripsByBus | None,
    never: Iterable[tuple[int, int]],
) -> LinkRules:
    earlier = np.full(len(index), NEW)
    for trips in (previous or {}).values():
        own = [index[trip] for trip in trips if trip in index]
        for before, after in pairwise([FIRST, *own]):
            earlier[after] = before
    pairs = np.array(sorted(never), np.int64).reshape(-1, 2)
    every = np.arange(len(index))
    return LinkRules(every, every, departure, ready, earlier, pairs, previous)
