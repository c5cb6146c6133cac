"""A design problem: a system, what can be bought, the risk to lower, and the basis on which that is measured."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from netrely.estimation.threads import Threads
from netrely.flow.evaluators import MaxFlow
from netrely.model.hardening import Tier
from netrely.model.loads import Cases
from netrely.model.scenarios import Scenarios
from netrely.model.storage import Stores
from netrely.model.system import System
from netrely.planning.constraints import Limit, SideConstraints, needed_by_floors
from netrely.planning.designed import DesignedJudge
from netrely.planning.estimator import Estimator, Risk
from netrely.planning.goal import exceeds
from netrely.planning.objective import Cap, Objective, OfForm, Unreliability
from netrely.planning.offers import Offers, gather_offers
from netrely.planning.purchases import amounts_of, design_of, stores_as_sources
from netrely.planning.ranges import bounded, most_useful
from netrely.planning.superstructure import Superstructure
from netrely.planning.variables import Variables
from netrely.protocols.blocks import Executor
from netrely.protocols.evaluator import Evaluator, FlowLaws, Judge, bind
from netrely.protocols.forms import RiskForm
from netrely.protocols.measure import Measure
from netrely.protocols.space import DesignSpace
from netrely.results.design import Design
from netrely.solving.solver import Solver
from netrely.support.errors import InputError
from netrely.support.types import Bools, Floats, Ints

_REMEMBERED_BYTES = 2**24
Basis = Literal["scenarios", "distribution"]


class DesignProblem:
    """What a planner gets. A design is an array with an amount for each of `decisions`.

    Attributes:
        system: The system with all that can be bought in it: the candidates, the copies, and for hardening the events
            that it averts.
        decisions: Each one's `limit` is finite. `unit_costs` and `limits` hold their costs and limits.
        reach: No design that costs less than this is cut off by those limits, unless it buys what is of no use.
        variables: The decisions as a program's variables, with the side constraints.
        objective: The risk to lower. `form` is the same in a program's terms, or None.
        relaxed_form: That form, or else one that understates the risk, or None.
        caps: The requirements on other figures.
        basis: Whether a risk speaks of some scenarios, or of the true distribution.
        is_model: Whether it only stands in for another problem.
        judge: The evaluator on `system`. `laws` are its laws, as they hold for every design.
        estimator: It measures a design where the problem is not `listed`.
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
        caps: Sequence[Cap] = (),
        measure: Measure[Any] | None = None,
        budget: float = 0.0,
    ) -> None:
        """`measure` is that of the study, and `budget` is the largest that will be asked for."""
        self.solver, self.evaluator, self.offers = solver, evaluator, gather_offers(system, spaces)
        self._take(system, self.offers)
        self.caps = tuple(cap._replace(objective=cap.objective.prepared(self.system, measure)) for cap in caps)
        self._aim_at((objective or Unreliability()).prepared(self.system, measure))

        forms = [self.form, *(self._form_of(cap.objective, relaxed=False) for cap in self.caps)]
        self.laws = self._laws_for_all_designs()
        circulation = (
            self.laws.circulation if self.laws else 0.0 if self.judge.transport_model else self.judge.circulation
        )
        useful = np.max([most_useful(self.system, form, circulation) for form in forms], axis=0)
        floors = needed_by_floors(system.network, self.offers.decisions, side_limits)
        self.decisions, self.reach = bounded(self.offers.decisions, self.system.network, useful, floors, budget)
        self.unit_costs = np.array([decision.unit_cost for decision in self.decisions], dtype=float)
        self.limits = np.array([decision.limit for decision in self.decisions], dtype=float)
        constraints = SideConstraints(system.network, self.decisions, self.offers, side_limits, solver)
        self.variables = Variables(self.structure, self.decisions, constraints)

        self.basis: Basis = "scenarios"
        self.is_model = self.has_all_periods = False
        self.executor: Executor = Threads(1)
        self.estimator: Estimator | None = None
        self._scenarios = None if scenarios is None else self.structure.adopted(scenarios)
        self._known: dict[bytes, Risk] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "executor": Threads(1)}

    @property
    def has_scenarios(self) -> bool:
        """Whether there are `scenarios`. If not, the basis is a distribution that is too large to list."""
        return self._scenarios is not None

    @property
    def listed(self) -> bool:
        """Whether a design's risk is that of its `losses` in the `scenarios`."""
        return self.has_scenarios and self.is_scenario_based

    @property
    def is_scenario_based(self) -> bool:
        """Whether the objective gives each scenario a loss, so that any weighted scenarios give a risk."""
        return self.objective.has_losses and not self._is_simulated

    @property
    def scenarios(self) -> Scenarios:
        """They are distinct. They hold components, derated states and what hardening averts, but no other causes."""
        if self._scenarios is None:
            raise InputError("the states are too many to list", "Use monte-carlo sampling, or the search method.")
        return self._scenarios

    @cached_property
    def probabilities(self) -> Floats:
        """The scenarios' weights, as shares of their total unless they stand for part of the distribution."""
        weights = self.scenarios.weights
        return weights if self.basis == "distribution" else weights / math.fsum(weights.tolist())

    @property
    def seeks_reliability(self) -> bool:
        """Whether the risk is the probability that the system does not work."""
        return self.form is not None and self.form.loss == "failure"

    @property
    def is_bounded_by_transport(self) -> bool:
        """Whether no design loses less under the evaluator than it does in the transport model, as `relaxed` has it."""
        judge = self.judge
        narrows = judge.transport_model or judge.relaxes_to_transport or judge.laws is not None
        if (columns := self._edge_columns) is not None and not self.buys_only_capacity:
            assert self.relaxed_form
            assert self.relaxed_form.loads
            narrows &= self.relaxed_form.loads.factors[:, columns[columns >= 0]].max() <= 1  # minimum cuts ignore them
        return narrows and not self._changes_attributes

    @cached_property
    def optional(self) -> Bools:
        """The components that a design may lack, or that may be down unless it hardens them or one of their ends."""
        arrays, variables = self.system.network.arrays, self.variables
        optional = variables.build >= 0
        optional[self.system.events.component(np.flatnonzero(variables.averts >= 0))] = True
        optional[arrays.node_count :] |= optional[arrays.tail] | optional[arrays.head]
        return optional

    @property
    def buys_only_capacity(self) -> bool:
        """Whether every purchase acts like a change of some capacities, by the same amount in both directions."""
        arrays, columns = self.system.network.arrays, self._edge_columns
        is_uneven = ~arrays.directed & (arrays.capacity != arrays.reverse_capacity) & self.optional[arrays.node_count :]
        if columns is not None:
            is_uneven |= ~arrays.directed & (columns[0] != columns[1])
        return not (self._changes_attributes or is_uneven.any() or (self.system.events.derates and self.optional.any()))

    @cached_property
    def is_convex(self) -> bool:
        """Whether the evaluator's own duals give cuts that hold for every design."""
        arrays = self.system.network.arrays
        edges = self.optional[arrays.node_count :]
        if not (self.form and self.buys_only_capacity and self.judge.is_convex(edges)):
            return False
        if self.laws and self.laws.circulation == math.inf and np.isinf(arrays.capacity[edges]).any():
            return False
        # A failure may then help, by removing a sink that the logic does not need.
        if self.seeks_reliability and not self.judge.monotone:
            requirement = self.system.logic.requirement(arrays.sinks)
            return bool(requirement and requirement.sinks.all() and not arrays.has_lower_bounds)
        return True

    @property
    def has_cuts(self) -> bool:
        """Whether a `CutOracle` applies, to the objective and with no other cap."""
        return bool(self.form and not self.caps and (self.is_convex or self.is_bounded_by_transport))

    @property
    def has_program(self) -> bool:
        """Whether `add_flows` can write the evaluator's own model. A switched flow needs a finite big M."""
        if not self.form or self._changes_attributes:
            return False
        if self._edge_columns is not None:
            return False
        is_switched = any(not each.is_amount for each in self.decisions)
        return self.judge.transport_model or bool(self.laws and (self.laws.circulation < math.inf or not is_switched))

    @property
    def monotone(self) -> bool:
        """Whether one more failure never lowers a scenario's loss, and no purchase raises it."""
        judge = self.judge
        is_monotone = judge.monotone or (judge.transport_model and not self.seeks_reliability)
        return bool(self.form) and is_monotone and self.never_rises

    @property
    def never_rises(self) -> bool:
        """Whether no purchase can raise the risk."""
        judge = self.judge
        if self.objective.never_rises or self._changes_attributes:
            return self.objective.never_rises
        if not self.form:
            return bool(self.relaxed_form and self.relaxed_form.monotone and judge.transport_model)
        if self.seeks_reliability and (self.system.network.arrays.has_lower_bounds or not self.system.logic.monotone):
            return False
        # Not building, copying or hardening acts like a failure. The exception is a node's copy, which adds terminals.
        only_averts = all(
            each.change in ("build", "harden") or (each.change == "copy" and self._is_edge(each.component))
            for each in self.decisions
        )
        return judge.transport_model or self.is_convex or (judge.monotone and only_averts)

    @cached_property
    def at_risk(self) -> Ints:
        """The scenarios in which some design may have a loss."""
        if self.form and self.never_rises:
            return np.flatnonzero(self.losses(0 * self.limits, self.scenarios))
        return np.arange(len(self.scenarios))

    def on(self, scenarios: Scenarios | None, basis: Basis = "scenarios", *, is_model: bool = False) -> Self:
        """The same problem on other scenarios of `system`. With None, the `estimator` measures each design."""
        problem = self._copy()
        problem.basis, problem.is_model, problem._scenarios = basis, is_model, None
        if scenarios is not None:
            problem._scenarios = replace(self.structure.expand(scenarios), event_ids=self.system.event_ids)
        return problem

    def within(self, periods: Ints) -> Self:
        """The model in which only these periods of `form.loads` count."""
        assert self.form
        assert self.form.loads
        problem = self.with_objective(OfForm(described=replace(self.form, loads=self.form.loads.within(periods))))
        problem.has_all_periods = True
        return problem

    def with_objective(self, objective: Objective) -> Self:
        """The model that has another objective, which is prepared, and no caps."""
        problem = self._copy()
        problem.caps, problem.is_model = (), True
        problem._aim_at(objective)
        return problem

    def at_least(self, amounts: Floats) -> Self:
        """The model whose designs all include these purchases."""
        problem = self._copy()
        problem.variables = Variables(self.structure, self.decisions, self.variables.constraints.at_least(amounts))
        problem.is_model = True
        return problem

    def relaxed(self, form: RiskForm | None = None) -> Self | None:
        """The transport model of the `relaxed_form`, or of this form, in which each store is a source at full power.

        It is None where a store cannot be so written.
        """
        form = form or self.relaxed_form
        assert form
        problem, offers = self._copy(), replace(self.offers, decisions=self.decisions)
        base, decisions = self.structure.base, self.decisions
        if form.loads and len(Stores.of(base.network)):
            if (changed := stores_as_sources(base, decisions, form.loads.profile)) is None:
                return None
            base, decisions = changed
        problem.evaluator, problem.decisions = MaxFlow(), decisions
        problem._take(base, replace(offers, decisions=decisions))
        problem.laws = problem.judge.laws
        problem.variables = Variables(problem.structure, decisions, self.variables.constraints)
        problem.estimator = self.estimator and replace(self.estimator, system=base, evaluator=problem.evaluator)
        loads = form.loads and form.loads.on(problem.system.network.arrays)
        return problem.with_objective(OfForm(described=replace(form, loads=loads, relaxed=False)))

    def cost(self, amounts: Floats) -> float:
        return float(f"{math.fsum((self.unit_costs * amounts).tolist()):.12g}")

    def designed(self, amounts: Floats) -> DesignedJudge:
        """The evaluator on a design, ready for scenarios of `system`."""
        return DesignedJudge(self.structure, self.design(amounts), self.evaluator, self.solver)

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
        if scenarios is None and self.form and self.form.loads and not isinstance(self.scenarios, Cases):
            losses = np.zeros(len(self.scenarios))
            losses[self.at_risk] = self.losses(amounts, self.scenarios.take(self.at_risk))
            return losses
        designed, scenarios = self.designed(amounts), self.scenarios if scenarios is None else scenarios
        return self.objective.checked_losses(designed.judge, designed.translated(scenarios))

    def estimate(self, amounts: Floats, *, rough: bool = False, beyond: float = math.inf) -> Risk:
        """Estimate a design's risk on the problem's basis.

        A rough estimate suffices if it is clearly `beyond` a value.
        """
        if not self.listed:
            assert self.estimator
            found = self.estimator.estimate(self.objective, self.design(amounts), rough=rough, beyond=beyond)
            return found if self.basis == "distribution" else _exactly(found.value)
        if (key := (np.asarray(amounts, dtype=float) + 0.0).tobytes()) not in self._known:
            if len(self._known) * len(key) > _REMEMBERED_BYTES:
                self._known.clear()
            self._known[key] = _exactly(self.objective.risk(self.losses(amounts), self.probabilities))
        return self._known[key]

    def against(self, amounts: Floats, limit: float) -> Risk:
        """An `estimate` that is as precise as it needs to be, or can be, to tell whether a design meets a limit."""
        if self.listed or self.basis != "distribution":
            return self.estimate(amounts, beyond=limit)
        assert self.estimator
        return self.estimator.against(self.objective, self.design(amounts), limit)

    def risk(self, amounts: Floats) -> float:
        """The value of `estimate`."""
        return self.estimate(amounts).value

    @cached_property
    def of_caps(self) -> list[Self]:
        """For each cap, the model whose objective is its figure."""
        return [self.with_objective(cap.objective) for cap in self.caps]

    def unmet(self, amounts: Floats) -> Cap | None:
        """The first cap that a design does not meet by the upper end of its interval, if there is one."""
        for cap, problem in zip(self.caps, self.of_caps, strict=True):
            if exceeds(problem.against(amounts, cap.limit).high, cap.limit):
                return cap
        return None

    def design(self, amounts: Floats) -> Design:
        """The amounts by id."""
        return design_of([(self.decisions[number], float(amounts[number])) for number in self._in_network_order])

    def amounts(self, design: Design) -> Floats:
        """The inverse of `design`."""
        return amounts_of(self.decisions, design)

    def _take(self, system: System, offers: Offers) -> None:
        tiers: dict[str, list[Tier]] = defaultdict(list)
        for offer in offers.decisions:
            if offer.factor is not None and offer.limit >= 1:
                tiers[offer.component].append(offer.tier)
        copies = {offer.component: math.floor(offer.limit) for offer in offers.decisions if offer.change == "copy"}
        self.structure = Superstructure(system, tiers, copies)
        self.system = self.structure.system
        self.judge: Judge = bind(self.evaluator, self.system, self.solver)

    def _aim_at(self, objective: Objective) -> None:
        self.objective, self.form = objective, self._form_of(objective, relaxed=False)
        self.relaxed_form = self.form or self._form_of(objective, relaxed=True)
        self._is_simulated = self.form is None and objective.form(self.system) is not None

    def _form_of(self, objective: Objective, *, relaxed: bool) -> RiskForm | None:
        form = objective.form(self.system)
        if form is None or form.relaxed != relaxed or (form.loads and self.judge.simulates_time):
            return None
        return form if relaxed else form.under(self.judge)

    def _laws_for_all_designs(self) -> FlowLaws | None:
        """A link that may be enlarged counts as unlimited, since it can drive a large flow round a loop."""
        network = self.system.network
        names = [each.component for each in self.offers.decisions if each.change == "add"]
        edges = [network[name].with_values(capacity=math.inf) for name in names if self._is_edge(name)]
        if self.judge.laws is None or not edges:
            return self.judge.laws
        return bind(self.evaluator, self.system.with_network(network.with_components(edges)), self.solver).laws

    @property
    def _changes_attributes(self) -> bool:
        """Whether a purchase may change the evaluator's model in a way that no cut knows. A snapshot has no stores."""
        return any(name not in Stores.ATTRIBUTES for each in self.decisions for name in each.attributes)

    @property
    def _edge_columns(self) -> Ints | None:
        form = self.relaxed_form
        return form.loads.profile.edge_columns if form and form.loads else None

    def _is_edge(self, name: str) -> bool:
        return self.system.network[name].type == "edge"

    def _copy(self) -> Self:
        problem = copy.copy(self)
        problem.executor, problem._known = self.executor, {}
        for name in ("probabilities", "is_convex", "at_risk", "of_caps"):
            vars(problem).pop(name, None)
        return problem

    @cached_property
    def _in_network_order(self) -> list[int]:
        place = {component.id: number for number, component in enumerate(self.system.network.components)}
        return sorted(range(len(self.decisions)), key=lambda number: place[self.decisions[number].component])


def _exactly(value: float) -> Risk:
    return Risk(value=value, low=value, high=value, certain=True)
