"""What the network can do at some moments: their shortfalls, and what stores can give and take in turn.

In the transport model, what a store can give is the fall in the shortfall when it is offered, and what it can take is
its demand less the rise. The two cannot meet: a store that gives is on the short side of a minimum cut, and one that
takes is on the other. Under any other model the shortfall is convex and piecewise linear in a store's power, and flat
beyond what it can usefully give, or below what it can take. The secant method finds that edge in a few steps.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from netrely.plugin import SERVED_TOLERANCE, Bools, Floats, Ints, Judge, Loss, SolverError, batches
from netrely.plugin.chronology import Stores
from netrely.plugin.measures import Profile
from netrely_plugins.measures.chronological.route import Losses
from netrely_plugins.measures.chronological.timeline import Stretches

T = TypeVar("T")

_SOLVER_TOLERANCE = 1e-7
_MOST_SECANTS = 100


@dataclass(frozen=True, eq=False)
class Moments:
    """Some moments, with their stretches, and the share that each store is left."""

    moments: Ints
    stretches: Ints
    left: Floats

    def __len__(self) -> int:
        return len(self.moments)

    def take(self, rows: Ints | Bools) -> "Moments":
        return Moments(self.moments[rows], self.stretches[rows], self.left[rows])


@dataclass(frozen=True, eq=False)
class Flows:
    """Flows at moments of these histories. Equal steps of the profile have one number in `kinds`.

    Powers have a row for each moment and a column for each store.
    """

    judge: Judge
    relaxed: Judge
    """One of the transport model. Where it is just as short, no store takes more than it allows."""
    profile: Profile
    kinds: Ints
    stores: Stores
    histories: Stretches

    def shortfall(self, at: Moments, given: Floats | None = None, taken: Floats | None = None) -> Floats:
        """The shortfall at each moment, when the stores offer `given` and demand `taken`."""
        if not len(at):
            return np.zeros(0)
        firsts, kinds = self._distinct(at, given, taken)
        shortfall = np.empty(len(firsts))
        for part in batches(len(firsts), self.profile.arrays.node_count):
            shortfall[part] = self._ask(self.judge.loss, at, firsts[part], given, taken).shortfall
        return shortfall[kinds]

    def loss(self, at: Moments, given: Floats, taken: Floats) -> Loss:
        """The `shortfall` with its slopes."""
        found = [
            self._ask(self.judge.loss, at, rows, given, taken)
            for rows in batches(len(at), self.profile.arrays.node_count)
        ]
        return Loss(np.concatenate([each.shortfall for each in found]), np.vstack([each.marginal for each in found]))

    def losses(self, at: Moments, given: Floats | None = None) -> Iterator[Losses]:
        """What each sink loses."""
        for part in batches(len(at), self.profile.arrays.node_count):
            some, offered = at.take(part), None if given is None else given[part]
            firsts, kinds = self._distinct(some, offered, None)
            lost = self._ask(self.judge.shed, some, firsts, offered, None)
            yield Losses(some.moments, kinds, lost, self.histories.ends(some.moments), self.histories.ticks)

    def discharge(self, at: Moments, shortfall: Floats, order: Ints, limits: Floats) -> tuple[Floats, Floats]:
        """What each store gives in its turn, and the shortfall that remains."""
        given, remaining, open_ = np.zeros(limits.shape), shortfall.copy(), np.ones(len(at), dtype=bool)
        if self.judge.transport_model and len(self.stores) > 1:  # most often the network is not in the way
            limits = limits.copy()
            for is_first in (True, False):
                rows = np.flatnonzero(open_)
                if not is_first and len(rows):  # a store outside the cut that is short can give nothing
                    limits[rows] *= self.loss(at.take(rows), given[rows], given[rows]).marginal[:, self.stores.nodes]
                guess, lacking = _in_turn(shortfall[rows], order[rows], limits[rows]), shortfall[rows]
                rest = self.shortfall(at.take(rows), guess)
                holds = rest <= (lacking - guess.sum(axis=1)) + SERVED_TOLERANCE * lacking
                given[rows[holds]], remaining[rows[holds]], open_[rows[holds]] = guess[holds], rest[holds], False
        for store in order.T if open_.any() else ():
            rows = np.flatnonzero(open_ & (remaining > 0) & (limits[np.arange(len(at)), store] > 0))
            store, before, some = store[rows], remaining[rows], at.take(rows)
            limit, trial = limits[rows, store], _Trial(self, some, store, given[rows], None)
            remaining[rows] = after = np.minimum(trial.shortfall(limit), before)
            if self.judge.transport_model:
                given[rows, store] = np.minimum(before - after, limit)
            else:
                given[rows, store] = self._edge(trial, np.zeros(len(rows)), before, limit, after)
        return given, remaining

    def charge(self, at: Moments, shortfall: Floats, order: Ints, limits: Floats) -> Floats:
        """What each store takes in its turn, given the shortfall that there is without any."""
        relaxed, is_transport = replace(self, judge=self.relaxed), self.judge.transport_model
        least = shortfall if is_transport else relaxed.shortfall(at)
        # What the sinks cannot get under this model is spare, though the transport model would deliver it.
        least = np.where(shortfall > least + self._slack, np.inf, least)
        rise = np.maximum(relaxed.shortfall(at, None, limits) - least, 0)
        taken, open_ = limits.copy(), rise > 0
        if is_transport:  # they take this much in all, and most often the network lets any of them
            total = limits.sum(axis=1)
            taken[open_] = _in_turn(_cleaned(total - rise, total), order, limits)[open_]
            rows = np.flatnonzero(open_ & taken.any(axis=1) & (np.count_nonzero(limits, axis=1) > 1))
            open_, slack = np.zeros_like(open_), SERVED_TOLERANCE * total[rows]
        else:
            rows, slack = np.flatnonzero(~open_), np.array(self._slack)
        open_[rows] = self.shortfall(at.take(rows), None, taken[rows]) > shortfall[rows] + slack
        taken[open_] = 0
        for store in order.T if open_.any() else ():
            rows = np.flatnonzero(open_ & (limits[np.arange(len(at)), store] > 0))
            store, before = store[rows], shortfall[rows]
            limit, trial = limits[rows, store], _Trial(self, at.take(rows), store, None, taken[rows])
            power = _cleaned(limit - np.maximum(replace(trial, flows=relaxed).shortfall(limit) - least[rows], 0), limit)
            if not is_transport:
                power = self._edge(trial, power, trial.shortfall(power), np.zeros(len(rows)), before)
            taken[rows, store] = power
        return taken

    def clash(self, at: Moments, given: Floats, taken: Floats, remaining: Floats) -> Bools:
        """Where charging would undo some of what other stores give, as it can outside the transport model."""
        clashes = np.zeros(len(at), dtype=bool)
        if not self.judge.transport_model:
            rows = np.flatnonzero(given.any(axis=1) & taken.any(axis=1))
            clashes[rows] = self.shortfall(at.take(rows), given[rows], taken[rows]) > remaining[rows] + self._slack
        return clashes

    @property
    def _slack(self) -> float:
        return _SOLVER_TOLERANCE * float(self.profile.arrays.demand.max())

    def _edge(self, trial: "_Trial", steep: Floats, high: Floats, flat: Floats, level: Floats) -> Floats:
        """The power nearest to `steep`, where the shortfall is `high`, at which it is down to its `level` at `flat`."""
        edge, rows = steep.copy(), np.flatnonzero(high > level + self._slack)
        steep, flat, excess = steep.copy(), flat.copy(), high - level
        # The first guess stays short of a slope of 1, since the secant needs two points on the slope.
        guess = steep + np.sign(flat - steep) * np.minimum(excess, abs(flat - steep)) / 2
        has_secant = np.zeros(len(edge), dtype=bool)
        for _ in range(_MOST_SECANTS):
            if not len(rows):
                return edge
            edge[rows] = power = guess[rows]
            rest = trial.take(rows).shortfall(power) - level[rows]
            # A secant of a convex function never overshoots, so one that reaches the level has found the edge.
            is_flat = rest <= self._slack
            done = is_flat & (has_secant[rows] | (abs(power - steep[rows]) <= self._slack))
            share = rest / np.maximum(excess[rows] - rest, 1e-300)
            reach = np.minimum(abs(power - steep[rows]) * np.minimum(share, 1e30), abs(flat[rows] - power))
            guess[rows] = np.where(is_flat, (steep[rows] + power) / 2, power + np.sign(flat[rows] - power) * reach)
            sloped = rows[~is_flat]
            steep[sloped], excess[sloped], has_secant[sloped] = power[~is_flat], rest[~is_flat], True
            rows = rows[~done]
        raise SolverError("the power of a store was not found: the evaluator's shortfall is not convex in it")

    def _distinct(self, at: Moments, *powers: Floats | None) -> tuple[Ints, Ints]:
        from netrely_plugins.measures.chronological.screen_kernel import distinct

        figures = [self.kinds[self.histories.step_of(at.moments)], *(power for power in powers if power is not None)]
        words = np.ascontiguousarray(np.column_stack(figures), dtype=float).view(np.uint64)
        firsts, kinds = distinct(self.histories.start, self.histories.events, at.stretches, words)
        order = np.argsort(figures[0][firsts], kind="stable")  # a flow is quickest just after one at the same load
        return firsts[order], np.argsort(order)[kinds]

    def _ask(self, method: Callable[..., T], at: Moments, rows: Ints, given: Floats | None, taken: Floats | None) -> T:
        """What a method of the judge gives at these rows of the moments."""
        factors = self.profile.factors[self.histories.step_of(at.moments[rows])]
        demand, supply = self.profile.amounts(factors)
        if taken is not None:
            demand[:, self.stores.nodes] += taken[rows]
        if given is not None:
            supply, left = np.array(np.broadcast_to(supply, demand.shape)), at.left[rows]
            supply[:, self.stores.nodes] += given[rows] / np.where(left > 0, left, 1)  # the judge derates it again
        return self.profile.judged(method, self.histories.scenarios(at.stretches[rows]), factors, (demand, supply))


@dataclass(frozen=True, eq=False)
class _Trial:
    """One `store` at each moment whose power is to be found, beside what the others already give or else take."""

    flows: Flows
    at: Moments
    store: Ints
    given: Floats | None
    taken: Floats | None

    def take(self, rows: Ints) -> "_Trial":
        given, taken = (None if power is None else power[rows] for power in (self.given, self.taken))
        return _Trial(self.flows, self.at.take(rows), self.store[rows], given, taken)

    def shortfall(self, power: Floats) -> Floats:
        own = np.zeros(self.at.left.shape)
        own[np.arange(len(own)), self.store] = power
        return self.flows.shortfall(
            self.at, *(None if rest is None else rest + own for rest in (self.given, self.taken))
        )


def _in_turn(amounts: Floats, order: Ints, limits: Floats) -> Floats:
    """Each row's amount, shared out in its order."""
    ordered, shared = np.take_along_axis(limits, order, axis=1), np.empty(limits.shape)
    before = np.cumsum(ordered, axis=1) - ordered
    np.put_along_axis(shared, order, np.clip(amounts[:, None] - before, 0, ordered), axis=1)
    return shared


def _cleaned(power: Floats, limit: Floats) -> Floats:
    """A difference of shortfalls, without the dust of its rounding."""
    return np.where(power > SERVED_TOLERANCE * limit, power, 0.0)
