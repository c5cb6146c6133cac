"""Measuring designs, each by the first sampling method that can measure it well."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from netrely.estimation.sampling import FixedScenarios, MonteCarlo, random_blocks
from netrely.estimation.threads import Threads
from netrely.model.scenarios import Scenarios
from netrely.model.system import System, has_joint_model
from netrely.planning.designed import as_designed, bind_design
from netrely.planning.objective import DesignRun, Objective
from netrely.protocols.blocks import Blocks, Executor
from netrely.protocols.evaluator import Evaluator, Judge
from netrely.protocols.sampling import DEFAULT_SAMPLES, Sampling, relative_width
from netrely.results.design import Design
from netrely.results.estimate import Estimate
from netrely.solving.solver import Solver
from netrely.support.errors import InputError
from netrely.support.jit import clock

ROUGH = 0.05
"""The half-width of a rough estimate, as a share of its value."""
_ROUGH_SHARE = 10
"""A rough estimate takes this many times fewer samples."""
_MOST_GROWTH, _MOST_CASES = 10, 1_500_000
_EXACT_TOLERANCE = 1e-4
_REMEMBERED = 20_000


class Risk(Estimate):
    """An estimate from so many `samples`, if that is known. If it is `certain`, its ends are true bounds."""

    certain: bool = False
    samples: int = 0

    @property
    def estimate(self) -> Estimate:
        return Estimate(value=self.value, low=self.low, high=self.high)


@dataclass
class Deadline:
    """By `clock`, when estimates stop being narrowed. The estimators of one problem and its models share it."""

    at: float = math.inf


class CommonSamples(MonteCarlo):
    """Samples that all designs share, since streams are keyed by id."""

    purpose: ClassVar[str] = ""
    whole: Any = None
    """The system with its unbuilt candidates. A joint model's draws depend on its whole group."""

    def blocks(self, judge: Judge) -> Blocks:
        blocks = random_blocks(self.whole or judge.system, self.most_samples, self.seed, self.purpose)
        return _Restricted(blocks, judge.system) if self.whole else blocks


class FreshSamples(CommonSamples):
    """Samples that no design has seen."""

    purpose: ClassVar[str] = "validation"


