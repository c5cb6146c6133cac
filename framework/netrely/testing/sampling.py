"""Rules for sampling methods."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from netrely.api.settings import resolve
from netrely.estimation.tally import Tally
from netrely.estimation.threads import Threads
from netrely.model.components import Component
from netrely.model.failure import JointModel
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.protocols.blocks import Executor
from netrely.protocols.evaluator import Judge
from netrely.protocols.sampling import Run, Sampling
from netrely.results.estimate import Estimate
from netrely.support.types import Bools, Floats
from netrely.testing.rules import Rulebook, Trial, copied, expect, unless_refused
from netrely.testing.specimen import Elsewhere, default_judge, every_state, unreliability

rule = Rulebook()


@rule(Sampling)
def blocks_hold_scenarios(method: Sampling, trial: Trial) -> None:
    """Blocks hold only events that can happen, with finite weights of 0 or more. A method with none gives an answer."""
    system = trial.system
    if (blocks := unless_refused(method.blocks, default_judge(system))) is None:
        expect(method.answer(_run(method, system)), "it gives neither blocks nor an answer")
        return
    for block in (blocks[0], blocks[len(blocks) - 1]):
        expect(isinstance(block, Scenarios), f"a block is {block!r:.80}")
        expect(len(block.start) == len(block) + 1, "the weights do not match the scenarios in number")
        expect(np.isin(block.events, list(system.models)).all(), "an event has no failure model")
        expect(((block.weights >= 0) & (block.weights < np.inf)).all(), "a weight is negative or not finite")
        expect(block.weighting == blocks[0].weighting, "the blocks differ in their weighting")


@rule(Sampling)
def is_the_same_anywhere(method: Sampling, trial: Trial) -> None:
    """The seed fixes the estimates. They do not depend on threads, pickling, or the order in which blocks are made."""
    here = _estimates(_run(method, trial.system, Threads(3)))
    there = _estimates(_run(copied(method), trial.system, Elsewhere()))
    expect(here == there, f"threads gave {_told(here)}, and copies gave {_told(there)}")


@rule(Sampling)
def follows_its_seed(method: Sampling, trial: Trial) -> None:
    """Estimates that are not exact change with the seed."""
    runs = [_estimates(_run(resolve(Sampling, method, seed=seed), trial.system)) for seed in (1, 2, 3)]
    for same in zip(*runs, strict=True):
        expect(len(set(same)) > 1 or not 0 < same[0].low < same[0].high < 1, f"three seeds all gave {same[0]}")


@rule(Sampling)
def finds_the_true_probability(method: Sampling, trial: Trial) -> None:
    """Blocks, aimed blocks and the answer each give the probability of failure, within three times their interval."""
    truth = unreliability(trial.system, trial.system.probabilities("the kit"))
    for estimate in _estimates(_run(method, trial.system)):
        _expect_near(estimate, truth)


@rule(Sampling)
def answers_for_other_probabilities(method: Sampling, trial: Trial) -> None:
    """`answer` uses the `probabilities` that it is given, where 0 and 1 force an event, or else gives no answer."""
    system = trial.system
    for forced in (0.0, 1.0):
        probabilities = system.probabilities("the kit") / 2
        probabilities[list(system.models)[-1:]] = forced
        if answer := unless_refused(method.answer, _run(method, system), probabilities):
            _expect_near(answer.unreliability, unreliability(system, probabilities))


class _Together(JointModel):
    """All its components fail at once, in half of the scenarios."""

    def sample(
        self, components: Sequence[Component], count: int, horizon: float | None, random: np.random.Generator
    ) -> Bools:
        return np.repeat(random.random((count, 1)) < 0.5, len(components), axis=1)


@rule(Sampling)
def samples_or_refuses_joint_failures(method: Sampling, trial: Trial) -> None:
    """A method samples a joint failure model or refuses it. It never leaves those failures out."""
    system = replace(trial.system, failures=dict.fromkeys(trial.system.failures, _Together()), common_causes=())
    states = every_state(system)
    works = default_judge(system).assess(states.take(np.array([0, len(states) - 1]))).works
    for estimate in unless_refused(_estimates, _run(method, system)) or ():
        _expect_near(estimate, float(1 - works.mean()))


def _run(method: Sampling, system: System, executor: Executor | None = None) -> Run:
    return Run(default_judge(system), method, executor or Threads(1))


def _estimates(run: Run) -> list[Estimate]:
    """The probability of failure by each way that the method offers."""
    found = [answer.unreliability] if (answer := run.sampling.answer(run)) else []
    if unless_refused(run.sampling.blocks, run.judge) is not None:
        found.append(run.accumulate(_observe, lambda tally: tally.half_width("fails")).proportion("fails"))
    if run.sampling.aims:
        tally = run.accumulate(_observe, lambda tally: tally.half_width("fails"), severity=partial(_fails, run.judge))
        found.append(tally.proportion("fails"))
    return found


def _fails(judge: Judge, scenarios: Scenarios) -> Floats:
    return (~judge.assess(scenarios).works[:, None]).astype(float)


def _observe(judge: Judge, scenarios: Scenarios) -> Tally:
    return Tally.of(scenarios, fails=~judge.assess(scenarios).works)


def _expect_near(estimate: Estimate, truth: float) -> None:
    near = (
        estimate.low <= estimate.value <= estimate.high
        and abs(estimate.value - truth) <= 3 * estimate.half_width + 1e-9
    )
    expect(near, f"it gave {estimate} where the truth is {truth:.6g}")


def _told(estimates: list[Estimate]) -> str:
    return " and ".join(str(estimate.value) for estimate in estimates)
