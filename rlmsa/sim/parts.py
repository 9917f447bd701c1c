"""The parts that a simulator is given. It knows them by these methods alone."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeVar

from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

# The kind of simulator that a part works on: that of one phase, or of either.
S = TypeVar("S")


class RowSet(NamedTuple):
    """A set that features describe beside the slots: the `names` of a row's numbers, and how many
    `rows` it has. With None there is one for each bus, whose number varies by timetable."""

    names: Sequence[str]
    rows: int | None = None


class Rows(NamedTuple):
    """`values[copy, row]` are a row's numbers, and `mask[copy, row]` is 1 if it is in use."""

    values: Any
    mask: Any


class Observed(NamedTuple):
    """Views of a batch of observations: `context[copy]`, `slots[copy, slot]`, and sets by name."""

    context: Any
    slots: Any
    sets: dict[str, Rows]


class Names(NamedTuple):
    """Of the numbers that describe a decision as a whole, and of those of each slot."""

    context: Sequence[str] = ()
    slot: Sequence[str] = ()


class Layout(NamedTuple):
    """An observation is `context` numbers, then `per_slot` numbers for each of the slots.

    Then come any `sets`, each with its name, its numbers in a row, and its rows. Each row ends with
    its mask. A set with None has a row for each of so many `buses`.
    """

    context: int
    per_slot: int
    slots: int
    sets: tuple[tuple[str, int, int | None], ...] = ()
    buses: int = 0

    @property
    def size(self) -> int:
        in_sets = sum((width + 1) * (rows or self.buses) for _, width, rows in self.sets)
        return self.context + self.per_slot * self.slots + in_sets

    def width(self, name: str) -> int:
        """The numbers in a row of this set."""
        for own, width, _ in self.sets:
            if own == name:
                return width
        raise InputError(f"the features have no set {name!r}. Add agent.features.sets=[{name}].")

    def split(self, observations: Any, slots: int | None = None) -> Observed:
        """Of arrays or tensors, also from a timetable with more buses, or with other `slots`."""
        count, slots = observations.shape[0], self.slots if slots is None else slots
        end, sets = self.context + self.per_slot * slots, {}
        by_slot = observations[:, self.context : end].reshape(count, slots, self.per_slot)
        if self.sets:
            for_buses = observations.shape[1] - self._replace(slots=slots, buses=0).size
            for_a_bus = sum(width + 1 for _, width, rows in self.sets if rows is None)
        for name, width, rows in self.sets:
            rows = rows or for_buses // for_a_bus
            start, end = end, end + (width + 1) * rows
            table = observations[:, start:end].reshape(count, rows, width + 1)
            sets[name] = Rows(table[..., :-1], table[..., -1])
        return Observed(observations[:, : self.context], by_slot, sets)


class Screening(ABC, Generic[S]):
    """Chooses the candidates for the next decision."""

    # Released, and so kept. Nothing reads it: the simulator keeps any screening within the charge.
    knows_batteries = True

    @abstractmethod
    def slots(self, timetables: Sequence[Timetable]) -> int:
        """The size of the action space."""

    def prepare(self, simulator: S) -> None:
        """Makes its records when a day starts, and anew when a dispatcher finds that the day is not
        as it left it."""

    def records(self) -> list[Array]:
        """What a built-in part remembers between steps, with a row for each copy."""
        return []

    @abstractmethod
    def screen(self, simulator: S) -> None:
        """Moves each copy on to its next decision and fills its slots, or ends its episode."""


class Features(ABC, Generic[S]):
    """Describes a decision to the network."""

    per_slot: int
    # True where the observation has a place for each control point, and so fits one size.
    tied_to_size = False
    sets: Mapping[str, RowSet] = MappingProxyType({})

    @abstractmethod
    def context(self, points: int) -> int:
        """How many numbers describe the decision as a whole."""

    @abstractmethod
    def observe(self, simulator: S, context: Array, slots: Array) -> None:
        """Fills `context[copy]` and `slots[copy, slot]`, which start as zeros."""

    def observe_sets(self, simulator: S, sets: Mapping[str, Rows]) -> None:
        """Fills the values and the mask of each of its `sets`, which start as zeros."""

    def names(self, points: int) -> Names:
        """A number that is left out here is named by its place."""
        return Names()


class Reward(ABC, Generic[S]):
    """Scores each step."""

    # False where it compares the screening's choices, so that no other method's day can earn it.
    of_any_schedule = True
    # False where an episode's rewards are known to rank days otherwise than their costs do.
    is_the_cost = True

    def start(self, simulator: S) -> None:
        """Called at the first decision of new episodes."""

    def before(self, simulator: S, actions: Array) -> None:
        """Called with the actions, while the slots are still those that they refer to."""

    def records(self) -> list[Array]:
        """What a built-in part remembers between steps, with a row for each copy."""
        return []

    @abstractmethod
    def after(self, simulator: S) -> Array:
        """Each copy's reward, once it has reached its next decision or its end."""


class Parts(NamedTuple):
    """What a simulator asks at each step. Without a reward, every step earns 0."""

    screening: Screening[Any]
    features: Features[Any]
    reward: Reward[Any] | None


def layout_of(features: Features[Any], points: int, slots: int) -> Layout:
    sets = tuple((name, len(own.names), own.rows) for name, own in features.sets.items())
    return Layout(features.context(points), features.per_slot, slots, sets)
