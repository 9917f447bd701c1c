"""How the simulator's loops are compiled, and the records that they work on."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from rlmsa.compiling.cache import use_cache

F = TypeVar("F", bound=Callable[..., Any])

# Numba reads a record's fields as attributes, which no type describes.
Records = Any

# Numba compiles a kernel anew for each mix of integer types, and for each constant, so callers
# settle on these.
as_int64: Any = np.int64
as_bool: Any = np.bool_


_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """Compiles a function when it is first called, and keeps the result for later runs."""
    return cast(F, use_cache(njit(error_model="numpy")(function)))


def inlined(function: F) -> F:
    """A step that only kernels call, and that neither makes nor returns an array.

    It can therefore do without counting references, which would take longer than its work.
    """
    return cast(F, njit(error_model="numpy", forceinline=True, **_INNER)(function))


def subroutine(function: F) -> F:
    """Like `inlined`, for a step that is too long to be compiled again wherever it is called."""
    return cast(F, njit(error_model="numpy", **_INNER)(function))


def record(integers: str, real: str = "", flags: str = "") -> np.dtype:
    kinds = ((integers, np.int32), (real, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def extended(base: np.dtype, integers: str, flags: str = "") -> np.dtype:
    """A record with the fields of `base`, and these after them."""
    parts = base, record(integers, flags=flags)
    return np.dtype([(name, part[name]) for part in parts for name in part.names or ()], align=True)
