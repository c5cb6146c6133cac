"""Design spaces, which say what can be bought, and design methods, which choose among it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field

from netrely.arrays import Floats, Ints
from netrely.components import Component
from netrely.errors import InputError
from netrely.network import Network
from netrely.options import Fraction, Plugin, Positive
from netrely.program import ProgramBuilder

if TYPE_CHECKING:
    from netrely.planning.problem import DesignProblem


@dataclass(frozen=True)
class Decision:
    """One thing to buy, in an amount from 0 to `limit`, at `unit_cost` a unit, in whole `step`s if there is one.

    `add` raises an edge's capacity or a node's supply. `lower` lowers a `min_flow` or `min_supply`. With `build`, the
    amount is 0 or 1, and the component is absent at 0.
    """

    component: str
    change: Literal["add", "lower", "build"]
    unit_cost: float
    limit: float = math.inf
    step: float | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.unit_cost < math.inf and self.limit >= 0 and (self.step is None or 0 < self.step < math.inf)):
            problem = f"the cost is {self.unit_cost}, the limit {self.limit} and the step {self.step}"
            raise InputError(
                problem, "Give a finite cost and a limit of 0 or more, and a step above 0.", self.component
            )


class DesignSpace(Plugin):
    """A kind of investment in the components that `select` matches."""

    plugin_kind: ClassVar[str] = "design space"

    select: dict[str, Any] = Field(default_factory=dict)

    @abstractmethod
    def decisions(self, network: Network, selected: Sequence[Component]) -> Iterable[Decision]:
        """What can be bought. Where two spaces offer the same change to a component, the later one counts."""

    def constrain(self, decisions: Sequence[Decision], program: ProgramBuilder, amounts: Ints) -> None:
        """Add rows that tie this space's decisions together. `amounts` are their columns, in the network's units.

        Buying nothing must stay feasible.
        """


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
