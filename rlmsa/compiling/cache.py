"""A cache of compiled kernels that cannot go stale.

Numba's own looks at the date of the kernel's file alone, and so misses a change in anything that
the kernel takes from another file. Here an entry is named by a digest of all that was compiled
into it: the kernel, every kernel that it calls, the constants that they read, and the records.
"""

import hashlib
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from numba.core import caching, serialize, sigutils
from numba.core.extending import _Intrinsic
from numba.extending import is_jitted

from rlmsa.compiling import calls
from rlmsa.compiling.ahead import note_missing, under_way
from rlmsa.compiling.cache_folder import SUFFIX, cache_folder
from rlmsa.formats.atomic import write_bytes
from rlmsa.problem.clock import DAY
from rlmsa.problem.errors import InputError

_UNUSED_SECONDS = 60 * DAY
_LONGEST_WAIT_SECONDS = 120
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def use_cache(dispatcher: Any) -> Any:
    # With NUMBA_DISABLE_JIT, this is still a plain function.
    if is_jitted(dispatcher):
        dispatcher._cache = _Cache(dispatcher)
        dispatcher.compile = partial(_compile_in_turn, dispatcher, dispatcher.compile)
    return dispatcher


def _compile_in_turn(dispatcher: Any, compile_: Callable[[Any], Any], signature: Any) -> Any:
    """A process that wants a kernel which another is compiling waits for that, and loads it."""
    name = f"{dispatcher.py_func.__module__}.{dispatcher.__name__}.lock"
    with ExitStack() as held:
        held.callback(under_way.__delitem__, slice(len(under_way), None))
        # Without the lock, the work is only done twice.
        with suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(cache_folder() / name, timeout=_LONGEST_WAIT_SECONDS))
        return compile_(signature)


class _Cache(caching.NullCache):
    """One file for each entry, written whole, so that processes can share the folder."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        try:
            stored = path.read_bytes()
        except OSError:
            stored = b""
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(code).digest():
            _begin_compiling()
            note_missing(self._dispatcher.py_func.__module__.removeprefix("rlmsa."))
            return None
        with suppress(OSError):
            path.touch()
        return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        code = serialize.dumps(compiled._reduce())
        # A full disk only means compiling again next time.
        with suppress(InputError):
            path = self._path(signature, compiled.codegen)
            write_bytes(path, hashlib.sha256(code).digest() + code)

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments, _ = sigutils.normalize_signature(signature)
        facts = (
            (sys.version, numba.__version__, np.__version__, codegen.magic_tuple()),
            Path(calls.__file__).read_bytes(),
            (numba.config.BOUNDSCHECK, int(numba.config.OPT)),
            [*map(_describe_type, arguments)],
            [*_sources(self._dispatcher, set())],
        )
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
        return cache_folder() / f"{self._dispatcher.__name__.lstrip('_')}-{digest}{SUFFIX}"


def _describe_type(kind: Any) -> object:
    """Numba's name for a named tuple leaves out the names of its fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return kind.instance_class, kind.fields, [*map(_describe_type, kind.types)]
    return str(kind)


def _sources(value: Any, seen: set[int]) -> Iterator[object]:
    """What decides the machine code for a value that a kernel refers to."""
    if is_jitted(value):
        function = value.py_func
        yield function.__module__, function.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield sorted(value.targetoptions.items()), function.__defaults__
            yield from _code_sources(function.__code__, function.__globals__, seen)
            for cell in function.__closure__ or ():
                yield from _sources(cell.cell_contents, seen)
    elif isinstance(value, _Intrinsic):
        yield value.__name__, Path(value._defn.__code__.co_filename).read_bytes()
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif callable(value) or isinstance(value, ModuleType):
        yield getattr(value, "__module__", ""), value.__name__, getattr(value, "_fields", ())
    else:
        yield value


def _code_sources(code: CodeType, scope: dict[str, Any], seen: set[int]) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_sources(constant, scope, seen)
        else:
            yield constant
    for value in (scope[name] for name in code.co_names if name in scope):
        yield from _sources(value, seen)
        if isinstance(value, ModuleType) and value is not np:
            for name in code.co_names:
                yield from _sources(vars(value).get(name), seen)


@cache
def _begin_compiling() -> None:
    """Once in a process: says why it is slow, and clears out what no release uses any more."""
    print(
        "Compiling the simulator, which can take a minute. Later runs reuse the result.",
        file=sys.stderr,
        flush=True,
    )
    for entry in cache_folder().glob(f"*{SUFFIX}"):
        with suppress(OSError):
            if entry.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                entry.unlink()
