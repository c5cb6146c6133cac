"""Solver back ends."""

from netrely_plugins.solvers.highs import Highs

__all__ = ["Highs"]
