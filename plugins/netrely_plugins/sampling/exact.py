"""The `exact` sampling method."""

from netrely.plugin import Answer, Blocks, Floats, Judge, Run, Sampling, Tally
from netrely_plugins.sampling.enumeration import Enumeration


class Exact(Sampling):
    """Probabilities without sampling error."""

    def blocks(self, judge: Judge) -> Blocks:
        return Enumeration(judge.system.probabilities("exact sampling"))

    def answer(self, run: Run, probabilities: Floats | None = None) -> Answer | None:
        if probabilities is None:
            return None
        blocks = Enumeration(probabilities)
        tallies = []
        for index in range(len(blocks)):
            works = run.judge.assess(block := blocks[index]).works
            tallies.append(Tally.of(block, works=works, fails=~works))
        total = sum(tallies[1:], tallies[0])
        return Answer(total.proportion("fails"), True, total.samples, reliability=total.proportion("works"))
