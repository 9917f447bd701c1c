"""Time and memory of a whole command, with every process that it starts."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

T = TypeVar("T")

_POLL_SECONDS = 0.02
# Reading a process's shared pages is slow, so a command with many processes is read less often.
_POLLS_PER_CHILD = 5


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def on_all_cores(work: Callable[..., T], cases: Sequence[tuple[Any, ...]]) -> list[T]:
    """One process to a core, so that none waits for another while it is timed. The last cases,
    which should be the longest, start first."""
    if len(cases) == 1:
        return [work(*cases[0])]
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(os.cpu_count(), context, _take_a_core, (context.Value("i"),)) as pool:
        started = [pool.submit(work, *case) for case in reversed(cases)]
        return [one.result() for one in reversed(started)]


def _take_a_core(taken: Any) -> None:
    """A method would otherwise use the other workers' too."""
    if hasattr(os, "sched_setaffinity"):
        with taken.get_lock():
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, [cores[taken.value % len(cores)]])
            taken.value += 1


def run_rlmsa(*arguments: object, watch: bool = True) -> Usage:
    return run_python("-m", "rlmsa", *arguments, watch=watch)


def run_python(*arguments: object, watch: bool = True) -> Usage:
    """Runs Python in an empty folder. Memory is the sampled peak, shared pages counted once.

    Watching it takes processor time, which many processes make worth saving.
    """
    with tempfile.TemporaryDirectory() as folder, (Path(folder) / "log").open("w+") as log:
        started, peak = time.perf_counter(), 0
        command = [sys.executable, *map(str, arguments)]
        process = psutil.Popen(command, cwd=folder, stdout=log, stderr=subprocess.DEVNULL)
        if not watch:
            process.wait()
        while process.poll() is None:
            family = [process]
            with suppress(psutil.Error):
                family += process.children(recursive=True)
            peak = max(peak, sum(_bytes(member, shared=len(family) > 1) for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(_POLL_SECONDS * (1 + _POLLS_PER_CHILD * (len(family) - 1)))
        seconds = time.perf_counter() - started
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} ended with {process.returncode}")
        log.seek(0)
        return Usage(seconds, peak / 1e6, log.read())


def _bytes(process: psutil.Process, shared: bool) -> int:
    try:
        memory = process.memory_full_info() if shared else process.memory_info()
    except psutil.Error:
        return 0
    return int(getattr(memory, "pss", memory.rss))
