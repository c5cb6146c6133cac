"""Design methods: choosing among what can be bought."""

from netrely.planning.method import DesignMethod, Planner, Proposal
from netrely.planning.problem import DesignProblem

__all__ = ["DesignMethod", "DesignProblem", "Planner", "Proposal"]
