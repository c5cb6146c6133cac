"""Measures: what is asked of a system."""

from netrely_plugins.measures.reliability import Reliability

__all__ = ["Reliability"]
