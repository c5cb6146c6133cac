"""A logic that counts customers rather than demand."""

import numpy as np

from netrely.plugin import Bools, Count, Floats, Ints, Logic, NonNegative, ProgramBuilder, Sinks


class Customers(Logic):
    """At most `most_cut_off` customers lose their supply. `counts` gives the customers behind each sink."""

    counts: dict[str, Count]
    most_cut_off: NonNegative

    def accepts(self, sinks: Sinks, served: Floats) -> Bools:
        return (served < 1) @ self._customers(sinks) <= self.most_cut_off

    def constrain(self, sinks: Sinks, program: ProgramBuilder, served: Ints, works: int) -> None:
        customers = self._customers(sinks)
        needed = customers.sum() - self.most_cut_off
        program.row([*served, works], [*customers, -needed], lower=0)

    def _customers(self, sinks: Sinks) -> Floats:
        customers = np.zeros(len(sinks))
        customers[sinks.positions(self.counts)] = list(self.counts.values())
        return customers
