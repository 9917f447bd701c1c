"""Starts a two-node cluster and submits jobs to it. Run it only in a loopback-only network."""

import os
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

RAY = str(Path(sys.executable).with_name("ray"))


def start(*options, **env):
    command = [
        RAY,
        "start",
        "--block",
        "--disable-usage-stats",
        "--object-store-memory=200000000",
        *options,
    ]
    return subprocess.Popen(command, env=os.environ | env, stdout=subprocess.DEVNULL)


def ask_dashboard(path, **headers):
    request = urllib.request.Request(f"http://127.0.0.1:8265/api/{path}", headers=headers)
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).read()


def wait_for_nodes(count):
    token = (Path.home() / ".ray" / "auth_token").read_text()
    for _ in range(600):
        with suppress(OSError):
            if ask_dashboard("v0/nodes", Authorization=f"Bearer {token}").count(b"ALIVE") >= count:
                return
        time.sleep(0.2)
    raise TimeoutError("the cluster did not start")


def lose_at_checkpoint(node, job):
    """Kills all of a node's processes at once, as a power cut would."""
    while not any(Path.home().glob("rlmsa/**/checkpoint.pkl")):
        assert job.poll() is None
        time.sleep(0.05)
    for process in [psutil.Process(node.pid), *psutil.Process(node.pid).children(recursive=True)]:
        with suppress(psutil.Error):
            process.kill()


def main(working_dir, *jobs):
    """The second node is lost during the last job."""
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
    nodes = [
        start(
            "--head",
            "--node-ip-address=127.0.0.1",
            "--num-cpus=2",
            f"--temp-dir={Path.home() / 'r'}",
        )
    ]
    try:
        wait_for_nodes(1)
        second = [
            "--address=127.0.0.1:6379",
            "--node-ip-address=127.0.0.2",
            "--num-cpus=2",
            "--dashboard-agent-listen-port=0",
        ]
        nodes.append(start(*second, RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1"))
        wait_for_nodes(2)
        with pytest.raises(urllib.error.HTTPError, match="401"):
            ask_dashboard("jobs/")
        for job in jobs:
            submit = [
                RAY,
                "job",
                "submit",
                "--address",
                "http://127.0.0.1:8265",
                "--working-dir",
                ".",
            ]
            running = subprocess.Popen(f"{' '.join(submit)} {job}", shell=True, cwd=working_dir)
            if job is jobs[-1]:
                lose_at_checkpoint(nodes[-1], running)
            assert running.wait() == 0
    finally:
        for node in reversed(nodes):
            node.terminate()
            node.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
