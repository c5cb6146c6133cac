"""Design methods: choosing among what can be bought. The built-in ones use nothing but this toolkit."""

from netrely.model.shortages import Shortages
from netrely.planning.cuts import BendersCuts, CutOracle, Separation
from netrely.planning.designed import DesignedJudge
from netrely.planning.extensive import ExtensiveForm, add_flows, extensive_form
from netrely.planning.goal import Goal
from netrely.planning.greedy import greedy
from netrely.planning.method import DesignMethod, Planner, Proposal, RiskPlanner
from netrely.planning.problem import DesignProblem
from netrely.planning.variables import Variables

__all__ = [
    "BendersCuts",
    "CutOracle",
    "DesignMethod",
    "DesignProblem",
    "DesignedJudge",
    "ExtensiveForm",
    "Goal",
    "Planner",
    "Proposal",
    "RiskPlanner",
    "Separation",
    "Shortages",
    "Variables",
    "add_flows",
    "extensive_form",
    "greedy",
]
