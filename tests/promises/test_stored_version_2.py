"""Files written by release f9a6317, which must keep opening. They are never regenerated."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import rlmsa

STORED = Path(__file__).parents[1] / "stored"
HISTORY = STORED / "version-2-history.csv"


def stored(name):
    return STORED / f"version-2-{name}"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    ("name", "flags"), [("depots", ()), ("batteries", ()), ("history", ("--history", HISTORY))]
)
def test_a_schedule_checks_and_solves_to_its_summary(cli, name, flags):
    folder = stored(name)
    summary = json.loads((folder / "summary.json").read_text())
    assert cli("check", folder / "timetable", folder / "blocks.csv").code == 0
    table = rlmsa.read(folder / "timetable")
    assert rlmsa.read_blocks(table, folder / "blocks.csv").cost == pytest.approx(summary["cost"])
    shutil.copytree(folder, "mine")
    ran = cli("schedule", "mine/timetable", *flags, "--out", "mine", "--overwrite", "--json")
    again = json.loads(ran.out)
    assert again["optimum"] == summary["optimum"] and summary.keys() <= again.keys()


@pytest.mark.parametrize("name", ["batteries-simulate", "history-simulate"])
def test_a_driven_day_breaks_no_rule(cli, name):
    folder = stored(name)
    flags = ["--delays", folder / "delays.csv"]
    if name == "history-simulate":
        flags += ["--breakdowns", folder / "breakdowns.csv"]
    ran = cli("check", folder / "timetable", folder / "blocks.csv", *flags)
    assert ran.out.startswith("Valid") or "\n0 violations" in ran.out
    day = rlmsa.read_blocks(rlmsa.read(folder / "timetable"), folder / "blocks.csv")
    assert day.cost == pytest.approx(float(rows(folder / "days.csv")[0]["cost"]), abs=1e-4)


@pytest.mark.parametrize("agent", ["fleet", "electric"])
def test_an_offline_policy_still_drives_its_stored_blocks(agent):
    trial = stored(agent) / "ppo" / "seed-0"
    table = rlmsa.read(trial / "timetable")
    blocks = rlmsa.read_blocks(table, trial / "blocks.csv").blocks
    assert rlmsa.solve(table, policy=trial / "policy", samples=1).blocks == blocks


def test_a_scenario_policy_still_drives_its_stored_day():
    trial = stored("scenarios") / "ppo" / "seed-0"
    table = rlmsa.read(trial / "timetable")
    day = rlmsa.simulate(rlmsa.solve(table), trial / "delays.csv", policy=trial / "policy").schedule
    blocks = rlmsa.read_blocks(table, trial / "blocks.csv").blocks
    assert {block.legs for block in day.blocks} == {block.legs for block in blocks}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fleet", "electric", "scenarios", "search"])
def test_a_run_resumes_to_the_same_results(cli, name):
    shutil.copytree(stored(name), "run")
    Path("run/results.csv").unlink()
    assert cli("sweep", "resume=run").code == 0
    (released,) = rows(stored(name) / "results.csv")
    (again,) = rows(Path("run/results.csv"))
    assert released.items() <= again.items()
    if name == "search":
        assert rows(Path("run/search/trials.csv")) == rows(stored(name) / "search/trials.csv")
