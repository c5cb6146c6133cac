"""Importance sampling of the unreliability."""

from dataclasses import dataclass
from typing import Self

from netrely.plugin import Blocks, Estimate, Floats, Judge, Run, Tally
from netrely.plugin.sampling import aimed_blocks


@dataclass(frozen=True, eq=False)
class Aimed:
    """Draws aimed at failures. Each costs one verdict, so a close tolerance is met far sooner than by splitting."""

    judge: Judge
    blocks: Blocks

    @classmethod
    def of(cls, run: Run, probabilities: Floats) -> Self:
        judge = run.judge
        return cls(
            judge, aimed_blocks(run, lambda some: (~judge.assess(some).works[:, None]).astype(float), probabilities)
        )

    def __len__(self) -> int:
        return len(self.blocks)

    def __call__(self, block: int) -> Tally:
        scenarios = self.blocks[block]
        return Tally.of(scenarios, fails=~self.judge.assess(scenarios).works)

    def samples(self, tally: Tally) -> int:
        return tally.samples

    def unreliability(self, tally: Tally) -> Estimate:
        return tally.proportion("fails")

    def reliability(self, tally: Tally) -> Estimate:
        fails = self.unreliability(tally)
        return Estimate(value=1 - fails.value, low=1 - fails.high, high=1 - fails.low)
