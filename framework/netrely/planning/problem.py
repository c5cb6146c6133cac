"""A design problem: a system, its scenarios, and what can be bought."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from netrely.flow.formulation import flow_unit, most_flow
from netrely.model.components import Component, Edge
from netrely.model.network import Network
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.protocols.evaluator import Evaluator
from netrely.protocols.space import Decision, DesignSpace
from netrely.results.design import Design
from netrely.solving.solver import Solver
from netrely.support.errors import InputError, PluginError, located
from netrely.support.types import Bools, Floats, Ints

COST_TOLERANCE = 2e-11  # amounts are reported to twelve digits
_PRICE_SPREAD = 1e10
_FINEST_STEP = 1e-7
_PROBABILITY_SCALE = 2.0**20  # so that a solver's absolute tolerances lose nothing of an unlikely scenario


class DesignProblem:
    """What a design method gets. A design is an array with an amount for each of `decisions`.

    `scenarios` are distinct, and hold components only. Each decision's `limit` is finite: no more than can be of use.
    """

    def __init__(
        self, system: System, spaces: Sequence[DesignSpace], scenarios: Scenarios, evaluator: Evaluator, solver: Solver
    ) -> None:
        self.system = system
        self.scenarios = scenarios
        self.solver = solver
        self._evaluator = evaluator
        offers = _offers(system.network, spaces)
        most = most_flow(system.network.arrays)
        self.decisions = tuple(_bounded(offer, system.network[offer.component], most) for offer, _ in offers)
        self.unit_costs = np.array([decision.unit_cost for decision in self.decisions], dtype=float)
        self.limits = np.array([decision.limit for decision in self.decisions], dtype=float)
        self._constrained = [
            (space, [number for number, (_, owner) in enumerate(offers) if owner is space])
            for space in spaces
            if type(space).constrain is not DesignSpace.constrain
        ]

    def cost(self, amounts: Floats) -> float:
        return float(f"{math.fsum((self.unit_costs * amounts).tolist()):.12g}")

    def works(self, amounts: Floats) -> Bools:
        """Whether the evaluator finds that the design works in each scenario."""
        designed = self.system.with_network(self.design(amounts).apply(self.system.network))
        judge = self._evaluator.bind(designed, self.solver)
        return judge.assess(translated(self.scenarios, self.system, designed)).works

    def reliability(self, amounts: Floats) -> float:
        """The share of the scenarios' weight in which the design works."""
        return math.fsum(self.scenarios.weights[self.works(amounts)].tolist()) / self._total_weight

    def design(self, amounts: Floats) -> Design:
        """The amounts by id."""
        bought: dict[str, dict[str, float]] = {"add": {}, "lower": {}, "build": {}}
        for number in self._in_network_order:
            bought[self.decisions[number].change][self.decisions[number].component] = float(amounts[number])
        return Design(
            added={name: amount for name, amount in bought["add"].items() if amount > 0},
            lowered={name: amount for name, amount in bought["lower"].items() if amount > 0},
            built=tuple(name for name, amount in bought["build"].items() if amount > 0.5),
            unbuilt=tuple(name for name, amount in bought["build"].items() if amount <= 0.5),
        )

    def amounts(self, design: Design) -> Floats:
        """The inverse of `design`."""
        bought = {"add": design.added, "lower": design.lowered, "build": dict.fromkeys(design.built, 1.0)}
        return np.array([bought[decision.change].get(decision.component, 0.0) for decision in self.decisions])

    @cached_property
    def _total_weight(self) -> float:
        return math.fsum(self.scenarios.weights.tolist())

    @cached_property
    def _in_network_order(self) -> list[int]:
        place = {component.id: number for number, component in enumerate(self.system.network.components)}
        return sorted(range(len(self.decisions)), key=lambda number: place[self.decisions[number].component])


