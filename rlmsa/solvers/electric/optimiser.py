"""The exact method with batteries: a valid plan at once, better ones, and a bound.

1. The greedy rule gives the first plan.
2. Smoothed column generation, from the duals of the flow without batteries, gives the bound.
3. On a large day, the links that it is surest of are fixed, a share at a time, until few are left.
4. The linear program on HiGHS is rounded, a few blocks at a time.
5. If few blocks could be in a better plan, an integer program over all of them ends the search.
6. Else steps 2 and 4 are run on one part of the plan after another, and exchanges in between.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from rlmsa.columns.charging import NO_BLOCKS, Blocks, as_driven, blocks_of, chains, charged
from rlmsa.columns.problem import ElectricDay, Problem
from rlmsa.columns.smoothing import Smoothed, flow_prizes, runnable
from rlmsa.flows.weights import whole_weights
from rlmsa.generator.networks import generate
from rlmsa.problem.chains import Chain
from rlmsa.problem.clock import HOUR
from rlmsa.problem.timetable import Array, Timetable
from rlmsa.sim.state import NONE
from rlmsa.solvers.electric.bounds import Bound
from rlmsa.solvers.electric.exchanges import exchange, fit_plugs, nearby_blocks
from rlmsa.solvers.electric.master import Master
from rlmsa.solvers.greedy import solve_greedy
from rlmsa.solvers.subfleets.exchanges import CUTS, Cut

# The most rounds of smoothing on the whole day, and the shares of the time by which it and the
# fixing of links end.
_ROUNDS, _SMOOTHING, _FIXING = 600, 0.42, 0.82
# The most rows that the simplex method is given, those of a part, and the share of links to fix.
_MOST_ROWS, _PART_ROWS, _FIXED = 520, 200, 0.07
# The parts in a row that may bring nothing, how many times as long the simplex method takes as
# smoothing, and the rounds of mending the duals for the bound.
_IDLE_PARTS, _SIMPLEX_OVER_SMOOTHING, _MENDINGS = 10, 4, 8


def solve_electric(
    timetable: Timetable, deadline: float, progress: Callable[[float], None] | None
) -> tuple[list[Chain], float, bool, bool]:
    """The best chains, the most by which they may miss the least cost, whether none as cheap can
    change line less, and whether the search was interrupted."""

    def report() -> None:
        if progress is not None:
            progress(optimiser.cost_gap() / max(optimiser.bound, 1e-9))

    optimiser, interrupted = ElectricOptimiser(timetable, report), True
    with suppress(KeyboardInterrupt):
        optimiser.improve(deadline)
        interrupted = False
    return optimiser.chains(), optimiser.cost_gap(), optimiser.ties_broken, interrupted


@cache
def warm_up() -> None:
    """Compiles the kernels, or loads them, before any time limit begins."""
    optimiser = ElectricOptimiser(generate(trips=12, control_points=2, electric="city"))
    smoothed = Smoothed(optimiser._whole, flow_prizes(optimiser.day), optimiser.plan)
    smoothed.improve(1.0)
    optimiser._bound.rivals(smoothed.duals, 0)
    exchange(optimiser.day, optimiser.plan, Cut(0, np.inf, 0), optimiser._rng, 0)


class ElectricOptimiser:
    """`value` is the best plan's, and `bound` the least possible."""

    def __init__(self, timetable: Timetable, waiting: Callable[[], None] = lambda: None) -> None:
        self.timetable, self.day, self._waiting = timetable, ElectricDay(timetable), waiting
        self.plan = blocks_of(self.day.forward, solve_greedy(timetable))
        self.value, self._rng, self._deadline = (
            self.day.value(self.plan),
            np.random.default_rng(0),
            0.0,
        )
        self._whole = runnable(self.day)
        self._lost = self.day.uncovered * (len(timetable) - len(self._whole.trips))
        self._bound, self._found_bound = Bound(self._whole, self._lost), 0.0
        self._prizes = np.zeros(len(timetable))
        goal = whole_weights(timetable)
        step = np.gcd.reduce([*np.ravel(goal.bus), goal.second, goal.layover, goal.change])
        self._step = float(step * self.day.bus / np.min(goal.bus))
        self.ties_broken = len(set(timetable.lines)) == 1 or bool(timetable.costs.line_change)

    @property
    def bound(self) -> float:
        return min(max(self._bound.value, self._found_bound), self.value)

    @property
    def proved(self) -> bool:
        return self.value < self.bound + 0.9 * self._step

    def cost_gap(self) -> float:
        return 0.0 if self.proved else self.value - self.bound

    def chains(self) -> list[Chain]:
        return chains(self.timetable, self.day.forward, self.plan)

    def improve(self, deadline: float) -> None:
        started = time.perf_counter()
        ties = 0.05 * (deadline - started) * (not self.ties_broken)
        if not self.proved and deadline > started:
            self._search(started, deadline - ties)
        self._deadline = deadline
        if not self.ties_broken:
            self._change_line_less()

    def _search(self, started: float, end: float) -> None:
        whole, limited = self._whole, self.day.limits_plugs
        self._deadline = end
        self._offer(charged(self.day.forward, self.plan))
        prizes, rounds = flow_prizes(self.day), min(30 + len(whole.heads) // 4, _ROUNDS)
        smoothed = Smoothed(whole, prizes, self.plan)
        self._anneal(
            smoothed, self.day.softness, rounds, _SMOOTHING * (end - started) / (1 + limited)
        )
        duals = smoothed.mean_duals
        for _ in range(_MENDINGS):
            if time.perf_counter() < started + 1.2 * _SMOOTHING * (end - started):
                duals = self._bound.mended(duals)
        self._prove(duals)
        self._prizes = smoothed.prizes
        # Long blocks make the simplex method slow.
        rows = len(whole.heads)
        small = rows <= _PART_ROWS or rows <= min(_MOST_ROWS, 12 * smoothed.buses.sum())
        if small:
            self._deadline = started + (end - started) / (1 + limited)
            if (
                self._seconds() < _SIMPLEX_OVER_SMOOTHING * (time.perf_counter() - started)
                and rows > _PART_ROWS
            ):
                self._dive(smoothed, started + _FIXING * (end - started) / (1 + limited))
            self._solve_whole(smoothed)
            self._deadline = end
        if limited and not self.proved:
            problem = Problem(self.day, whole.trips, whole.following, with_plugs=True)
            smoothed = Smoothed(problem, self._prizes, smoothed.blocks, smoothed.step)
            softness = 4 * self.day.softness[1], self.day.softness[1]
            self._anneal(smoothed, softness, rounds, _SMOOTHING * (end - started) / 2)
            self._prizes = smoothed.prizes
        if not self.proved and (limited or not small):
            self._dive(
                smoothed,
                max(started + _FIXING * (end - started), time.perf_counter() + self._seconds() / 2),
            )
        idle = 0
        while (
            not self.proved and self._seconds() > 0 and idle < _IDLE_PARTS + len(whole.heads) // 10
        ):
            before = self.value
            self._exchange(4)
            self._improve_part()
            idle = 0 if self.value < before - self._step / 2 else idle + 1

    def _solve_whole(self, smoothed: Smoothed) -> None:
        master = self._master(smoothed)
        if master.relax(100, self._gain / 10):
            self._prove(duals := master.exact_duals)
            if self._round_up(master):
                self._prove(duals := master.exact_duals)
            self._offer(master.dive(self.value - self._lost, self._gain, self._rng))
            self._list_rivals(duals)

    @property
    def _gain(self) -> float:
        """A change in value that is too small to wait for."""
        return self.day.softness[1] / 2

    def _seconds(self) -> float:
        self._waiting()
        return self._deadline - time.perf_counter()

    def _offer(self, blocks: Blocks | None, others: Blocks = NO_BLOCKS) -> None:
        plan = None if blocks is None else fit_plugs(self.day, blocks, others)
        if plan is not None and self.day.value(plan) < self.value + self._step / 10:
            self.plan, self.value = plan, self.day.value(plan)

    def _anneal(
        self, smoothed: Smoothed, softness: tuple[float, float], rounds: int, seconds: float
    ) -> None:
        """The softness falls with the rounds, or faster if they would not fit in the time."""
        started, done = time.perf_counter(), 0.0
        for turn in range(1, rounds + 1):
            if done >= 1 or self._seconds() <= 0:
                return
            smoothed.improve(
                softness[0] * (softness[1] / softness[0]) ** min(done / 0.85, 1),
                done if softness[0] > softness[1] else 1,
            )
            done = max(turn / rounds, (time.perf_counter() - started) / max(seconds, 1e-9))

    def _prove(self, duals: Array) -> None:
        """Duals that are a little higher or lower tell more of smaller or larger fleets."""
        least = self._bound.prove(duals)[1]
        for scale in (1.02, 1.5, 50) if least > 0 else (0.97, 1.5, 50):
            if (
                not self.proved
                and self._seconds() > 0
                and (scale < 1.1 or len(duals) <= _MOST_ROWS)
            ):
                self._bound.prove(duals * scale)

    def _master(self, smoothed: Smoothed, grace: float = 0) -> Master:
        likeliest = np.argsort(-smoothed.buses)[: 6 * len(smoothed.problem.heads)]
        blocks = smoothed.blocks.take(likeliest).join(smoothed.problem.keeps_pairs(self.plan))
        return Master(smoothed.problem, blocks, smoothed.duals, lambda: self._seconds() + grace)

    def _round_up(self, master: Master) -> bool:
        """Where a bus outweighs all the driving of many, part of one is as good as a whole one."""
        buses = master.buses.sum()
        driving = master.buses @ master.blocks.cost - buses * (self.day.bus + self.day.heavier)
        if 1e-4 < buses % 1 < 1 - 1e-4 and self.day.bus + self.day.heavier > 20 * driving / buses:
            master.at_least(int(buses) + 1)
            return master.relax(100, self._gain / 10)
        return False

    def _round(self, smoothed: Smoothed, to_beat: float, grace: float = 0) -> Blocks | None:
        master = self._master(smoothed, grace)
        if not master.relax(30, self._gain):
            return None
        self._round_up(master)
        return master.dive(to_beat, self._gain, self._rng) if master.value < to_beat else None

    def _list_rivals(self, duals: Array) -> None:
        if self.proved or self._seconds() <= 0:
            return
        if (rivals := self._bound.rivals(duals, self.value - self._step / 2)) is not None:
            blocks, bound = Master(self._whole, rivals, duals, self._seconds).solve_whole()
            self._found_bound = min(self._lost + bound, self.value)
            self._offer(charged(self.day.forward, blocks).possible())

    def _dive(self, smoothed: Smoothed, until: float) -> None:
        """Fixes links to the end for a quick plan, then rounds again from where few were left."""
        few = self._fix_links(smoothed, _PART_ROWS + 0.5 * smoothed.buses.sum(), until, 30)
        self._offer(
            self._round(self._fix_links(few, 0, until + self._seconds() / 10, 8), np.inf, grace=1)
        )
        if self._seconds() > 0:
            self._offer(self._round(few, self.value - self._lost))

    def _fix_links(self, smoothed: Smoothed, enough: float, until: float, rounds: int) -> Smoothed:
        softness = self.day.softness[1]
        while (rows := len(smoothed.problem.heads)) > enough:
            smoothed.settle(softness)
            problem, (before, after, shares) = smoothed.problem, smoothed.link_shares()
            following, taken = problem.following.copy(), problem.row == NONE
            wanted = rows * (_FIXED if time.perf_counter() < until else 4 * _FIXED)
            for at in np.argsort(-shares).tolist():
                if shares[at] < (0.2 if wanted > 0 else 0.95):
                    break
                if following[before[at]] == NONE and not taken[after[at]]:
                    following[before[at]], taken[after[at]], wanted = after[at], True, wanted - 1
            fixed = Problem(self.day, problem.trips, following, with_plugs=problem.with_plugs)
            kept = fixed.keeps_pairs(smoothed.blocks)
            # Links that are each likely may still be too much for one battery together.
            lost = np.bincount(fixed.matrix(kept).indices, minlength=len(fixed.most)) == 0
            if (undone := lost[fixed.piece] & (following != problem.following)).any():
                undone[
                    np.flatnonzero(undone)[np.unique(fixed.piece[undone], return_index=True)[1]]
                ] = False
                following[undone] = NONE
                fixed = Problem(self.day, problem.trips, following, with_plugs=problem.with_plugs)
                kept = fixed.keeps_pairs(smoothed.blocks)
            if len(fixed.heads) == rows:
                break
            turns = max(np.log(len(fixed.heads) / max(enough, smoothed.buses.sum(), 1)) / _FIXED, 1)
            smoothed = Smoothed(fixed, smoothed.prizes, kept, smoothed.step)
            smoothed.improve(softness)
            self._anneal(
                smoothed, (softness, softness), rounds, (until - time.perf_counter()) / turns
            )
        return smoothed

    def _improve_part(self) -> None:
        """Some neighbouring blocks, in pieces, cut where a bus stops and near a few times."""
        table, rng, plan = self.timetable, self._rng, self.plan
        times = rng.choice(table.departure, rng.integers(1, 4))
        count = int(np.clip(_PART_ROWS / rng.uniform(3.5, 9), 2, None))
        chosen = nearby_blocks(self.day, plan, times[0], count, rng)
        own, others = plan.take(chosen), plan.take(np.setdiff1d(np.arange(plan.size), chosen))
        before, after = own.steps[:-1], own.steps[1:]
        linked = (before["trip"] != NONE) & (after["trip"] != NONE)
        stops, before, after = (
            after["site"][linked] != NONE,
            before["trip"][linked],
            after["trip"][linked],
        )
        apart = np.maximum(
            table.ready[before, None] - times, times - table.departure[after, None]
        ).min(axis=1)
        kept = np.argsort(apart - HOUR * stops + rng.uniform(0, HOUR / 4, len(apart)))[
            max(_PART_ROWS - own.size, 0) :
        ]
        following = table.following.copy()
        following[before[kept]] = after[kept]
        trips = np.setdiff1d(self._whole.trips, others.steps["trip"])
        problem = Problem(self.day, trips, following, others, with_plugs=True)
        if not trips.size or not problem.open_subfleets():
            return
        smoothed = Smoothed(problem, self._prizes, own, step=5)
        self._anneal(
            smoothed, (4 * self.day.softness[1], self.day.softness[1]), 20, self._seconds()
        )
        to_beat = self.value - self._lost - others.cost.sum() + self._step / 10
        self._offer(self._round(smoothed, to_beat), others)

    def _exchange(self, rounds: int) -> None:
        for cut in CUTS * rounds:
            if self._seconds() > 0:
                self._offer(
                    exchange(
                        self.day,
                        self.plan,
                        cut(self.timetable, self._rng),
                        self._rng,
                        self._step / 100,
                    )
                )

    def _change_line_less(self) -> None:
        """By exchanges in which all changes of line weigh less than a step of cost."""
        slight, table = self._step / 2 / len(self.timetable), self.timetable
        day = ElectricDay(replace(table, costs=replace(table.costs, line_change=slight)))
        plan, idle = self.plan._replace(cost=as_driven(day.forward, self.plan)), 0
        while self._seconds() > 0 and idle < 20 + len(table) // 10:
            cut = CUTS[self._rng.integers(len(CUTS))](table, self._rng)
            other = exchange(day, plan, cut, self._rng, slight / 100, empties=False)
            idle = 0 if day.value(other) < day.value(plan) - slight / 2 else idle + 1
            if day.value(other) < day.value(plan) + slight / 2:
                plan = other
                self._offer(plan._replace(cost=as_driven(self.day.forward, plan)))
