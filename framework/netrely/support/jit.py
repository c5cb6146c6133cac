"""Compiling kernels with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that releases the GIL, cached on disk where a cache can be written.

    The cache misses edits to callees in other files, so keep a kernel and what it calls in one file.
    """
    return _compile(function)


def lean_kernel(function: F) -> F:
    """Like `kernel`, for a function that allocates nothing. It spares the reference counts on every array passed."""
    return _compile(function, _nrt=False)


def _compile(function: F, **options: Any) -> F:
    import numba

    try:
        return cast(F, numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache folder is writable
        return cast(F, numba.njit(nogil=True, error_model="numpy", **options)(function))
