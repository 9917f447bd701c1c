"""Whole sweeps. Those that are watched or killed are processes with a Ray of their own."""

import ipaddress
import json
import os
import pickle
import resource
import signal
from contextlib import suppress

import psutil
import pytest
from tensorboard.backend.event_processing.data_provider import MultiplexerDataProvider
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.backend.event_processing.plugin_event_multiplexer import EventMultiplexer
from tensorboard.context import RequestContext
from tensorboard.plugins.base_plugin import TBContext
from tensorboard.plugins.custom_scalar.custom_scalars_plugin import CustomScalarsPlugin
from tensorboard.plugins.hparams.backend_context import Context

import rlmsa
from tests.training.helpers import SMALL, Sweep, results, task_for, wait_for


def curves(folder):
    events = EventAccumulator(str(folder), size_guidance={"scalars": 0}).Reload()
    return {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}


@pytest.mark.long
def test_a_sweep_writes_the_contract_on_loopback_and_a_failed_trial_spares_the_rest(tmp_path):
    remote = "resources.learners\\=1,resources.env_runners\\=1"
    variants = f"variants={{ppo:[{remote}],broken:[algorithm.lr\\=1e30],d3qn:[algorithm\\=d3qn]}}"
    sweep, peers = (
        Sweep(tmp_path, SMALL, "episodes=48", variants, "resources.cpus=3", "out=run"),
        set(),
    )
    while sweep.process.poll() is None:
        for process in sweep.processes():
            with suppress(psutil.Error):
                peers |= {
                    end.ip
                    for link in process.net_connections()
                    for end in (link.laddr, link.raddr)
                    if end
                }
        with suppress(Exception):
            sweep.process.wait(1)
    code, log = sweep.finish()
    addresses = [ipaddress.ip_address(peer.removeprefix("::ffff:")) for peer in peers]
    assert addresses and all(address.is_loopback for address in addresses), addresses
    cause = "FloatingPointError: the gradient is not finite; try a lower learning rate"
    assert code == 1 and f"Trial broken/seed-0 failed: {cause}" in log and "starts again" not in log
    error = (tmp_path / "run/broken/seed-0/error.txt").read_text()
    assert error.startswith(cause) and "learners.py" in error
    assert "greedy" in log and "optimum" in log
    assert "WARNING" not in log and "Traceback" not in log
    rows = results(tmp_path / "run")
    assert list(rows[0]) == [
        "variant",
        "seed",
        "buses",
        "deadhead_minutes",
        "uncovered",
        "cost",
        "gap_percent",
        "seconds",
        "reward",
    ]
    assert [row["variant"] for row in rows] == ["ppo", "d3qn"] and (
        tmp_path / "run" / "curves.png"
    ).exists()
    for row in rows:
        folder = tmp_path / "run" / row["variant"] / "seed-0"
        table = rlmsa.read(folder / "timetable")
        schedule = rlmsa.read_blocks(table, folder / "blocks.csv")
        assert rlmsa.check(schedule).valid and schedule.cost == float(row["cost"])
        assert rlmsa.solve(table, policy=folder / "policy", samples=1).blocks == schedule.blocks
        logged = curves(folder)
        for name in ("reward", "buses", "deadhead_minutes", "gap_percent"):
            assert [point.step for point in logged[f"episode/{name}"]] == list(range(1, 49))
        assert any(tag.startswith("loss/") for tag in logged)
        assert logged["evaluation/reward"][-1].value == pytest.approx(
            float(row["reward"]), abs=1e-3
        )
        assert logged["time/decisions_per_second"][-1].value > 0
    assert_dashboard_shows(tmp_path / "run", {"ppo", "broken", "d3qn"})


def assert_dashboard_shows(run, variants):
    """Read by TensorBoard's own plugins, as its pages are."""
    events = EventMultiplexer().AddRunsFromDirectory(str(run)).Reload()
    context = TBContext(logdir=str(run), data_provider=MultiplexerDataProvider(events, str(run)))
    layout = json.loads(CustomScalarsPlugin(context).layout_impl(RequestContext(), ""))
    patterns = [
        chart["multiline"]["tag"][0] for own in layout["category"] for chart in own["chart"]
    ]
    trained, greedy = curves(run / "ppo" / "seed-0"), curves(run / "yardsticks" / "greedy")
    assert len(patterns) == 12 and all(pattern.strip("^$") in trained for pattern in patterns)
    assert all(pattern.strip("^$") in greedy for pattern in patterns[:8])
    sessions = Context(context).hparams_metadata(RequestContext(), "")
    assert {name.partition("/")[0] for name in sessions} == {".", *variants}


