"""Depots, types, batteries, histories, breakdowns and next trips, in every combination."""

import json
from itertools import product
from pathlib import Path

import polars as pl
import pytest

import rlmsa
from rlmsa import Charger, Depot, Timetable, Trip, VehicleType
from rlmsa.api import METHODS
from rlmsa.dispatch.dispatchers import DISPATCHERS
from rlmsa.problem.clock import MINUTE, clock
from tests.batteries import shuttle
from tests.instances import at

FEATURES = "depots", "types", "batteries", "next trips"
DAYS = [
    {name for name, has in zip(FEATURES, flags, strict=True) if has}
    for flags in product((False, True), repeat=len(FEATURES))
]
DAYS += [{"fleet"}, {"fleet", "next trips"}]


def small_day(features):
    """Eight trips between A and B, of which a battery lasts for three."""
    starts = [at("06:00") + 25 * MINUTE * turn for turn in range(8)]
    trips = [
        Trip(f"t{turn}", "1", *("BA" if turn // 2 % 2 else "AB"), start, start + 40 * MINUTE)
        for turn, start in enumerate(starts)
    ]
    ways = [(start, end) for start in "ABD" for end in "ABD" if start != end]
    options = {}
    battery = {"battery_kwh": 100, "kwh_per_km": 1} if "batteries" in features else {}
    if battery or "types" in features:
        options["vehicles"] = [VehicleType("short", **battery)]
    if battery:
        options["chargers"] = [Charger("A", 300, 1)]
        options |= {"km": {trip.id: 28 for trip in trips}, "deadhead_km": dict.fromkeys(ways, 4)}
    if "types" in features:
        options["vehicles"].append(VehicleType("long", cost=5))
        options["vehicle_types"] = {"t1": "long"}
    if "depots" in features:
        options["depots"] = [Depot("D")]
    if "next trips" in features:
        options["next_trips"] = {"t0": "t2"}
    if "fleet" in features:
        options["fleet"] = {"A": 2, "B": 1}
    return Timetable.build(trips, dict.fromkeys(ways, 10 * MINUTE), **options)


def write_history(table, path):
    rows = [
        f"2026-01-0{date},{trip.id},{clock(trip.departure)},{clock(trip.arrival + 170 * date)}\n"
        for date in (1, 2)
        for trip in table.trips
    ]
    path.write_text("date,trip_id,actual_departure,actual_arrival\n" + "".join(rows))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("features", DAYS, ids=lambda own: "+".join(sorted(own)) or "plain")
def test_every_function_takes_every_day(features, tmp_path):
    table = small_day(features)
    history = rlmsa.read_history(table, write_history(table, tmp_path / "history.csv"))
    limits = {"alns": {"iterations": 3}, "policy": {"samples": 2}}
    plans = [rlmsa.solve(table, method, **limits.get(method, {})) for method in METHODS]
    plans += [rlmsa.solve(table, delays=history, robust=robust) for robust in (False, True)]
    assert not any(plan.uncovered for plan in plans)
    assert plans[0].cost == pytest.approx(plans[-2].cost) == min(plan.cost for plan in plans)
    assert rlmsa.simulate(plans[0]).schedule.uncovered == 0
    failures = [("1", at("06:30"), 20 * MINUTE)]
    for name, known, breakdowns in product(DISPATCHERS, (None, history), (None, failures)):
        day = rlmsa.simulate(plans[-1], history, name, history=known, breakdowns=breakdowns)
        assert rlmsa.check(day.schedule, day.driven).valid and day.schedule.uncovered <= 4


@pytest.mark.parametrize("features", [set(FEATURES), {"batteries"}, {"fleet", "next trips"}])
def test_the_commands_take_it_all_at_once(cli, tmp_path, features):
    rlmsa.write(table := small_day(features), "city")
    history = "--history", write_history(table, tmp_path / "history.csv")
    assert cli("schedule", "city", *history, "--robust", "--out", "plan").code == 0
    hazards = ["--breakdowns", "0.5"]
    if "batteries" in features:
        hazards += ["--consumption", "varied", "--charger-out", "A,07:00-07:40"]
    plan = "plan/timetable", "--blocks", "plan/blocks.csv"
    ran = cli("simulate", *plan, *history, *hazards, "--dispatcher", "all", "--out", "days")
    assert ran.code == 0, ran.err
    assert set(pl.read_csv("days/days.csv")["dispatcher"]) == set(DISPATCHERS)
    assert cli("simulate", *plan, "--out", "usual").code == 0
    usual = "reoptimize" if "batteries" in features else "policy"
    assert set(pl.read_csv("usual/days.csv")["dispatcher"]) == {usual}


def test_a_driven_electric_day_is_checked_again_from_its_files(cli):
    rlmsa.write(shuttle(reserve_kwh=10), "city")
    outage = "--charger-out", "A,08:00-08:10"
    Path("used.csv").write_text("trip_id,factor\nb0,130%\n")
    ran = cli("simulate", "city", "--consumption", "used.csv", *outage, "--out", "day", "--json")
    summary, (row,) = json.loads(ran.out), pl.read_csv("day/days.csv").to_dicts()
    # The first round takes 92 kWh, of the 90 above the reserve.
    assert (row["below_reserve"], row["flat"]) == (1, 0)
    assert (summary["below_reserve"], summary["flat"]) == (["1"], [])
    page = Path("day/report.html").read_text()
    assert "Queues at the chargers" in page and "no bus in time" in page
    files = "day/timetable", "day/blocks.csv", "--delays", "day/delays.csv"
    files += "--consumption", "day/consumption.csv"
    assert cli("check", *files, *outage).code == 0
    assert cli("check", *files, "--charger-out", "A,08:00-08:30").code == 1


@pytest.mark.parametrize(
    ("features", "arguments", "message"),
    [
        (set(), "--consumption 1.2", "this day has none"),
        (set(), "--charger-out A,07:00-09:00", "this day has none"),
        (set(), "--reveal exactly", "Did you mean 'exact'"),
        ({"batteries"}, "--consumption 120", "from 0.1 to 5"),
        ({"batteries"}, "--consumption vary", "a factor such as 1.2"),
        ({"batteries"}, "--charger-out B,07:00-09:00", "charger"),
        ({"batteries"}, "--charger-out A,23:00-01:00", "write 25:00"),
        ({"batteries"}, "--charger-out A", "as Main,07:00-09:00"),
    ],
)
def test_what_cannot_be_combined_is_refused_before_any_solving(
    cli, monkeypatch, features, arguments, message
):
    rlmsa.write(small_day(features), "city")
    monkeypatch.setattr("rlmsa.solvers.exact.search", lambda *_: pytest.fail("it began to solve"))
    ran = cli("simulate", "city", *arguments.split())
    assert ran.code == 2 and message in ran.err and not Path("outputs").exists()


def test_one_sweep_fine_tunes_the_dispatcher_of_an_electric_day(cli, tmp_path, ray_cluster):
    rlmsa.write(table := small_day(set(FEATURES)), "city")
    history = write_history(table, tmp_path / "history.csv")
    settings = "timetable=city", f"online.history={history}", "episodes=32", "keep=last"
    ran = cli(
        "sweep",
        "+recipe=fine_tune_electric",
        *settings,
        "online.charger_out=['A,07:00-07:20']",
        "out=run",
    )
    assert ran.code == 0 and "untrained" in ran.out, ran.err
    assert cli("simulate", "city", "--history", history, "--policy", "run/ppo/seed-0").code == 0
