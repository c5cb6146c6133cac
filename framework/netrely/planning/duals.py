"""Benders cuts from an evaluator's duals, where its shortfall is convex in the capacities.

A design leaves a component the capacity min(c b + a, C g), where c is its own, b is 1 if it is built, a is what is
added, C is the most that it can have, and g is the least of the binaries that build or harden it and its ends. That is
concave in the design, so the shortfall is convex in it, and the chain rule gives its slopes.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from netrely.flow.linear.judge import LinearFlowJudge
from netrely.model.events import derated
from netrely.model.scenarios import Scenarios
from netrely.model.shortages import Shortages
from netrely.planning.min_cuts import MinCutOracle
from netrely.planning.oracle import BendersCuts, CutOracle, Separation
from netrely.planning.problem import DesignProblem
from netrely.protocols.evaluator import bind
from netrely.protocols.forms import serves_lighter_loads
from netrely.support.batches import batches
from netrely.support.types import Floats, Ints

_CELLS = 2**20
_NEGLIGIBLE_SLOPE = 1e-9
_HASHED_DIGITS = 1e9


def cut_oracle(problem: DesignProblem, margin: float = 0.0) -> CutOracle:
    """Return the oracle whose cuts best approximate the problem's losses. The arguments are those of `CutOracle`."""
    loads = problem.form and problem.form.loads
    defies_cuts = problem.system.network.arrays.is_lossy or (loads and loads.profile.edge_columns is not None)
    uses_duals = problem.is_convex or (defies_cuts and problem.buys_only_capacity)
    return (DualOracle if uses_duals else MinCutOracle)(problem, margin)


class DualOracle(CutOracle):
    """Its `judge` is bound once, and gets each design as supplies, and as ratings of the edges."""

    def __init__(self, problem: DesignProblem, margin: float = 0.0) -> None:
        super().__init__(problem, margin)
        network, arrays, variables = self.system.network, self.system.network.arrays, self.variables
        self.exact &= problem.is_convex or problem.judge.transport_model
        nodes, own = arrays.node_count, np.hstack([np.tile(arrays.supply, (2, 1)), arrays.capacities])
        self.own = np.where(problem.optional & np.isinf(own), self.most, own)
        """For each direction and component, its supply or capacity, which is finite if a design may lack it."""
        self.step = np.append(variables.size, np.zeros(len(variables) - len(variables.size) + 1))[variables.add]
        self.grows = np.array([np.ones(len(arrays.ids)), np.append(np.ones(nodes), ~arrays.directed)]) * self.step
        self.largest = self.own + self.grows * np.append(variables.upper, 0)[variables.add]
        self.reference = np.where(self.own > 0, self.own, self.grows)[:, nodes:]
        edges = [
            network[arrays.ids[nodes + edge]].with_values(
                capacity=self.reference[0, edge],
                reverse_capacity=None if arrays.directed[edge] else self.reference[1, edge],
            )
            for edge in np.flatnonzero((self.reference != arrays.capacities).any(axis=0))
        ]
        system = self.system.with_network(network.with_components(edges))
        self.judge = (
            bind(problem.evaluator, system, problem.solver)
            if problem.is_convex
            else LinearFlowJudge(system, problem.solver)
        )

    def at(self, x: Floats) -> "Duals":
        return Duals(self, np.maximum(x[: len(self.variables)], 0))


class _Amounts(NamedTuple):
    """For each scenario or for all: what the judge is given, and the binary that limits each component, or -1."""

    scenarios: Scenarios
    supply: Floats
    ratings: Floats
    limiting: Ints


