import json

import pytest

import rlmsa
from rlmsa.api import METHODS
from rlmsa.solvers.exact import join_all
from tests.batteries import least_cost, random_electric_day, shuttle


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ({}, 6),
        ({"kw": 91}, 6),
        ({"kw": 89}, 12),
        ({"kw": 0}, 12),
        ({"max_kw": 89}, 12),
        ({"reserve_kwh": 11, "kw": 107}, 6),
        ({"reserve_kwh": 11, "kw": 106}, 12),
        # 30 kWh in 15 minutes, and then 30 more in 24 minutes, or in 25.7.
        ({"slow_above_percent": 50, "slow_kw": 75}, 6),
        ({"slow_above_percent": 50, "slow_kw": 70}, 12),
        ({"buses": 2, "plugs": 2}, 12),
        ({"buses": 2, "plugs": 1}, 18),
        ({"buses": 2, "plugs": 1, "kw": 300}, 12),
    ],
)
def test_the_worked_example(options, cost):
    schedule = rlmsa.solve(shuttle(**options))
    assert schedule.cost == pytest.approx(cost) and schedule.bound <= cost + 1e-6
    assert rlmsa.check(schedule).valid and not schedule.uncovered


@pytest.mark.parametrize("seed", range(30))
def test_exact_finds_and_proves_what_brute_force_finds(seed):
    table = random_electric_day(seed)
    schedule, least = rlmsa.solve(table), least_cost(table)
    assert not schedule.uncovered
    assert schedule.cost == pytest.approx(least) == schedule.bound


@pytest.mark.parametrize("seed", range(24))
def test_every_method_keeps_every_rule_and_none_beats_the_bound(seed):
    table = random_electric_day(seed, 16, odd=True)
    found = {
        method: rlmsa.solve(table, method, time_limit=None if method == "greedy" else 0.2)
        for method in METHODS
    }
    for schedule in found.values():
        assert not rlmsa.check(schedule).violations
        if not (table.costs.buses_first or schedule.uncovered or found["exact"].uncovered):
            assert schedule.cost >= found["exact"].bound - 1e-6
    assert found["exact"].uncovered <= found["greedy"].uncovered


def test_an_interrupted_search_returns_its_best_plan():
    def interrupt(gap):
        raise KeyboardInterrupt

    ((chains, gap, _, interrupted),) = join_all([shuttle()], 1000, interrupt)
    assert interrupted and gap > 0
    assert sorted(trip for chain in chains for trip in chain.trips) == [0, 1, 2, 3]


def test_a_trip_that_no_battery_can_run_is_named_with_what_it_lacks(cli):
    """From the charger at A to B is 40 kWh, and so is the shortest way on from there."""
    rlmsa.write(shuttle(battery_kwh=70), "city")
    summary = json.loads(cli("schedule", "city", "--json").out)
    assert summary["uncovered"] == 4 and summary["lacking_kwh"]["a0"] == 10
