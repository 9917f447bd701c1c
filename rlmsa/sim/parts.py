"""The parts that a simulator is given. It knows them by these methods alone."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable

# The kind of simulator that a part works on: that of one phase, or of either.
S = TypeVar("S")


class Layout(NamedTuple):
    """An observation is `context` numbers, then `per_slot` numbers for each of the slots."""

    context: int
    per_slot: int
    slots: int

    @property
    def size(self) -> int:
        return self.context + self.per_slot * self.slots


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

    @abstractmethod
    def context(self, points: int) -> int:
        """How many numbers describe the decision as a whole."""

    @abstractmethod
    def observe(self, simulator: S, context: Array, slots: Array) -> None:
        """Fills `context[copy]` and `slots[copy, slot]`, which start as zeros."""


class Reward(ABC, Generic[S]):
    """Scores each step."""

    # False where it compares the screening's choices, so that no other method's day can earn it.
    of_any_schedule = True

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
