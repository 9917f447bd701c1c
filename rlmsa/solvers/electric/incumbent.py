"""The best plan so far with batteries, which starts as the greedy rule's."""

import copy
from collections.abc import Callable

import numpy as np

from rlmsa.columns.charging import NO_BLOCKS, Blocks, blocks_of, chains, charged
from rlmsa.columns.problem import ElectricDay, Problem
from rlmsa.columns.smoothing import runnable
from rlmsa.flows.weights import whole_weights
from rlmsa.problem.chains import Chain
from rlmsa.problem.edits import with_plugs_enough
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.cuts import Cut
from rlmsa.solvers.electric.bounds import Bound
from rlmsa.solvers.electric.exchanges import exchange, fit_plugs
from rlmsa.solvers.greedy import solve_greedy
from rlmsa.solvers.incumbent import Incumbent

# Of a step: two values that are closer than this are equal, but for rounding.
_ROUNDING = 0.1


class ElectricIncumbent(Incumbent[Blocks]):
    """Values are those of `ElectricDay.value`. `whole` has every trip that some bus can run, and
    `lost` is the value of the others. `prizes` are the latest guess at what each trip is worth.

    The bound comes from `duals_bound`, or is the `listed_bound` of an integer program. Exchanges
    and parts touch only the blocks of the trips that `among` marks, if it is set.
    """

    def __init__(self, timetable: Timetable, waiting: Callable[[], None]) -> None:
        super().__init__(timetable, waiting)
        self.day = ElectricDay(timetable)
        self.plan = blocks_of(self.day.forward, solve_greedy(timetable))
        self.value = self.day.value(self.plan)
        self.whole = runnable(self.day)
        self.lost = self.day.uncovered * (len(timetable) - len(self.whole.trips))
        self.duals_bound = Bound(self.whole, self.lost)
        self.listed_bound = 0.0
        self.among: Array | None = None
        self.prizes = np.zeros(len(timetable))
        self.ties_broken = len(set(timetable.lines)) == 1 or bool(timetable.costs.line_change)
        self.ties_broken &= timetable._risk is None or bool(timetable._risk.late_minute)
        goal = whole_weights(timetable)
        step = np.gcd.reduce(
            [*np.ravel(goal.bus), goal.second, goal.layover, goal.late, goal.change, goal.pull_out]
        )
        self._step = float(step * self.day.bus / np.min(goal.bus))

    @property
    def bound(self) -> float:
        return min(max(self.duals_bound.value, self.listed_bound), self.value)

    @property
    def step(self) -> float:
        return self._step

    @property
    def proved(self) -> bool:
        return self.value < self.bound + (1 - _ROUNDING) * self.step

    @property
    def as_good(self) -> float:
        """A plan of less value than this is no worse."""
        return self.value + _ROUNDING * self.step

    def offer(self, plan: Blocks | None, others: Blocks = NO_BLOCKS) -> None:
        """With `others`, the plan is for the trips that those leave."""
        whole = None if plan is None else fit_plugs(self.day, plan, others)
        if whole is not None and (value := self.day.value(whole)) < self.as_good:
            self.plan, self.value = whole, value

    def start_from(self, schedule: Schedule) -> None:
        blocks = blocks_of(self.day.forward, schedule)
        # Charging that was planned by hand may be of a kind that no method makes.
        for plan in (charged(self.day.forward, blocks), blocks):
            if np.isfinite(plan.cost).all():
                self.offer(plan)

    def twin(self) -> "ElectricIncumbent":
        """A search of its own from here, for another thread."""
        twin = copy.copy(self)
        (twin.rng,) = self.rng.spawn(1)
        return twin

    def with_any_plugs(self) -> "ElectricIncumbent":
        """The same search with plugs enough, whose bound is this one's too."""
        twin = self.twin()
        twin.day = ElectricDay(with_plugs_enough(self.timetable))
        twin.whole = Problem(twin.day, self.whole.trips, self.whole.following)
        return twin

    def exchanged(self, cut: Cut, noise: float) -> Blocks:
        return exchange(self.day, self.plan, cut, self.rng, noise, among=self.among)

    def chains(self) -> list[Chain]:
        return chains(self.timetable, self.day.forward, self.plan)
