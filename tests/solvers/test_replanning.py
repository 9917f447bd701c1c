"""Planning again, and rules for single links."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rlmsa
from rlmsa import Block, Leg, Schedule
from rlmsa.problem.edits import select, with_link_rules
from rlmsa.problem.schedule import trips_by_bus
from tests.batteries import random_electric_day
from tests.fleets import brute_force, random_fleet_day
from tests.instances import random_timetable, timetable

seeds = st.integers(0, 10**6)


def priced(table, price):
    return replace(table, costs=replace(table.costs, changed_link=price))


def count_changes(blocks, old):
    """By the definition, with nothing of rlmsa's."""
    shared = {trip for block in blocks for trip in block} & {trip for one in old for trip in one}

    def links(plan):
        return {pair for one in plan for pair in pairwise([None, *(t for t in one if t in shared)])}

    return len(links(blocks) - links(old))


def any_blocks(table, seed, share=1.0):
    """Trips dealt out to three buses by chance, so seldom valid."""
    rng = np.random.default_rng(seed)
    trips = [trip for at, trip in enumerate(table.trips) if rng.random() < share or not at]
    owners = rng.integers(3, size=len(trips))
    blocks = (
        Block(
            f"old {bus}",
            tuple(
                Leg("trip", *trip[:6])
                for trip, own in zip(trips, owners, strict=True)
                if own == bus
            ),
        )
        for bus in set(owners)
    )
    return Schedule(table, tuple(blocks))


def some_day(seed):
    return random_fleet_day(seed) if seed % 2 else random_timetable(seed, 6, limited=False)


def links_of(schedule):
    return {pair for trips in trips_by_bus(schedule).values() for pair in pairwise(trips)}


def retimed(table, trips, minutes):
    moved = [
        trip._replace(departure=trip.departure + 60 * minutes, arrival=trip.arrival + 60 * minutes)
        if trip.id in trips
        else trip
        for trip in table.trips
    ]
    order = np.argsort([trip.departure for trip in moved], kind="stable")
    times = {
        name: np.array([getattr(trip, name) for trip in moved]) for name in ("departure", "arrival")
    }
    return select(replace(table, **times), order)


@given(seeds, st.sampled_from([0.5, 3]), st.sampled_from([1.0, 1.0, 0.7]))
def test_the_exact_method_finds_the_cheapest_plan_with_its_changes_or_says_how_far_it_is(
    seed, price, share
):
    table = priced(some_day(seed), price)
    old = any_blocks(table, seed, share)
    were = [*trips_by_bus(old).values()]
    uncovered, _, least, _ = brute_force(table, lambda blocks: price * count_changes(blocks, were))
    found = rlmsa.solve(table, previous=old)
    assert found.figures.changed_links == count_changes([*trips_by_bus(found).values()], were)
    assert found.uncovered == uncovered
    assert found.bound - 1e-6 <= least <= found.cost + 1e-6
    if share == 1 and not uncovered:
        assert found.optimal


@pytest.mark.slow
@given(seeds)
def test_at_no_price_the_old_link_wins_a_tie(seed):
    table = some_day(seed)
    old = any_blocks(table, seed)
    were = [*trips_by_bus(old).values()]
    uncovered, _, least, _ = brute_force(table, lambda blocks: 1e-5 * count_changes(blocks, were))
    found = rlmsa.solve(table, previous=old)
    if not uncovered:
        assert found.cost + 1e-5 * found.figures.changed_links == pytest.approx(least, abs=2e-6)


