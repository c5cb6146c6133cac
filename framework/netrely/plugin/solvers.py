"""Solvers: from a program to a status, a point and a bound."""

from netrely.solving.checked import solve
from netrely.solving.program import Program, ProgramBuilder, Rows, Solution
from netrely.solving.solver import Capabilities, Separator, Session, Solver

__all__ = ["Capabilities", "Program", "ProgramBuilder", "Rows", "Separator", "Session", "Solution", "Solver", "solve"]
