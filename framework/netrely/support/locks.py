"""Keeping two runs out of one folder.

The operating system holds the lock, so a run that is killed leaves the folder free.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netrely.support.errors import InputError
from netrely.support.files import unwritable

_LOCK_FILE = ".netrely.lock"
_PATIENCE_SECONDS = 2.0
"""Long enough for another run to finish one save."""
_holders: dict[Path, int] = {}


@contextmanager
def locked(folder: Path, *, reentrant: bool = False) -> Iterator[None]:
    """Hold a folder, or refuse it if another run does. A `reentrant` hold may lie inside one of the same thread.

    The folder is made if need be, and removed again if nothing was put in it.
    """
    folder = folder.resolve()
    if reentrant and _holders.get(folder) == threading.get_ident():
        yield
        return
    path, new = folder / _LOCK_FILE, not os.path.exists(folder)
    descriptor = _acquire(path)
    _holders[folder] = threading.get_ident()
    try:
        yield
    finally:
        del _holders[folder]
        _release(descriptor, path)
        if new:
            with suppress(OSError):
                folder.rmdir()


def _acquire(path: Path) -> int:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            # A run that is just leaving may remove the folder between the two steps.
            if isinstance(error, FileNotFoundError) and time.monotonic() < deadline:
                continue
            raise unwritable(path.parent, error) from None
        # A holder removes the file as it leaves, and a lock on a removed file keeps nobody out.
        with suppress(FileNotFoundError):
            if _try_lock(descriptor) and os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)
        if time.monotonic() > deadline:
            remedy = "Wait for it to end, or choose another folder."
            raise InputError("another run is saving in this folder, and has locked it", remedy, str(path.parent))
        time.sleep(0.05)


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error comes from a file system without locks, as on some clusters, which must not stop a run.
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def _release(descriptor: int, path: Path) -> None:
    if sys.platform == "win32":  # which removes no file that is open
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
