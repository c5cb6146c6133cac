"""Redundancy allocation: branch and bound over modules of parallel units.

Edges between one pair of nodes that can each carry all the demand act as one edge, which fails only if they all do.
Each such module has a few undominated choices of cost, resources and probability of failure. The search fixes one
module after another, and bounds the open ones by their best affordable choice. The reliability of the reduced network
is exact, from a binary decision diagram of its states.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netrely.plugin import Edge, Floats, Ints, Rows, Scenarios, batches, check_interrupt
from netrely.plugin.methods import DesignMethod, DesignProblem, Goal, Incumbent, Planner, is_independent

_MOST_MODULES, _MOST_CHOICES = 18, 200_000
_NODES_A_STEP, _MOST_NODES = 8_192, 5_000_000
_SLACK = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class _Module:
    """A row for each choice: the values of the `decisions`, what it uses of each resource, and its failure."""

    decisions: Ints
    choices: Floats
    usage: Floats
    failure: Floats

    @cached_property
    def _staircases(self) -> list[tuple[Floats, Floats]]:
        """For each resource, its amounts in rising order, and the least probability of failure within each amount."""
        orders = [np.argsort(usage) for usage in self.usage.T]
        least = (np.append(1, np.minimum.accumulate(self.failure[order])) for order in orders)
        return [(usage[order], own) for usage, order, own in zip(self.usage.T, orders, least, strict=True)]

    def best_within(self, spare: Floats) -> Floats:
        """For each row of spare resources, a lower bound on the failure probability of any choice within them."""
        found = np.zeros(len(spare))
        for (usage, least), room in zip(self._staircases, spare.T, strict=True):
            found = np.maximum(found, least[np.searchsorted(usage, room + usage[0], side="right")])
        return found


class ParallelModules(Planner):
    """Exact redundancy allocation, for a network that reduces to a few modules of parallel units."""

    order = 10

    def __init__(self, problem: DesignProblem, method: DesignMethod) -> None:
        super().__init__(problem, method)
        self._members = _modules(problem)
        self._diagram = _decision_diagram(problem, self._members)

    @classmethod
    def accepts(cls, problem: DesignProblem) -> bool:
        system = problem.structure.base
        if problem.basis != "distribution" or problem.is_model or problem.caps or not problem.seeks_reliability:
            return False
        if not (problem.judge.transport_model and problem.judge.quick and problem.monotone):
            return False
        is_plain = is_independent(system) and not (system.common_causes or system.events.derates)
        modules, (rows, spans) = _modules(problem), _rows(problem)
        copied = {each.component for each in problem.decisions if each.change == "copy"}
        return bool(
            is_plain
            and problem.variables.constraints.only_limits
            and all(each.change in ("build", "harden", "copy") for each in problem.decisions)
            and all(_carries_all(problem, name) for name in copied)
            and len(modules) <= _MOST_MODULES
            and not any(np.isfinite(low) and len(span) > 1 for low, span in zip(rows.lower, spans, strict=True))
            and _is_meshed(problem)
        )

    def improve(self, best: Incumbent) -> None:
        problem, goal = self.problem, best.goal
        rows, spans = _rows(problem)
        shared = np.array([len(span) > 1 for span in spans], dtype=bool)
        usage = np.vstack([problem.unit_costs, rows.matrix.toarray()[shared]])
        room = np.append(goal.budget, rows.upper[shared]) * _SLACK
        modules = [self._choices(names, usage, room, np.flatnonzero(~shared)) for names in self._members]
        if any(module is None for module in modules):
            return
        self._search(best, [module for module in modules if module], room)
        best.trim()

    def _search(self, best: Incumbent, modules: list[_Module], room: Floats) -> None:
        """Depth first, a batch of the most promising nodes at a time. A node is a choice for the first modules."""
        if not all(len(module.failure) for module in modules):
            best.prove(np.inf)
            return
        goal, least = best.goal, sum(module.usage.min(axis=0) for module in modules)
        diagram = self._diagram.by_importance([module.failure.max() for module in modules])
        modules = [modules[number] for number in diagram.order]
        stack, visited = [(np.zeros((1, 0), np.int64), np.atleast_2d(least), np.zeros(1))], 0
        while stack and not goal.expired and (goal.proves or visited < _MOST_NODES):
            check_interrupt()
            chosen, used, bounds = stack.pop()
            chosen, used, module = chosen[bounds < best.value], used[bounds < best.value], modules[chosen.shape[1]]
            limits = np.append(min(room[0], np.inf if goal.seeks_risk else best.value), room[1:])
            used = used[:, None] + module.usage - module.usage.min(axis=0)
            parent, choice = np.nonzero((used <= limits).all(axis=2))
            chosen, used = np.column_stack([chosen[parent], choice]), used[parent, choice]
            visited, open_ = visited + len(chosen), modules[chosen.shape[1] :]
            fixed = [module.failure[own] for module, own in zip(modules, chosen.T, strict=False)]
            bounds = _values(goal, used[:, 0], _least_risk(diagram, fixed, open_, limits - used))
            kept = np.flatnonzero(bounds < best.value)
            if not open_:
                any(best.offer(self._point(modules, chosen[row])) for row in kept[np.argsort(bounds[kept])])
                continue
            # Rank the nodes by splitting the spare resources evenly among the open modules, a better guide than the
            # bound.
            even = [module.best_within((limits - used[kept]) / len(open_)) for module in open_]
            kept = kept[np.argsort(diagram.failure([own[kept] for own in fixed] + even), kind="stable")]
            parts = list(batches(kept, len(open_[0].failure), _NODES_A_STEP))
            stack += [(chosen[rows], used[rows], bounds[rows]) for rows in reversed(parts)]
        best.prove(min((float(bounds.min()) for *_, bounds in stack), default=np.inf))

    def _point(self, modules: list[_Module], chosen: Ints) -> Floats:
        amounts = np.zeros(len(self.problem.decisions))
        for module, choice in zip(modules, chosen, strict=True):
            amounts[module.decisions] = module.choices[choice]
        return self.problem.variables.of(amounts)

    def _choices(self, names: list[str], usage: Floats, room: Floats, local: Ints) -> _Module | None:
        """The undominated choices that keep the `local` rows, or None if there are too many."""
        problem, rows = self.problem, _rows(self.problem)[0]
        chances, matrix = problem.structure.base.probabilities(), rows.matrix.toarray()[local]
        floor, cap = np.maximum(rows.lower[local], 0), rows.upper[local] * _SLACK
        is_later = np.isin([each.component for each in problem.decisions], names)
        is_own = matrix[:, is_later].any(axis=1)
        decisions, choices, failure = np.zeros(0, np.int64), np.zeros((1, 0)), np.ones(1)
        for name in names:
            own, values, fails = _options(problem, name, chances[problem.structure.base.event_number(name)])
            if len(choices) * len(values) > _MOST_CHOICES:
                return None
            earlier, option = np.divmod(np.arange(len(choices) * len(values)), len(values))
            decisions, choices = np.append(decisions, own), np.hstack([choices[earlier], values[option]])
            failure, is_later[own] = failure[earlier] * fails[option], False
            used, sums = choices @ usage[:, decisions].T, choices @ matrix[:, decisions].T
            is_open, lacking = matrix[:, is_later].any(axis=1), np.maximum(floor - sums * _SLACK, 0) * is_own
            allowed = (used <= room).all(axis=1) & (sums <= cap).all(axis=1) & ~lacking[:, ~is_open].any(axis=1)
            traits = np.column_stack([failure, used, lacking[:, is_open], sums[:, is_open & np.isfinite(cap)]])
            kept = np.flatnonzero(allowed)[_undominated(traits[allowed])]
            choices, failure = choices[kept], failure[kept]
        return _Module(decisions, choices, choices @ usage[:, decisions].T, failure)


@dataclass(frozen=True, eq=False)
class _DecisionDiagram:
    """For each module from the last to the first, the children of its nodes if it works and if it fails."""

    ends: Floats
    levels: list[Ints]
    order: Ints
    """The order of the modules whose probabilities it is given."""

    def by_importance(self, failures: list[float]) -> "_DecisionDiagram":
        """The diagram that takes first the modules whose failure adds most, at these probabilities."""
        repaired = np.array(failures)[:, None] * (1 - np.eye(len(failures)))
        return replace(self, order=np.argsort(self.failure(list(repaired)), kind="stable"))

    def failure(self, failures: list[Floats]) -> Floats:
        """The probability that the system fails, for each entry in the modules' probabilities."""
        values = self.ends[:, None]
        for (works, fails), place in zip(self.levels, np.argsort(self.order)[::-1], strict=True):
            values = values[works] * (1 - failures[place]) + values[fails] * failures[place]
        return values[0]


