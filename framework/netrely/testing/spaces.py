"""Rules for design spaces."""

from collections import Counter

from netrely.api.settings import DEFAULT_SOLVER, resolve
from netrely.model.network import Network
from netrely.protocols.space import Decision, DesignSpace
from netrely.solving.checked import solve
from netrely.solving.program import ProgramBuilder
from netrely.solving.solver import Solver
from netrely.testing.rules import Rulebook, Trial, expect

rule = Rulebook()


@rule(DesignSpace)
def offers_the_selected_components(space: DesignSpace, trial: Trial) -> None:
    """A space offers decisions on the components that it was given, each `id` once. Tiers differ in `factor`."""
    decisions, selected = _offers(space, trial), {each.id for each in trial.system.network.select(space.select)}
    expect(decisions, "it offers nothing")
    for decision in decisions:
        expect(isinstance(decision, Decision), f"it offers {decision!r:.80}")
        expect(decision.component in selected, f"{decision.component!r} is not selected")
    name, count = Counter(decision.id for decision in decisions).most_common(1)[0]
    expect(count == 1, f"it offers {name!r} {count} times")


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