@dataclass
class Estimator:
    """Measures the designs of a `system` under an `evaluator`, and remembers the results.

    With a `precision`, it takes the first of the `samplings` that applies, and aims for that relative half-width.
    Without, there is one sampling method, which runs as it is. If `is_patient`, it may draw more samples than the
    study's measure does by default.
    """

    system: System
    evaluator: Evaluator
    solver: Solver
    samplings: Sequence[Sampling]
    precision: float | None = None
    is_patient: bool = False
    executor: Executor = field(default_factory=lambda: Threads(1), repr=False)
    deadline: Deadline = field(default_factory=Deadline)
    _known: dict[tuple[int, str, bool], tuple[Objective, Risk]] = field(default_factory=dict, init=False)
    _redrawn: set[tuple[int, str]] = field(default_factory=set, init=False)
    _inexact: set[int] = field(default_factory=set, init=False)
    """The objectives for which exact methods gave only wide bounds."""
    _usual: dict[int, int] = field(default_factory=dict, init=False)
    """For each objective, the plain samples that its measure draws by default."""
    _last: tuple[str, Judge, dict[str, DesignRun]] | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, executor=Threads(1), deadline=Deadline()))

    def against(self, objective: Objective, design: Design, limit: float) -> Risk:
        """An estimate to hold against a limit. If a measure's few samples leave the verdict open, it draws more."""
        found = self.estimate(objective, design, beyond=limit)
        is_open = found.low <= limit < found.high and self._usual.get(id(objective), DEFAULT_SAMPLES) < DEFAULT_SAMPLES
        if not (is_open and self.precision) or self._is_late:
            return found
        if (key := (id(objective), _key(design))) not in self._redrawn:
            self._redrawn.add(key)
            if (again := self._measure(objective, design, False, is_deciding=True)).half_width < found.half_width:
                self._known[*key, False] = objective, (found := again)
        return found

    def estimate(self, objective: Objective, design: Design, *, rough: bool = False, beyond: float = math.inf) -> Risk:
        """The objective's value for a design. A rough one will do if it is clearly `beyond` a value."""
        if rough or self.precision is None:
            return self._kept(objective, design, self.precision is not None)
        key = id(objective), _key(design)
        is_known = (*key, False) in self._known
        if not is_known and beyond < math.inf and (first := self._kept(objective, design, True)).low > beyond:
            return first
        found = self._kept(objective, design, False)
        # The deadline may have cut this one shorter than the rough one.
        earlier = self._known.get((*key, True))
        return earlier[1] if earlier and earlier[1].half_width < found.half_width else found

    def run(self, design: Design, sampling: Sampling) -> DesignRun:
        if self._last is None or self._last[0] != _key(design):
            self._last = _key(design), bind_design(self.system, design, self.evaluator, self.solver), {}
        _, judge, runs = self._last
        name = repr((type(sampling), sampling.samples, sampling.relative_tolerance))
        if name not in runs:
            runs[name] = DesignRun(judge, self._for(design, sampling), self.executor, evaluator=self.evaluator)
        runs[name].deadline = self.deadline.at
        return runs[name]

    def _kept(self, objective: Objective, design: Design, rough: bool) -> Risk:
        key = id(objective), _key(design)
        if (known := self._known.get((*key, True))) and known[1].certain:
            return known[1]
        if (*key, rough) not in self._known:
            if len(self._known) > _REMEMBERED:
                self._known.clear()
            self._known[*key, rough] = objective, self._measure(objective, design, rough)
        return self._known[*key, rough][1]

    def _measure(self, objective: Objective, design: Design, rough: bool, *, is_deciding: bool = False) -> Risk:
        if self.precision is None:
            return self._once(objective, design, self.samplings[0])
        for sampling in self.samplings[:-1]:
            try:
                if not sampling.gives_bounds:
                    return self._sampled(objective, design, sampling, rough, is_deciding)
                if id(objective) not in self._inexact:
                    judge = self.run(design, sampling).judge
                    is_quick = judge.quick or judge.transport_model
                    limits = {
                        "relative_tolerance": _EXACT_TOLERANCE if is_quick else self.precision,
                        "time_limit": min(max(self.deadline.at - clock(), 1.0), 1e9),
                    }
                    found = self._once(objective, design, sampling.model_copy(update=limits))
                    if relative_width([found]) <= self.precision:
                        return found
                    self._inexact.add(id(objective))
            except InputError:  # the method may not apply; if the input is wrong, the last one raises again
                continue
        return self._sampled(objective, design, self.samplings[-1], rough, is_deciding)

    def _sampled(
        self, objective: Objective, design: Design, sampling: Sampling, rough: bool, is_deciding: bool
    ) -> Risk:
        def drawing(samples: float | None, tolerance: float | None) -> Risk:
            options = {"samples": samples and math.ceil(samples), "relative_tolerance": tolerance}
            return self._once(objective, design, sampling.model_copy(update=options))

        assert self.precision is not None
        # With no failures every sample is the same, unless a measure draws something else, such as the load.
        if not self.system.models and not ((found := drawing(1, None)).half_width and not objective.has_losses):
            return Risk(**dict(Estimate.exactly(found.value)), certain=True)
        # A sample may be a whole year, so the measure says how many are affordable.
        first = None
        if (sampling.plain or not (objective.has_losses or rough)) and id(objective) not in self._usual:
            first = drawing(None, None)
            self._usual[id(objective)] = first.samples or DEFAULT_SAMPLES
        usual = self._usual.get(id(objective), DEFAULT_SAMPLES)
        if sampling.plain:
            tolerance, may_grow = None, self.is_patient
        else:
            tolerance = ROUGH if rough else self.precision
            judge = self.run(design, sampling).judge
            may_grow = (judge.quick or judge.transport_model) and (
                self.is_patient or is_deciding or usual >= DEFAULT_SAMPLES
            )
        if rough:
            return drawing(usual / _ROUGH_SHARE, tolerance)
        if may_grow and tolerance and objective.has_losses and (form := objective.form(self.system)):
            # A mean loss stops at the tolerance, so a high ceiling on the samples costs nothing.
            return drawing(_MOST_CASES if form.loads else None, tolerance)
        found = first or drawing(None if sampling.plain else usual, tolerance)
        if may_grow and 1 < (too_wide := relative_width([found]) / self.precision) < math.inf and not self._is_late:
            found = drawing(usual * min(1.3 * too_wide**2, _MOST_GROWTH), tolerance)
        return found

    @property
    def _is_late(self) -> bool:
        return clock() >= self.deadline.at

    def _once(self, objective: Objective, design: Design, sampling: Sampling) -> Risk:
        found = Risk(**dict(objective.estimate(self.run(design, sampling))))
        # A measure may fall back on samples where an exact method cannot give one of its figures.
        certain = sampling.gives_bounds and not (found.samples and found.half_width)
        return found.model_copy(update={"certain": certain})

    def _for(self, design: Design, sampling: Sampling) -> Sampling:
        if isinstance(sampling, FixedScenarios):
            return sampling.model_copy(update={"scenarios": as_designed(sampling.scenarios, self.system, design)})
        if isinstance(sampling, CommonSamples) and design.unbuilt and has_joint_model(self.system):
            whole = design.model_copy(update={"unbuilt": ()}).apply(self.system)
            return sampling.model_copy(update={"whole": whole})
        return sampling


@dataclass(frozen=True)
class _Restricted:
    """Blocks less the events that a system lacks."""

    blocks: Blocks
    system: System

    def __len__(self) -> int:
        return len(self.blocks)

    def __getitem__(self, index: int) -> Scenarios:
        number = {name: event for event, name in enumerate(self.system.event_ids)}
        return self.blocks[index].renumbered(self.system.event_ids, lambda name: number.get(name, -1))


def _key(design: Design) -> str:
    return repr([getattr(design, name) for name in Design.model_fields])
