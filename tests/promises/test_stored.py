"""Files written by released versions, which must keep opening. They are never regenerated."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import ray
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import rlmsa
from rlmsa.agents.agent import as_agent
from rlmsa.agents.following import planned_rewards
from rlmsa.agents.policy import SHIPPED
from rlmsa.formats.sources import load_timetables
from rlmsa.problem.edits import select
from rlmsa.problem.timetable import equip
from rlmsa.training.sweep.run_folder import read_run
from tests.feeds import make_feed, swap

STORED = Path(__file__).parents[1] / "stored" / "version-1"


def stored_folder(name):
    return STORED.with_name(f"version-1-{name}")


@pytest.mark.parametrize("agent", ["paper", "lookahead"])
def test_a_stored_policy_still_drives_its_stored_blocks(agent):
    trial = STORED / agent / "seed-0"
    table = rlmsa.read(trial / "timetable")
    stored = rlmsa.read_blocks(table, trial / "blocks.csv")
    assert rlmsa.solve(table, policy=trial / "policy", samples=1).blocks == stored.blocks


def test_a_stored_run_resumes_to_the_same_results(cli, tmp_path):
    shutil.copytree(STORED, tmp_path / "run")
    (tmp_path / "run" / "results.csv").unlink()
    assert cli("sweep", "resume=run").code == 0
    lines = (tmp_path / "run" / "results.csv").read_text().splitlines()
    released, _, added = zip(*(line.rpartition(",") for line in lines), strict=True)
    assert list(released) == (STORED / "results.csv").read_text().splitlines()
    assert added[0] == "reward"
    for agent, reward in zip(("paper", "lookahead"), added[1:], strict=True):
        trial = STORED / agent / "seed-0"
        blocks = rlmsa.read_blocks(rlmsa.read(trial / "timetable"), trial / "blocks.csv")
        assert float(reward) == pytest.approx(
            planned_rewards(as_agent(agent), [blocks])[0], abs=1e-4
        )


@pytest.mark.parametrize("name", ["schedule", "schedule-feed"])
def test_a_stored_schedule_checks_and_solves_to_its_summary(cli, name):
    folder = stored_folder(name)
    summary = json.loads((folder / "summary.json").read_text())
    assert cli("check", folder / "timetable", folder / "blocks.csv").code == 0
    table = rlmsa.read(folder / "timetable")
    assert rlmsa.read_blocks(table, folder / "blocks.csv").cost == summary["cost"]
    again = json.loads(cli("schedule", folder / "timetable", "--json").out)
    assert summary["optimum"].items() <= again["optimum"].items()
    shutil.copytree(folder, "mine")
    assert cli("schedule", "mine/timetable", "--out", "mine", "--overwrite").code == 0


def test_a_stored_feed_still_has_its_blocks(cli):
    folder = stored_folder("schedule-feed")
    assert cli("check", folder / "gtfs.zip", folder / "blocks.csv").code == 0
    summary = json.loads(cli("schedule", folder / "gtfs.zip", "--json").out)
    assert summary["agency"]["cost"] == json.loads((folder / "summary.json").read_text())["cost"]


def test_a_stored_day_checks_and_is_driven_the_same_again(cli):
    folder = stored_folder("simulate")
    table, delays = folder / "timetable", ("--delays", folder / "delays.csv")
    assert cli("check", table, folder / "blocks.csv", *delays).code == 0
    plan = "--blocks", folder / "plan.csv", "--spares", 1
    assert cli("simulate", table, *plan, *delays, "--out", "again").code == 0
    assert Path("again/delays.csv").read_text() == (folder / "delays.csv").read_text()
    timetable = rlmsa.read(table)
    stored, planned = (rlmsa.read_blocks(timetable, folder / f) for f in ("blocks.csv", "plan.csv"))
    again = as_released(rlmsa.Operation(planned, 1), folder / "delays.csv", SHIPPED / "online")
    assert again.blocks == stored.blocks


def as_released(operation, delays, policy):
    day = rlmsa.Day(operation, delays, reveal="exact")
    return day.drive(rlmsa.dispatcher("policy", operation, policy=policy)).schedule


def test_a_stored_online_policy_still_drives_its_stored_day():
    trial = stored_folder("online") / "ppo" / "seed-0"
    table = rlmsa.read(trial / "timetable")
    day = as_released(rlmsa.Operation(rlmsa.solve(table)), trial / "delays.csv", trial / "policy")
    stored = rlmsa.read_blocks(table, trial / "blocks.csv")
    assert replace(day, previous=None).figures == stored.figures
    assert {block.legs for block in day.blocks} == {block.legs for block in stored.blocks}


def test_a_released_online_run_keeps_the_street_that_it_began_on():
    (config,) = read_run(stored_folder("online"), "run")["jobs"][""].values()
    assert config["online"]["reveal"] == "exact"


def test_an_interrupted_run_goes_on_from_its_checkpoint(cli, tmp_path, ray_cluster):
    shutil.copytree(stored_folder("interrupted"), tmp_path / "run")
    trial = tmp_path / "run" / "ppo" / "seed-0"
    (_, saved_with), episodes, _ = pickle.loads((trial / "checkpoint.pkl").read_bytes())
    assert saved_with == ray.__version__, "under another Ray, a trial starts again by design"
    before = EventAccumulator(str(trial)).Reload().Scalars("episode/reward")[:episodes]
    assert cli("sweep", "resume=run").code == 0
    after = EventAccumulator(str(trial)).Reload().Scalars("episode/reward")
    # The points keep the times at which they were first logged, so none was played again.
    assert episodes > 0 and after[:episodes] == before
    assert [point.step for point in after] == list(range(1, 641))
    table = rlmsa.read(trial / "timetable")
    ours, theirs = (
        rlmsa.read_blocks(table, folder / "blocks.csv")
        for folder in (trial, stored_folder("interrupted-end"))
    )
    assert ours.cost == theirs.cost


def test_a_policy_may_name_a_built_in_part_by_its_released_path(tmp_path):
    trial = STORED / "paper" / "seed-0"
    shutil.copytree(trial / "policy", tmp_path / "policy")
    described = json.loads((trial / "policy" / "policy.json").read_text())
    described["agent"] |= {
        "screening": "rlmsa.sim.offline.screening:PriorityScreening",
        "features": "rlmsa.sim.paper_features:PaperFeatures",
        "network": "rlmsa.agents.networks:PaperNetwork",
    }
    (tmp_path / "policy" / "policy.json").write_text(json.dumps(described))
    table = rlmsa.read(trial / "timetable")
    stored = rlmsa.read_blocks(table, trial / "blocks.csv")
    assert rlmsa.solve(table, policy=tmp_path / "policy", samples=1).blocks == stored.blocks


def test_a_released_run_on_a_feed_keeps_its_one_fleet(tmp_path):
    feed = make_feed(tmp_path, routes=swap(",704", ",800"))
    run = json.loads((STORED / "run.json").read_text())
    run["jobs"][""]["paper"]["timetable"]["path"] = str(feed)
    (tmp_path / "run.json").write_text(json.dumps(run))
    (table,) = load_timetables(read_run(tmp_path, "run")["jobs"][""]["paper"]["timetable"])
    assert rlmsa.read(feed).vehicles and not table.vehicles


def test_a_released_policy_takes_fleets_that_share_nothing_one_at_a_time():
    table = rlmsa.generate(1, trips=200)
    types = {trip.id: "odd" if int(trip.line) % 2 else "even" for trip in table.trips}
    apart = [
        select(table, [at for at, trip in enumerate(table.trip_ids) if types[trip] == name])
        for name in ("odd", "even")
    ]
    policy = STORED / "lookahead" / "seed-0" / "policy"
    whole, *parts = (
        rlmsa.solve(one, policy=policy).cost for one in (equip(table, (), (), types), *apart)
    )
    assert whole == pytest.approx(sum(parts))


def test_a_feeds_equal_departures_keep_their_released_order(tmp_path):
    same_time = swap("peak,09:00:00,09:00:00", "peak,23:50:00,23:50:00")
    feed = make_feed(
        tmp_path,
        stop_times=lambda text: same_time(text).replace("09:30:00", "23:59:00"),
        trips=swap("late,y\nr2,week,peak", "peak,y\nr2,week,late"),
    )
    assert rlmsa.read(feed).trip_ids[-2:] == ("late", "peak")
