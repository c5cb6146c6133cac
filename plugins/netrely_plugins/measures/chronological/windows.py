"""The linear program that runs stores through some windows of time, for the least energy not served.

It holds the stores and a shortfall for each moment. The network enters by cuts of the transport model, which the judge
finds where a plan breaks them. A moment gets flows of its own only where cuts fall short, as under the voltage law.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netrely.plugin import Bools, Floats, Ints, ProgramBuilder, Solution, SolverError, solve
from netrely_plugins.measures.chronological.flows import Flows
from netrely_plugins.measures.chronological.moment_flows import MomentFlows, cut_relief, scales
from netrely_plugins.measures.chronological.network import NetworkRoute

_WORTH = 1e3
"""The cost of a unit of energy not served. It lifts those that break ties above a solver's tolerance."""
_EARLY, _GIVING, _HOLDING, _ENDING_FULL = 1e-2, 1e-3, 1e-4, 3e-2
"""Among the best plans, the one chosen serves early shortages first, and keeps the stores as full as it can."""
_PEAK, _SLACK = 64.0, 1e-6
"""The peak demand in the program's unit of power, and a power that is put down to rounding."""
_CELLS, _MOST_ROUNDS = 1_500, 200


@dataclass(frozen=True, eq=False)
class Window:
    """The moments from the tick `start` up to `stop`, into which the stores come with at most what is `held`."""

    start: int
    stop: int
    held: Floats
    is_last: bool


@dataclass(frozen=True, eq=False)
class Relief:
    """How steeply the energy not served falls with each size."""

    components: Floats
    """With each node's supply and each edge's capacity, in a row for each direction."""
    stores: Floats
    """A row each for the stores' power, charge power and energy, and for what they hold at the start."""


@dataclass(frozen=True, eq=False)
class Plan:
    """For each moment of a window: its shortfall, what the stores give, and what they hold afterwards."""

    window: Window
    moments: Ints
    shortfall: Floats
    given: Floats
    held: Floats
    ends_full: bool
    energy: float
    """That which is not served."""
    lost: dict[int, Floats]
    """By moment, what each sink loses where some load is shed in order to charge."""
    relief: Relief | None
    """None if the solver gives no duals."""


def plan_windows(
    route: NetworkRoute, flows: Flows, windows: Sequence[Window], *, refills: bool = True
) -> Iterator[Plan]:
    """The best plan for each window. Small ones share a program.

    If it `refills`, it prefers plans that keep the stores full, which adds a little to the slopes.
    """
    lengths = np.array([window.stop - window.start for window in windows]) / flows.histories.ticks
    batch = np.cumsum(lengths * max(len(flows.stores), 1)) // _CELLS
    for rows in np.split(np.arange(len(windows)), np.flatnonzero(np.diff(batch)) + 1):
        yield from _Program(route, flows, [windows[row] for row in rows], refills).plans()


