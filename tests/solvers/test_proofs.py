"""Proofs with several depots, against a plain integer program over pairs of trips."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

import rlmsa
from rlmsa.solvers.exact import solve_and_tell


def in_seconds(seed, trips, costs):
    day = rlmsa.generate(seed, trips=trips, control_points=6, depots=3)
    seconds = day.deadhead_seconds
    shorter = np.random.default_rng(seed).integers(0, 30, seconds.shape) * (seconds > 60)
    return replace(day, deadhead_seconds=seconds - shorter, costs=costs)


def lexicographic_optimum(day):
    """The fewest buses, the least deadhead seconds of those, and the fewest changes of those. Each
    is solved with the earlier ones held, so no number in it is large."""
    count, run, arcs = len(day), day.deadhead_seconds, []
    for depot, home in enumerate(day.subfleets.home):
        for one in range(count):
            arcs.append((depot, -1, one, 1, run[home, day.origin[one]], 0))
            arcs.append((depot, one, -1, 0, run[day.destination[one], home], 0))
            for other in range(one + 1, count):
                start, end = day.destination[one], day.origin[other]
                gap, rest = day.departure[other] - day.arrival[one], day.rest_seconds[one]
                ways = [run[start, home] + run[home, end]]
                if run[start, end] >= 0 and gap - run[start, end] <= max(
                    day.max_layover_seconds, rest
                ):
                    ways.append(run[start, end])
                if ways := [way for way in ways if way + rest <= gap]:
                    arcs.append(
                        (depot, one, other, 0, min(ways), day.lines[one] != day.lines[other])
                    )
    depot, tail, head, *goals = np.array(arcs).T
    trips = np.arange(count)[:, None]
    flows = [((head == trips) * 1.0 - (tail == trips)) * (depot == one) for one in set(depot)]
    rows = [
        optimize.LinearConstraint(sparse.csr_array(head == trips), 1, 1),
        optimize.LinearConstraint(sparse.csr_array(np.vstack(flows)), 0, 0),
        optimize.LinearConstraint(day.subfleets.counts[:, depot] * goals[0], 0, day.subfleets.most),
    ]
    found = []
    for goal in goals:
        solved = optimize.milp(goal, constraints=rows, integrality=1, options={"mip_rel_gap": 0})
        found.append(round(solved.fun))
        rows.append(optimize.LinearConstraint(goal, 0, found[-1] + 0.5))
    return found


@pytest.mark.slow
@pytest.mark.parametrize("costs", [rlmsa.Costs(buses_first=True), rlmsa.Costs(bus=1e6)], ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_what_is_proved_is_the_optimum(seed, costs):
    day = in_seconds(seed, 40, costs)
    found, notes = solve_and_tell(day)
    own = [found.buses, round(60 * found.deadhead_minutes), found.figures.line_changes]
    assert found.optimal and not notes and own == lexicographic_optimum(day)


def test_a_large_weight_hides_no_plan_with_fewer_line_changes():
    found, notes = solve_and_tell(in_seconds(9, 100, rlmsa.Costs(buses_first=True)))
    assert not notes and found.figures.line_changes == 24
