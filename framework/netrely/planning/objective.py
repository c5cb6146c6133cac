"""Objectives: the risk that a design is chosen to lower."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from netrely.estimation.losses import convolved, mean_loss, risk_of_losses
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.protocols.evaluator import Evaluator, Judge, bind
from netrely.protocols.forms import RiskForm, conditional_value_at_risk
from netrely.protocols.measure import Measure
from netrely.protocols.sampling import Run
from netrely.results.estimate import Estimate
from netrely.support.errors import InputError, PluginError
from netrely.support.options import Plugin
from netrely.support.types import Floats

MOST_LISTED_FLOWS = 2**21
"""Where a list of every state would take more flows than this, it is quicker to sample."""


@dataclass
class DesignRun(Run):
    """A run on a designed system. It keeps its results, since several figures may come from one."""

    evaluator: Evaluator | None = None
    _results: dict[Any, tuple[Measure[Any], Any]] = field(default_factory=dict, init=False)

    def result(self, measure: Measure[Any]) -> Any:
        """The result of a measure."""
        if (key := (type(measure), option_key(dict(measure)))) not in self._results:
            judge, system = self.judge, measure.system_to_judge(self.system)
            if system is not self.system and self.evaluator:
                judge = bind(self.evaluator, system, judge.solver)
            self._results[key] = measure, measure.compute(replace(self, judge=judge))
        return self._results[key][1]


def option_key(option: Any) -> object:
    """A key that copies of an option share. Each figure has its own copy of the measure, and so of its lists."""
    if isinstance(option, Mapping):
        return dict, option_key(list(option.items()))
    if isinstance(option, list | tuple):
        return tuple(map(option_key, option))
    return option if isinstance(option, str | float | int | Path) else (type(option), id(option))


class Objective(Plugin):
    """An objective is a figure of a designed system, of which less is better.

    Implement `losses` for the mean of a loss over the scenarios. For a figure of a measure, there is `Figure`.

    >>> class SquaredShortfall(Objective):
    ...     def losses(self, judge, scenarios):
    ...         return judge.assess(scenarios).shortfall ** 2
    >>> SquaredShortfall().risk(np.array([0.0, 4.0]), np.array([0.75, 0.25]))
    1.0
    """

    plugin_kind: ClassVar[str] = "objective"

    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        """The loss of the judge's system in each scenario: a finite number of 0 or more."""
        raise PluginError(f"the objective {type(self).__name__} must implement `losses`")

    def risk(self, losses: Floats, weights: Floats) -> float:
        """The risk of scenarios with these losses, whose weights add up to 1. By default, the mean."""
        return math.fsum((losses * weights)[losses > 0].tolist())

    def prepared(self, system: System, measure: Measure[Any] | None = None) -> "Objective":
        """The objective for the designs of a `system` that holds every candidate, under a study's `measure`."""
        return self

    def form(self, system: System) -> RiskForm | None:
        """The same risk in terms that a program can hold, where there are such. That gives cuts and a bound."""
        return None

    def estimate(self, run: DesignRun) -> Estimate:
        """The risk of the run's system, by the run's sampling method."""
        judge, form = run.judge, self.form(run.system)
        # An exact answer for each part of a mixture is too slow to repeat for every design, so enumerate the states
        # once.
        may_answer = not (run.sampling.gives_bounds and run.system.mixture.variables)
        if form and form.loss == "failure" and may_answer and (answer := run.answer()):
            return answer.unreliability
        if form and run.sampling.gives_bounds:
            run.system.refuse_joint_models("an exact risk")
            worst = Scenarios.from_lists([np.flatnonzero(run.system.mixture.marginals)])
            if judge.monotone and not self.checked_losses(judge, worst).any():
                return Estimate.exactly(0.0)
            if judge.transport_model and (found := convolved(run.system, form)):
                return found
            if form.flows(judge) * 2.0 ** min(uncertain_events(run.system), 64) > MOST_LISTED_FLOWS:
                raise InputError("the states are too many to list", "Use rare-event sampling.")
        if form.level if form else type(self).risk is not Objective.risk:
            return risk_of_losses(run, self.checked_losses, self.risk, form)
        return mean_loss(run, self.checked_losses, form)

    def checked_losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        losses = np.asarray(self.losses(judge, scenarios), dtype=float)
        if losses.shape != (len(scenarios),) or not (np.isfinite(losses) & (losses >= 0)).all():
            raise PluginError(f"{type(self).__name__} must give each scenario a finite loss of 0 or more")
        return losses

    @property
    def has_losses(self) -> bool:
        """Whether `losses` applies. If not, only `estimate` gives the risk, which may then be below 0."""
        return True

    @property
    def never_rises(self) -> bool:
        """Whether no purchase can raise it, so that its value with every open choice bought is a bound."""
        return False

    @property
    def unit(self) -> str:
        """What the risk is counted in, for people to read."""
        return ""

    @property
    def notices(self) -> tuple[str, ...]:
        """What a reader of the result should know."""
        return ()


class Unreliability(Objective):
    """The probability that the system does not work."""

    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        return (~judge.assess(scenarios).works).astype(float)

    def form(self, system: System) -> RiskForm:
        return RiskForm("failure")

    @property
    def unit(self) -> str:
        return "probability"


class OfForm(Objective):
    """The risk that a form describes."""

    described: RiskForm

    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        return self.described.losses(judge, scenarios)

    def risk(self, losses: Floats, weights: Floats) -> float:
        return conditional_value_at_risk(losses, weights, self.described.level)

    def form(self, system: System) -> RiskForm:
        return self.described


class Negated(Objective):
    """The negative of a figure of which more is better."""

    figure: Objective
    never_falls: bool = False

    def prepared(self, system: System, measure: Measure[Any] | None = None) -> Objective:
        figure = self.figure.prepared(system, measure)
        return figure if isinstance(figure, Negated) else Negated(figure=figure)

    @property
    def never_rises(self) -> bool:
        return self.never_falls

    def estimate(self, run: DesignRun) -> Estimate:
        return negated(self.figure.estimate(run))

    @property
    def has_losses(self) -> bool:
        return False

    @property
    def unit(self) -> str:
        return self.figure.unit


class Cap(NamedTuple):
    """A requirement that an `objective` be at most a `limit`. The `label` names its figure."""

    label: str
    objective: Objective
    limit: float


def negated(estimate: Estimate) -> Estimate:
    return estimate.model_copy(update={"value": -estimate.value, "low": -estimate.high, "high": -estimate.low})


def uncertain_events(system: System) -> int:
    """How many events may or may not happen in a list of the states. A system that has no such list is refused."""
    system.refuse_joint_models("a list of the states")
    chances = system.mixture.parts("a list of the states").merged(system.events).marginals
    return int(np.count_nonzero((chances > 0) & (chances < 1)))
