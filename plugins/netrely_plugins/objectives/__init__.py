"""Objectives: the risks that a design can be chosen to lower."""

from netrely.plugin.objectives import Unreliability
from netrely_plugins.objectives.adequacy import EENS, LoleDays, LoleHours
from netrely_plugins.objectives.shortfall import CVaR, Shortfall

__all__ = ["EENS", "CVaR", "LoleDays", "LoleHours", "Shortfall", "Unreliability"]
