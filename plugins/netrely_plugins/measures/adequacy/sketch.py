"""A few steps that stand for a whole profile, as a quick guide to where its losses are."""

import numpy as np

from netrely.plugin import Floats, Ints, Judge, Scenarios, Transport, batches
from netrely.plugin.measures import Profile
from netrely_plugins.measures.adequacy.losses import Losses
from netrely_plugins.measures.areas import Areas

_FEW_STEPS, _MOST_COLUMNS, _TOP_STEPS = 12, 4, 2
_LULL = 0.1


class Sketch:
    """A reduced profile that approximates the losses from a few representative steps.

    The steps are ranked by net load and split into groups, whose sizes grow by `ratio`. The hardest step of each group
    represents it. The peak of each large column of loads, and the minimum of each large column of supplies, are added
    as steps of their own.
    """

    def __init__(self, judge: Judge, profile: Profile, ratio: float) -> None:
        self._judge, self._profile, factors = judge, profile, profile.factors
        self.net_load = net_load = (factors * np.where(profile.is_load, 1, -1) * profile.column_sizes).sum(axis=1)
        order, edges = np.argsort(-net_load, kind="stable"), [0]
        while edges[-1] < profile.steps:
            edges.append(max(edges[-1] + 1, int(edges[-1] * ratio) * (profile.steps > _FEW_STEPS)))
        first, opens_day = np.array(edges[:-1]), np.zeros(profile.steps)
        opens_day[np.unique(profile.days[order], return_index=True)[1]] = 1
        special = self._special(net_load)
        steps = np.concatenate([order[first], special])
        rows, inverse = np.unique(factors[steps], axis=0, return_inverse=True)
        hours = np.append(np.diff(first, append=profile.steps), np.ones(len(special))) * profile.step
        days = np.append(np.add.reduceat(opens_day, first), np.ones(len(special)))
        # A step that was already chosen gets no further weight.
        counted = (np.arange(len(steps)) < len(first)) | ~np.isin(inverse.ravel(), inverse.ravel()[: len(first)])
        self._hours, self._days = (np.bincount(inverse.ravel(), each * counted) for each in (hours, days))
        top = len(first) if profile.steps <= _FEW_STEPS else _TOP_STEPS
        leading = inverse.ravel()[: 1 if profile.scales_all_sinks_alike else top]
        self._leading = np.union1d(leading, inverse.ravel()[len(first) :]).tolist()
        self._rows, intact = rows, Transport.of(judge.system)
        self._transports = [intact.under(profile, row) for row in rows]

    def severity(self, scenarios: Scenarios, *, relaxed: bool = False) -> Floats:
        """Approximate the hours and days with a loss, and the energy lost. If `relaxed`, use the transport model."""
        totals, rows = np.zeros((len(scenarios), 3)), np.arange(len(scenarios))
        for steps in (self._leading, sorted(set(range(len(self._hours))) - set(self._leading))):
            for step in steps if len(rows) else ():
                shortfall = self._shortfall(scenarios, step, relaxed)
                hours, days = self._hours[step], self._days[step]
                totals[rows] += np.column_stack([hours * (shortfall > 0), days * (shortfall > 0), hours * shortfall])
            rows = np.flatnonzero(totals[:, 0])
            scenarios = scenarios.take(rows) if steps is self._leading else scenarios
        return totals

    def losses(self, scenarios: Scenarios, areas: Areas) -> Losses:
        """Approximate the losses that a route would find, erring on the high side."""
        hours, days = np.zeros((2, len(scenarios), 1 + len(areas)))
        sink_hours, sink_energy = np.zeros((2, len(scenarios), len(self._profile.arrays.sinks)))
        for step, factors in enumerate(self._rows):
            if len(rows := np.flatnonzero(self._shortfall(scenarios, step, False))):
                lost = self._profile.judged(self._judge.shed, scenarios.take(rows), factors[None])
                hours[rows] += self._hours[step] * areas.with_loss(lost)
                days[rows] += self._days[step] * areas.with_loss(lost)
                sink_hours[rows] += self._hours[step] * (lost > 0)
                sink_energy[rows] += self._hours[step] * lost
        return Losses(hours, days, sink_hours, sink_energy)

    def _shortfall(self, scenarios: Scenarios, step: int, relaxed: bool) -> Floats:
        if not self._transports[step].arrays.demand.any():
            return np.zeros(len(scenarios))
        if relaxed or self._judge.transport_model:
            return self._transports[step].shortfall(scenarios)
        parts = batches(len(scenarios), self._profile.arrays.node_count)
        losses = (self._profile.judged(self._judge.loss, scenarios.take(p), self._rows[step][None]) for p in parts)
        return np.concatenate([np.zeros(0), *(loss.shortfall for loss in losses)])

    def _special(self, net_load: Floats) -> Ints:
        profile, steps = self._profile, []
        largest = np.argsort(-profile.column_sizes, kind="stable")
        for column in largest[profile.is_load[largest]][: 2 * _MOST_COLUMNS]:
            steps.append(np.lexsort((net_load, profile.factors[:, column]))[-1])
        for column in largest[~profile.is_load[largest]][:_MOST_COLUMNS]:
            factors = profile.factors[:, column]
            steps.append(np.argmax(np.where(factors <= np.quantile(factors, _LULL), net_load, -np.inf)))
        if not self._judge.transport_model:  # a light load can be hard to serve too
            steps.append(np.argmin(net_load))
        return np.array(steps, dtype=np.int64)
