"""Measures: what is asked of a system."""

from abc import abstractmethod
from typing import ClassVar, Generic, TypeVar

from netrely.protocols.sampling import Run
from netrely.results.base import Result
from netrely.support.options import Plugin

R_co = TypeVar("R_co", bound=Result, covariant=True)


class Measure(Plugin, Generic[R_co]):
    """Turns a run into a result, most often by `run.accumulate` over a function that returns a `Tally`."""

    plugin_kind: ClassVar[str] = "measure"

    @abstractmethod
    def compute(self, run: Run) -> R_co:
        """The result. Its time, notices and provenance are filled in afterwards."""
