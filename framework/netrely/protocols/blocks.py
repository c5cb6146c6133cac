"""Blocks of scenarios, how samples are split into them, and what runs them."""

from collections.abc import Callable, Generator
from typing import Protocol, TypeVar

from netrely.model.scenarios import Scenarios

_SMALLEST_BLOCK = 1024

T = TypeVar("T")


class Blocks(Protocol):
    """A sequence of blocks of scenarios, each made when asked for. It pickles, and a block is the same anywhere."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Scenarios: ...


class Executor(Protocol):
    """Runs `task(0)` to `task(count - 1)` and yields the results in that order, holding only a few at a time."""

    def map(self, task: Callable[[int], T], count: int) -> Generator[T, None, None]: ...


class Schedule:
    """Splits samples into blocks of (first, count) that double up to about `largest`, whatever the workers.

    Small first blocks let a run stop early at a tolerance, and show progress under a slow evaluator.

    >>> list(Schedule(5000, largest=2048))
    [(0, 1024), (1024, 1024), (2048, 2048), (4096, 904)]
    """

    def __init__(self, samples: int, largest: int) -> None:
        self.samples = samples
        self._doublings = max(largest // _SMALLEST_BLOCK, 1).bit_length() - 1

    def __len__(self) -> int:
        units = -(-self.samples // _SMALLEST_BLOCK)
        ramp = min((units - 1).bit_length(), self._doublings)
        return ramp + -(-units // 2**self._doublings)

    def __getitem__(self, index: int) -> tuple[int, int]:
        first = self._first(range(len(self))[index])
        return first, min(self._first(index + 1), self.samples) - first

    def _first(self, index: int) -> int:
        units = 2**index // 2 if index <= self._doublings else (index - self._doublings) * 2**self._doublings
        return units * _SMALLEST_BLOCK
