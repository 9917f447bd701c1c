"""Two real nodes, in a network namespace that has nothing but loopback."""

import os
import re
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import ray
import yaml
from ray.runtime_env import RuntimeEnv

from rlmsa.training.sweep.events import read_curves
from rlmsa.training.sweep.placement import bundles
from rlmsa.training.tasks.compose import read_request
from rlmsa.training.tasks.settings import read_settings
from tests.training.helpers import ROOT, results

LOOPBACK_UP = """
import fcntl, os, socket, struct, sys
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))
os.execvp(sys.argv[1], sys.argv[1:])
"""
# Every further case adds about half a minute, so the rest run only when asked for.
CASES = ["algorithm=ppo", "algorithm=d3qn,phase=online,agent=lookahead,algorithm.overlap=true"]
if os.environ.get("RLMSA_ALL_CLUSTER_CASES"):
    CASES += ["algorithm=dqn", "algorithm=reinforce,phase=online,online.offline_policy=shipped"]


@pytest.mark.long
def test_jobs_on_two_nodes_of_which_the_last_loses_one(tmp_path):
    isolate = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    if subprocess.run(" ".join([*isolate, "true"]), shell=True, capture_output=True).returncode:
        pytest.skip("a test cluster needs a network namespace, which this machine does not allow")
    # Three learners need both nodes, and two are left.
    sweep = "timetable.generate.trips=60 episodes=90 evaluations=1 algorithm.copies=3"
    sweep += " resources=parallel checkpoint_seconds=0 resume=auto"
    jobs = [
        f"-- python tests/training/cluster_job.py {' '.join(CASES)}",
        f"-- python launch/sweep.py {sweep} out=run",
    ]
    # Ray's sockets live under this folder, and their paths must be short.
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        Path(home, ".ray").mkdir()
        Path(home, ".ray", "auth_token").write_text(secrets.token_hex(32))
        env = os.environ | {
            "HOME": home,
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "GLOO_SOCKET_IFNAME": "lo",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_AUTH_MODE": "token",
            # Ray otherwise takes half a minute to believe that a node has gone.
            "RAY_health_check_initial_delay_ms": "0",
            "RAY_health_check_period_ms": "1000",
        }
        command = [
            *isolate,
            sys.executable,
            "-c",
            LOOPBACK_UP,
            sys.executable,
            ROOT / "tests/training/two_nodes.py",
            ROOT,
            *jobs,
        ]
        ran = subprocess.run(command, env=env, capture_output=True, text=True, timeout=900)
        assert ran.returncode == 0, ran.stdout[-4000:] + ran.stderr[-2000:]
        assert ran.stdout.count("learners agree") == len(CASES)
        assert [row["variant"] for row in results(Path(home, "rlmsa", "run"))] == ["ppo"]
        assert re.search(r"ppo/seed-0 starts again at episode [1-9]", ran.stdout), ran.stdout
        curve = read_curves(Path(home, "rlmsa", "run", "ppo", "seed-0"))["episode/reward"]
        assert len(curve) == 90


def test_the_runtime_environment_pins_what_make_installs():
    pins = set((ROOT / "constraints.txt").read_text().lower().splitlines())
    given = yaml.safe_load((ROOT / "launch" / "runtime_env.yaml").read_text())
    asked = {pin.lower() for pin in given["pip"]}
    assert len(asked) > 15 and asked - pins == {"ray[default,rllib]"}
    assert RuntimeEnv(**given)["config"]["setup_timeout_seconds"] > 600


def test_the_kuberay_job_has_a_token_and_a_command_that_composes():
    job = yaml.safe_load((ROOT / "launch" / "kuberay-job.yaml").read_text())["spec"]
    cluster = job["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"} and cluster["rayVersion"] == ray.__version__
    assert job["backoffLimit"] and "resume=auto" in job["entrypoint"]
    worker = cluster["workerGroupSpecs"][0]["template"]["spec"]["containers"][0]
    for config in read_request(job["entrypoint"].split()[2:]).jobs[""].values():
        settings = read_settings(config)
        assert settings.busy_resources == settings.resources
        assert len(bundles(settings.resources)) <= int(worker["resources"]["limits"]["cpu"])
