"""What the searches of the exact method share: the best plan so far, its bound, and a deadline."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import cycle
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from rlmsa.problem.chains import Chain
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.cuts import CUTS, Cut

P = TypeVar("P")

# Of a step of cost: noise that moves an exchange among equal plans, and never to a worse one.
TIE_NOISE = 0.01


class Incumbent(ABC, Generic[P]):
    """No plan has less value than `bound`. Values lie `step` apart, and 1 of them costs `unit`.

    `waiting` is called now and then, to show progress. Once `ties_broken`, no plan that is as cheap
    changes line less. A search that `has_stalled` ended unproved, with time to spare.
    """

    plan: P
    value: float
    unit: float = 1.0
    ties_broken: bool
    has_stalled = False

    def __init__(self, timetable: Timetable, waiting: Callable[[], None]) -> None:
        self.timetable = timetable
        self.waiting = waiting
        self.deadline = math.inf
        self.rng = np.random.default_rng(0)

    @property
    @abstractmethod
    def bound(self) -> float: ...

    @property
    @abstractmethod
    def step(self) -> float: ...

    @property
    @abstractmethod
    def proved(self) -> bool: ...

    @abstractmethod
    def offer(self, plan: P) -> None:
        """Keeps the plan if it is no worse."""

    @abstractmethod
    def start_from(self, schedule: Schedule) -> None:
        """Offers a valid schedule of this timetable."""

    @abstractmethod
    def exchanged(self, cut: Cut, noise: float) -> P: ...

    @abstractmethod
    def chains(self) -> list[Chain]: ...

    def cost_gap(self) -> float:
        """By how much the plan's cost may pass that of another which covers as many trips."""
        return 0.0 if self.proved else (self.value - self.bound) * self.unit

    def seconds_left(self) -> float:
        self.waiting()
        return self.deadline - time.perf_counter()

    def goes_on(self) -> bool:
        return not self.proved and self.seconds_left() > 0

    def repeat(self, attempt: Callable[[], None], patience: float, most: float = math.inf) -> None:
        """Until the plan is proved, the time is up, or so many attempts in a row gain nothing."""
        idle = made = 0
        while idle < patience and made < most and self.goes_on():
            before = self.value
            attempt()
            idle = 0 if self.value < before - self.step / 2 else idle + 1
            made += 1

    def exchange(self, patience: float = math.inf, most: float = math.inf) -> None:
        cuts = cycle(CUTS)

        def attempt() -> None:
            cut = next(cuts)(self.timetable, self.rng)
            self.offer(self.exchanged(cut, TIE_NOISE * self.step))

        self.repeat(attempt, patience, most)


class Optimiser(NamedTuple):
    """`improve` works on the incumbent until a deadline, and may be interrupted. `finish` is quick,
    and is called either way."""

    best: Incumbent
    improve: Callable[[float], None]
    finish: Callable[[], None] = lambda: None
