"""Evaluators."""

from netrely.plugin import FlowProgram, MaxFlow
from netrely_plugins.evaluators.dc import DcFlow

__all__ = ["DcFlow", "FlowProgram", "MaxFlow"]
