"""How the simulator's loops are compiled, and the records that they work on."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from rlmsa.compiling.cache import use_cache
from rlmsa.compiling.calls import with_plain_arguments
from rlmsa.compiling.linking import StepCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Numba reads a record's fields as attributes, which no type describes.
Records = Any

# A tuple's type is that of its fields, so whoever makes one settles on this for whole numbers.
as_int64: Any = np.int64


_INNER = {"no_cpython_wrapper": True, "_nrt": False, "pipeline_class": StepCompiler}


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    return with_plain_arguments(
        njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    )


def kernel(function: F) -> F:
    """Compiles a function when it is first called, and keeps the result for later runs."""
    return cast(F, use_cache(_compiled(function)))


def threaded_kernel(function: F) -> F:
    """A kernel that takes so long that other threads should run meanwhile."""
    return cast(F, use_cache(_compiled(function, nogil=True)))


def inlined(function: F) -> F:
    """A step that only kernels call, and that neither makes nor returns an array.

    It can therefore do without counting references, which would take longer than its work.
    """
    return cast(F, _compiled(function, forceinline=True, **_INNER))


def subroutine(function: F) -> F:
    """Like `inlined`, for a step that is too long to be compiled again wherever it is called."""
    return cast(F, _compiled(function, **_INNER))


def spliced(function: F) -> F:
    """A step that returns views of its arguments. It becomes a part of its caller, since only that
    knows whether references are counted."""
    return cast(F, njit(inline="always")(function))


def record(integers: str, real: str = "", flags: str = "") -> np.dtype:
    kinds = ((integers, np.int32), (real, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def extended(base: np.dtype, integers: str, flags: str = "", real: str = "") -> np.dtype:
    """A record with the fields of `base`, and these after them."""
    parts = base, record(integers, real, flags)
    return np.dtype([(name, part[name]) for part in parts for name in part.names or ()], align=True)


def fields(base: np.dtype | None = None, /, **kinds: type) -> np.dtype:
    """A record with a field of int, float or bool for each name, after those of any `base`."""
    inherited = [(name, base[name]) for name in base.names or ()] if base else []
    stored = {int: np.int32, float: np.float64, bool: np.bool_}
    return np.dtype(inherited + [(name, stored[kind]) for name, kind in kinds.items()], align=True)
