"""A design problem: a system, its scenarios or its distribution, what can be bought, and the risk to lower."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from netrely.estimation.threads import Threads
from netrely.flow.formulation import most_flow
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.planning.constraints import Limit, SideConstraints
from netrely.planning.designed import DesignedJudge
from netrely.planning.offers import bounded, gather_offers
from netrely.planning.superstructure import Superstructure
from netrely.planning.unreliability import Unreliability
from netrely.planning.variables import Variables
from netrely.protocols.blocks import Executor
from netrely.protocols.evaluator import Evaluator, Judge, bind
from netrely.protocols.objective import Objective
from netrely.protocols.space import DesignSpace
from netrely.results.design import Design
from netrely.results.estimate import Estimate
from netrely.solving.solver import Solver
from netrely.support.errors import InputError, PluginError, expect
from netrely.support.types import Bools, Floats, Ints

_LEAST_SHARE = 1e-4
_REMEMBERED = 4_096


class DesignProblem:
    """What a design method gets. A design is an array with an amount for each of `decisions`.

    Attributes:
        system: The system with all that can be bought in it: the candidates, the copies, and for hardening the events
            that it averts.
        decisions: Each one's `limit` is finite: no more than can be of use.
        unit_costs: Those of the decisions. `limits` holds their limits.
        variables: The decisions as a program's variables, with the side constraints.
        objective: The risk to lower. `form` is the same in a program's terms, or None.
        basis: Whether a risk speaks of the `scenarios` or of the true distribution.
        judge: The evaluator on `system`, which says whether it is monotone and what laws its flows obey.
        executor: Runs blocks of work on the study's threads or cluster.
    """

    def __init__(
        self,
        system: System,
        spaces: Sequence[DesignSpace],
        scenarios: Scenarios | None,
        evaluator: Evaluator,
        solver: Solver,
        *,
        objective: Objective | None = None,
        side_limits: Sequence[Limit] = (),
    ) -> None:
        self.solver, self._evaluator = solver, evaluator
        self.offers = offers = gather_offers(system, spaces)
        tiers: dict[str, list[float]] = defaultdict(list)
        for offer in offers.decisions:
            if offer.factor is not None and offer.limit >= 1:
                tiers[offer.component].append(offer.factor)
        copies = {offer.component: math.floor(offer.limit) for offer in offers.decisions if offer.change == "copy"}
        self.structure = Superstructure(system, tiers, copies)
        self.system = self.structure.system
        self.judge: Judge = bind(evaluator, self.system, solver)
        self.objective: Objective = (objective or Unreliability()).prepared(self.system)
        self.form, self._losses = self.objective.form(self.system), self.objective.losses

        most, number = self.most_useful, self.system.network.arrays.number
        self.decisions = tuple(
            bounded(offer, system.network[offer.component], most[number[offer.component]]) for offer in offers.decisions
        )
        self.unit_costs = np.array([decision.unit_cost for decision in self.decisions], dtype=float)
        self.limits = np.array([decision.limit for decision in self.decisions], dtype=float)
        constraints = SideConstraints(system.network, self.decisions, offers, side_limits, solver)
        self.variables = Variables(self.structure, self.decisions, constraints)

        self.basis: Literal["scenarios", "distribution"] = "scenarios"
        self.executor: Executor = Threads(1)
        self._scenarios = None if scenarios is None else self.structure.adopted(scenarios)
        self._true_risk: Callable[[Design], Estimate] | None = None
        self._known: dict[bytes, Estimate] = {}
        self._at_risk: Ints | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "executor": Threads(1)}

    @property
    def listed(self) -> bool:
        """Whether there are `scenarios`. If not, the basis is a distribution that is too large to list."""
        return self._scenarios is not None

    @property
    def scenarios(self) -> Scenarios:
        """They are distinct. They hold components, derated states and what hardening averts, but no other causes."""
        if self._scenarios is None:
            raise InputError("the states are too many to list", "Use monte-carlo sampling, or the search method.")
        return self._scenarios

    @property
    def probabilities(self) -> Floats:
        """The scenarios' weights as shares of their total."""
        return self.scenarios.weights / math.fsum(self.scenarios.weights.tolist())

    @property
    def seeks_reliability(self) -> bool:
        """Whether the risk is the probability that the system does not work."""
        return self.form is not None and self.form.loss == "failure"

    @property
    def monotone(self) -> bool:
        """Whether neither a repair nor a purchase can raise a scenario's loss."""
        return self.judge.monotone if self.seeks_reliability else bool(self.form and self.judge.transport_model)

    @property
    def at_risk(self) -> Ints:
        """The scenarios in which some design may have a loss. If it is `monotone`, those of the base network."""
        if self._at_risk is None:
            is_lost = self.losses(0 * self.limits, self.scenarios) if self.monotone else np.ones(len(self.scenarios))
            self._at_risk = np.flatnonzero(is_lost)
        return self._at_risk

    def on(self, scenarios: Scenarios, basis: Literal["scenarios", "distribution"] = "scenarios") -> "DesignProblem":
        """The same problem on other scenarios of `system`."""
        problem = copy.copy(self)
        problem._scenarios = replace(self.structure.expand(scenarios), event_ids=self.system.event_ids)
        problem.basis, problem.executor, problem._known, problem._at_risk = basis, self.executor, {}, None
        return problem

    def within(self, periods: Ints, scale: Floats | float = 1.0) -> "DesignProblem":
        """The same problem, where on scenarios only these periods of `form.loads` count, each `scale` times."""
        assert self.form
        assert self.form.loads
        problem = copy.copy(self)
        problem.form = replace(self.form, loads=self.form.loads.within(periods, scale))
        problem._losses, problem.executor, problem._known = problem.form.losses, self.executor, {}
        return problem

    def on_distribution(self, true_risk: Callable[[Design], Estimate]) -> "DesignProblem":
        """The same problem with no scenarios, where this function gives a design's risk."""
        problem = copy.copy(self)
        problem._scenarios, problem._true_risk, problem.basis, problem._known = None, true_risk, "distribution", {}
        return problem

    def cost(self, amounts: Floats) -> float:
        return float(f"{math.fsum((self.unit_costs * amounts).tolist()):.12g}")

    def designed(self, amounts: Floats) -> DesignedJudge:
        """The evaluator on a design, ready for scenarios of `system`."""
        return DesignedJudge(self.structure, self.design(amounts), self._evaluator, self.solver)

    def works(self, amounts: Floats) -> Bools:
        """Whether the evaluator finds that the design works in each scenario."""
        designed = self.designed(amounts)
        return designed.judge.assess(designed.translated(self.scenarios)).works

    def reliability(self, amounts: Floats) -> float:
        """The share of the scenarios' weight in which the design works."""
        weights = self.scenarios.weights
        return math.fsum(weights[self.works(amounts)].tolist()) / math.fsum(weights.tolist())

    def losses(self, amounts: Floats, scenarios: Scenarios | None = None) -> Floats:
        """The objective's loss in each of the problem's scenarios, or in each of these."""
        if scenarios is None and self.form and self.form.loads:
            losses = np.zeros(len(self.scenarios))
            losses[self.at_risk] = self.losses(amounts, self.scenarios.take(self.at_risk))
            return losses
        designed, scenarios = self.designed(amounts), self.scenarios if scenarios is None else scenarios
        losses = np.asarray(self._losses(designed.judge, designed.translated(scenarios)), dtype=float)
        if losses.shape != (len(scenarios),) or not (np.isfinite(losses) & (losses >= 0)).all():
            raise PluginError(f"{type(self.objective).__name__} must give each scenario a finite loss of 0 or more")
        return losses

    def estimate(self, amounts: Floats) -> Estimate:
        """A design's risk on the problem's basis. It is exact on scenarios, and within 1% on a distribution."""
        if (key := (np.asarray(amounts, dtype=float) + 0.0).tobytes()) not in self._known:
            if len(self._known) * len(key) > _REMEMBERED**2:
                self._known.clear()
            if self._true_risk and not self.listed:
                self._known[key] = self._true_risk(self.design(amounts))
            else:
                self._known[key] = Estimate.exactly(self.objective.risk(self.losses(amounts), self.probabilities))
        return self._known[key]

    def risk(self, amounts: Floats) -> float:
        """The value of `estimate`."""
        return self.estimate(amounts).value

    def design(self, amounts: Floats) -> Design:
        """The amounts by id."""
        bought: dict[str, dict[str, float]] = defaultdict(dict)
        unbuilt = []
        for number in self._in_network_order:
            decision, amount = self.decisions[number], float(amounts[number])
            if amount > (0 if decision.change in ("add", "lower") else 0.5):
                bought[decision.change][decision.component] = amount if decision.factor is None else decision.factor
            elif decision.change == "build":
                unbuilt.append(decision.component)
        return Design(
            added=bought["add"],
            lowered=bought["lower"],
            built=tuple(bought["build"]),
            unbuilt=tuple(unbuilt),
            hardened=bought["harden"],
            copies={name: round(count) for name, count in bought["copy"].items()},
        )

    def amounts(self, design: Design) -> Floats:
        """The inverse of `design`."""
        expect(design, Design, "Give a design, or a point of a result.")
        bought: dict[str, Mapping[str, float]] = {"add": design.added, "lower": design.lowered, "copy": design.copies}
        bought |= {"build": dict.fromkeys(design.built, 1.0), "harden": design.hardened}
        found = (bought[each.change].get(each.component) for each in self.decisions)
        pairs = zip(found, self.decisions, strict=True)
        return np.array([float((own or 0) if each.factor is None else own == each.factor) for own, each in pairs])

    @cached_property
    def most_useful(self) -> Floats:
        """For each component, a capacity or supply that carries all that is ever asked, even in its worst state."""
        arrays, events = self.system.network.arrays, self.system.events
        least = events.shares(Scenarios.from_lists([np.flatnonzero(events.share)]))[0]
        most, laws = most_flow(arrays), self.judge.laws
        if loads := self.form and self.form.loads:
            profile = loads.profile
            most = float(profile.amounts(loads.hardest[None])[0].sum())
            smallest = np.where(loads.factors > 0, loads.factors, 1).min(axis=0, initial=1)
            least[: arrays.node_count] *= np.append(smallest, 1)[profile.supply_column]
        return (most + (laws.circulation if laws else 0)) / np.maximum(least, _LEAST_SHARE)

    @cached_property
    def _in_network_order(self) -> list[int]:
        place = {component.id: number for number, component in enumerate(self.system.network.components)}
        return sorted(range(len(self.decisions)), key=lambda number: place[self.decisions[number].component])
