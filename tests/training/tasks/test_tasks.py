import csv
from pathlib import Path

import numpy as np
import pytest

import rlmsa
from rlmsa.formats.sources import load_timetables
from rlmsa.training.sweep.events import read_curves
from rlmsa.training.tasks import known
from rlmsa.training.tasks.compose import choices, read_request
from rlmsa.training.tasks.savings import paired_saving
from rlmsa.training.tasks.yardsticks import days_digest, drive_days
from tests.training.helpers import ROOT, results, task_for


def rows(path):
    return {row.get("against") or row["variant"]: row for row in csv.DictReader(path.open())}


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr("rlmsa.training.tasks.task.solve_exact", lambda *_: pytest.fail("solved"))


@pytest.mark.parametrize("name", choices("task"))
def test_every_day_has_a_checked_best_schedule_and_is_in_one_set(name):
    (config,) = read_request([f"task={name}"]).jobs[""].values()
    sets = ["validation", "test"] + (["timetable"] if config["phase"] == "online" else [])
    tables = [table for one in sets for table in load_timetables(config[one])]
    assert len({known.key_of(table) for table in tables}) == len(tables)
    assert config["timetable"]["mix"]["seed"] not in [
        config[one]["mix"]["seed"] for one in sets[:2]
    ]
    for table in tables:
        schedule, entry = known.best_known(table), known.stored("schedules")[known.key_of(table)]
        verdict = rlmsa.check(schedule)
        assert verdict.valid and verdict.figures.cost == pytest.approx(entry["cost"])
        assert schedule.bound <= schedule.cost + 1e-6


@pytest.mark.parametrize("name", ["delays", "electric_delays"])
def test_the_stored_dispatchers_are_todays(name, no_solving):
    task = task_for(f"task={name}", "timetable.mix.count=1")
    assert known.known_dispatchers(days_digest(task.tested))
    stored = known.known_dispatchers(days_digest(task))["fifo"]
    driven = [day.schedule.cost for day in drive_days(task, "fifo")]
    assert driven == pytest.approx([day.cost for day in stored], abs=1e-3)


def test_a_saving_by_hand():
    theirs = np.array([[100.0, 300.0]] * 3)
    assert paired_saving(0.9 * theirs, theirs) == (10, 10, 10)
    # The first timetable saves 20% and the second nothing, and a draw may have either alone.
    assert paired_saving(theirs - [20, 0], theirs) == (5, 0, 20)


def test_a_task_reports_its_test_set(cli, tmp_path, ray_cluster, no_solving):
    small = ["episodes=64", "evaluations=1", "timetable.mix.count=4"]
    small += ["validation.mix.count=2", "test.mix.count=3"]
    feature = "agent.features=examples.tutorial:WithSameLine"
    ran = cli("sweep", "task=plain", feature, "out=runs/first", *small)
    assert ran.code == 0 and "Percent cheaper" in ran.out, ran.err
    assert "paper's reward" not in ran.out

    run = tmp_path / "runs/first"
    beside, saved = rows(run / "yardsticks.csv"), rows(run / "savings.csv")
    tests = load_timetables(read_request(["task=plain", *small]).jobs[""]["ppo"]["test"])
    costs = [rlmsa.solve(one, policy=run / "ppo/seed-0", samples=1).cost for one in tests]
    greedy = [rlmsa.solve(one, "greedy").cost for one in tests]
    assert float(results(run)[0]["cost"]) == pytest.approx(np.mean(costs), abs=1e-3)
    assert float(beside["optimum"]["cost"]) == pytest.approx(
        np.mean([rlmsa.solve(one).cost for one in tests]), abs=1e-3
    )
    assert float(saved["greedy"]["percent"]) == pytest.approx(
        100 * (1 - sum(costs) / sum(greedy)), abs=1e-3
    )
    # The untrained line is where the trial's own curve begins.
    curve, line = (
        read_curves(run / own)["evaluation/reward"]
        for own in ("ppo/seed-0", "yardsticks/untrained")
    )
    assert curve[0] == line[0]


@pytest.mark.parametrize(
    ("task", "beaten"),
    [("electric", ["untrained", "greedy"]), ("electric_delays", ["untrained", "fifo"])],
)
def test_what_the_shipped_weights_beat_beyond_the_interval(cli, tmp_path, no_solving, task, beaten):
    assert cli("evaluate", "shipped", "--task", task, "--out", "table").code == 0
    saved = rows(tmp_path / "table/savings.csv")
    assert all(float(saved[name]["low"]) > 2 for name in beaten)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("shipped", "--task", "depot"), "Did you mean 'depots'"),
        (("nowhere", "--task", "plain"), "has no policy.json"),
        ((ROOT / "rlmsa/agents/shipped/fleet", "--task", "delays"), "is an offline policy"),
    ],
)
def test_evaluate_refuses_bad_input(cli, arguments, message):
    ran = cli("evaluate", *arguments)
    assert ran.code == 2 and message in ran.err


def test_the_best_of_several_rollouts_is_what_solve_finds(cli, tmp_path):
    Path("days.yaml").write_text(
        "task: depots\noptimum_seconds: 1\ntest.mix: {count: 5, most_trips: 160}\n"
    )
    assert (
        cli("evaluate", "shipped", "--task", "days.yaml", "--samples", 6, "--out", "six").code == 0
    )
    (config,) = read_request(["task=days.yaml"]).jobs[""].values()
    policy = ROOT / "rlmsa/agents/shipped/general_offline"
    costs = [
        [
            rlmsa.solve(one, policy=policy, samples=count).cost
            for one in load_timetables(config["test"])
        ]
        for count in (1, 6)
    ]
    assert float(results(tmp_path / "six")[0]["cost"]) == pytest.approx(np.mean(costs[1]), abs=1e-3)
    assert sum(costs[1]) < sum(costs[0])
    assert "only once" in cli("evaluate", "shipped", "--task", "delays", "--samples", 2).err
