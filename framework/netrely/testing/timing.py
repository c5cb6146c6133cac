"""Rules for failure models with up and down times, and for the dispatch of stores."""

import numpy as np

from netrely.model.components import Node
from netrely.model.failure import StateModel
from netrely.model.network import Network
from netrely.model.storage import StorageDispatch, Stores
from netrely.model.timing import Process, TimedModel
from netrely.support.types import Floats, Ints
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


@rule(StorageDispatch)
def gives_each_history_its_own_turns(dispatch: StorageDispatch, trial: Trial) -> None:
    """`discharge` and `charge` give each store a rank and a power of 0 or more, which depend on that row alone."""
    sizes = {"cell": (4, 2), "dam": (9, 1), "wheel": (1, 3)}
    nodes = [Node(name, attributes={"storage_energy": e, "storage_power": p}) for name, (e, p) in sizes.items()]
    stores, random = Stores.of(trial.system.network) or Stores.of(Network(nodes)), np.random.default_rng(0)
    steps, shortfall = np.arange(24), 4 * random.random(24)
    held = stores.energy * random.integers(5, size=(24, len(stores))) / 4

    def turns(rows: Ints) -> Floats:
        giving = dispatch.discharge(stores, steps[rows], held[rows], shortfall[rows])
        taking, shape = dispatch.charge(stores, steps[rows], held[rows]), held[rows].shape
        ranks = np.array([np.broadcast_to(each.rank, shape) for each in (giving, taking)], dtype=float)
        powers = np.array([np.broadcast_to(each.power, shape) for each in (giving, taking)], dtype=float)
        expect(not np.isnan(ranks).any() and (powers >= 0).all(), "a rank is not a number, or a power not 0 or more")
        return np.concatenate([np.argsort(ranks, kind="stable"), powers])

    alone = np.concatenate([turns(row) for row in steps[:, None]], axis=1)
    expect(close(turns(steps), alone), "a row has other turns when it is alone")
