"""Measuring designs afresh: on scenarios that none of them has seen, or on the true distribution."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from netrely.api.settings import resolve
from netrely.estimation.losses import sampled_risk
from netrely.estimation.sampling import MonteCarlo, random_blocks
from netrely.estimation.threads import Threads
from netrely.model.failure import JointModel
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.planning.designed import bind_design
from netrely.planning.unreliability import Unreliability
from netrely.protocols.blocks import Blocks, Executor
from netrely.protocols.evaluator import Evaluator, Judge, bind
from netrely.protocols.measure import Measure
from netrely.protocols.objective import Objective
from netrely.protocols.profiles import for_designs
from netrely.protocols.sampling import Run, Sampling, relative_width
from netrely.results.design import Design
from netrely.results.estimate import Estimate
from netrely.results.reliability import ReliabilityResult
from netrely.solving.solver import Solver
from netrely.support.errors import InputError

WIDEST = 0.01
"""On the distribution, the half-width that a validated risk may have, as a share of its value."""
_EXACT_SECONDS = 3.0
_FEWEST_SAMPLES, _MANY_SAMPLES = 8_192, 500_000
_MOST_NODE_STEPS = 2**35
"""Over a profile of several columns, the work of measuring one design: about a minute."""


class FreshScenarios(MonteCarlo):
    """Samples that no design has seen. All designs get the same ones, since streams are keyed by id."""

    whole: Any = None
    """The system with its unbuilt candidates. A joint model's draws depend on its whole group."""

    def blocks(self, judge: Judge) -> Blocks:
        blocks = random_blocks(self.whole or judge.system, self.most_samples, self.seed, "validation")
        return _Restricted(blocks, judge.system) if self.whole else blocks


@dataclass
class Validator:
    """Measures designs of a `system` by an `evaluator`. It remembers each result.

    With a `precision`, it uses the first of the exact, rare-event and plain methods that gives an interval of that
    relative half-width. Without, it draws so many fresh `samples`.
    """

    system: System
    objective: Objective
    evaluator: Evaluator
    solver: Solver
    samples: int
    seed: int
    precision: float | None = None
    executor: Executor = field(default_factory=lambda: Threads(1), repr=False)
    notices: list[str] = field(default_factory=list, repr=False)
    _known: dict[tuple[str, str], Estimate] = field(default_factory=dict, repr=False)
    _too_wide_for_exact: set[str] = field(default_factory=set, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "executor": Threads(1)}

    def reliability(self, design: Design) -> Estimate:
        """The probability that the design works."""
        if (key := (_key(design), "works")) not in self._known:
            self._precisely(design, "failure", lambda measure, judge: Unreliability().estimate(judge.system, measure))
        return self._known[key]

    def risk(self, design: Design) -> Estimate:
        """The objective's value for the design."""
        if (key := (_key(design), "risk")) not in self._known:
            self._known[key] = self._precisely(design, "risk", self._risk)
        return self._known[key]

    def summary(self, design: Design, whole: System, measure: Measure[Any]) -> dict[str, Estimate]:
        """The estimates of a further measure of the design. Its profile is read for the `whole` system."""
        judge = bind_design(self.system, design, self.evaluator, self.solver)
        run = Run(judge, MonteCarlo(seed=self.seed), self.executor, notices=self.notices)
        result = for_designs(measure, whole.network).compute(run)
        return {name: value for name, value in result.summary().items() if isinstance(value, Estimate)}

    def _risk(self, measure: "_Measuring", judge: Judge) -> Estimate:
        found = self.objective.estimate(judge.system, measure)
        return sampled_risk(measure.run(judge), self.objective) if found is None else found

    def _precisely(self, design: Design, name: str, estimate: Callable[["_Measuring", Judge], Estimate]) -> Estimate:
        key, judge = _key(design), bind_design(self.system, design, self.evaluator, self.solver)
        tried: list[tuple[float, int, Estimate, _Measuring]] = []
        refusal = InputError("no sampling method can measure the design")
        for sampling in self._samplings(design, judge, name):
            measuring = _Measuring(self, sampling, judge)
            try:
                found = estimate(measuring, judge)
            except InputError as error:
                refusal = error
                continue
            tried.append((relative_width([found]), len(tried), found, measuring))
            if (
                self.precision is None
                or tried[-1][0] <= max(self.precision, 1e-9)
                or (len(tried) > 1 and tried[-1][0] <= WIDEST)
            ):
                break
            self._too_wide_for_exact.add(name)
        if not tried:
            raise refusal
        width, _, found, measuring = min(tried)
        if measuring.reliability and (key, "works") not in self._known:
            self._known[key, "works"] = measuring.reliability.reliability
            if name == "failure" and (form := self.objective.form(self.system)) and form.loss == "failure":
                self._known.setdefault((key, "risk"), found)
        if self.precision is not None and width > WIDEST and name == "risk":
            self.notices.append(f"A design's risk could not be measured to {WIDEST:.0%}: see its interval.")
        return found

    def _samplings(self, design: Design, judge: Judge, name: str) -> Iterator[Sampling]:
        is_joint = any(isinstance(model, JointModel) for model in self.system.failures.values())
        whole = design.model_copy(update={"unbuilt": ()}).apply(self.system) if is_joint and design.unbuilt else None
        fresh = FreshScenarios(samples=self.samples, seed=self.seed, whole=whole)
        if self.precision is None:
            yield fresh
            return
        if name not in self._too_wide_for_exact or not judge.monotone:
            tolerance = self.precision / 40 or None
            yield resolve(
                Sampling, "exact", time_limit=_EXACT_SECONDS if tolerance else None, relative_tolerance=tolerance
            )
        # A sample takes many flows where there is a profile, so more precision would take minutes.
        loads = form.loads if (form := self.objective.form(self.system)) else None
        rare = {"seed": self.seed, "relative_tolerance": WIDEST if loads else self.precision or WIDEST}
        if loads and name == "risk" and not loads.profile.scales_all_sinks_alike:
            most = max(_MOST_NODE_STEPS // (loads.profile.steps * loads.profile.arrays.node_count), _FEWEST_SAMPLES)
            if most < _MANY_SAMPLES:
                yield resolve(Sampling, "rare-event", samples=most, **rare)
                return
        yield resolve(Sampling, "rare-event", **rare)
        yield fresh.model_copy(update={"samples": None if judge.quick else self.samples, "relative_tolerance": WIDEST})


class _Measuring:
    """Runs measures under one sampling method, and keeps the designed system's reliability if that is among them."""

    def __init__(self, validator: Validator, sampling: Sampling, judge: Judge) -> None:
        self._validator, self._sampling, self._judge = validator, sampling, judge
        self.reliability: ReliabilityResult | None = None

    def run(self, judge: Judge) -> Run:
        return Run(judge, self._sampling, self._validator.executor)

    def __call__(self, system: System, measure: Measure[Any] | str | Mapping[str, Any]) -> Any:
        validator, is_own = self._validator, system is self._judge.system
        judge = self._judge if is_own else bind(validator.evaluator, system, validator.solver)
        result = resolve(Measure, measure).compute(self.run(judge))
        if is_own and isinstance(result, ReliabilityResult):
            self.reliability = result
        return result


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
