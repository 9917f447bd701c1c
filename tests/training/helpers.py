import csv
import os
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import torch

from rlmsa.training.rllib.team import Team
from rlmsa.training.sweep.trial import run_trial
from rlmsa.training.tasks.compose import read_request
from rlmsa.training.tasks.settings import read_settings
from rlmsa.training.tasks.task import task_loader

ROOT = Path(__file__).parents[2]
SMALL = "timetable.generate={trips:60,control_points:3}"


def task_for(*overrides):
    (config,) = read_request(overrides).jobs[""].values()
    return task_loader()(read_settings(config))


def results(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return value


class Sweep:
    """`launch/sweep.py` as a process of its own. All that it starts inherits a mark."""

    def __init__(self, folder, *overrides, **popen):
        self.mark, self.log = uuid.uuid4().hex, folder / f"log-{uuid.uuid4().hex}"
        env = os.environ | {"RLMSA_TEST_MARK": self.mark, "SPT_NOENV": "1"}
        # What a killed run leaves behind otherwise waits a minute for its Ray to come back.
        env["RAY_gcs_rpc_server_reconnect_timeout_s"] = "10"
        command = [sys.executable, ROOT / "launch" / "sweep.py", *map(str, overrides)]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=folder, env=env, stdout=log, stderr=log, **popen
            )

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("RLMSA_TEST_MARK") == self.mark:
                    found.append(process)
        return found

    def finish(self):
        """The exit status and the output, once nothing of the run is left."""
        try:
            code = self.process.wait(400)
            wait_for(lambda: not self.processes(), 90)
        finally:
            for process in self.processes():
                process.kill()
        return code, self.log.read_text()


def train(*overrides, seed=0):
    return list(run_trial(task_for(*overrides), seed))[-1]


def weights(report):
    return torch.cat([tensor.ravel() for tensor in report.policy.network.state_dict().values()])


def teams(size):
    held, meet = [None] * size, threading.Barrier(size, timeout=60)

    def team(rank):
        def total(values):
            held[rank] = values
            meet.wait()
            added = sum(held)
            meet.wait()
            return added

        return Team(rank, size, total)

    return [*map(team, range(size))]
