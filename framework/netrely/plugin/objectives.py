"""Objectives: the risk that a design is chosen to lower."""

from netrely.api.figures import Figure, Preset
from netrely.model.loads import Loads
from netrely.planning.objective import DesignRun, Objective, OfForm, Unreliability, option_key
from netrely.protocols.forms import RiskForm, conditional_value_at_risk, shortfalls, value_at_risk

__all__ = [
    "DesignRun",
    "Figure",
    "Loads",
    "Objective",
    "OfForm",
    "Preset",
    "RiskForm",
    "Unreliability",
    "conditional_value_at_risk",
    "option_key",
    "shortfalls",
    "value_at_risk",
]
