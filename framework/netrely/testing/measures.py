"""Rules for measures."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from netrely.estimation.sampling import FixedScenarios, MonteCarlo
from netrely.estimation.threads import Threads
from netrely.protocols.blocks import Executor
from netrely.protocols.measure import Measure
from netrely.protocols.sampling import Run, Sampling
from netrely.results.base import Result, load_result
from netrely.results.estimate import Estimate
from netrely.testing.rules import Rulebook, Trial, close, copied, expect, unless_refused
from netrely.testing.specimen import Elsewhere, default_judge, every_state

rule = Rulebook()
_SAMPLING = MonteCarlo(samples=3000)


@rule(Measure)
def gives_a_result_that_loads_back(measure: Measure[Any], trial: Trial) -> None:
    """`compute` returns a `Result` whose class has a `kind` of its own, and which prints, saves and loads back."""
    result = _compute(measure, trial, _SAMPLING, Threads(1))
    expect(isinstance(result, Result), f"it returned {result!r:.80}")
    with TemporaryDirectory() as folder:
        result.save(Path(folder))
        loaded = load_result(folder)
    expect(type(loaded) is type(result), f"the kind {result.kind!r} belongs to the class {type(loaded).__name__}")
    expect(loaded.to_dict() == result.to_dict() and str(loaded) == str(result), "it came back changed")


@rule(Measure)
def is_the_same_anywhere(measure: Measure[Any], trial: Trial) -> None:
    """A result is the same on threads and on a cluster, so tasks pickle and pass nothing on but what they return."""
    here = _compute(measure, trial, _SAMPLING, Threads(3)).to_dict()
    there = _compute(copied(measure), trial, _SAMPLING, Elsewhere()).to_dict()
    expect(here == there, f"the results differ in {[key for key in here if here[key] != there.get(key)]}")


@rule(Measure)
def respects_weights(measure: Measure[Any], trial: Trial) -> None:
    """A scenario of weight 3 counts as three of weight 1, as in a `Tally`, unless given scenarios are refused."""
    states = every_state(trial.system)
    repeated = states.take(np.repeat(np.arange(len(states)), 1 + states.sizes**2))
    results = [
        unless_refused(_compute, measure, trial, FixedScenarios(scenarios=scenarios), Threads(1))
        for scenarios in (repeated, repeated.distinct()[0])
    ]
    apart, merged = (result.summary() if result else {} for result in results)
    for label, value in apart.items():
        if isinstance(value, Estimate | float):
            other = merged.get(label, np.nan)
            expect(close(float(value), float(other)), f"{label} is {value} with repeats, and {other} with weights")


def _compute(measure: Measure[Any], trial: Trial, sampling: Sampling, executor: Executor) -> Result:
    return measure.compute(Run(default_judge(trial.system), sampling, executor))
