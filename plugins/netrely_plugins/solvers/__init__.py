"""Solver back ends, and a program's export to other tools."""

from netrely_plugins.solvers.export import to_mps, to_pyomo
from netrely_plugins.solvers.highs import Highs
from netrely_plugins.solvers.ortools import OrTools
from netrely_plugins.solvers.pyomo import Pyomo
from netrely_plugins.solvers.scipy import SciPy

__all__ = ["Highs", "OrTools", "Pyomo", "SciPy", "to_mps", "to_pyomo"]
