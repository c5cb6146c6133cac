"""Sampling methods: where scenarios come from, and the run that feeds them to a measure."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from typing import Annotated, ClassVar, Protocol, Self, TypeVar

from pydantic import Field

from netrely import limits
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.protocols.blocks import Blocks, Executor
from netrely.protocols.evaluator import Judge
from netrely.results.estimate import Estimate
from netrely.support.options import Count, Plugin, Positive, Seed
from netrely.support.types import Floats

DEFAULT_SAMPLES = 100_000


class Summable(Protocol):
    """What a block yields: totals that merge by `+`."""

    def __add__(self, other: Self, /) -> Self: ...


S = TypeVar("S", bound=Summable)
Progress = Callable[[str, float], None]
"""Told what is being done, and the share of it that is finished."""


@dataclass(frozen=True)
class Answer:
    """A probability of failure that a method found in its own way, with no blocks for a measure to see."""

    unreliability: Estimate
    exact: bool
    samples: int = 0
    shortfall: Estimate | None = None
    reliability: Estimate | None = None
    """Given where it is known better than as one less the unreliability."""


class Sampling(Plugin):
    """A way to choose scenarios.

    With a `tolerance`, it stops once the interval's half-width is that small; `samples`, if given, is then a ceiling.
    """

    plugin_kind: ClassVar[str] = "sampling method"

    samples: Annotated[Count, Field(le=limits.SAMPLES)] | None = None
    seed: Seed = 0
    tolerance: Positive | None = None
    relative_tolerance: Annotated[Positive, Field(lt=1)] | None = None

    @property
    def most_samples(self) -> int:
        """How many samples to draw, unless the tolerance is met first."""
        return self.samples or (DEFAULT_SAMPLES if self.tolerance is None else limits.SAMPLES)

    @abstractmethod
    def blocks(self, judge: Judge) -> Blocks:
        """Weighted scenarios for any measure or design, or an `InputError` if the method cannot give them."""

    def answer(self, run: "Run", probabilities: Floats | None = None) -> Answer | None:
        """The probability of failure, where the method has a better way to it than `blocks`.

        `probabilities`, by event number, replace the system's own; 0 and 1 force an event.
        """
        return None


@dataclass
class Run:
    """What a measure works with. It hides whether blocks run on threads or on a cluster."""

    judge: Judge
    sampling: Sampling
    executor: Executor
    progress: Progress = lambda label, share: None
    notices: list[str] = field(default_factory=list)
    """Add to these what the reader of the result should know."""

    @property
    def system(self) -> System:
        return self.judge.system

    def accumulate(self, observe: Callable[[Judge, Scenarios], S], half_width: Callable[[S], float] | None = None) -> S:
        """The sum of `observe` over the sampling method's blocks. `observe` must pickle."""
        blocks = self.sampling.blocks(self.judge)
        return self.fold(partial(_observe_block, observe, self.judge, blocks), len(blocks), half_width)

    def fold(self, task: Callable[[int], S], count: int, half_width: Callable[[S], float] | None = None) -> S:
        """The sum of `task(0)` to `task(count - 1)` in that order, ended early once `half_width` is within tolerance.

        `half_width` returns NaN where a partial total means nothing, as in an enumeration.
        """
        tolerance, width = self.sampling.tolerance or 0.0, math.nan
        with closing(self.executor.map(task, count)) as parts:
            for done, total in enumerate(accumulate(parts), start=1):
                if tolerance and half_width and (width := half_width(total)) <= tolerance:
                    break
                self.progress("sampling", max(done / count, (tolerance / width) ** 2))
        if width > tolerance:
            self.notices.append(f"The tolerance of {tolerance:g} was not reached: the half-width is {width:.2g}.")
        return total


def _observe_block(observe: Callable[[Judge, Scenarios], S], judge: Judge, blocks: Blocks, index: int) -> S:
    return observe(judge, blocks[index])
