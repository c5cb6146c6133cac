"""From a block of scenarios to its tally."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Judge, Scenarios, Tally, batches
from netrely_plugins.measures.adequacy.days import SampledDays
from netrely_plugins.measures.adequacy.losses import Losses
from netrely_plugins.measures.adequacy.route import Route


@dataclass(frozen=True, eq=False)
class Observer:
    """A route for each forecast, in rising order of load, and their probabilities. It pickles."""

    routes: Sequence[Route]
    chances: Sequence[float]
    sampled_days: Sequence[SampledDays] = ()
    """Routes that sample days, used instead for the scenarios that lose load in very many steps."""

    @property
    def width(self) -> int:
        return self.routes[0].width * len(self.routes)

    def tally(self, judge: Judge, scenarios: Scenarios) -> Tally:
        """The tally of a block. A scenario with no loss adds only its weight, so it is never given a row by sink."""
        # The kernel judges a scenario faster than it can be merged with its equals.
        drawn = scenarios.take(self.at_risk(judge, scenarios)) if judge.transport_model else scenarios
        distinct, inverse = drawn.distinct()
        open_ = np.ones(len(distinct), dtype=bool) if judge.transport_model else self.at_risk(judge, distinct)
        tallies: list[Tally] = []
        if self.sampled_days and scenarios.weighting == "likelihood" and open_.any():
            many = open_.copy()
            many[open_] = self.sampled_days[-1].suits(distinct.take(open_))
            if many.any():
                open_, each = open_ & ~many, drawn.take(many[inverse])
                everyone = np.arange(len(each))
                tallies += self._tallies(judge, self.sampled_days, each, each, everyone, everyone)
        tallies += self._tallies(judge, self.routes, drawn, distinct, inverse, np.flatnonzero(open_))
        return replace(Tally.of(scenarios), totals=sum(tallies[1:], tallies[0]).totals)

    def _tallies(
        self, judge: Judge, routes: Sequence[Route], drawn: Scenarios, distinct: Scenarios, inverse: Ints, rows: Ints
    ) -> Iterator[Tally]:
        """Tally these `rows` of the distinct scenarios. `inverse` maps each draw to its distinct scenario."""
        # The variance of a biased sample needs each draw's own likelihood ratio.
        biased = drawn.weighting == "likelihood"
        squares = np.bincount(inverse, drawn.weights**2).astype(float) if biased else distinct.weights
        for chosen in list(batches(rows, self.width)) or [rows]:
            part = distinct.take(chosen)
            losses = [route.losses(judge, part) for route in routes]
            steps, found = self._by_step(routes, losses, part.weights, squares[chosen]), self.mean(losses)
            if biased:
                draws = np.flatnonzero(np.isin(inverse, chosen))
                places = np.searchsorted(chosen, inverse[draws])
                part, found = drawn.take(draws), {name: values[places] for name, values in found.items()}
            tally = Tally.of(part, **found)
            yield replace(tally, totals={**{name: tally.totals[name] for name in found}, **steps})

    def at_risk(self, judge: Judge, scenarios: Scenarios) -> Bools:
        routes = self.routes[-1:] if judge.transport_model else self.routes
        return np.logical_or.reduce([route.at_risk(judge, scenarios) for route in routes])

    def mean(self, losses: Sequence[Losses]) -> dict[str, Floats]:
        """Each scenario's observations, averaged over the forecasts."""
        first, *others = (each.observations(self.routes[0].areas) for each in losses)
        mean = {name: self.chances[0] * values for name, values in first.items()}
        for chance, observations in zip(self.chances[1:], others, strict=True):
            mean = {name: mean[name] + chance * values for name, values in observations.items()}
        return mean

    def _by_step(
        self, routes: Sequence[Route], losses: Sequence[Losses], weights: Floats, squares: Floats
    ) -> dict[str, Floats]:
        """Totals as a `Tally` holds them. Averaging squares over the forecasts overstates the variance a little."""
        profile = self.routes[0].profile
        moments, nothing = np.zeros((4, profile.steps)), np.zeros(profile.steps)
        for route, chance, each in zip(routes, self.chances, losses, strict=True):
            assert each.pieces
            by_level = np.column_stack(
                [each.pieces.moments(route.levels, weights, squares, each.piece_weights), np.zeros(4)]
            )
            moments += chance * by_level[:, route.level_of_step]
        hits, hit_squares, mean, square = moments
        return {
            "step_lolp": np.array([hits, hit_squares, hits, nothing]),
            "step_energy": np.array([mean * profile.step, square * profile.step**2, hits, nothing]),
        }
