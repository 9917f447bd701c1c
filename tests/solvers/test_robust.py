import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rlmsa
from rlmsa.problem.edits import without_batteries
from rlmsa.problem.risk import measure_risk
from rlmsa.solvers.robust import plan_for_risk
from tests.batteries import random_electric_day, shuttle
from tests.fleets import random_fleet_day
from tests.instances import at, brute_force, random_timetable, rank, timetable, with_next_trips


def every_plan(table, extras):
    """The cost and the mean seconds passed on of each complete schedule, from the days."""
    ways, costs, fleets = table.deadhead_seconds, table.costs, table.subfleets
    limit = math.inf if table.max_layover_seconds is None else table.max_layover_seconds

    def links(home, i, j):
        gap, end, start = (
            table.departure[j] - table.arrival[i],
            table.destination[i],
            table.origin[j],
        )
        rest = table.rest_seconds[i]
        if ways[end, start] >= 0 and gap - ways[end, start] <= max(limit, rest):
            yield ways[end, start], gap - ways[end, start], 0
        if home >= 0 and min(ways[end, home], ways[home, start]) >= 0:
            yield ways[end, home] + ways[home, start], 0, costs.pull_out

    def extend(j, buses, cost, late):
        if j == len(table):
            homes = [ways[table.destination[i], fleets.home[k]] for k, i in buses if table.depots]
            used = np.bincount([k for k, _ in buses], minlength=len(fleets.home))
            if min(homes, default=0) >= 0 and (fleets.room(used) >= 0).all():
                yield round(cost + costs.deadhead_minute * sum(homes) / 60, 6), late
            return
        for k in np.flatnonzero(fleets.allowed[:, j]):
            out = ways[fleets.home[k], table.origin[j]] if table.depots else 0
            if out >= 0:
                new = fleets.cost[k] + costs.deadhead_minute * out / 60
                yield from extend(j + 1, [*buses, (k, j)], cost + new, late)
        for place, (k, i) in enumerate(buses):
            for seconds, stood, pull_out in (
                links(fleets.home[k], i, j) if fleets.allowed[k, j] else ()
            ):
                if (slack := table.departure[j] - table.ready[i] - seconds) >= 0:
                    paid = (costs.deadhead_minute * seconds + costs.layover_minute * stood) / 60
                    paid += pull_out
                    passed = np.maximum(extras[:, i] - slack, 0).mean()
                    others = buses[:place] + buses[place + 1 :]
                    yield from extend(j + 1, [*others, (k, j)], cost + paid, late + passed)

    return list(extend(0, [], 0, 0))


@given(st.integers(0, 10**6), st.booleans())
def test_both_plans_are_the_best_of_all(seed, depots):
    table = random_fleet_day(seed, 5, complete=True) if depots else random_timetable(seed, 7, False)
    table = replace(
        table, next_trips={}, costs=replace(table.costs, line_change=0, buses_first=False)
    )
    # On whole minutes, the table of overruns is exact between its points too.
    extras = 60 * np.random.default_rng(seed).integers(-5, 45, (6, len(table)))
    if not (plans := every_plan(table, extras)):
        return
    tied, robust = (plan_for_risk(table, measure_risk(extras), share) for share in (0, 1))
    assert rlmsa.check(tied.schedule).valid and rlmsa.check(robust.schedule).valid
    cost, late = min(plans)
    assert (tied.schedule.cost, 60 * tied.late_minutes) == (
        pytest.approx(cost),
        pytest.approx(late, abs=6),
    )
    least = min(cost + 0.2 * late / 60 for cost, late in plans)
    assert robust.cost_with_lateness == pytest.approx(least, abs=0.03) and not robust.gap


def test_a_robust_plan_adds_a_bus_where_lateness_costs_more():
    table = timetable(["out 1 A B 06:00 06:30", "back 1 B A 06:35 07:05"])
    # A bus costs as much as 20 late minutes.
    buses = [rlmsa.solve(table, delays={"out": late}, robust=True).buses for late in (19, 21)]
    assert buses == [1, 2] and rlmsa.solve(table, delays={"out": 21}).buses == 1


