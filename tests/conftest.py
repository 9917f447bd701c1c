import os
import shutil
from contextlib import ExitStack
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from playwright.sync_api import sync_playwright

from rlmsa.cli.main import main
from rlmsa.compiling import cache_folder

# Importing this keeps Ray on loopback, whichever test imports Ray first.
from rlmsa.training.ray_session import environment, ray_session

# Processes with a home of their own share the compiled kernels too.
os.environ[cache_folder.VARIABLE] = str(cache_folder.cache_folder())

SLOW = ("tests/training/", "tests/experiments/", "tests/test_wheel.py")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("RLMSA_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real timetables are not in the project; set RLMSA_DATA to their folder")
    return folder


@pytest.fixture
def browser():
    """One to a test, because Playwright holds this thread's event loop until it is closed."""
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Ran(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def ray_cluster():
    """One Ray for all of a worker's tests, since each start takes seconds."""
    with ExitStack() as stack:
        # These GPUs are only numbers to Ray.
        with environment({"RAY_OVERRIDE_RESOURCES": '{"GPU": 2}'}):
            stack.enter_context(ray_session(cpus=2))
        yield


def pytest_itemcollected(item):
    """Beside the tests that are marked so, all that needs Ray, a browser or real data is slow."""
    needs = {"ray_cluster", "browser", "real_data"} & set(item.fixturenames)
    if needs or item.get_closest_marker("long") or item.nodeid.startswith(SLOW):
        item.add_marker("slow")


def pytest_collection_modifyitems(items):
    """The long tests start first, so that the workers finish together.

    A worker holds its next test in advance, so a short one follows each.
    """
    long = [item for item in items if item.get_closest_marker("long")]
    short = [item for item in items if item not in long]
    pairs = zip_longest(reversed(long), short)
    items[:] = [item for pair in pairs for item in pair if item is not None]