class Duals(Separation):
    oracle: DualOracle

    def __init__(self, oracle: DualOracle, x: Floats) -> None:
        self.oracle, self._x, variables, arrays = oracle, x, oracle.variables, oracle.system.network.arrays
        self._grown = (
            derated(oracle.own, np.append(x, 1)[variables.build]) + oracle.grows * np.append(x, 0)[variables.add]
        )
        self._rising = np.append(np.argsort(x, kind="stable"), -1)
        self._rank = np.argsort(np.append(x, np.inf), kind="stable").argsort()
        """Each variable's place in `_rising`. The last entry stands for no variable."""
        loads = oracle.form.loads
        # Under these loads, the supply that a search passes on is the factor on each node's own.
        ones = replace(arrays, supply=np.ones(arrays.node_count))
        self._loads = loads and replace(loads, profile=replace(loads.profile, arrays=ones))

    def shortfall(self, scenarios: Scenarios, factors: Floats | None = None) -> Floats:
        found = [self._losses(scenarios.take(rows), *self._load(factors, rows))[0] for rows in self._parts(scenarios)]
        return np.maximum(np.concatenate([np.zeros(0), *found]) - self.oracle.allowed, 0)

    def shortages(self, scenarios: Scenarios, merge: Literal["weight", "mean"] | None) -> Iterator[Shortages]:
        assert self._loads
        convex = serves_lighter_loads(self.oracle.judge)
        return self._loads.shortages(self._losses, scenarios, transport=False, merge=merge, convex=convex)

    def cuts(self, scenarios: Scenarios, factors: Floats | None = None, *, rounded: bool) -> Iterator[BendersCuts]:
        from scipy.sparse import csr_array

        oracle, variables = self.oracle, self.oracle.variables
        for rows in self._parts(scenarios):
            demand, scale, ratings = self._load(factors, rows)
            given = self._amounts(scenarios.take(rows), scale, ratings)
            loss, relief = oracle.judge.relief(given.scenarios, demand, given.supply, given.ratings)
            short = np.flatnonzero((loss.shortfall > oracle.allowed) & ~np.isnan(relief).any(axis=1))
            relief[:, : scale.shape[1]] *= scale
            relief[:, scale.shape[1] :] *= 1 if ratings is None else ratings[:, 0]
            cut, component = np.nonzero((relief := relief[short]) > _NEGLIGIBLE_SLOPE)
            binary = given.limiting[short[cut] if len(given.limiting) > 1 else 0, component]
            columns = np.where(
                binary >= 0, [binary, -np.ones_like(binary)], [variables.build[component], variables.add[component]]
            )
            sizes = np.array(
                [np.where(binary >= 0, oracle.largest[0, component], oracle.own[0, component]), oracle.step[component]]
            )
            used = columns >= 0
            slopes = sizes[used] * np.tile(relief[cut, component], (2, 1))[used] / variables.flow
            matrix = csr_array((slopes, (np.tile(cut, (2, 1))[used], columns[used])), (len(short), len(self._x)))
            rhs = (loss.shortfall[short] - oracle.allowed) / variables.flow + matrix @ self._x
            found = BendersCuts(rows[short], matrix, rhs, np.zeros(len(short), np.int64))
            yield self._rounded(found) if rounded else found

    def _rounded(self, cuts: BendersCuts) -> BendersCuts:
        """Cap each integer variable's coefficient at the right-hand side, and scale each row to a maximum of 1."""
        matrix, largest = cuts.matrix, np.zeros(len(cuts.rhs))
        row = np.repeat(np.arange(len(cuts.rhs)), np.diff(matrix.indptr))
        matrix.data = np.where(
            self.oracle.variables.integer[matrix.indices], np.minimum(matrix.data, cuts.rhs[row]), matrix.data
        )
        np.maximum.at(largest, row, matrix.data)
        matrix.data /= largest[row]
        keys = np.random.default_rng(0).integers(2**62, size=len(self._x))[matrix.indices]
        np.add.at(cuts.hashes, row, keys * np.round(matrix.data * _HASHED_DIGITS).astype(np.int64))
        return replace(cuts, rhs=cuts.rhs / np.where(largest > 0, largest, 1))

    def _parts(self, scenarios: Scenarios) -> Iterator[Ints]:
        return batches(len(scenarios), self.oracle.own.shape[1], _CELLS)

    def _load(self, factors: Floats | None, rows: Ints) -> tuple[Floats, Floats, Floats | None]:
        """The demands, and the factors on the supplies and on the capacities."""
        if factors is None or not self._loads:
            return self.oracle.demand, np.ones((1, len(self.oracle.demand))), None
        return *self._loads.profile.amounts(factors[rows]), self._loads.profile.ratings(factors[rows])

    def _losses(
        self, scenarios: Scenarios, demand: Floats, supply: Floats, ratings: Floats | None = None
    ) -> tuple[Floats, Floats]:
        given = self._amounts(scenarios, supply, ratings)
        loss = self.oracle.judge.loss(given.scenarios, demand, given.supply, given.ratings)
        return loss.shortfall, np.nan_to_num(loss.marginal, nan=1.0)

    def _amounts(self, scenarios: Scenarios, scale: Floats, ratings: Floats | None) -> _Amounts:
        oracle, arrays, averts = self.oracle, self.oracle.system.network.arrays, self.oracle.variables.averts
        nodes, rank = arrays.node_count, self._rank[oracle.variables.build][None]
        if (avertable := averts[scenarios.events] >= 0).any():
            events, rank = scenarios.events[avertable], np.repeat(rank, len(scenarios), axis=0)
            places = scenarios.owners[avertable], oracle.system.events.component(events)
            np.minimum.at(rank, places, self._rank[averts[events]])
            scenarios = scenarios.forced(up=np.flatnonzero(averts >= 0))
        rank[:, nodes:] = np.min([rank[:, nodes:], rank[:, arrays.tail], rank[:, arrays.head]], axis=0)
        binary = self._rising[rank]
        limit = np.where(binary[:, None] >= 0, derated(oracle.largest, np.append(self._x, 1)[binary][:, None]), np.inf)
        amounts, is_rated = np.minimum(limit, self._grown), np.isfinite(oracle.reference) & (oracle.reference > 0)
        factors = np.divide(
            amounts[..., nodes:], oracle.reference, out=np.ones_like(amounts[..., nodes:]), where=is_rated
        )
        return _Amounts(
            replace(scenarios, event_ids=None),
            derated(amounts[:, 0, :nodes], scale),
            factors if ratings is None else factors * ratings,
            np.where(limit[:, 0] <= self._grown[0], binary, -1),
        )
