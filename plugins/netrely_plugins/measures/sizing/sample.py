"""Some histories that every design is tried on."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from netrely.plugin import Floats, Ints, Judge, MonteCarlo, Run, SolverError
from netrely.plugin.chronology import StorageDispatch, Stores
from netrely.plugin.measures import Profile
from netrely.plugin.methods import DesignProblem
from netrely_plugins.measures.chronological import Chronological, LongestFirst
from netrely_plugins.measures.chronological.foresight import ForesightRoute
from netrely_plugins.measures.chronological.ledger import Ledger
from netrely_plugins.measures.chronological.simulation import Simulation
from netrely_plugins.measures.chronological.timeline import Stretches
from netrely_plugins.measures.sizing.sizes import Sizes

_FEW_SHORT, _NUDGE, _MOMENTS = 0.05, 1e-4, 2**22
BOXES = 21


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the samples of a problem share. `planned` has the planned outages."""

    problem: DesignProblem
    measure: Chronological
    sizes: Sizes
    years: list[Profile]
    planned: Floats

    def simulation(self, judge: Judge, dispatch: StorageDispatch, seed: int) -> Simulation:
        years = [year.on(judge.system.network.arrays) for year in self.years]
        return Simulation.of(judge, dispatch, years, self.planned, seed, self.measure.forecasts)


@dataclass(frozen=True, eq=False)
class Batch:
    case: int
    histories: Stretches
    short: Ints | None
    """The moments that some design may be short in, if they are few."""


class Sample:
    """So many histories, which are plain or else `aimed` at the losses of a point. Their `weights` give means."""

    def __init__(self, setting: Setting, count: int, seed: int, aimed: Floats | None) -> None:
        self.setting, self._seed = setting, seed
        least = self.simulation(np.zeros(len(setting.problem.variables)))
        drawing = least if aimed is None else self.simulation(aimed).aimed(seed)
        self.batches: list[Batch] = []
        every, routes = np.arange(-(-count // least.years) * least.years), _with_foresight(least)
        parts = np.array_split(every, -(-len(every) * max(least.timeline.steps, least.timeline.size // 4) // _MOMENTS))
        for case, numbers in (each for part in parts if len(part) for each in least.by_case([part])):
            histories = drawing.draw(case, numbers)
            short = routes[case].short(least.judge, histories)
            is_few = len(short) < _FEW_SHORT * histories.histories * histories.steps
            self.batches.append(Batch(case, histories, short if is_few else None))
        own = [
            np.ones(b.histories.histories) if b.histories.weights is None else b.histories.weights for b in self.batches
        ]
        self.weights = np.concatenate(own) / sum(map(len, own))

    def simulation(self, x: Floats) -> Simulation:
        """That of the system at a point, under the default dispatch."""
        return self.setting.simulation(self.setting.sizes.judge(x), LongestFirst(), self._seed)

    def short(self, least: Simulation, batch: Batch) -> Ints:
        """The moments of a batch that are short in the simulation of the `least` design, without its stores."""
        return (
            batch.short
            if batch.short is not None
            else _with_foresight(least)[batch.case].short(least.judge, batch.histories)
        )

    def losses(self, x: Floats) -> tuple[Floats, Floats]:
        """Each history's energy not served with foresight, and how steeply that falls with each variable."""
        setting, simulation = self.setting, self.simulation(x)
        task = partial(_foresee, simulation, _with_foresight(simulation), self.batches)
        energy, relief, at_start = map(
            np.concatenate, zip(*setting.problem.executor.map(task, len(self.batches)), strict=True)
        )
        slopes = setting.sizes.slopes(x, relief)
        if at_start.any():
            cases = np.concatenate([np.full(each.histories.histories, each.case) for each in self.batches])
            slopes += np.einsum("hs,hsv->hv", at_start, self._cyclic_slopes(x, simulation)[cases])
        return energy, slopes

    def counts(self, x: Floats) -> Floats:
        """What `Ledger.count` gives for each history, under the study's own dispatch and sharing."""
        setting, judge = self.setting, self.setting.sizes.judge(x)
        judge = setting.measure.with_sharing(Run(judge, MonteCarlo(), setting.problem.executor)).judge
        simulation = setting.simulation(judge, setting.measure.storage_dispatch, self._seed)
        task = partial(_count, simulation, Ledger(judge.system.network, simulation.profiles[0]), self.batches)
        return np.concatenate(list(setting.problem.executor.map(task, len(self.batches))))

    def _cyclic_slopes(self, x: Floats, simulation: Simulation) -> Floats:
        """For each case, how the stores' first charges rise with each variable."""
        variables = self.setting.problem.variables
        slopes = np.zeros((*np.shape(simulation.charges), len(x)))
        for variable in np.flatnonzero(variables.upper):
            nudge = _NUDGE * max(x[variable], 1) * (1 if x[variable] < variables.upper[variable] * (1 - _NUDGE) else -1)
            charges = self.simulation(x + nudge * (np.arange(len(x)) == variable)).charges
            slopes[..., variable] = np.subtract(charges, simulation.charges) / nudge
        return slopes


def relative_error(parts: Floats) -> float:
    """The standard error of a total with a part from each history, as a share of that total."""
    return float(parts.std() / parts.mean()) / math.sqrt(len(parts))


def _with_foresight(simulation: Simulation) -> list[ForesightRoute]:
    stores, pairs = Stores.of(simulation.judge.system.network), zip(simulation.routes, simulation.profiles, strict=True)
    return [ForesightRoute(simulation.judge, route, profile, stores, BOXES) for route, profile in pairs]


def _foresee(
    simulation: Simulation, routes: list[ForesightRoute], batches: list[Batch], index: int
) -> tuple[Floats, Floats, Floats]:
    """For each history of a batch: its loss, and how that falls with each size and with each cyclic store's charge."""
    batch, stores = batches[index], Stores.of(simulation.judge.system.network)
    count, span = batch.histories.histories, batch.histories.steps * batch.histories.ticks
    energy, at_start = np.zeros(count), np.zeros((count, len(stores)))
    relief = np.zeros((count, 2 * len(simulation.profiles[0].arrays.ids) + 3 * len(stores)))
    held, retention = (
        np.tile(simulation.charges[batch.case], (count, 1)),
        (1 - stores.standing_loss) ** simulation.profiles[0].step,
    )
    # Beside the error of aimed histories, that of rough plans is slight.
    planned = routes[batch.case].plans if batch.histories.weights is None else routes[batch.case].rough_plans
    for plan in planned(simulation.judge, batch.histories, held, batch.short):
        if plan.relief is None:
            raise SolverError("sizing stores needs a solver that gives duals, such as highs.")
        history, tick = divmod(plan.window.start, span)
        sizes, first = plan.relief.stores[:3].copy(), plan.relief.stores[3]
        if tick:
            sizes[2] += first * (1 if tick % batch.histories.ticks else retention)
        else:
            sizes[2] += first * stores.initial_charge * (1 - stores.cyclic)
            at_start[history] = first * stores.cyclic
        if plan.energy:
            energy[history] += plan.energy
            relief[history] += np.append(plan.relief.components, sizes)
    return energy, relief, at_start * (energy > 0)[:, None]


def _count(simulation: Simulation, ledger: Ledger, batches: list[Batch], index: int) -> Floats:
    batch = batches[index]
    return ledger.count(batch.histories.histories, simulation.losses(batch.case, batch.histories))[0]
