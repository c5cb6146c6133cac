"""Design spaces, which say what can be bought."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from pydantic import Field

from netrely.model.components import Component
from netrely.model.network import Network
from netrely.solving.program import ProgramBuilder
from netrely.support.errors import InputError
from netrely.support.options import Plugin
from netrely.support.types import Ints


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
