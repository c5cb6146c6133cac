"""Every state of the events, with its probability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netrely.plugin import Answer, Estimate, Floats, InputError, Ints, Judge, Scenarios
from netrely_plugins.sampling.bounds import Bounds, Budget

MOST_EVENTS = 24


def uncertain(probabilities: Floats) -> Ints:
    """The events that may or may not happen."""
    return np.flatnonzero((probabilities > 0) & (probabilities < 1))


@dataclass(frozen=True, eq=False)
class Enumeration:
    """All states, in blocks of at most `2**bits`. An event of probability 0 or 1 is not branched on."""

    probabilities: Floats
    bits: int = 14

    def __post_init__(self) -> None:
        if (count := len(self._events)) > MOST_EVENTS:
            raise InputError(
                f"this needs a list of every state, which is limited to {MOST_EVENTS} events that can happen, "
                f"and there are {count:,}",
                "Use monte-carlo sampling, or give fewer components a failure model.",
                "exact sampling",
            )

    def __len__(self) -> int:
        return len(self.block_weights)

    def __getitem__(self, index: int) -> Scenarios:
        index, inner, outer = range(len(self))[index], self._events[: self.bits], self._events[self.bits :]
        happened = self.probabilities == 1
        happened[outer] = (index >> np.arange(len(outer))) & 1
        weights = self.block_weights[index] * self._weights(inner)
        events = np.union1d(inner, np.flatnonzero(happened))
        failed = np.ones((len(weights), len(events)), dtype=bool)
        failed[:, np.searchsorted(events, inner)] = np.arange(len(weights))[:, None] & (1 << np.arange(len(inner)))
        return Scenarios.from_matrix(failed, events, weights, "probability")

    @cached_property
    def block_weights(self) -> Floats:
        return self._weights(self._events[self.bits :])

    @cached_property
    def _events(self) -> Ints:
        """The least certain come first and vary within a block, so that a few blocks hold most of the probability."""
        events = uncertain(self.probabilities)
        return events[np.argsort(np.abs(self.probabilities[events] - 0.5), kind="stable")]

    def _weights(self, events: Ints) -> Floats:
        weights = np.ones(1)
        for chance in self.probabilities[events]:
            weights = np.concatenate([weights * (1 - chance), weights * chance])
        return weights


def enumerate_states(judge: Judge, blocks: Enumeration, budget: Budget) -> Answer:
    """Judge the blocks, likeliest first. This assumes nothing of the judge."""
    order = np.argsort(-blocks.block_weights, kind="stable")
    rest = np.append(np.cumsum(blocks.block_weights[order[::-1]])[-2::-1], 0.0)
    bounds, states, shortfall = Bounds(), 0, 0.0
    for done, (index, undecided) in enumerate(zip(order.tolist(), rest.tolist(), strict=True), start=1):
        block = blocks[index]
        verdicts = judge.assess(block)
        fails, works = (float(block.weights[chosen].sum()) for chosen in (~verdicts.works, verdicts.works))
        bounds, states = Bounds(bounds.fails + fails, bounds.works + works, undecided), states + len(block)
        shortfall += np.nan if verdicts.shortfall is None else float((block.weights * verdicts.shortfall).sum())
        if budget.is_met_by(bounds) or not budget.allows("enumerating states", done / len(order)):
            break
    return bounds.answer(states, Estimate.exactly(shortfall) if bounds.exact and shortfall >= 0 else None)
