"""Objectives: the risk that a design is chosen to lower."""

from netrely.model.loads import Loads
from netrely.planning.unreliability import Unreliability
from netrely.protocols.objective import Measuring, Objective, RiskForm, conditional_value_at_risk, value_at_risk

__all__ = ["Loads", "Measuring", "Objective", "RiskForm", "Unreliability", "conditional_value_at_risk", "value_at_risk"]
