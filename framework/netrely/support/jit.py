"""Compiling kernels with numba."""

import os
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


_compiling: list[Any] = []


def clock() -> float:
    """Seconds as by `time.monotonic`, less those spent compiling, so that a first run gets its whole time limit."""
    return time.monotonic() - sum(listener.duration for listener in _compiling if listener.done)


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
    from numba.core import event

    if not _compiling:
        _compiling.append(event.TimingListener())
        event.register("numba:compiler_lock", _compiling[0])
    try:
        compiled: Any = numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache folder is writable
        return cast(F, numba.njit(nogil=True, error_model="numpy", **options)(function))
    if hasattr(compiled, "_cache"):  # not so under NUMBA_DISABLE_JIT
        compiled._cache = _OptionalCache(compiled._cache)
    return cast(F, compiled)


class _OptionalCache:
    """numba's cache of one function, whose faults cost a compilation and not the run."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *key: Any) -> Any:
        try:
            return self._cache.load_overload(*key)
        except Exception:  # Unpickling a file that was cut short can raise anything.
            self._forget()
            return None

    def save_overload(self, *entry: Any) -> None:
        try:
            self._cache.save_overload(*entry)
        except (OSError, EOFError, pickle.UnpicklingError):
            # numba writes its index first, which may now point at the code of an older version of the function.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache._cache_file._index_path)
