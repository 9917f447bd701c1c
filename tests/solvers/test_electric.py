import json
from dataclasses import replace

import highspy
import numpy as np
import pytest

import rlmsa
from rlmsa import Charger
from rlmsa.api import METHODS
from rlmsa.columns.charging import charged
from rlmsa.problem.legs import from_chains
from rlmsa.problem.timetable import equip
from rlmsa.solvers.electric.incumbent import ElectricIncumbent
from rlmsa.solvers.electric.means import fit_to_plugs
from rlmsa.solvers.exact import join_all, without_range_limits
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

    ((chains, gap, _, interrupted, _),) = join_all([shuttle(buses=2, plugs=1)], 1000, interrupt)
    assert interrupted and gap > 0
    assert sorted(trip for chain in chains for trip in chain.trips) == list(range(8))


def test_a_trip_that_no_battery_can_run_is_named_with_what_it_lacks(cli):
    """From the charger at A to B is 40 kWh, and so is the shortest way on from there."""
    rlmsa.write(shuttle(battery_kwh=70), "city")
    summary = json.loads(cli("schedule", "city", "--json").out)
    assert summary["uncovered"] == 4 and summary["lacking_kwh"]["a0"] == 10


@pytest.mark.parametrize(("minutes", "cost"), [(10, 6), (11, 12)])
def test_time_to_plug_in_is_lost_in_the_plan_by_the_checker_and_on_the_day(tmp_path, minutes, cost):
    """The bus needs 30 of its 40 minutes."""
    rlmsa.write(shuttle(), tmp_path / "city")
    table = rlmsa.read(tmp_path / "city", plug_minutes=minutes)
    rlmsa.write(table, tmp_path / "saved")
    plan = rlmsa.solve(rlmsa.read(tmp_path / "saved"), time_limit=1)
    assert plan.cost == pytest.approx(cost)
    assert not rlmsa.check(replace(rlmsa.solve(shuttle()), timetable=table)).valid
    for dispatcher in ("plan", "reoptimize"):
        day = rlmsa.simulate(plan, None, dispatcher)
        assert day.schedule.uncovered == 0 and day.schedule.late_minutes == 0


@pytest.mark.parametrize(("slow_kw", "cost"), [(95, 12), (50, 18)])
def test_each_plug_of_a_place_gives_its_own_power(slow_kw, cost):
    day = shuttle(buses=2)
    day = replace(day, chargers=(Charger("A", 120, 1), Charger("A", slow_kw, 1)))
    day = equip(day, day.depots, day.vehicles, {})
    plan = rlmsa.solve(day, time_limit=2)
    assert plan.cost == pytest.approx(cost) and "A (120 kW)" in day.points


def long_stand(plugs):
    """Three hours at A between the two round trips, and a battery that hardly needs them."""
    day = shuttle(plugs=plugs, battery_kwh=1000, kw=600)
    later = 8400 * (np.arange(4) > 1)
    return replace(day, departure=day.departure + later, arrival=day.arrival + later)


def test_a_bus_may_stay_at_a_charger_only_where_plugs_have_no_limit():
    parked, sent_home = rlmsa.solve(long_stand(None)), rlmsa.solve(long_stand(1))
    assert (parked.cost, sent_home.cost) == (6, 8) and parked.optimal and sent_home.optimal
    (fault,) = rlmsa.check(replace(parked, timetable=sent_home.timetable)).violations
    assert fault.kind == "long-layover"
    assert rlmsa.simulate(parked, None, "plan").schedule.cost == 6
    assert without_range_limits(parked, 1, None).cost == 6


@pytest.mark.parametrize("seed", range(2))
def test_overbooked_plugs_are_bid_for_until_the_checker_passes_them(seed):
    day = rlmsa.generate(seed, trips=150, control_points=5, electric="terminals")
    best = ElectricIncumbent(day, lambda: None)
    greedy, hogging = best.value, charged(best.day.forward, best.plan)
    assert (best.day.free_plugs(hogging) < 0).any()
    best.value = np.inf
    fit_to_plugs(best, hogging)
    plan = from_chains(day, best.chains())
    assert rlmsa.check(plan).valid and best.value < 1.03 * greedy


@pytest.mark.slow
def test_a_search_that_stops_gaining_advises_no_longer_limit(cli):
    rlmsa.write(shuttle(buses=2, plugs=1), "city")
    assert "More time would not help" in cli("schedule", "city").out
    assert "--time-limit gives it longer" in cli("schedule", "city", "--time-limit", 0).out


def test_a_proof_does_not_depend_on_how_highs_was_run_before():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.silent()
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    other.run()
    try:
        assert all(rlmsa.solve(random_electric_day(seed)).optimal for seed in range(6))
    finally:
        highspy.Highs.resetGlobalScheduler(True)
