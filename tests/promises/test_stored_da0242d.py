"""Files written by release da0242d, which must keep opening. They are never regenerated."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rlmsa
from rlmsa.training.tasks.settings import read_settings
from rlmsa.training.tasks.task import task_loader

STORED = Path(__file__).parents[1] / "stored"


def stored(name):
    return STORED / f"da0242d-{name}"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(("name", "plug_seconds"), [("timetable", 120), ("learn", 0)])
def test_a_result_with_a_version_3_timetable_checks_to_its_summary(cli, name, plug_seconds):
    folder = stored(name)
    table = rlmsa.read(folder / "timetable")
    summary = json.loads((folder / "summary.json").read_text())
    assert table.plug_seconds == plug_seconds
    assert cli("check", folder / "timetable", folder / "blocks.csv").code == 0
    assert rlmsa.read_blocks(table, folder / "blocks.csv").cost == pytest.approx(summary["cost"])


def test_the_policy_of_the_method_learn_still_plans_its_day():
    table = rlmsa.read(stored("learn") / "timetable")
    cost = rlmsa.solve(table, policy=stored("learn"), samples=1).cost
    # As that release found.
    assert cost == pytest.approx(64.3)


@pytest.mark.parametrize("name", ["task", "departures", "duties"])
def test_a_general_policy_earns_its_stored_result_on_its_task(name):
    config = json.loads((stored(name) / "run.json").read_text())["jobs"][""]["ppo"]
    trial = stored(name) / "ppo" / "seed-0"
    outcome = task_loader()(read_settings(config)).tested.evaluate(rlmsa.Policy.load(trial))
    result = json.loads((trial / "result.json").read_text())
    assert [day.cost for day in outcome.figures] == pytest.approx(result["costs"], abs=1e-4)
    assert np.mean(outcome.rewards) == pytest.approx(result["reward"], abs=1e-4)


def test_a_run_on_a_task_resumes_to_the_same_results(cli):
    shutil.copytree(stored("task"), "run")
    Path("run/results.csv").unlink()
    assert cli("sweep", "resume=run").code == 0
    for name in ("results.csv", "savings.csv"):
        for released, again in zip(
            rows(stored("task") / name), rows(Path("run", name)), strict=True
        ):
            assert released.items() <= again.items()
