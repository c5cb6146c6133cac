"""Sampling methods: where scenarios come from."""

from netrely.estimation.aiming import aimed_blocks
from netrely.estimation.sampling import FixedScenarios, MonteCarlo
from netrely.estimation.streams import Streams
from netrely.model.scenarios import Scenarios
from netrely.protocols.blocks import Blocks, Schedule
from netrely.protocols.sampling import Answer, Sampling, Severity

__all__ = [
    "Answer",
    "Blocks",
    "FixedScenarios",
    "MonteCarlo",
    "Sampling",
    "Scenarios",
    "Schedule",
    "Severity",
    "Streams",
    "aimed_blocks",
]
