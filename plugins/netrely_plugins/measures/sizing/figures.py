"""The figures of a study as weighted sums of the histories' losses with foresight.

The weights come from running the same histories under the study's own dispatch and sharing at the last design, and a
last factor from measuring that design as the study would.
"""

import math
from dataclasses import replace

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import DesignProblem, Goal
from netrely.plugin.objectives import Figure, Objective, option_key
from netrely_plugins.measures.adequacy import Adequacy
from netrely_plugins.measures.areas import Areas
from netrely_plugins.measures.chronological import Chronological, Foresight
from netrely_plugins.measures.sizing.master import Master, Term

_SLOTS = {"lole_hours": 0, "eens": 1, "lole_days": 3, "lole_peak_days": 3}
"""Where `Ledger.count` has each index."""


class Figures:
    """The objective and the capped figures, as terms of a master.

    Attributes:
        sampled: The index that each is, if it is minimised or limited, and its measure is that of the samples.
        sinks: The sinks that each is of.
    """

    def __init__(self, problem: DesignProblem, goal: Goal) -> None:
        self._problems = [problem, *problem.of_caps]
        self.all: list[Figure] = [each.objective for each in self._problems]  # type: ignore[misc]
        self.limits = [math.inf if goal.max_risk is None else goal.max_risk, *(cap.limit for cap in problem.caps)]
        self.is_unlimited = min(self.limits) == math.inf
        self._counts = [goal.max_risk != math.inf, *(True for _ in problem.caps)]
        network = problem.system.network
        places = [
            "",
            *(f"sinks.{id}" for id in network.arrays.sinks.ids),
            *(f"areas.{a}" for a in Areas.of(network).names),
        ]
        keys = [figure.figure.rpartition(".") for figure in self.all]
        self._columns, self._slots = [places.index(key[0]) for key in keys], [_SLOTS[key[2]] for key in keys]
        every = np.arange(len(network.arrays.sinks))
        members = [every, *every[:, None], *Areas.of(network).members]
        self.sinks = [members[column] for column in self._columns]
        systems = [_system_key(figure) for figure in self.all]
        self.sampled = [
            key[2] if counts and system == systems[0] else None
            for key, counts, system in zip(keys, self._counts, systems, strict=True)
        ]
        self._factors, self._seeks_risk = np.ones(len(keys)), goal.seeks_risk
        measure = self.all[0].measure
        self._is_foresight = keys == [("", "", "eens")] and type(getattr(measure, "dispatch", None)) is Foresight
        """Whether the only figure is just what the master sees."""
        self._last: tuple[Master, bytes, Floats, list[Term]] | None = None

    def terms(self, master: Master, x: Floats) -> list[Term]:
        """Terms that give each figure's value on the sample at this point, times its correction."""
        if self._is_foresight:
            return [Term(master.sample.weights * self._factors[0], self.limits[0])]
        if not self._last or self._last[:2] != (master, x.tobytes()):
            self._last = master, x.tobytes(), *self._calibrated(master, x)
        return [replace(term, weights=term.weights * f) for term, f in zip(self._last[3], self._factors, strict=True)]

    def correct(self, master: Master, used: list[Term], x: Floats, tried: int) -> tuple[float, bool]:
        """Measure a design. Returns by what share it exceeds its limits, and whether the terms `used` foretold it."""
        if self._seeks_risk and self.is_unlimited and self._slots[0] == _SLOTS["eens"] and not self._columns[0]:
            return 0.0, True
        amounts, excess, is_near = self._problems[0].variables.amounts(x), -math.inf, True
        foretold = [float(term.weights @ master.losses(x)) for term in used]
        seen = [term.weights @ master.losses(x) for term in self.terms(master, x)]
        for number in np.flatnonzero(self._counts):
            risk = self._problems[number].against(amounts, limit := self.limits[number])
            value = risk.value if limit == math.inf else risk.high
            excess = max(excess, value - limit)
            noise = max(2 * risk.half_width, 1e-3 * value)
            if limit == math.inf:
                is_near &= abs(foretold[number] - value) <= noise
            else:  # a limit that held the design back must be nearly reached
                is_near &= value <= limit and (limit - value <= noise or foretold[number] <= value + noise)
            if seen[number] and value:  # aim ever further below a limit that was missed
                margin = (risk.half_width / value / 3 + 2e-4 * 3**tried) * (limit < math.inf)
                self._factors[number] *= value / seen[number] * (1 + margin)
        return excess, is_near

    def _calibrated(self, master: Master, x: Floats) -> tuple[Floats, list[Term]]:
        """Each figure's part of each history's loss, kept from before where there is none now; and the terms."""
        counts, losses, weights = master.sample.counts(x), master.losses(x), master.sample.weights
        before = self._last if self._last and self._last[0] is master else None
        own, whole = counts[:, self._columns, self._slots].T, counts[:, 0, self._slots].T
        usual = (
            (own @ weights / np.maximum(whole @ weights, 1e-300))[:, None] if whole.any() else np.ones((len(own), 1))
        )
        parts = np.where(whole > 0, own / np.where(whole > 0, whole, 1), before[2] if before else usual)
        terms, lossy = [], losses > 0
        # A count of days or hours falls by the losses that are small enough to be averted, and hardly by the large.
        typical = np.quantile(losses[lossy], 0.5, weights=weights[lossy], method="inverted_cdf") if lossy.any() else 1.0
        for number, (part, slot, limit) in enumerate(zip(parts, self._slots, self.limits, strict=True)):
            shape = (
                weights * part * (1 if slot == _SLOTS["eens"] else np.maximum(whole[number], 1) / (losses + typical))
            )
            if (total := shape @ losses) > 0 and own[number].any():
                terms.append(Term(shape * (own[number] @ weights) / total, limit))
            else:
                terms.append(before[3][number] if before else Term(shape, limit))
        return parts, terms


def _system_key(figure: Figure) -> object:
    """What two figures share if their measures see the same system. Two options only spare work."""
    assert figure.measure
    return type(figure.measure), option_key(dict(figure.measure) | {"histories": None, "peak_days": None})


def is_index(objective: Objective) -> bool:
    """Whether it is an adequacy index of the system, an area or a sink."""
    if not (isinstance(objective, Figure) and isinstance(objective.measure, Adequacy | Chronological)):
        return False
    return objective.figure.rpartition(".")[2] in _SLOTS and not objective.value
