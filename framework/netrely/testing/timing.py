"""Rules for failure models with up and down times."""

import numpy as np

from netrely.model.failure import StateModel
from netrely.model.timing import Process, TimedModel
from netrely.testing.rules import Rulebook, Trial, close, expect

rule = Rulebook()


@rule(TimedModel)
def spends_its_probabilities_in_time(model: TimedModel, trial: Trial) -> None:
    """`process` is the same each time, and spends as much of the long run at each share as the model says."""
    process, again = model.process(), model.process()
    expect(isinstance(process, Process), f"it returned {process!r:.80}")
    expect(close(process.frequencies, again.frequencies, 1e-12), "it changes between calls")
    down = model.probability(trial.system.horizon)
    states = model.states(trial.system.horizon) if isinstance(model, StateModel) else ([1, 0], [1 - down, down])
    shares, chances = map(np.array, states)
    for share in np.union1d(shares, process.shares):
        spent, stated = process.probabilities[process.shares == share].sum(), chances[shares == share].sum()
        expect(abs(spent - stated) <= 1e-6 * stated, f"it has the share {share:g} for {spent:g}, not {stated:g}")
