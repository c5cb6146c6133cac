"""The cuts of a network that outages can leave short, each as a margin in time and the power that each event takes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Judge, Loss, MaxFlow, Scenarios, batches
from netrely.plugin.measures import Profile
from netrely_plugins.measures.areas import Areas
from netrely_plugins.measures.chronological.moment_flows import cut_relief
from netrely_plugins.measures.chronological.route import total_demand, with_constant

_EXPONENTS, _BRANCH_OUTAGES = (1.0, 0.75, 0.5, 0.3), (0, 1, 2, 4, 8)
"""A snapshot raises the sources' probabilities to one of these powers, and has about so many other outages."""
_MOST_FOUND = 300


@dataclass(frozen=True, eq=False)
class Bottleneck:
    """A step is short without stores if the `sizes` of its events add up to more than its margin.

    `prices` says how much each node's supply and demand count: 1 inside a cut of the transport model, and 0 outside.
    """

    prices: Floats
    margins: Floats
    sizes: Floats


class Bottlenecks:
    """Finds them among snapshots with many outages, and adds the whole system, each area and each sink."""

    def __init__(self, judge: Judge, profile: Profile, chances: Floats) -> None:
        self._judge, self._profile, self._chances = judge, profile, chances
        self._relaxed = judge if judge.transport_model else MaxFlow().bind(judge.system, judge.solver)
        self._arrays = arrays = profile.arrays
        self._factors, count = with_constant(profile.factors), arrays.node_count
        ends, others = np.append(arrays.tail, arrays.head), np.append(arrays.head, arrays.tail)
        degree = np.bincount(ends, minlength=count)
        outer = np.flatnonzero((degree[ends] == 1) & (arrays.demand[ends] == 0) & (degree[others] > 1))
        self._units, self._feeders = ends[outer], outer % max(arrays.edge_count, 1)
        """The sources and stores that hang on one edge, and those edges."""
        self._demand = total_demand(profile)
        self._host, self._supply = np.arange(count), arrays.supply.copy()
        self._host[self._units] = others[outer]
        self._supply[self._units] = np.minimum(arrays.supply[self._units], arrays.capacities.ravel()[outer])

    def find(self, random: np.random.Generator, snapshots: int) -> Iterator[Bottleneck]:
        arrays = self._arrays
        scenarios, steps = self._short_snapshots(random, snapshots)
        relaxed = self._loss(self._relaxed, scenarios, steps)
        patterns = np.nan_to_num(relaxed.marginal[relaxed.shortfall > 0][:, self._host], nan=1.0).round(3)
        found = Counter(part.tobytes() for row in np.unique(patterns, axis=0) for part in self._connected(row))
        groups = [arrays.sinks.nodes[members] for members in Areas.of(self._judge.system.network).members]
        groups = [np.arange(arrays.node_count), *groups, *arrays.sinks.nodes[:_MOST_FOUND, None]]
        usual = [np.isin(self._host, group).astype(float).tobytes() for group in groups]
        for prices in dict.fromkeys(usual + [key for key, _ in found.most_common(_MOST_FOUND)]):
            yield self._of_cut(np.frombuffer(prices))
        if len(rows := np.flatnonzero(relaxed.shortfall == 0)):
            yield from self._of_congestion(scenarios.take(rows), steps[rows])

    def sizes(self, supplies: Floats, capacities: Floats) -> Floats:
        """What each event takes, if each node and edge brings this much."""
        arrays, events = self._arrays, self._judge.system.events
        ends = np.append(arrays.tail, arrays.head)
        own = np.append(supplies + np.bincount(ends, np.tile(capacities, 2), arrays.node_count), capacities)
        own[arrays.node_count + self._feeders] = supplies[self._units]
        own[: arrays.node_count] += np.bincount(self._host[self._units], supplies[self._units], arrays.node_count)
        return np.bincount(events.members.owners, own[events.members.events], len(events)) * (1 - events.share)

    def _totals(self, columns: Ints, amounts: Floats) -> Floats:
        """For each step, the sum of these amounts, each scaled by its column."""
        width = self._factors.shape[1]
        return np.einsum("ij,j->i", self._factors, np.bincount(columns % width, amounts, width))

    def _of_cut(self, prices: Floats, *, has_edges: bool = True) -> Bottleneck:
        arrays, profile = self._arrays, self._profile
        demand = self._totals(profile.demand_column, prices * arrays.demand)
        ample = 2 * float(demand.max() if has_edges else self._demand.max())
        supplies = prices * np.minimum(self._supply, ample)
        margins = self._totals(profile.supply_column, supplies) - demand
        worth = cut_relief(arrays, prices[None])[0, :, arrays.node_count :] * has_edges
        capacities = worth * np.minimum(arrays.capacities, ample)
        columns = np.full(capacities.shape, -1) if profile.edge_columns is None else profile.edge_columns
        margins += self._totals(columns.ravel(), capacities.ravel())
        hardest = self._factors[margins.argmin()]
        sizes = self.sizes(supplies * hardest[profile.supply_column], (capacities * hardest[columns]).sum(axis=0))
        return Bottleneck(prices, margins, sizes)

    def _of_congestion(self, scenarios: Scenarios, steps: Ints) -> Iterator[Bottleneck]:
        """Where only the judge's own laws cause a shortfall, it is about linear while the same branches are out."""
        loss, seen = self._loss(self._judge, scenarios, steps), set[bytes]()
        for row in np.argsort(scenarios.sizes, kind="stable").tolist():
            prices, events = np.nan_to_num(loss.marginal[row, self._host], nan=1.0).clip(0).round(2), scenarios[row]
            branches = events[~self._is_source[events]]
            if (key := (prices > 0.5).tobytes() + branches.tobytes()) not in seen and len(seen) < _MOST_FOUND:
                seen.add(key)
                found = self._of_cut(prices, has_edges=False)
                found.sizes[~self._is_source] = 0
                found.sizes[branches] = np.ptp(found.margins) + 2 * found.sizes[events].sum() + loss.shortfall[row]
                found.margins[:] += found.sizes[events].sum() - loss.shortfall[row] - found.margins[steps[row]]
                yield found

    @property
    def _is_source(self) -> Bools:
        """The events that only take supply away."""
        events, own = self._judge.system.events, np.zeros(len(self._arrays.ids), dtype=bool)
        own[self._units] = own[self._arrays.node_count + self._feeders] = True
        return np.bincount(events.members.owners, ~own[events.members.events], len(events)) == 0

    def _short_snapshots(self, random: np.random.Generator, count: int) -> tuple[Scenarios, Ints]:
        """States and steps with a shortfall, which needs each of their outages that is not a source's."""
        profile, is_source = self._profile, self._is_source
        supply = self._totals(profile.supply_column, np.minimum(self._supply, profile.arrays.demand.sum()))
        order = np.argsort(supply - self._demand, kind="stable")
        steps = order[(profile.steps * random.random(count) ** random.choice([1, 5], count)).astype(np.int64)]
        spread = np.sqrt(self._chances) * ~is_source
        branches = np.minimum(random.choice(_BRANCH_OUTAGES, (count, 1)) * spread / (spread.sum() or 1), 0.6)
        sources = self._chances ** random.choice(_EXPONENTS, (count, 1))
        down = random.random(sources.shape) < np.where(is_source, sources, branches)
        is_short = self._loss(self._judge, Scenarios.from_matrix(down), steps).shortfall > 0
        down, steps = down[is_short], steps[is_short]
        untried = down * ~is_source * random.random(down.shape)
        while len(rows := np.flatnonzero(untried.any(axis=1))):
            events = untried[rows].argmax(axis=1)
            untried[rows, events] = down[rows, events] = 0
            down[rows, events] = self._loss(self._judge, Scenarios.from_matrix(down[rows]), steps[rows]).shortfall == 0
        return Scenarios.from_matrix(down), steps

    def _loss(self, judge: Judge, scenarios: Scenarios, steps: Ints) -> Loss:
        found = Loss(np.zeros(len(steps)), np.zeros((len(steps), self._arrays.node_count)))
        for part in batches(len(steps), self._arrays.node_count):
            some = scenarios.take(part)
            loss = self._profile.judged(judge.loss, some, self._profile.factors[steps[part]])
            found.shortfall[part], found.marginal[part] = loss.shortfall, loss.marginal
        return found

    def _connected(self, prices: Floats) -> Iterator[Floats]:
        """The parts of a cut that are not joined to each other, and have some demand."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        arrays = self._arrays
        inner = (prices[arrays.tail] > 0) & (prices[arrays.head] > 0)
        links = coo_array((inner[inner], (arrays.tail[inner], arrays.head[inner])), shape=(len(prices),) * 2)
        part = connected_components(links, directed=False)[1]
        return (prices * (part == number) for number in np.unique(part[prices * arrays.demand > 0]))
