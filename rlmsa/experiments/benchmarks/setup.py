"""What the training benchmarks share."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from rlmsa.training.ray_session import ray_session
from rlmsa.training.tasks.compose import read_request
from rlmsa.training.tasks.settings import read_settings
from rlmsa.training.tasks.task import Task, task_loader


@contextmanager
def quiet_ray(cpus: int | None = None) -> Iterator[None]:
    torch.set_num_threads(1)
    logging.getLogger("ray").setLevel(logging.ERROR)
    with ray_session(cpus=cpus), warnings.catch_warnings(action="ignore"):
        yield


def benchmark_task(*overrides: str) -> Task:
    """A sweep's task, with a budget that no benchmark reaches."""
    (config,) = read_request([*overrides, "episodes=1000000"]).jobs[""].values()
    return task_loader()(read_settings(config))
