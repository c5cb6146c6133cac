"""A failure model under which components tend to fail together."""

from collections.abc import Sequence

import numpy as np

from netrely.plugin import Bools, Component, Fraction, JointModel


class Storm(JointModel):
    """Components fail more often in a storm, which strikes them all at once.

    A storm comes with the probability `chance`. Each component then fails with the probability `in_storm`, and
    otherwise with the probability `in_calm`.
    """

    chance: Fraction
    in_storm: Fraction
    in_calm: Fraction = 0.0

    def sample(
        self, components: Sequence[Component], count: int, horizon: float | None, random: np.random.Generator
    ) -> Bools:
        stormy = random.random((count, 1)) < self.chance
        return random.random((count, len(components))) < np.where(stormy, self.in_storm, self.in_calm)
