"""Where scenarios are short among the loads of a profile, and the functions that tell."""

from collections.abc import Callable
from dataclasses import dataclass

from netrely.model.scenarios import Scenarios
from netrely.support.types import Bools, Floats, Ints

Shortfalls = Callable[[Scenarios, Floats, Floats], tuple[Floats, Floats]]
"""Given scenarios with rows of demands and of supplies: each one's shortfall, and its slope in each node's demand."""
Screen = Callable[[Scenarios, Floats, Floats], Bools]
"""Given scenarios with one demand and one supply for each node: which of them may be short."""


@dataclass(frozen=True, eq=False)
class Shortages:
    """Scenario `scenario[i]` is short by `shortfall[i]` at the load `factors[i]`, which stands for `weight[i]`."""

    scenario: Ints
    factors: Floats
    weight: Floats
    shortfall: Floats
    period: Ints
    """The period of the load, or of the first one where it stands for several."""
