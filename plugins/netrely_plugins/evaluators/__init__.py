"""Evaluators."""

from netrely.plugin import FlowProgram, MaxFlow

__all__ = ["FlowProgram", "MaxFlow"]
