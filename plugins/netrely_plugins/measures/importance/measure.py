"""The `importance` measure."""

from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from netrely.plugin import (
    Answer,
    Count,
    Estimate,
    EventImportance,
    FixedScenarios,
    Floats,
    ImportanceResult,
    InputError,
    JointModel,
    Judge,
    Measure,
    PluginError,
    Run,
    Scenarios,
)
from netrely_plugins.measures.importance.cut_sets import find_cut_sets
from netrely_plugins.measures.importance.figures import Counts, count, from_forced
from netrely_plugins.measures.importance.pivots import Pivots

_FEW_FAILURES = 30
_ROUNDING = 1e-9


class Importance(Measure[ImportanceResult]):
    """How much each component and common cause matters, and the likeliest minimal cut sets, up to `cut_sets`."""

    cut_sets: Annotated[Count, Field(le=100_000)] = 30

    def compute(self, run: Run) -> ImportanceResult:
        _check(run)
        system, probabilities, pivots = run.system, run.system.probabilities(), Pivots(run.judge)
        if answer := run.sampling.answer(run):
            answer, figures = _by_forcing(run, answer, probabilities)
        else:
            answer, figures = _by_counting(run, pivots, probabilities)
        names = [system.event_ids[event] for event in system.models]
        # In the order of criticality, but free of the noise in its denominator.
        ranked = sorted(zip(names, figures, strict=True), key=lambda item: _rank(item[1]))
        singles = sorted(pivots.events[pivots.single].tolist(), key=lambda event: -probabilities[event])
        result = ImportanceResult(
            unreliability=answer.unreliability,
            importance=dict(ranked),
            single_points=tuple(system.event_ids[event] for event in singles),
            samples=answer.samples,
            exact=answer.exact,
        )
        if run.judge.monotone:
            return self._with_cut_sets(result, run, pivots, probabilities)
        run.notices.append(
            "In this system one more failure can help, so an importance can be negative. No cut sets are listed, "
            "since a set of failures need not keep it down."
        )
        return result

    def _with_cut_sets(
        self, result: ImportanceResult, run: Run, pivots: Pivots, probabilities: Floats
    ) -> ImportanceResult:
        from netrely_plugins.measures.importance.capacity import describe

        found = find_cut_sets(pivots, probabilities, self.cut_sets, run.sampling.seed)
        cut_sets, capacity_cuts = describe(run.judge, found.sets, self.cut_sets)
        last = cut_sets[-1].probability if len(cut_sets) == self.cut_sets else -1.0
        if sampled := found.missing is not None and found.missing > last:
            run.notices.append(
                f"Every minimal cut set likelier than {found.missing:.3g} is listed. "
                "The search stopped there and sampled the rest, so some of those may be missing."
            )
        complete = found.missing is None and len(found.sets) <= self.cut_sets
        coverage = {"cut_sets_complete": complete, "cut_sets_sampled": sampled}
        return result.model_copy(update={"cut_sets": cut_sets, "capacity_cuts": capacity_cuts, **coverage})


def _check(run: Run) -> None:
    if isinstance(run.sampling, FixedScenarios):
        problem = "importance needs independent events, and fixed scenarios do not say which events depend on which"
        raise InputError(problem, "Drop the scenario file, and use monte-carlo or exact sampling.")
    for event, model in run.system.models.items():
        if isinstance(model, JointModel):
            problem = f"importance needs independent failures, but {type(model).__name__} is a joint failure model"
            raise InputError(problem, "Model the dependence by common causes.", repr(run.system.event_ids[event]))


def _rank(figures: EventImportance) -> tuple[float, float]:
    """Rounded, so that events that are alike stay in the order of their ids."""
    return -float(f"{figures.probability * figures.birnbaum.value:.9e}"), -float(f"{figures.birnbaum.value:.9e}")


def _by_counting(run: Run, pivots: Pivots, probabilities: Floats) -> tuple[Answer, list[EventImportance]]:
    counts = run.accumulate(partial(_observe, pivots), Counts.half_width)
    tally, fails = counts.tally, counts.tally.proportion("fails")
    if not tally.exact and (failures := round(fails.value * tally.samples)) < _FEW_FAILURES:
        run.notices.append(
            f"Only {failures} of the samples failed, so read the ratios by their intervals, not their values. "
            "Use more samples, or exact or rare-event sampling."
        )
    return Answer(fails, tally.exact, tally.samples), counts.figures(probabilities[pivots.events])


def _observe(pivots: Pivots, judge: Judge, scenarios: Scenarios) -> Counts:
    if scenarios.weighting == "likelihood":
        raise InputError("importance cannot use biased scenarios", "Use monte-carlo, exact or rare-event sampling.")
    return count(pivots, judge, scenarios)


def _by_forcing(run: Run, overall: Answer, probabilities: Floats) -> tuple[Answer, list[EventImportance]]:
    """Ask the sampling method again for each event, with its probability at 0 and at 1."""
    events, answers = list(run.system.models), [overall]
    if _stopped_at_limit(overall.unreliability, run.sampling.tolerance or 0.0):
        problem = f"the exact method reached its limit, and importance would need it {2 * len(events):,} times more"
        raise InputError(problem, "Use monte-carlo sampling, or raise the limits, or set a tolerance.")
    quiet = replace(run, progress=lambda label, share: None, notices=[])

    def forced(event: int, chance: float) -> Estimate:
        chances = probabilities.copy()
        chances[event] = chance
        if (answer := run.sampling.answer(quiet, chances)) is None:
            raise PluginError(f"{type(run.sampling).__name__} answers for the system, but not with an event forced")
        answers.append(answer)
        run.progress("forcing events", (len(answers) - 1) / (2 * len(events)))
        return answer.unreliability

    if_up, if_down = ([forced(event, chance) for event in events] for chance in (0.0, 1.0))
    exact, samples = all(answer.exact for answer in answers), sum(answer.samples for answer in answers)
    if overall.exact and not exact:
        run.notices.append("With some events forced the method gave no exact answer, so their figures are intervals.")
    figures = from_forced(probabilities[events], if_up, if_down, run.judge.monotone)
    return Answer(overall.unreliability, exact, samples), figures


def _stopped_at_limit(fails: Estimate, tolerance: float) -> bool:
    """An exact method that runs out of time or memory gives its bounds and their midpoint."""
    return fails.half_width > max(tolerance, _ROUNDING * fails.value) and fails.value == (fails.low + fails.high) / 2
