"""Rules for design spaces and design methods."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from netrely.api.settings import DEFAULT_SOLVER, resolve
from netrely.flow.maxflow import MaxFlow
from netrely.model.components import Component, Edge
from netrely.model.network import Network
from netrely.model.scenarios import Scenarios
from netrely.planning.goal import affordable
from netrely.planning.method import DesignMethod, Proposal
from netrely.planning.problem import DesignProblem
from netrely.protocols.space import Decision, DesignSpace
from netrely.solving.checked import solve
from netrely.solving.program import ProgramBuilder
from netrely.solving.solver import Solver
from netrely.support.types import Floats
from netrely.testing.rules import Rulebook, Trial, expect, expect_array, unless_refused
from netrely.testing.specimen import every_state, specimen

rule = Rulebook()
_SLACK = 1e-6


@rule(DesignSpace)
def offers_the_selected_components(space: DesignSpace, trial: Trial) -> None:
    """A space offers decisions on the components that it was given, with each change to a component at most once."""
    decisions, selected = _offers(space, trial), {each.id for each in trial.system.network.select(space.select)}
    expect(decisions, "it offers nothing")
    for decision in decisions:
        expect(isinstance(decision, Decision), f"it offers {decision!r:.80}")
        expect(decision.component in selected, f"{decision.component!r} is not selected")
        expect(decision.change in ("add", "lower", "build"), f"there is no change {decision.change!r}")
    (name, change), count = Counter((each.component, each.change) for each in decisions).most_common(1)[0]
    expect(count == 1, f"it offers {change} on {name!r} {count} times")


@rule(DesignSpace)
def offers_the_same_in_any_order(space: DesignSpace, trial: Trial) -> None:
    """The decisions are the same each time, in whatever order the network lists its components."""
    network = trial.system.network
    turned = Network(network.nodes[::-1], network.edges[::-1])
    expect(set(space.decisions(turned, turned.select(space.select))) == set(_offers(space, trial)), "they differ")


@rule(DesignSpace)
def allows_buying_nothing(space: DesignSpace, trial: Trial) -> None:
    """The rows of `constrain` hold when every amount is 0."""
    decisions, builder = _offers(space, trial), ProgramBuilder()
    space.constrain(decisions, builder, builder.variables(len(decisions), upper=0))
    expect(solve(resolve(Solver, DEFAULT_SOLVER), builder.build()).status != "infeasible", "they do not")


def _offers(space: DesignSpace, trial: Trial) -> list[Decision]:
    return list(space.decisions(trial.system.network, trial.system.network.select(space.select)))


@rule(DesignMethod)
def keeps_to_budgets_and_proves_its_bounds(method: DesignMethod, trial: Trial) -> None:
    """A design is affordable and on offer, and no design within the budget is more reliable than a `bound`."""
    problem = _problem()
    planner, frontier, start = method.start(problem), _frontier(problem), np.zeros(len(problem.decisions))
    for budget in (0.0, 3.0, 7.0, 12.0, 100.0):
        proposal = planner.most_reliable(budget, start.copy())
        start = _on_offer(proposal, problem)
        expect(affordable(cost := problem.cost(start), budget), f"it spends {cost:g} of a budget of {budget:g}")
        best = max(reliability for cost, reliability in frontier if cost <= budget)
        finding = f"at the budget {budget:g} its bound is {proposal.bound}, and a design reaches {best:g}"
        expect(proposal.bound is None or proposal.bound >= best - _SLACK, finding)


@rule(DesignMethod)
def reaches_or_refuses_targets(method: DesignMethod, trial: Trial) -> None:
    """Unless `cheapest` refuses, its design reaches the target, none costs less than a `bound`, and None means none."""
    problem = _problem()
    frontier = _frontier(problem)
    levels = sorted({reliability for _, reliability in frontier})
    for target in (levels[len(levels) // 2] - _SLACK, levels[-1] - _SLACK, 1.0):
        if (answer := unless_refused(lambda aim: [method.start(problem).cheapest(aim)], target)) is None:
            continue
        least = min((cost for cost, reliability in frontier if reliability >= target), default=np.inf)
        if (proposal := answer[0]) is None:
            expect(least == np.inf, f"it gives None for the target {target:g}, which a cost of {least:g} reaches")
            continue
        reached = problem.reliability(_on_offer(proposal, problem))
        expect(reached >= target, f"its design for the target {target:g} reaches {reached:g}")
        finding = f"for the target {target:g} its bound is {proposal.bound}, and a design costs {least:g}"
        expect(proposal.bound is None or proposal.bound <= least + _SLACK, finding)


class _Menu(DesignSpace):
    """So few choices that all designs can be tried."""

    def decisions(self, network: Network, selected: Sequence[Component]) -> Iterator[Decision]:
        yield Decision("north-b", "add", unit_cost=1.0, limit=6, step=3)
        yield Decision("south-b", "add", unit_cost=2.0, limit=2, step=2)
        yield Decision("a-b", "add", unit_cost=1.5, limit=2, step=2)
        yield Decision("spare", "build", unit_cost=7.0)


def _problem() -> DesignProblem:
    """Always on the kit's own system, since a method needs nothing of one that is special."""
    system = specimen()
    system = system.with_network(system.network.with_components([Edge("south", "a", id="spare", capacity=4)]))
    states = every_state(system, system.probabilities())
    counts = np.round(200 * states.weights)
    scenarios = system.expand(Scenarios(states.start, states.events, counts).take(counts > 0)).distinct()[0]
    return DesignProblem(system, [_Menu()], scenarios, MaxFlow(), resolve(Solver, DEFAULT_SOLVER))


def _choices(problem: DesignProblem) -> list[Floats]:
    return [np.arange(0, decision.limit + _SLACK, decision.step or 1) for decision in problem.decisions]


def _frontier(problem: DesignProblem) -> list[tuple[float, float]]:
    """The cost and reliability of every design."""
    designs = map(np.array, itertools.product(*_choices(problem)))
    return [(problem.cost(design), problem.reliability(design)) for design in designs]


def _on_offer(proposal: Proposal, problem: DesignProblem) -> Floats:
    expect_array(proposal.amounts, (len(problem.decisions),), float, "`amounts`")
    for amount, choices, decision in zip(proposal.amounts, _choices(problem), problem.decisions, strict=True):
        expect(np.isclose(amount, choices).any(), f"it buys {amount:g} of {decision.component!r}, not one of {choices}")
    return proposal.amounts