def _undominated(traits: Floats) -> Ints:
    """Return the rows that no other row dominates."""
    front, rest = [], np.lexsort(traits.T[::-1])
    while len(rest):
        front.append(rest[0])
        rest = rest[(traits[rest] < traits[rest[0]]).any(axis=1)]
    return np.array(front, dtype=np.int64)


def _least_risk(diagram: _DecisionDiagram, fixed: list[Floats], open_: list[_Module], spare: Floats) -> Floats:
    """Return a bound for each node, using that at most one open module can get over half of a spare resource."""
    whole = [module.best_within(spare) for module in open_]
    if len(open_) < 2:
        return diagram.failure(fixed + whole)
    bounds = []
    for halved in np.eye(spare.shape[1]) / 2:
        half = [module.best_within(spare * (1 - halved)) for module in open_]
        cases = ([*fixed, *half[:k], whole[k], *half[k + 1 :]] for k in range(len(open_)))
        bounds.append(np.min([diagram.failure(failures) for failures in cases], axis=0))
    return np.max(bounds, axis=0)


def _values(goal: Goal, costs: Floats, risks: Floats) -> Floats:
    if goal.max_risk is not None:
        return np.where(risks <= goal.max_risk * _SLACK, costs, np.inf)
    return risks if goal.seeks_risk else costs + (goal.risk_cost or 0) * risks


