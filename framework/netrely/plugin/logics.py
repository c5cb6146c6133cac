"""Logics: which sets of served sinks count as working."""

from netrely.model.arrays import Sinks
from netrely.model.logic import AllSinks, Logic, Requirement

__all__ = ["AllSinks", "Logic", "Requirement", "Sinks"]
