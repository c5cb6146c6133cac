"""Every state of the events, with its probability."""

from dataclasses import dataclass

import numpy as np

from netrely.plugin import Floats, InputError, Ints, Scenarios

MOST_EVENTS = 24


def uncertain(probabilities: Floats) -> Ints:
    """The events that may or may not happen."""
    return np.flatnonzero((probabilities > 0) & (probabilities < 1))


@dataclass(frozen=True, eq=False)
class Enumeration:
    """All states in blocks of at most `2**bits`. An event of probability 0 or 1 is not branched on."""

    probabilities: Floats
    bits: int = 14

    def __post_init__(self) -> None:
        if (count := len(uncertain(self.probabilities))) > MOST_EVENTS:
            raise InputError(
                f"{count:,} events can happen, and listing every state stops at {MOST_EVENTS} events",
                "Use monte-carlo sampling, or give fewer components a failure model.",
                "sampling",
            )

    def __len__(self) -> int:
        return 1 << max(len(uncertain(self.probabilities)) - self.bits, 0)

    def __getitem__(self, index: int) -> Scenarios:
        index, free = range(len(self))[index], uncertain(self.probabilities)
        inner, outer = free[: self.bits], free[self.bits :]
        happened = self.probabilities == 1
        happened[outer] = (index >> np.arange(len(outer))) & 1
        weights = np.where(happened, self.probabilities, 1 - self.probabilities)[outer].prod(keepdims=True)
        for chance in self.probabilities[inner]:
            weights = np.concatenate([weights * (1 - chance), weights * chance])
        events = np.union1d(inner, np.flatnonzero(happened))
        failed = np.ones((len(weights), len(events)), dtype=bool)
        failed[:, np.searchsorted(events, inner)] = np.arange(len(weights))[:, None] & (1 << np.arange(len(inner)))
        return Scenarios.from_matrix(failed, events, weights, "probability")
