"""Logics: which sets of served sinks count as a working system."""

from netrely.plugin import AllSinks
from netrely_plugins.logic.counting import AllOf, AnyOf, AtLeast, Subset
from netrely_plugins.logic.shares import DemandShare, FlowShare

__all__ = ["AllOf", "AllSinks", "AnyOf", "AtLeast", "DemandShare", "FlowShare", "Subset"]
