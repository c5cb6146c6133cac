"""What is optimised: the most worth within a budget, or the least cost for a needed worth."""

import math
import time
from dataclasses import dataclass

from netrely.planning.method import DesignMethod, Proposal
from netrely.planning.problem import Units, affordable
from netrely.solving.program import ProgramBuilder
from netrely.support.types import Floats, Ints


@dataclass(frozen=True)
class Goal:
    """A goal in the programs' units. Either way a program maximises a value: the worth served, or minus the cost."""

    budget: float = math.inf
    needed: float | None = None
    gap: float = 0.0
    deadline: float = math.inf

    @classmethod
    def within(cls, budget: float, units: Units, method: DesignMethod) -> "Goal":
        return cls(budget / units.money, None, method.gap * units.total, time.monotonic() + method.time_limit)

    @classmethod
    def reaching(cls, target: float, units: Units, method: DesignMethod) -> "Goal":
        return cls(math.inf, units.needed(target), 0.0, time.monotonic() + method.time_limit)

    @property
    def seconds(self) -> float | None:
        """The time that is left."""
        return None if self.deadline == math.inf else self.deadline - time.monotonic()

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self.deadline

    def value(self, worth: float, cost: float) -> float:
        """That of a design, or minus infinity if it misses the budget or the need."""
        if not affordable(cost, self.budget) or worth < (self.needed or 0.0):
            return -math.inf
        return worth if self.needed is None else -cost

    def add_to(
        self, program: ProgramBuilder, levers: Ints, prices: Floats, works: Ints, worth: Floats, sure: float
    ) -> None:
        """Add the objective and its rows. `sure` is the worth that is served whatever the program decides."""
        if self.budget < math.inf:
            program.row(levers, prices, upper=self.budget)
        if self.needed is None:
            program.reward(works, worth)
            program.reward(program.variables(1, lower=1, upper=1), sure)
        else:
            program.reward(levers, -prices)
            if self.needed > sure:
                program.row(works, worth, lower=self.needed - sure)

    def proposal(self, units: Units, amounts: Floats, bound: float | None, timed_out: bool) -> Proposal:
        """A design, with a bound on the value turned into one on reliability or cost."""
        if self.needed is None:
            return Proposal(amounts, units.reliability_bound(bound), timed_out)
        return Proposal(amounts, None if bound is None else max(0.0, -bound) * units.money, timed_out)
