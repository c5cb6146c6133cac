"""Running tasks on threads."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from netrely import limits
from netrely.support import interrupts
from netrely.support.errors import InputError

T = TypeVar("T")


class Threads:
    """An executor of `workers` threads; by default one for each core. The kernels release the GIL."""

    def __init__(self, workers: int | None = None) -> None:
        if workers is None:
            workers = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        if not 1 <= workers <= limits.WORKERS:
            raise InputError(f"{workers} workers were asked for", f"Give a number from 1 to {limits.WORKERS:,}.")
        self.workers = workers

    def map(self, task: Callable[[int], T], count: int) -> Generator[T, None, None]:
        # Even one worker is a thread of its own: the main thread then only waits, and so sees Ctrl-C at once.
        stop = threading.Event()
        pool = ThreadPoolExecutor(self.workers, "netrely", initializer=interrupts.watch, initargs=(stop,))
        pending: deque[Future[T]] = deque()
        try:
            for index in range(count):
                pending.append(pool.submit(task, index))
                if len(pending) > 2 * self.workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            stop.set()
            pool.shutdown(wait=False, cancel_futures=True)
