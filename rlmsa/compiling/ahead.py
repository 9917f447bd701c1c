"""Compiles on a second core what this process will need later, and says how far both have got.

Numba compiles in one thread only, so that takes a second process. They share the cache.
"""

import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryFile

from rlmsa.compiling.cache_folder import SUFFIX, cache_folder
from rlmsa.compiling.threads import usable_cores

_HELPER = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
pickle.load(sys.stdin.buffer)()
"""
_STARTED = time.time()

_helpers: list[Callable[[], None]] = []
under_way: list[str] = []


@contextmanager
def compiling_ahead(rehearsal: Callable[[], object]) -> Iterator[None]:
    """As soon as a kernel has to be compiled in this block, a second process makes that call.

    It should use the kernels that the block needs last. Should it fail, nothing is lost but time.
    """

    def start() -> None:
        with suppress(OSError, pickle.PicklingError), TemporaryFile() as work:
            work.write(pickle.dumps(sys.path) + pickle.dumps(rehearsal))
            work.seek(0)
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-I", "-c", _HELPER]
            helper = subprocess.Popen(command, stdin=work, stdout=quiet, stderr=quiet)
            held.enter_context(helper)
            held.callback(helper.kill)

    with ExitStack() as held:
        held.callback(_helpers.clear)
        _helpers[:] = [start] if usable_cores() > 1 else []
        yield


def note_missing(name: str) -> None:
    """Until its name is taken out of `under_way`, a kernel is being compiled."""
    under_way.append(name)
    with suppress(IndexError):
        _helpers.pop()()


def compiling_progress() -> str:
    """Empty unless a kernel is being compiled now."""
    with suppress(OSError):
        for name in under_way[-1:]:
            done = sum(one.stat().st_mtime > _STARTED for one in cache_folder().glob(f"*{SUFFIX}"))
            return f"compiling for the first time, {done} parts done, now {name}"
    return ""