@pytest.mark.slow
@given(seeds)
def test_the_exact_method_finds_the_cheapest_plan_without_the_forbidden_links(seed):
    table = some_day(seed)
    never = [
        pair
        for pair in sorted(links_of(rlmsa.solve(table)))
        if pair not in table.next_trips.items()
    ][:2]

    def barred(blocks):
        return math.inf if any(pair in never for one in blocks for pair in pairwise(one)) else 0

    numbers = [tuple(table.trip_index[trip] for trip in pair) for pair in never]
    found = rlmsa.solve(with_link_rules(table, None, numbers))
    uncovered, _, least, _ = brute_force(table, barred)
    assert (found.uncovered, found.cost) == (uncovered, pytest.approx(least))
    assert found.optimal


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "greedy", "alns", "policy"])
@settings(max_examples=8)
@given(seeds)
def test_every_method_plans_every_kind_of_day_again_and_obeys_forbidden_links(method, seed):
    kinds = (
        random_fleet_day,
        lambda seed: random_timetable(seed, limited=True),
        lambda seed: random_electric_day(seed, odd=True),
    )
    table = priced(kinds[seed % 3](seed), 0.5)
    options = {"alns": {"iterations": 30}, "greedy": {}}.get(method, {"time_limit": 0.2})
    options |= {"samples": 2} if method == "policy" else {}
    fresh = rlmsa.solve(table, method, **options)
    never = [pair for pair in sorted(links_of(fresh)) if pair not in table.next_trips.items()][:1]
    ruled = with_link_rules(table, None, [tuple(map(table.trip_index.get, pair)) for pair in never])
    found = rlmsa.solve(ruled, method, previous=any_blocks(table, seed, 0.8), **options)
    assert rlmsa.check(found).valid
    assert not links_of(found) & set(never)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [{}, {"depots": 2}, {"depots": 1, "electric": "terminals"}],
    ids=["plain", "depots", "electric"],
)
def test_an_unchanged_timetable_gets_its_plan_back_and_a_retimed_one_nearly(kind):
    table = priced(rlmsa.thin(rlmsa.generate(3, trips=160, control_points=5, **kind), 0.1), 0.5)
    plan = rlmsa.solve(table, "exact", time_limit=2)
    names = {bus: f"Block {bus}" for bus, _ in plan.blocks}
    plan = Schedule(
        table,
        tuple(Block(names[bus], legs) for bus, legs in plan.blocks),
        {names[bus]: kind for bus, kind in plan.vehicle_types.items()},
    )
    again = rlmsa.solve(table, "exact", previous=plan, time_limit=1)
    assert again.blocks == plan.blocks or again.cost < plan.cost
    moved = retimed(table, table.trip_ids[60:61], 25)
    fresh = replace(rlmsa.solve(moved, "exact", time_limit=1), previous=trips_by_bus(plan))
    found = rlmsa.solve(moved, "exact", previous=plan, time_limit=1)
    assert found.cost <= fresh.cost
    assert len(set(found.blocks) & set(plan.blocks)) >= plan.buses - 5


def test_trips_with_new_ids_are_matched_by_line_ends_and_nearest_time():
    old = rlmsa.solve(
        timetable(
            [
                "a 1 A B 06:00 06:30",
                "b 1 A B 06:10 06:40",
                "c 1 B A 07:10 07:40",
                "d 1 B A 07:20 07:50",
            ]
        )
    )
    crossed = tuple(
        Block(bus, (one.legs[0], other.legs[1]))
        for bus, one, other in zip("XY", old.blocks, old.blocks[::-1], strict=True)
    )
    table = timetable(
        ["p 1 A B 06:07 06:37", "q 1 A B 06:17 06:47", "r 1 B A 07:10 07:40", "s 1 B A 07:20 07:50"]
    )
    found = rlmsa.solve(table, previous=replace(old, blocks=crossed))
    assert trips_by_bus(found) == {"X": ("p", "s"), "Y": ("q", "r")}
    assert found.figures.changed_links == 0
    with pytest.raises(rlmsa.InputError, match="no trip of this timetable"):
        rlmsa.solve(timetable(["z 9 A B 06:00 06:30"]), previous=old)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", [{}, {"depots": 1, "electric": "city"}], ids=["diesel", "electric"]
)
def test_a_robust_plan_keeps_its_links_at_a_high_price(kind):
    table = priced(rlmsa.generate(5, trips=60, control_points=3, **kind), 50)
    plan = rlmsa.solve(table, "exact", time_limit=1)
    afresh = rlmsa.solve(table, delays="severe", robust=True, time_limit=1)
    found = rlmsa.solve(table, delays="severe", robust=True, time_limit=1, previous=plan)
    assert (
        found.figures.changed_links
        < replace(afresh, previous=trips_by_bus(plan)).figures.changed_links
    )
