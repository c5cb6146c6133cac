"""Measures: what is asked of a system."""

from netrely.estimation.tally import Tally
from netrely.flow.shedding import sink_priorities
from netrely.model.profile import Profile
from netrely.protocols.measure import Measure
from netrely.protocols.sampling import Run
from netrely.results.adequacy import AdequacyResult, Outage, OutageResult, SinkAdequacy
from netrely.results.base import Result
from netrely.results.estimate import Estimate
from netrely.results.importance import CapacityCut, CutSet, EventImportance, ImportanceResult
from netrely.results.lifetime import CurvePoint, LifetimeResult
from netrely.results.reliability import Checkpoint, ReliabilityResult
from netrely.tables.profiles import read_profile

__all__ = [
    "AdequacyResult",
    "CapacityCut",
    "Checkpoint",
    "CurvePoint",
    "CutSet",
    "Estimate",
    "EventImportance",
    "ImportanceResult",
    "LifetimeResult",
    "Measure",
    "Outage",
    "OutageResult",
    "Profile",
    "ReliabilityResult",
    "Result",
    "Run",
    "SinkAdequacy",
    "Tally",
    "read_profile",
    "sink_priorities",
]
