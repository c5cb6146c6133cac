"""The logic of a block diagram that one flow cannot express."""

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Logic, ProgramBuilder, Sinks


class Gates(Logic):
    """Voting gates in a flat list, of which the last must hold.

    Signals are numbered: first the `sinks`, then the `gates`. Each gate is a k and the earlier signals that it counts.
    """

    sinks: tuple[str, ...]
    gates: tuple[tuple[int, tuple[int, ...]], ...]

    def accepts(self, sinks: Sinks, served: Floats) -> Bools:
        signals = list((served[:, sinks.positions(self.sinks)] >= 1).T)
        for k, inputs in self.gates:
            signals.append(np.sum([signals[number] for number in inputs], axis=0) >= k)
        return signals[-1]

    def constrain(self, sinks: Sinks, program: ProgramBuilder, served: Ints, works: int) -> None:
        inner = program.variables(len(self.gates) - 1, upper=1, integer=True)
        signals = np.array([*served[sinks.positions(self.sinks)], *inner, works])
        for (k, inputs), holds in zip(self.gates, signals[len(self.sinks) :], strict=True):
            votes = signals[list(inputs)]
            # Where all are needed, a row for each is tighter than their sum.
            for group, needed in [([vote], 1) for vote in votes] if k == len(votes) else [(list(votes), k)]:
                program.row([*group, holds], [*np.ones(len(group)), -needed], lower=0)
