"""A researcher's own algorithm, task, yardsticks and callbacks, and runs set side by side."""

import csv
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import rlmsa
import rlmsa.parts
from rlmsa.training.tasks.compose import read_request
from tests.own_parts import Recorder
from tests.training.helpers import ROOT, SMALL, results, task_for, train, weights

OWN = "tests.own_parts"
TINY = "episodes=16", "evaluations=1"


def table(path):
    return {row["variant"]: row for row in csv.DictReader(Path(path).read_text().splitlines())}


def config_of(*overrides):
    (config,) = read_request(overrides).jobs[""].values()
    return config


@pytest.mark.parametrize("agent", ["paper", "general"])
def test_ppos_loss_as_ones_own_algorithm_learns_what_ppo_does(ray_cluster, agent):
    shared = SMALL, f"agent={agent}", "episodes=32", "algorithm.copies=16", "algorithm.entropy=0.01"
    own = train(*shared, f"algorithm.kind={OWN}:Clipped", "algorithm.bonus=0.01")
    assert own.policy.training["algorithm"] == f"{OWN}:Clipped"
    assert torch.allclose(weights(own), weights(train(*shared)), atol=2e-4)


def test_an_algorithms_options_are_searched_and_a_callback_hears_all(cli, trap, ray_cluster):
    Recorder.seen.clear()
    search = "search=optuna", "search.trials=2", "+search.space.ppo.bonus=[0.0,0.1]"
    callback = f"callbacks=[{{kind:{OWN}:Recorder,label:me}}]"
    ran = cli("sweep", trap, *TINY, f"algorithm.kind={OWN}:Clipped", *search, callback, "out=run")
    assert ran.code == 0 and "heard by me" in ran.out and "rlmsa-tune" not in ran.out, ran.err
    assert "algorithm.bonus=" in Path("run/search/best.yaml").read_text()
    (config, last), (result,) = Recorder.seen[-1], results(Path("run"))
    assert (config["variant"], config["seed"], last["episodes"]) == ("clipped", 0, 16)
    assert all(last[name] == float(result[name]) for name in ("gap_percent", "cost"))
    assert "loss/total" in last and all("cost" in seen for _, seen in Recorder.seen)
    assert "paper's reward, which is not the cost" in ran.out and ran.out.endswith(
        "agent=general\n"
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([f"algorithm.kind={OWN}:NoLoss"], "has no loss"),
        ([f"algorithm.kind={OWN}:one_bus"], "not a subclass of rlmsa.parts.Algorithm"),
        ([f"algorithm.kind={OWN}:Clipped", "algorithm.bonis=1"], "Did you mean 'bonus'"),
        (["algorithm.kind=nowhere:A2C"], "No module named 'nowhere'"),
        (["yardsticks=[alms]"], "Did you mean 'alns'"),
        (["yardsticks=alns"], "must be a list"),
        ([f"callbacks=[{OWN}:Clipped]"], "not a subclass of ray.tune.Callback"),
        (["phase=online", "agent=general", f"online.delays={OWN}:too_few"], "for each of the"),
        (["agent.features.sets=[bus]"], "Did you mean 'buses'"),
        (["test.costs.bus=4"], "has no test set"),
        (["task=missing.yaml"], "missing.yaml"),
    ],
)
def test_a_faulty_part_is_refused_before_ray_starts(cli, trap, monkeypatch, overrides, message):
    monkeypatch.setattr("rlmsa.training.sweep.run.ray_session", None)
    ran = cli("sweep", trap, *overrides)
    assert ran.code == 2 and message in ran.err


def test_costs_and_rules_hold_for_every_set_that_gives_none():
    few = [f"{days}.mix.count=1" for days in ("timetable", "validation", "test")]
    rules = "timetable.costs.bus=40", "timetable.min_rest=11", "validation.costs.bus=5"
    task = task_for("task=plain", *few, *rules)
    tables = (
        task.env_config["timetable"][0],
        task.optima[0].timetable,
        task.test_optima[0].timetable,
    )
    assert [one.costs.bus for one in tables] == [40, 5, 40]
    assert all(set(one.rest_seconds) == {660} for one in tables)


@pytest.mark.parametrize(
    ("kind", "options"),
    [("WithDropout", {}), ("NeedsWidth", {"width": 32}), ("Extended", {"width": 32})],
)
def test_the_built_in_width_stays_with_the_built_in_network(kind, options):
    named = "agent=general", f"agent.network.kind={OWN}:{kind}"
    assert config_of(*named)["agent"]["network"] == {"kind": f"{OWN}:{kind}"} | options
    assert config_of(*named, "agent.network.width=9")["agent"]["network"]["width"] == 9


def test_a_task_file_reads_like_the_command_line_and_is_solved_once(cli, monkeypatch):
    rlmsa.write(rlmsa.generate(trips=30, depots=2), "study/my day")
    text = "agent: {name: general, network: {width: 8}}\nepisodes: 7\ntimetable: my day\n"
    text += "timetable.costs.bus: 9\ntest: {mix: {count: 1, most_trips: 60}}\n"
    Path("study/task.yaml").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    typed = "agent=general", "agent.network.width=8", "timetable=study/my day", "test=mix"
    typed += "timetable.costs.bus=9", "test.mix.count=1", "test.mix.most_trips=60"
    kept = Path("study/task.best_known.json").resolve()
    assert config_of("task=study/task.yaml", "episodes=3") == config_of(
        *typed, "episodes=3", f"best_known={kept}"
    )
    first = task_for("task=study/task.yaml")
    monkeypatch.setattr(
        "rlmsa.training.tasks.task.solve_exact", lambda *_, **__: pytest.fail("solved")
    )
    assert task_for("task=study/task.yaml").optima[0].blocks == first.optima[0].blocks
    kept.write_text(kept.read_text().replace('"blocks":[[', '"blocks":[[99,'))
    assert "best_known.json: is damaged" in cli("sweep", "task=study/task.yaml").err
    for text, message in (("episode: 3", "Did you mean 'episodes'"), ("a: [\n", "line 2")):
        Path("bad.yaml").write_text(text)
        ran = cli("evaluate", "shipped", "--task", "bad.yaml")
        assert ran.code == 2 and "bad.yaml" in ran.err and message in ran.err


