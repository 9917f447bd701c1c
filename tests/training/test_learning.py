import json
import signal

import pytest

import rlmsa
from rlmsa.agents.policy import SHIPPED
from rlmsa.training import learning
from rlmsa.training.sweep.events import read_curves
from tests.fleets import crossing
from tests.instances import greedy_trap

pytestmark = pytest.mark.usefixtures("ray_cluster")


def city():
    return rlmsa.generate(1, trips=150, control_points=6, electric="terminals")


def test_the_command_reports_both_stages_and_keeps_the_policy(cli, tmp_path):
    rlmsa.write(crossing(), "city")
    for again in ((), ("--overwrite", "--policy", "plan")):
        ran = cli(
            "schedule", "city", "--method", "learn", "--time-limit", 1, "--out", "plan", *again
        )
        assert ran.code == 0 and "before exchanges" in ran.out, ran.err
    summary = json.loads((tmp_path / "plan/summary.json").read_text())
    assert summary["optimum"]["cost"] <= summary["cost"] <= summary["before_exchanges"]["cost"]
    assert rlmsa.Policy.load("plan").agent.name == "general"


def test_an_interrupt_keeps_the_best_episode_so_far(monkeypatch, tmp_path):
    seen, note = [], learning._Day._note_round

    def interrupting(day, algorithm):
        seen.extend(algorithm.episodes["cost"])
        note(day, algorithm)
        if algorithm.counts["rounds"] == 3:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(learning._Day, "_note_round", interrupting)
    schedule = rlmsa.learn(table := city(), time_limit=600, out=tmp_path / "kept")
    first = rlmsa.solve(table, policy=SHIPPED / "fleet_value", samples=1)
    assert rlmsa.check(schedule).valid and min(seen) < first.cost
    assert schedule.cost == pytest.approx(min(seen))
    assert len(read_curves(tmp_path / "kept")["best/cost"]) == 3
    assert rlmsa.Policy.load(tmp_path / "kept").training["episodes"] == len(seen)


def test_with_no_time_it_still_gives_a_schedule():
    assert rlmsa.check(rlmsa.learn(greedy_trap(), time_limit=0)).complete


def test_bad_input(cli, trap):
    with pytest.raises(rlmsa.InputError, match=r"rlmsa\.learn"):
        rlmsa.solve(greedy_trap(), "learn")
    for flags in (("--samples", 3), ("--time-limit", -1), ("--delays", "mild")):
        assert cli("schedule", trap.partition("=")[2], "--method", "learn", *flags).code == 2
