"""Letting work on other threads notice that the user has interrupted the run."""

import threading

_local = threading.local()


def watch(stop: threading.Event) -> None:
    """Tie the calling thread to a run's stop signal."""
    _local.stop = stop


def check_interrupt() -> None:
    """Raise `KeyboardInterrupt` if the run that this thread works for has been stopped. Call it in long loops."""
    stop = getattr(_local, "stop", None)
    if stop is not None and stop.is_set():
        raise KeyboardInterrupt
