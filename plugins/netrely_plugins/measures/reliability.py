"""The `reliability` measure."""

from dataclasses import dataclass

from netrely.plugin import Answer, Checkpoint, Estimate, Judge, Measure, ReliabilityResult, Run, Scenarios, Tally


class Reliability(Measure[ReliabilityResult]):
    """The probability that the system works, and the mean shortfall."""

    def compute(self, run: Run) -> ReliabilityResult:
        if answer := run.sampling.answer(run):
            return _from_answer(answer)
        history = run.accumulate(
            _observe, lambda past: past.total.half_width("works"), lambda past: past.total.risks("fails")
        )
        tally, demand = history.total, run.system.network.demand
        stages = [] if tally.exact else [*(t for t in history.earlier if t.samples < tally.samples), tally]
        return ReliabilityResult(
            reliability=tally.proportion("works"),
            unreliability=tally.proportion("fails"),
            shortfall=tally.mean("shortfall", ceiling=demand) if "shortfall" in tally.totals else None,
            samples=tally.samples,
            exact=tally.exact,
            convergence=tuple(Checkpoint(samples=t.samples, reliability=t.proportion("works")) for t in stages),
        )


@dataclass(frozen=True)
class _History:
    """A tally, and what it was each time that its samples had grown by half."""

    total: Tally
    earlier: tuple[Tally, ...] = ()

    def __add__(self, other: "_History") -> "_History":
        grown = not self.earlier or self.total.samples >= 1.5 * self.earlier[-1].samples
        return _History(self.total + other.total, (*self.earlier, self.total) if grown else self.earlier)


def _observe(judge: Judge, scenarios: Scenarios) -> _History:
    verdicts = judge.assess(scenarios)
    shortfall = {} if verdicts.shortfall is None else {"shortfall": verdicts.shortfall}
    return _History(Tally.of(scenarios, works=verdicts.works, fails=~verdicts.works, **shortfall))


def _from_answer(answer: Answer) -> ReliabilityResult:
    fails = answer.unreliability
    return ReliabilityResult(
        reliability=answer.reliability or Estimate(value=1 - fails.value, low=1 - fails.high, high=1 - fails.low),
        unreliability=fails,
        shortfall=answer.shortfall,
        samples=answer.samples,
        exact=answer.exact,
    )
