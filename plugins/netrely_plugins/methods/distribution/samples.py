"""Importance samples, for finding a good design where no certain bound comes near the risk."""

from dataclasses import replace

from netrely.plugin import Scenarios
from netrely.plugin.methods import Goal
from netrely_plugins.methods.distribution.losses import DesignLosses

_DRAWS, _DRAWS_WITH_LOADS = 30_000, 4_000


class AimedSamples:
    """Each state with a loss comes from the draws aimed at the last design that has a loss in it."""

    certain = False

    def __init__(self) -> None:
        self._parts: list[Scenarios] = []

    def refine(self, design: DesignLosses, reference: float, clock: Goal) -> None:
        self._parts = [part.take(design(part) == 0) for part in self._parts]
        drawn = design.aimed_draws(_DRAWS_WITH_LOADS if design.has_loads else _DRAWS, len(self._parts))
        self._parts.append(replace(drawn, event_ids=None))

    def deepen(self) -> bool:
        return False

    def may_miss(self, share: float) -> bool:
        return False

    def scenarios(self) -> Scenarios:
        return Scenarios.join(self._parts)