class _Program:
    """Arrays have a row for each moment. Powers are in the network's unit, and only the solver sees `_unit`."""

    def __init__(self, route: NetworkRoute, flows: Flows, windows: Sequence[Window], refills: bool) -> None:
        self._holding, self._ending_full = _HOLDING * refills, _ENDING_FULL * refills
        self._flows, self._windows, self._storage = flows, windows, route.storage
        histories, storage, ticks = flows.histories, route.storage, flows.histories.ticks
        own = [histories.moments(window.start, window.stop) for window in windows]
        self._at = at = route.locate(histories, np.concatenate(own))
        self._sizes = np.array([len(each) for each in own])
        self._first = np.cumsum(self._sizes) - self._sizes
        self._last = self._first + self._sizes - 1
        self._steps, ends = histories.step_of(at.moments), histories.ends(at.moments)
        self._hours = ((ends - at.moments) / ticks * storage.step)[:, None]
        self._kept = np.where(ends[:, None] % ticks, 1, storage.retention)
        self._power, self._charge_power, self._inflow = (
            each.take(self._steps, axis=0, mode="clip")
            for each in (storage.power, storage.charge_power, storage.inflow)
        )
        self._unit = float(flows.profile.arrays.demand.sum()) / _PEAK
        self._cuts: list[tuple[Ints, Floats, Floats]] = []
        """Moments, each with the price at every node, and a bound on its shortfall while the stores are idle."""
        self._has_flows = np.zeros(len(at), dtype=bool)

    def plans(self) -> Iterator[Plan]:
        at, flows, slack = self._at, self._flows, _SLACK * self._unit
        most = np.minimum(self._storage.energy / self._hours, _PEAK * self._unit)
        idle, everywhere = np.zeros(at.left.shape), np.ones(len(at), dtype=bool)
        short = self._cut(everywhere, idle, idle[:, :1].sum(axis=1))
        self._cut(short, np.minimum(self._power * at.left, most), np.zeros(len(at)))
        self._cut(everywhere, -np.minimum(self._charge_power * at.left, most), np.zeros(len(at)))
        for _ in range(_MOST_ROUNDS):
            solution = self._solve()
            assert solution.point is not None
            point = np.maximum(solution.point, 0) * self._unit
            net, shortfall = point[self._given] - point[self._taken], point[self._shortfall]
            if self._cut(~self._has_flows, net, shortfall + slack).any():
                continue
            given, taken = np.maximum(net, 0), np.maximum(-net, 0)
            # The shedding rule will see only what the stores give.
            rows, is_unusual = np.flatnonzero((shortfall > slack) & taken.any(axis=1)), ~everywhere
            is_unusual[rows] = abs(flows.shortfall(at.take(rows), given[rows]) - shortfall[rows]) > slack
            refuted = is_unusual.copy()
            if not flows.judge.transport_model:
                refuted |= flows.shortfall(at, given, taken) > shortfall + slack
            if not (refuted & ~self._has_flows).any():
                return self._read(solution, given, shortfall * (shortfall > slack), is_unusual)
            self._has_flows |= refuted
        raise SolverError("no plan was found for the stores that the network can carry. Try another solver.")

    def _cut(self, chosen: Bools, net: Floats, allowed: Floats) -> Bools:
        """Add a cut at those chosen moments whose shortfall is above what is `allowed`, when the stores give `net`."""
        broken, rows, flows = np.zeros(len(chosen), dtype=bool), np.flatnonzero(chosen), self._flows
        if len(rows):
            powers = np.maximum(net[rows], 0), np.maximum(-net[rows], 0)
            loss = replace(flows, judge=flows.relaxed).loss(self._at.take(rows), *powers)
            broken[rows] = over = loss.shortfall > allowed[rows]
            if np.isnan(prices := loss.marginal[over]).any():
                raise SolverError("foresight on lossy edges needs a solver that gives duals, such as highs.")
            bound = loss.shortfall[over] + (prices[:, flows.stores.nodes] * net[broken]).sum(axis=1)
            self._cuts.append((rows[over], prices, bound))
        return broken

    def _solve(self) -> Solution:
        program, flows, unit = ProgramBuilder(), self._flows, self._unit
        self._add_stores(program)
        sizes = np.repeat(self._sizes, self._sizes)
        early = _EARLY * (np.repeat(self._last, self._sizes) - np.arange(len(sizes))) / sizes
        self._shortfall = program.variables(len(sizes), objective=(_WORTH + early) * self._hours[:, 0])
        self._cut_rows = []
        for moments, prices, bound in self._cuts:
            self._cut_rows.append(rows := program.rows(len(moments), lower=bound / unit))
            program.terms(rows, self._shortfall[moments])
            program.terms(rows[:, None], self._given[moments], prices[:, flows.stores.nodes])
            program.terms(rows[:, None], self._taken[moments], -prices[:, flows.stores.nodes])
        own = np.flatnonzero(self._has_flows)
        columns = self._shortfall[own], self._given[own], self._taken[own]
        self._explicit = MomentFlows(program, flows, self._at.take(own), unit, *columns) if len(own) else None
        solution = solve(flows.judge.solver, program.build())
        if solution.status != "optimal":
            raise SolverError(f"the program that runs the stores with foresight is {solution.status}")
        return solution

    def _add_stores(self, program: ProgramBuilder) -> None:
        storage, hours, shape, unit = self._storage, self._hours, self._at.left.shape, self._unit

        def columns(most: Floats, cost: Floats | float) -> Ints:
            upper = np.where(most < 1e12 * unit, most / unit, np.inf)
            costs = np.broadcast_to(cost, most.shape).ravel()
            return program.variables(most.size, upper=upper.ravel(), objective=costs).reshape(most.shape)

        self._given = columns(self._power * self._at.left, _GIVING * hours)
        self._taken = columns(self._charge_power * self._at.left, 0.0)
        self._start = columns(np.array([window.held for window in self._windows]), -self._holding)
        self._held = columns(
            np.broadcast_to(storage.energy, shape), -self._holding / self._sizes.repeat(self._sizes)[:, None]
        )
        program.reward(self._held[self._last], -self._ending_full)
        # Inflow may spill. What is held counts before the standing loss.
        rows = program.rows(self._held.size, lower=0, upper=(self._inflow * hours / unit).ravel()).reshape(shape)
        before, kept = np.roll(self._held, 1, axis=0), np.roll(self._kept, 1, axis=0)
        before[self._first], kept[self._first] = self._start, 1
        program.terms(rows, self._held)
        program.terms(rows, before, -kept)
        program.terms(rows, self._given, hours / storage.discharge_efficiency)
        program.terms(rows, self._taken, -hours * storage.charge_efficiency)

    def _read(self, solution: Solution, given: Floats, shortfall: Floats, is_unusual: Bools) -> Iterator[Plan]:
        assert solution.point is not None
        held, moments, storage = np.maximum(solution.point[self._held], 0) * self._unit, self._at.moments, self._storage
        is_full = (held >= storage.energy - _SLACK * self._unit) | ~storage.can_give
        lost = self._explicit.lost(solution.point) if self._explicit else np.zeros((0, 0))
        place, reliefs = np.cumsum(self._has_flows) - 1, self._reliefs(solution)
        for window, first, last, relief in zip(self._windows, self._first, self._last, reliefs, strict=True):
            own = slice(first, last + 1)
            yield Plan(
                window,
                moments[own],
                shortfall[own],
                given[own],
                held[own] * self._kept[own],
                bool(is_full[last].all()),
                float(shortfall[own] @ self._hours[own, 0]),
                {int(moments[row]): lost[place[row]] for row in first + np.flatnonzero(is_unusual[own])},
                relief,
            )

    def _reliefs(self, solution: Solution) -> Sequence[Relief | None]:
        if solution.duals is None or solution.reduced_costs is None:
            return [None] * len(self._windows)
        flows, falls = self._flows, np.maximum(-solution.reduced_costs, 0) / _WORTH
        components = np.zeros((len(self._windows), 2, len(flows.profile.arrays.ids)))
        window = np.repeat(np.arange(len(self._windows)), self._sizes)
        moments = np.concatenate([rows for rows, _, _ in self._cuts])
        prices = np.concatenate([prices for _, prices, _ in self._cuts])
        duals = solution.duals[np.concatenate(self._cut_rows)] / _WORTH
        if len(rows := np.flatnonzero(duals > 1e-9)):
            slopes = cut_relief(flows.profile.arrays, prices[rows]) * scales(flows, self._at.take(moments[rows]))
            np.add.at(components, window[moments[rows]], duals[rows, None, None] * slopes)
        if self._explicit:
            np.add.at(components, window[self._has_flows], self._explicit.relief(solution.reduced_costs) / _WORTH)
        powers = falls[np.array([self._given, self._taken])] * self._store_scales
        stores = [*np.add.reduceat([*powers, falls[self._held]], self._first, axis=1), falls[self._start]]
        return [Relief(*each) for each in zip(components, np.swapaxes(stores, 0, 1), strict=True)]

    @cached_property
    def _store_scales(self) -> Floats:
        """The share of its power and of its charge power that each store has at each moment."""
        shares, factors = np.array([self._at.left] * 2), self._flows.profile.store_factors
        for store, name in enumerate(self._flows.stores.ids):
            if name in factors:
                shares[..., store] *= factors[name][self._steps].T
        return shares