def _decision_diagram(problem: DesignProblem, modules: list[list[str]]) -> _DecisionDiagram:
    copies, system = problem.structure.copies, problem.system
    events = [[system.event_number(each) for name in own for each in (name, *copies.get(name, ()))] for own in modules]
    down = (np.arange(2 ** len(modules))[:, None] >> np.arange(len(modules))[::-1]) & 1 > 0
    states = Scenarios.from_matrix(np.repeat(down, list(map(len, events)), axis=1), np.concatenate(events))
    ends, nodes = np.unique(~problem.judge.assess(states.forced()).works, return_inverse=True)
    levels: list[Ints] = []
    for _ in modules:
        pairs, nodes = np.unique(nodes.reshape(-1, 2), axis=0, return_inverse=True)
        levels.append(pairs.T)
    return _DecisionDiagram(ends.astype(float), levels, np.arange(len(modules)))


def _options(problem: DesignProblem, name: str, chance: float) -> tuple[Ints, Floats, Floats]:
    """One component's decisions, each way to set them, and the probability that it and all its copies fail."""
    own = [number for number, each in enumerate(problem.decisions) if each.component == name and each.limit]
    decisions = [problem.decisions[number] for number in own]
    is_candidate = any(each.component == name and each.change == "build" for each in problem.decisions)
    values, failure = [], []
    for amounts in np.ndindex(*(int(each.limit) + 1 for each in decisions)):
        bought = [(each, amount) for each, amount in zip(decisions, amounts, strict=True) if amount]
        factors = [each.factor for each, _ in bought if each.factor is not None]
        is_there = not is_candidate or any(each.change == "build" for each, _ in bought)
        if len(factors) <= 1 and (is_there or not bought):
            units = is_there + sum(amount for each, amount in bought if each.change == "copy")
            values.append(amounts)
            failure.append((chance * min(factors, default=1.0)) ** units)
    return np.array(own, dtype=np.int64), np.array(values, dtype=float).reshape(len(values), -1), np.array(failure)


def _carries_all(problem: DesignProblem, name: str) -> bool:
    network = problem.structure.base.network
    if not isinstance(edge := network[name], Edge):
        return False
    backward = np.inf if edge.directed or edge.reverse_capacity is None else edge.reverse_capacity
    return min(edge.capacity, backward) >= network.demand


def _modules(problem: DesignProblem) -> list[list[str]]:
    """The components that can fail or be bought, in groups that act as one."""
    system, groups = problem.structure.base, defaultdict(list)
    for name in sorted({*system.failures, *(each.component for each in problem.decisions)}):
        key: object = name
        if _carries_all(problem, name) and isinstance(edge := system.network[name], Edge):
            key = (edge.source, edge.target) if edge.directed else frozenset((edge.source, edge.target))
        groups[key].append(name)
    return list(groups.values())


def _rows(problem: DesignProblem) -> tuple[Rows, list[set[int]]]:
    """The rows of the limits, and the modules that count in each."""
    rows = problem.variables.constraints.program.rows
    module = {name: number for number, names in enumerate(_modules(problem)) for name in names}
    columns = np.split(rows.matrix.indices, rows.matrix.indptr[1:-1]) if len(rows) else []
    return rows, [
        {module[problem.decisions[n].component] for n in own if n < len(problem.decisions)} for own in columns
    ]


def _is_meshed(problem: DesignProblem) -> bool:
    """Whether the modules form a loop. If they are all in series, the knapsack has the better bound."""
    import networkx as nx

    network = problem.structure.base.network
    graph = nx.Graph((edge.source, edge.target) for edge in network.edges)
    return bool(len(graph)) and not nx.is_forest(graph)