def test_yardsticks_of_ones_own_are_checked_and_measured(cli):
    days = "timetable.generate: {trips: 40, control_points: 3}\n"
    trips = len(rlmsa.generate(trips=40, control_points=3))
    Path("days.yaml").write_text(f"{days}yardsticks: [alns, '{OWN}:a_bus_each']")
    assert cli("evaluate", "shipped", "--task", "days.yaml", "--out", "offline").code == 0
    rows = table("offline/yardsticks.csv")
    assert float(rows[f"{OWN}:a_bus_each"]["cost"]) == 4 * trips and "alns" in rows
    Path("days.yaml").write_text(f"{days}yardsticks: ['{OWN}:one_bus']")
    assert "one_bus breaks a rule" in cli("evaluate", "shipped", "--task", "days.yaml").err
    online = f"phase: online\nonline: {{delays: '{OWN}:ten_minutes', evaluation_days: 1}}\n"
    Path("days.yaml").write_text(f"{days}{online}yardsticks: ['{OWN}:keeping']")
    assert cli("evaluate", "shipped", "--task", "days.yaml", "--out", "online").code == 0
    rows = table("online/yardsticks.csv")
    rlmsa.write(rlmsa.generate(trips=40, control_points=3), "city")
    named = "--dispatcher", f"{OWN}:keeping", "--delays", f"{OWN}:ten_minutes"
    driven = json.loads(cli("simulate", "city", *named, "--json").out)
    assert float(rows[f"{OWN}:keeping"]["cost"]) == float(rows["plan"]["cost"]) == driven["cost"]
    assert driven["late_minutes"] > 0


def test_runs_of_earlier_releases_are_compared_unless_their_days_differ(cli):
    for name in ("one", "other"):
        shutil.copytree(ROOT / "tests/stored/da0242d-task", name)
    assert cli("compare", "one", "other", "--against", "greedy", "--out", "both").code == 0
    saved = next(
        row
        for row in csv.DictReader(Path("one/savings.csv").read_text().splitlines())
        if row["against"] == "greedy"
    )
    percent = float(table("both/comparison.csv")["other/ppo"]["percent"])
    assert percent == pytest.approx(float(saved["percent"]), abs=1e-3)
    ran = cli("compare", "one", ROOT / "tests/stored/version-1")
    assert ran.code == 2 and "other days" in ran.err
    assert "no run there to compare" in cli("compare", "one", "both").err


_IN_ONE_RAY = """
import json, sys
import rlmsa
from rlmsa.cli.main import main
with rlmsa.ray_session(cpus=2):
    for arguments in json.loads(sys.argv[1]):
        try:
            main(arguments)
        except SystemExit as end:
            assert not end.code, arguments
"""


@pytest.mark.long
def test_the_tutorial_runs_in_an_empty_folder_on_public_names(tmp_path):
    text = (ROOT / "docs/tutorial.md").read_text()
    files = dict(re.findall(r"as `(\w+\.\w+)`:\n\n```\w+\n(.*?)```", text, re.DOTALL))
    for name, content in files.items():
        (tmp_path / name).write_text(content)
        assert set(re.findall(r"(?:from|import) (rlmsa\S*)", content)) <= {"rlmsa", "rlmsa.parts"}
    small = ["episodes=16", "evaluations=1", "timetable.mix.count=2", "validation.mix.count=1"]
    small += ["test.mix.count=3"]
    (tmp_path / "depots.yaml").write_text("task: depots\ntest.mix.count: 2\n")
    commands = [
        shlex.split(command.replace("--task depots", "--task depots.yaml"))
        + (small if command.startswith("sweep") else [])
        for command in re.findall(r"^    rlmsa (.*)", text, re.MULTILINE)
    ]
    assert (len(files), len(commands)) == (4, 5)
    script = [sys.executable, "-P", "-c", _IN_ONE_RAY, json.dumps(commands)]
    ran = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    rows = table(tmp_path / "runs/comparison/comparison.csv")
    assert list(rows)[:3] == ["ppo/ppo", "a2c/a2c", "attention/ppo"]
    costs = [
        np.mean([float(row["cost"]) for row in results(tmp_path / "runs" / name)])
        for name in ("ppo", "a2c")
    ]
    assert float(rows["a2c/a2c"]["percent"]) == pytest.approx(
        100 * (1 - costs[1] / costs[0]), abs=1e-3
    )
    assert float(rows["optimum"]["low"]) >= 0 and rows["rule:longest_waiting"]["low"]


def test_a_network_with_outputs_of_the_wrong_shape_is_refused_before_training():
    with pytest.raises(rlmsa.InputError, match=r"ValuesInAColumn must return .* \(1, 1\)"):
        task_for(SMALL, f"agent.network.kind={OWN}:ValuesInAColumn")
