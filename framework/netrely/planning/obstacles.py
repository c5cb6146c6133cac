"""What stands in the way of a target that no design reaches."""

import math

import numpy as np

from netrely.model.scenarios import Scenarios
from netrely.planning.goal import Goal
from netrely.planning.problem import DesignProblem
from netrely.support.errors import InputError, listing
from netrely.support.types import Floats

_TRIALS = 32


def unreachable(problem: DesignProblem, goal: Goal, label: str) -> InputError:
    """The refusal of a goal, which names the side constraints or the failures that keep every design from it."""
    x = problem.variables.everything
    amounts, refusal = problem.variables.amounts(x), f"no design reaches {label.removeprefix('target ')}"
    risk = problem.estimate(amounts)
    if problem.basis == "scenarios":
        refusal += " on the design scenarios"
    if goal.value(0, risk.high) < math.inf and (broken := problem.variables.broken_by(x)):
        return InputError(f"{refusal} within {listing(broken)}; without that, one does", "Loosen it, or the target.")
    gives = f"buying everything leaves a risk of {risk.value:.6g}"
    if label.startswith("target") and risk.value > 1e-5:
        gives = f"buying everything gives {1 - risk.value:.6g}"
    if not (failures := _likeliest_loss(problem, amounts)):
        return InputError(f"{refusal}; {gives}, and falls short even with nothing failed", "Offer more to buy.")
    remedy = "Offer a way round that, such as a candidate, a copy or hardening; or loosen the target."
    if problem.basis == "scenarios":
        remedy += " If those are samples, they may overstate the risk: the sampling rare-event has the true one."
    return InputError(f"{refusal}; {gives}, and has a loss with just this down: {listing(failures)}", remedy)


def _likeliest_loss(problem: DesignProblem, amounts: Floats) -> list[str]:
    """A set of events with a loss that needs all of them, and is as likely as a quick search finds."""
    if problem.listed:
        risks = problem.losses(amounts) * problem.probabilities
        events = problem.scenarios[int(risks.argmax())]
        chances = np.ones(len(events))
    else:
        events = np.flatnonzero(chances := problem.system.probabilities())
        chances = chances[events]
    # Repair the least likely first, in slightly different orders.
    order = np.argsort(np.log(chances) * np.random.default_rng(0).uniform(0.5, 1.5, (_TRIALS, len(events))), axis=1)
    down, rows, designed = np.ones(order.shape, dtype=bool), np.arange(_TRIALS), problem.designed(amounts)
    for repaired in order.T:
        down[rows, repaired] = False
        scenarios = designed.translated(Scenarios.from_matrix(down, events))
        down[rows, repaired] = problem.objective.losses(designed.judge, scenarios) == 0
    return [problem.system.event_ids[event] for event in events[down[np.argmax(down @ np.log(chances))]]]