@given(st.integers(0, 10**6), st.booleans())
def test_with_a_fleet_table_both_plans_are_the_best_of_all(seed, buses_first):
    table = with_next_trips(random_timetable(seed, 6, True, buses_first), seed)
    extras = 60 * np.random.default_rng(seed).integers(-5, 45, (6, len(table)))
    risk = measure_risk(extras)

    def lateness(before, after, seconds):
        slack = table.departure[after] - table.ready[before] - seconds
        return 0.2 * np.maximum(extras[:, before] - slack, 0).mean() / 60

    tied, robust = (plan_for_risk(table, risk, share) for share in (0, 1))
    assert rlmsa.check(tied.schedule).valid and rlmsa.check(robust.schedule).valid
    assert rank(tied.schedule)[:3] == brute_force(table)[:3]
    uncovered, buses, cost, _ = brute_force(table, lateness)
    assert rank(robust.schedule)[:2] == (uncovered, buses)
    assert robust.cost_with_lateness == pytest.approx(cost, abs=0.03)
    # A tiny price for lateness only breaks ties.
    slight = brute_force(table, lambda *link: lateness(*link) / 1e4)[2]
    assert tied.schedule.cost + 0.2 * tied.late_minutes / 1e4 == pytest.approx(slight, abs=5e-6)


@pytest.mark.parametrize("seed", range(8))
def test_batteries_that_never_run_low_change_no_plan_for_delay(seed):
    table = random_electric_day(seed)
    roomy = replace(table, chargers=(), km=table.km / 100, deadhead_km=table.deadhead_km / 100)
    extras = 60 * np.random.default_rng(seed).integers(-5, 45, (6, len(table)))
    electric, diesel = (
        plan_for_risk(one, measure_risk(extras), 1) for one in (roomy, without_batteries(roomy))
    )
    assert electric.cost_with_lateness == pytest.approx(diesel.cost_with_lateness, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_electric_plans_for_delay_are_valid_and_cover_as_much(seed):
    table = random_electric_day(seed, 8, odd=True)
    plain = rlmsa.solve(table, time_limit=5)
    tied, robust = (
        rlmsa.solve(table, delays="severe", robust=one, time_limit=5) for one in (False, True)
    )
    assert tied.uncovered == robust.uncovered == plain.uncovered
    assert tied.cost == pytest.approx(plain.cost)


def test_a_robust_plan_keeps_charge_in_hand():
    """The bus has 10 of its 40 minutes at the charger to spare. A late bus misses as many as it is
    late, and the plan keeps a quarter as much again in its battery: one trip in four is late."""
    plans = [rlmsa.solve(shuttle(), delays={"b0": late}, robust=True) for late in (4, 9)]
    assert [plan.buses for plan in plans] == [1, 2]
    assert ("charge", "", "", "A", "A", at("08:05"), at("08:45")) in plans[0].blocks[0].legs
    assert rlmsa.solve(shuttle(), delays={"b0": 9}).buses == 1


def test_at_equal_cost_an_electric_plan_passes_on_the_least():
    """Both buses come to B, and the one that runs late should take the later way back."""
    trips = [
        "slow 1 A B 06:00 06:30",
        "quick 1 A B 06:02 06:32",
        "early 1 B A 06:40 07:10",
        "late 1 B A 07:00 07:30",
    ]
    kinds = [rlmsa.VehicleType("e", battery_kwh=100, kwh_per_km=1)]
    table = timetable(trips, vehicles=kinds, km={row.split()[0]: 10 for row in trips})
    for delayed in ("slow", "quick"):
        plan = rlmsa.solve(table, delays={delayed: 15})
        assert [delayed, "late"] in [[leg.trip_id for leg in legs] for _, legs in plan.blocks]