class Units:
    """The problem in the units of its programs, where amounts, costs and weights are of a size that solvers like.

    A lever is a decision so scaled: a number of steps, a build, or an amount of flow.
    """

    def __init__(self, problem: DesignProblem) -> None:
        decisions, weights = problem.decisions, problem.scenarios.weights
        self.flow = flow_unit(problem.system.network.arrays)
        self.whole = np.array([d.change == "build" or d.step is not None for d in decisions], dtype=bool)
        self.size = np.array([1.0 if d.change == "build" else d.step or self.flow for d in decisions])
        """The amount that one unit of each lever buys."""
        self.upper = np.where(self.whole, np.round(problem.limits / self.size), problem.limits / self.size)
        prices = problem.unit_costs * self.size
        paid = prices[prices > 0] if prices.any() else np.ones(1)
        if paid.max() > _PRICE_SPREAD * paid.min():
            dear, cheap = (decisions[int(np.argmax(prices == price))].component for price in (paid.max(), paid.min()))
            fault = f"the costs of {dear!r} and {cheap!r} are too far apart for a solver to weigh them together"
            raise InputError(fault, "Check their units, or set the smaller to 0.")
        self.money = math.ldexp(1.0, math.frexp(min(np.median(paid), 1e3 * paid.min()))[1])
        self.prices = prices / self.money
        self.counted = problem.scenarios.weighting == "count"
        self.worth = weights if self.counted else weights * (_PROBABILITY_SCALE / weights.sum())
        self.total = math.fsum(self.worth.tolist())

    def amounts(self, levers: Floats) -> Floats:
        """The design that a solver's point stands for, without its round-off."""
        levers = np.clip(levers[: len(self.size)], 0, self.upper)
        levers = np.where(self.whole, np.round(levers), levers * (levers > 1e-11))
        return np.array([float(f"{amount:.12g}") if amount else 0.0 for amount in (levers * self.size).tolist()])

    def levers(self, amounts: Floats) -> Floats:
        return np.where(self.whole, np.round(amounts / self.size), amounts / self.size)

    def reliability_bound(self, worth: float | None) -> float | None:
        if worth is None:
            return None
        return min(max(math.floor(worth + 1e-5) if self.counted else worth, 0) / self.total, 1.0)

    def needed(self, target: float) -> float:
        """The worth that a design must serve to reach a reliability."""
        worth = target * self.total * (1 - 1e-13)
        return float(math.ceil(worth)) if self.counted else worth


def affordable(cost: float, budget: float) -> bool:
    return cost <= budget * (1 + COST_TOLERANCE)


def translated(scenarios: Scenarios, source: System, target: System) -> Scenarios:
    """The same scenarios in another system's event numbers. Events that it lacks are dropped."""
    if source.event_ids == target.event_ids:
        return scenarios
    number = {name: event for event, name in enumerate(target.event_ids)}
    events: Ints = np.array([number.get(name, -1) for name in source.event_ids])[scenarios.events]
    return replace(scenarios.with_pairs(scenarios.owners[events >= 0], events[events >= 0]), event_ids=None)


def _offers(network: Network, spaces: Sequence[DesignSpace]) -> list[tuple[Decision, DesignSpace]]:
    if not spaces:
        raise InputError("there is nothing to buy", "Give at least one design space.")
    offers = {}
    for number, space in enumerate(spaces, start=1):
        with located(f"design option {number}"):
            for decision in space.decisions(network, network.select(space.select)):
                if not isinstance(decision, Decision) or decision.component not in network:
                    raise PluginError(f"{space!r} offered {decision!r}, which is not a Decision on a component")
                offers[decision.component, decision.change] = decision, space
    return [offers[key] for key in sorted(offers)]


def _bounded(decision: Decision, component: Component, most: float) -> Decision:
    if decision.change == "build":
        return replace(decision, limit=float(decision.limit >= 1), step=None)
    if decision.change == "lower":
        useful = component.min_flow if isinstance(component, Edge) else component.min_supply
    elif isinstance(component, Edge):
        one_way = component.directed or component.reverse_capacity is None
        useful = most - min(component.capacity, math.inf if one_way else component.reverse_capacity or 0.0)
    else:
        useful = most - component.supply
    useful = max(useful, 0.0)
    if decision.step is None:
        return replace(decision, limit=min(decision.limit, useful))
    if decision.step < _FINEST_STEP * most:
        raise InputError(
            f"a step of {decision.step:g} is too fine beside the demand", "Leave `step` out.", component.id
        )
    steps = min(np.floor(decision.limit / decision.step + 1e-9), np.ceil(useful / decision.step))
    return replace(decision, limit=float(steps * decision.step))
