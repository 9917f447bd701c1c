"""What no schedule with batteries can beat. It leaves out limits on plugs, which only add cost."""

import numpy as np

from rlmsa.columns.charging import (
    ANY_PLUGS,
    MOST_OPTIONS,
    NO_BLOCKS,
    OPTION,
    Blocks,
    Plugs,
    begin,
    charged,
    extend,
    of_trips,
)
from rlmsa.columns.halves import join_halves
from rlmsa.columns.label_grid import Labels
from rlmsa.columns.labels import label_trips
from rlmsa.columns.problem import Problem
from rlmsa.compiling.kernels import as_int64, kernel
from rlmsa.problem.fleet import Array
from rlmsa.problem.intervals import most_at_once
from rlmsa.sim.charging import ROUNDING, Batteries
from rlmsa.sim.state import NONE

_WIDTH, _MENDING_WIDTH, _MENDED = 8192, 400, 0.5
_MOST_LISTED, _MOST_STEPS = 20_000, 2_000_000


class Bound:
    """Any duals bound a plan of so many buses: their sum, plus the least reduced cost for each bus.
    `by_fleet` has the best that was proved for each number of buses."""

    def __init__(self, problem: Problem, lost: float) -> None:
        """`lost` is the value of the trips that no bus can run."""
        self.problem, self._lost, day = problem, lost, problem.day
        table, self._fleets = day.timetable, np.arange(len(problem.heads) + 1)
        short = (
            most_at_once(table.departure[problem.trips], table.ready[problem.trips]) - self._fleets
        )
        self.by_fleet = (
            lost + self._fleets * (day.bus + day.heavier) + np.maximum(short, 0) * day.uncovered
        )

    @property
    def value(self) -> float:
        return float(self.by_fleet.min())

    def mended(self, duals: Array) -> Array:
        """Lowered along the blocks that they overpay. That costs the bound less than the worst of
        those would, counted for every bus."""
        problem = self.problem
        blocks = problem.price(duals, None, _MENDING_WIDTH)
        rows = problem.matrix(blocks)
        matrix = rows[:, : len(problem.heads)].tocoo()
        over = np.maximum(rows @ duals - blocks.cost, 0)
        cuts = np.zeros(len(duals))
        np.maximum.at(
            cuts, matrix.col, (over / np.bincount(matrix.row, minlength=blocks.size))[matrix.row]
        )
        return duals - _MENDED * cuts

    def prove(self, duals: Array, width: int = _WIDTH) -> tuple[float, float]:
        """Returns the floor that these duals give, and the least reduced cost."""
        problem, heads = self.problem, len(self.problem.heads)
        duals = np.minimum(
            duals, np.append(problem.day.uncovered * problem.sizes, np.zeros(len(duals) - heads))
        )
        prizes, dearer = problem.prizes(duals), problem.by_subfleet(duals)
        least = min(
            dearer[subfleet]
            + join_halves(
                problem.day.forward,
                subfleet,
                prizes,
                *problem.halves(subfleet, prizes, ANY_PLUGS, width, False),
            )[0].min()
            for subfleet in problem.open_subfleets()
        )
        floor = self._lost + float(duals @ problem.most)
        self.by_fleet = np.maximum(self.by_fleet, floor + self._fleets * least)
        return floor, float(least)

    def rivals(self, duals: Array, to_beat: float) -> Blocks | None:
        """Every block that a plan of less value could have, at costs that flatter it, or None if
        they are too many."""
        problem, day, found = self.problem, self.problem.day, NO_BLOCKS
        floor, least = self.prove(duals)
        fleets = self._fleets[self.by_fleet < to_beat]
        reach = float(np.max(to_beat - floor - (fleets - 1) * least, initial=-np.inf))
        prizes, dearer = problem.prizes(duals), problem.by_subfleet(duals)
        for subfleet in problem.open_subfleets():
            tails = label_trips(
                day.backward, problem.links[1], subfleet, prizes, ANY_PLUGS, _WIDTH, False
            )
            trips, complete = _list_blocks(
                day.forward,
                subfleet,
                prizes,
                tails,
                problem.heads,
                problem.following,
                reach - dearer[subfleet],
                ANY_PLUGS,
            )
            found = found.join(of_trips(np.full(np.count_nonzero(trips == NONE), subfleet), trips))
            if not complete or found.size > _MOST_LISTED:
                return None
        return charged(day.forward, found, ANY_PLUGS, False).possible()


@kernel
def _list_blocks(
    day: Batteries,
    subfleet: int,
    prizes: Array,
    tails: Labels,
    heads: Array,
    following: Array,
    reach: float,
    plugs: Plugs,
) -> tuple[Array, bool]:
    """Depth first, as far as the best ending keeps a block's reduced cost within reach."""
    size, strict, listed, steps = len(following) + 2, False, 0, 0
    options, found = np.empty((size, MOST_OPTIONS), OPTION), []
    counts, tried, earned = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size)
    counts[0], depth = begin(day, subfleet, options[0]), 0
    while depth >= 0 and listed <= _MOST_LISTED and steps < _MOST_STEPS:
        old, new, turn = options[depth, : counts[depth]], options[depth + 1], tried[depth]
        last, tried[depth] = old[0].trip, turn + 1
        bound = NONE if last == NONE else following[last]
        if turn > (len(heads) if bound == NONE else 0):
            depth -= 1
            continue
        trip = as_int64(bound if bound != NONE else heads[turn] if turn < len(heads) else NONE)
        if (
            trip == NONE
            if last == NONE
            else trip != NONE and day.trips[trip].departure < day.trips[last].arrival
        ):
            continue
        count, best, steps = extend(day, subfleet, old, trip, plugs, strict, new), np.inf, steps + 1
        for option in new[:count]:
            if trip == NONE:
                best = min(best, option.cost)
            for tail in tails.all[tails.first[trip] : tails.last[trip] * (trip != NONE)]:
                if (
                    option.spent + tail.spent
                    <= day.kinds[subfleet].capacity + day.kwh[subfleet, trip] + ROUNDING
                ):
                    best = min(best, option.cost + tail.cost)
        if best - earned[depth] > reach + 1e-6:
            continue
        if trip == NONE:
            listed += 1
            for step in range(1, depth + 1):
                found.append(as_int64(options[step, 0].trip))
            found.append(trip)
        else:
            depth += 1
            counts[depth], tried[depth], earned[depth] = count, 0, earned[depth - 1] + prizes[trip]
    return np.array(found), depth < 0
