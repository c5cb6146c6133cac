"""Measures: what is asked of a system."""

from netrely.estimation.capacity_table import CapacityTable
from netrely.estimation.copper_plate import CopperPlate, LoadRisk
from netrely.estimation.likeliest import likeliest_states
from netrely.estimation.probe import Probe
from netrely.estimation.tally import Tally
from netrely.flow.shedding import sink_priorities
from netrely.model.forecasts import Forecasts
from netrely.model.load_tree import LoadTree
from netrely.model.profile import Profile
from netrely.protocols.measure import Measure
from netrely.protocols.profiles import ForecastOptions, ProfileOptions
from netrely.protocols.sampling import Run
from netrely.results.adequacy import AdequacyResult, AreaAdequacy, Outage, OutageResult, SinkAdequacy, StepRisk
from netrely.results.base import Result
from netrely.results.estimate import Estimate, Series, Value
from netrely.results.importance import CapacityCut, CutSet, EventImportance, ImportanceResult
from netrely.results.lifetime import CurvePoint, LifetimeResult
from netrely.results.presentation import Chart, Colouring, Presentation, Ranking
from netrely.results.reliability import Checkpoint, Exceedance, ReliabilityResult, SinkReliability

__all__ = [
    "AdequacyResult",
    "AreaAdequacy",
    "CapacityCut",
    "CapacityTable",
    "Chart",
    "Checkpoint",
    "Colouring",
    "CopperPlate",
    "CurvePoint",
    "CutSet",
    "Estimate",
    "EventImportance",
    "Exceedance",
    "ForecastOptions",
    "Forecasts",
    "ImportanceResult",
    "LifetimeResult",
    "LoadRisk",
    "LoadTree",
    "Measure",
    "Outage",
    "OutageResult",
    "Presentation",
    "Probe",
    "Profile",
    "ProfileOptions",
    "Ranking",
    "ReliabilityResult",
    "Result",
    "Run",
    "Series",
    "SinkAdequacy",
    "SinkReliability",
    "StepRisk",
    "Tally",
    "Value",
    "likeliest_states",
    "sink_priorities",
]
