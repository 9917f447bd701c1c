from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlmsa
from rlmsa import Depot, VehicleType
from rlmsa.solvers.agency import measure_agency
from rlmsa.solvers.exact import solve_and_tell
from rlmsa.solvers.subfleets import incumbent, optimiser, regions
from tests.fleets import brute_force, crossing, random_fleet_day, two_peaks
from tests.instances import rank, timetable, with_costs

seeds = st.integers(0, 10**6)


def kinds(schedule):
    return [[leg.kind for leg in block.legs] for block in schedule.blocks]


@settings(max_examples=150)
@given(seeds)
def test_exact_equals_brute_force(seed):
    table = random_fleet_day(seed, 5)
    found = rlmsa.solve(table)
    assert rank(found) == brute_force(table) and found.optimal


@given(seeds)
def test_with_no_time_the_bound_is_still_one(seed):
    table = random_fleet_day(seed, 12)
    hasty, best = rlmsa.solve(table, time_limit=0), rlmsa.solve(table)
    assert rank(hasty) >= rank(best) and hasty.optimal <= (rank(hasty)[:3] == rank(best)[:3])
    assert rank(hasty)[:2] > rank(best)[:2] or hasty.bound <= best.cost + 1e-6


@settings(max_examples=75)
@given(seeds, st.sampled_from(["greedy", "alns", "policy"]))
def test_no_method_breaks_a_rule_or_beats_the_optimum(seed, method):
    table = random_fleet_day(seed, 12)
    options = {"alns": {"iterations": 15}, "policy": {"samples": 4}}.get(method, {})
    found = rlmsa.solve(table, method, **options)
    assert rlmsa.check(found).valid and rank(found) >= rank(rlmsa.solve(table))


@pytest.mark.parametrize("method", ["exact", "greedy", "alns", "policy"])
def test_a_bus_goes_home_between_peaks_and_to_its_own_depot(method):
    peaks = rlmsa.solve(two_peaks(), method)
    assert kinds(peaks) == [["pull-out", "trip", "trip", "pull-in", "pull-out", "trip", "pull-in"]]
    assert (peaks.cost, peaks.figures.longest_layover_minutes) == (8, 10)
    assert rlmsa.solve(two_peaks(max_layover="none"), method).cost == 6
    assert rlmsa.solve(crossing(), method).cost == 15


def test_a_cost_of_layover_sends_a_bus_home_sooner():
    # Standing 530 minutes costs 5.3, and going home 2. The 10 minutes at B cost 0.1.
    table = with_costs(two_peaks(max_layover="none"), layover_minute=0.01)
    assert rlmsa.solve(table).cost == 8.1


def test_a_short_fleet_covers_the_most_and_a_dear_type_runs_only_what_it_must():
    assert rlmsa.solve(crossing(depots=[Depot("D", 1), Depot("E", 0)])).uncovered == 1
    trips = ["a 1 A A 06:00 06:30", "b 2 A A 06:00 06:30", "c 2 A A 07:00 07:30"]
    vehicles = [VehicleType("long", cost=7), VehicleType("short")]
    found = rlmsa.solve(timetable(trips, vehicles=vehicles, vehicle_types={"c": "long"}))
    assert found.cost == 11 and sorted(found.vehicle_types.values()) == ["long", "short"]


def test_an_interrupt_returns_the_best_so_far_with_a_bound():
    def impatient(gap):
        gaps.append(gap)
        if len(gaps) == 20:
            raise KeyboardInterrupt

    gaps, table = [], rlmsa.generate(0, depots=3, vehicle_types=2)
    found, (note,) = solve_and_tell(table, progress=impatient)
    assert rlmsa.check(found).valid and found.uncovered == 0 and "interrupted" in note
    assert found.bound < found.cost < rlmsa.solve(table, time_limit=0).cost + 1e-9
    assert gaps[:20] == sorted(gaps[:20], reverse=True)


def test_regions_keep_the_limits_and_lead_to_the_same_optimum(monkeypatch):
    table = rlmsa.generate(3, trips=160, depots=3)
    table = replace(table, depots=tuple(replace(one, buses=6) for one in table.depots))
    whole = rlmsa.solve(table)
    monkeypatch.setattr(optimiser, "LARGE", 50)
    monkeypatch.setattr(regions, "_SIZE", 70)
    monkeypatch.setattr(incumbent, "MOST_IDLE_EXCHANGES", 0)
    assert whole.optimal and rank(rlmsa.solve(table)) == rank(whole)


def test_the_agencys_blocks_get_depots_and_go_home_too():
    agency = measure_agency(two_peaks(), [[0, 1], [2]])
    assert (agency.buses, agency.deadhead_minutes, agency.cost, agency.tight_links) == (1, 40, 8, 0)
    # They are driven also where the depot is too small for them.
    assert measure_agency(crossing(depots=[Depot("D", 1)]), [[0], [1]]).cost == 15


def test_qingdao_with_depots(real_data):
    found = rlmsa.solve(rlmsa.read(real_data / "qingdao-depots-1"), time_limit=300)
    assert (found.buses, found.deadhead_minutes, found.optimal) == (46, 1941, True)