def test_the_online_phase_trains_its_offline_policy_first_and_goes_to_a_uri(
    tmp_path, cli, ray_cluster
):
    code, log, errors = cli(
        "sweep",
        SMALL,
        "phase=online",
        "episodes=16",
        "evaluations=1",
        f"out={(tmp_path / 'run').as_uri()}",
    )
    assert code == 0, errors
    assert rlmsa.Policy.load(tmp_path / "run" / "offline" / "seed-0").phase == "offline"
    assert rlmsa.Policy.load(tmp_path / "run" / "ppo" / "seed-0").phase == "online"
    assert "late_minutes" in results(tmp_path / "run")[0] and "fifo" in log
    assert len(curves(tmp_path / "run" / "ppo" / "seed-0")["episode/late_minutes"]) == 16


@pytest.mark.long
def test_a_run_survives_an_interrupt_a_full_disk_and_a_kill(tmp_path, cli, ray_cluster):
    run, episodes = tmp_path / "run", 800
    checkpoint, quick = (
        run / "long" / "seed-0" / "checkpoint.pkl",
        run / "quick" / "seed-0" / "result.json",
    )
    variants = (
        f"variants={{quick:[episodes\\=16],long:[episodes\\={episodes},algorithm.copies\\=32]}}"
    )
    sweep = Sweep(tmp_path, SMALL, variants, "checkpoint_seconds=0", "resources.cpus=1", "out=run")
    wait_for(checkpoint.exists)
    sweep.process.send_signal(signal.SIGINT)
    code, log = sweep.finish()
    assert code == 130 and "resume=run" in log and "Traceback" not in log
    finished, saved = quick.stat().st_mtime_ns, checkpoint.read_bytes()
    first_points = [point.value for point in curves(checkpoint.parent)["episode/reward"][:32]]

    # Once Ray is up, the driver may write no file as large as a checkpoint.
    sweep = Sweep(
        tmp_path, "resume=run", preexec_fn=lambda: signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    )
    wait_for(lambda: any(process.name().startswith("ray::Imp") for process in sweep.processes()))
    resource.prlimit(sweep.process.pid, resource.RLIMIT_FSIZE, (len(saved) // 2,) * 2)
    code, log = sweep.finish()
    assert code == 2 and "error: cannot write" in log and "Traceback" not in log
    assert checkpoint.read_bytes() == saved and not list(run.rglob("*.part"))

    sweep = Sweep(tmp_path, "resume=run")
    wait_for(lambda: checkpoint.read_bytes() != saved)
    sweep.process.kill()
    sweep.process.wait()

    # What the killed run left behind takes a while to end, which the last part need not wait for.
    assert cli("sweep", "resume=run").code == 0
    assert sweep.finish()[0] == -signal.SIGKILL
    assert quick.stat().st_mtime_ns == finished and len(results(run)) == 2
    points = curves(checkpoint.parent)["episode/reward"]
    assert [point.step for point in points] == list(range(1, episodes + 1))
    assert [point.value for point in points[:32]] == first_points


def test_a_delay_file_travels_with_the_task_and_may_not_change(cli, tmp_path, trap, ray_cluster):
    (tmp_path / "late.csv").write_text("trip_id,extra_minutes\nt1,2.5\n")
    online = trap, "phase=online", "agent=lookahead", "online.delays=late.csv"
    entry = "sweep", *online, "episodes=4", "evaluations=1", "resume=auto"
    assert "needs out=" in cli(*entry).err and cli(*entry, "out=run").code == 0
    finished = (result := tmp_path / "run/ppo/seed-0/result.json").stat().st_mtime_ns
    assert cli(*entry, "out=run").code == 0 and result.stat().st_mtime_ns == finished
    (tmp_path / "late.csv").write_text("Trip ID;Extra minutes\r\nt1;2,5\r\n")
    assert cli("sweep", "resume=run").code == 0
    (tmp_path / "late.csv").write_text("trip_id,extra_minutes\nt1,3\n")
    refused = cli("sweep", "resume=run")
    assert refused.code == 2 and "online.delays has changed" in refused.err
    task = task_for(*online)
    (tmp_path / "late.csv").unlink()
    assert pickle.loads(pickle.dumps(task)).start_evaluation().extra[0].tolist() == [
        180,
        0,
        0,
        0,
        0,
    ]


def test_no_runner_is_started_without_an_episode_to_play(cli, trap, ray_cluster):
    asked = "resources.env_runners=16", "algorithm.copies=2", "algorithm.minibatch=2"
    assert task_for(trap, *asked).rllib_config(0).num_env_runners == 2
    ran = cli("sweep", trap, *asked)
    assert "starting 2 of 16 runners" in ran.err and "one trial needs 3 CPUs" in ran.err


def test_a_trial_that_keeps_dying_is_given_up(cli, trap, ray_cluster, monkeypatch):
    def die(config, work):
        os._exit(1)

    monkeypatch.setattr("rlmsa.training.sweep.tuning._train", die)
    ran = cli("sweep", trap, "resources.retries=1")
    assert ran.code == 1 and ran.err.count("starts again") == 1
    assert "failed: one of its processes died" in ran.err
