"""A planner's own blocks: kept, or started from."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import rlmsa
from rlmsa.formats.blocks import read_listed_blocks
from rlmsa.problem.chains import chains_of
from rlmsa.problem.edits import uncounted, without_batteries
from rlmsa.problem.homes import ListedBlock
from rlmsa.problem.schedule import subfleet_numbers
from rlmsa.report.terminal import Bars
from rlmsa.solvers.keeping import keep_blocks
from tests.batteries import random_electric_day, shuttle
from tests.fleets import random_fleet_day


def write_day(folder, table, buses=1):
    rlmsa.write(table, folder / "city")
    rows = (f"own{bus},{trip}{bus}\n" for bus in range(buses) for trip in "abcd")
    (folder / "own.csv").write_text("bus,trip_id\n" + "".join(rows))


@pytest.mark.parametrize(
    ("options", "outcomes", "lacks"),
    [
        ({"battery_kwh": 170}, ["runs as it is"], ""),
        ({}, ["needs charging"], ""),
        # The four trips take 160 kWh from a full battery, and 40 minutes at 60 kW give 40.
        ({"kw": 60}, ["must be split"], "20.0 kWh of battery"),
        ({"buses": 2, "plugs": 1}, ["must be split", "needs charging"], "a free plug at A"),
        ({"buses": 2, "plugs": 1, "kw": 300}, ["needs charging"] * 2, ""),
    ],
)
def test_each_block_is_told_what_it_needs(cli, tmp_path, options, outcomes, lacks):
    write_day(tmp_path, shuttle(**options), options.get("buses", 1))
    ran = cli("schedule", "city", "--keep-blocks", "own.csv", "--time-limit", 1, "--out", "plan")
    assert ran.code == 0 and "planned afresh" in ran.out, ran.err
    rows = list(csv.DictReader((tmp_path / "plan/kept_blocks.csv").open()))
    assert [row["outcome"] for row in rows] == outcomes and rows[0]["lacks"] == lacks
    assert all(row["charges_at"].startswith("A (") for row in rows if "charg" in row["outcome"])
    assert cli("check", "plan/timetable", "plan/blocks.csv").code == 0


@pytest.mark.parametrize("seed", range(16))
def test_kept_blocks_are_valid_and_whole_unless_named(seed):
    table = random_electric_day(seed, 16, odd=True)
    diesel = chains_of(rlmsa.solve(without_batteries(table), "greedy"))
    listed = {str(at): ListedBlock(chain.trips) for at, chain in enumerate(diesel)}
    kept = keep_blocks(table, listed)
    assert rlmsa.check(kept.schedule).valid
    # A bus for each may be more than the fleet has.
    assert kept.schedule.cost <= kept.apart.cost + 1e-9 or not rlmsa.check(kept.apart).valid
    run = [list(chain.trips) for chain in chains_of(kept.apart)]
    assert {name for name, one in listed.items() if list(one.trips) not in run} == set(kept.lacks)


def test_the_vendors_blocks_fit_its_plugs(real_data):
    table = rlmsa.read(real_data / "operator-par", max_layover="none")
    listed = read_listed_blocks(table, real_data / "operator-par-vendor-blocks.csv", None, [])
    kept = keep_blocks(table, listed)
    assert len(kept.lacks) <= 4 and not kept.schedule.uncovered and rlmsa.check(kept.schedule).valid


@pytest.mark.parametrize("method", ["exact", "alns"])
@pytest.mark.parametrize("seed", range(4))
def test_with_no_time_a_method_returns_no_worse_than_its_start(seed, method):
    for table in (random_electric_day(seed, 14, odd=True), random_fleet_day(seed, 14)):
        start = rlmsa.solve(table, time_limit=0.3)
        found = rlmsa.solve(table, method, time_limit=0, start=replace(start, bound=None))
        assert found.figures.rank(table.costs) <= start.figures.rank(table.costs)


def test_blocks_to_start_from_get_their_charging_and_bad_ones_are_refused(cli, tmp_path):
    write_day(tmp_path, shuttle())
    ran = cli("schedule", "city", "--start", "own.csv", "--time-limit", 0, "--json")
    assert json.loads(ran.out)["cost"] == 6
    (tmp_path / "twice.csv").write_text("bus,trip_id\n1,a0\n2,a0\n")
    for flags, message in (
        (("--keep-blocks", "twice.csv"), "twice.csv, row 3: trip a0 is already in block 1"),
        (("--keep-blocks", "agency"), "does not give every trip a block"),
        (("--keep-blocks", "own.csv", "--method", "alns"), "goes with no method"),
        (("--start", "own.csv", "--method", "greedy"), "not greedy"),
    ):
        ran = cli("schedule", "city", *flags)
        assert ran.code == 2 and message in ran.err


def test_one_counted_bus_runs_several_blocks():
    table = shuttle(kw=0, battery_kwh=300)
    table = replace(table, vehicles=(replace(table.vehicles[0], buses=1),))
    kept = keep_blocks(table, {"x": ListedBlock([0, 1]), "y": ListedBlock([2, 3])})
    assert (kept.schedule.buses, kept.schedule.uncovered, kept.lacks) == (1, 0, {})


@pytest.mark.parametrize("time_limit", [0, 5])
@pytest.mark.parametrize("seed", range(12))
def test_no_kept_trip_is_lost_while_a_bus_that_could_run_it_stands_unused(seed, time_limit):
    table = random_electric_day(seed, 12, odd=True)
    blocks = [
        [table.trip_index[leg.trip_id] for leg in legs if leg.trip_id]
        for _, legs in rlmsa.solve(uncounted(table), "greedy").blocks
    ]
    plan = keep_blocks(
        table, {str(at): ListedBlock(own) for at, own in enumerate(blocks)}, time_limit
    ).schedule
    assert rlmsa.check(plan).valid
    used = np.bincount(subfleet_numbers(plan), minlength=len(table.subfleets.home)).astype(int)
    if (table.subfleets.room(used) > 0).all() and not any(one.plugs for one in table.chargers):
        assert plan.uncovered == len(table) - sum(map(len, blocks))


@pytest.mark.parametrize("seed", range(3))
def test_a_mixed_fleet_is_never_dearer_than_its_diesels_and_uses_its_batteries(seed):
    day = rlmsa.generate(seed, trips=120, control_points=4, electric="city")
    diesel, electric = (
        rlmsa.VehicleType("diesel"),
        replace(day.vehicles[0], buses=2, cost=None, battery_kwh=900),
    )
    alone = rlmsa.solve(replace(day, vehicles=(diesel,), vehicle_types={}))
    mixed = rlmsa.solve(replace(day, vehicles=(electric, diesel), vehicle_types={}), time_limit=2)
    assert mixed.cost <= alone.cost and [*mixed.vehicle_types.values()].count(electric.name) == 2


def test_progress_shows_no_gap_that_means_nothing():
    bars = Bars()
    bars.show_gap(1516.1478)
    assert "%" not in bars._detail
