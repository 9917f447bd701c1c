"""Kernels in files of their own, edited between runs."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

FILES = {
    "rates.py": "RATE = 2\n",
    "steps.py": """
from typing import NamedTuple
from rates import RATE
from rlmsa.compiling.kernels import inlined

class Pair(NamedTuple):
    first: int
    second: int

@inlined
def scaled(pair):
    return pair.first * RATE + 0
""",
    "run.py": """
import steps
from rlmsa.compiling.kernels import kernel

@kernel
def total(pair):
    return steps.scaled(pair)

print(total(steps.Pair(10, 20)))
""",
}


@pytest.fixture
def run(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def once(**variables):
        env = os.environ | {"RLMSA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "run.py"]
        ran = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        return int(ran.stdout), "Compiling" in ran.stderr

    return once


@pytest.mark.slow
def test_a_kernel_is_compiled_again_exactly_when_something_in_it_changes(run, tmp_path):
    def edit(name, old, new):
        (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
        return run()

    assert run() == (20, True)
    assert edit("steps.py", "@inlined", "# A comment.\n@inlined") == (20, False)
    assert edit("steps.py", "+ 0", "+ 1") == (21, True)
    assert edit("rates.py", "2", "3") == (31, True)
    assert edit("steps.py", "first: int\n    second", "second: int\n    first") == (61, True)
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert run() == (61, True)


def test_the_cache_needs_no_place_in_the_install(run, tmp_path):
    # No folder can be made under a file, even by root.
    blocked = str(tmp_path / "run.py" / "cache")
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
    assert [run(RLMSA_CACHE_DIR=blocked, **home) for _ in range(2)] == [(20, True), (20, False)]
    assert list((tmp_path / "home").rglob("total-*"))


def test_processes_that_start_together_compile_a_kernel_once(run):
    with ThreadPoolExecutor() as pool:
        ran = list(pool.map(lambda _: run(), range(2)))
    assert sorted(ran) == [(20, False), (20, True)]
