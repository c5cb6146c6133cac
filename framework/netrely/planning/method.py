"""Design methods, which choose among what can be bought."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from netrely.planning.problem import DesignProblem
from netrely.support.errors import InputError
from netrely.support.options import Fraction, Plugin, Positive
from netrely.support.types import Floats


@dataclass(frozen=True, eq=False)
class Proposal:
    """A method's answer: an amount for each decision, and what it has proven.

    `bound` is an upper bound on the reliability within a budget, or a lower bound on the cost of reaching a target.
    """

    amounts: Floats
    bound: float | None = None
    timed_out: bool = False
    heuristic: bool = False
    """Never call this design optimal, even if it meets the bound."""


class Planner(ABC):
    """A design method at work on one problem. It may keep what it learns from one budget to the next."""

    notices: tuple[str, ...] = ()

    @abstractmethod
    def most_reliable(self, budget: float, start: Floats) -> Proposal:
        """The best design found that costs at most `budget`. `start` is an affordable one."""

    def cheapest(self, target: float) -> Proposal | None:
        """The cheapest design found whose reliability is at least `target`, or None if it is proven that none is."""
        raise InputError("this design method cannot aim at a target", "Use search, cuts or extensive.")


class DesignMethod(Plugin):
    """A way to choose a design. It may stop within `gap` in reliability, and takes `time_limit` seconds a budget."""

    plugin_kind: ClassVar[str] = "design method"

    gap: Fraction = 0.0
    time_limit: Positive = 300.0

    @abstractmethod
    def start(self, problem: DesignProblem) -> Planner:
        """Prepare for a sweep of budgets. Every design that comes back is judged again by the evaluator."""
