"""A result's answer in plain sentences."""

import math

from netrely.results.adequacy import AdequacyResult, OutageResult
from netrely.results.base import Result
from netrely.results.design import Comparison, DesignPoint, DesignResult
from netrely.results.display import cell_text, label
from netrely.results.estimate import Estimate
from netrely.results.importance import ImportanceResult
from netrely.results.lifetime import LifetimeResult
from netrely.results.reliability import Inspection, ReliabilityResult
from netrely.support.errors import listing

_INTERVAL, _BOUNDS = "95% interval", "proven bounds"


def answer(result: Result) -> list[str]:
    """The answer in one sentence, and then those that qualify it."""
    match result:
        case ReliabilityResult():
            return _reliability(result)
        case ImportanceResult():
            return _importance(result)
        case LifetimeResult():
            return _lifetime(result)
        case AdequacyResult():
            return _adequacy(result)
        case OutageResult():
            return _outages(result)
        case DesignResult():
            return _design(result)
        case Comparison():
            return [
                f"The second design's reliability less the first's is {stated(result.difference)}.",
                f"The first has {stated(result.first)} and the second {stated(result.second)}, on the same scenarios.",
            ]
        case Inspection():
            return _inspection(result)
    return _unknown(result)


def interval_name(result: Result) -> str:
    """What the ranges in a result are. An exact run that stops at its limit leaves bounds, not a sampling interval."""
    enumerated = str(result.provenance.get("sampling", "")).startswith("Exact(")
    return _BOUNDS if enumerated and not isinstance(result, DesignResult) else _INTERVAL


def number(value: float) -> str:
    """Six digits, and more where that would pass off a probability near 1 as certainty."""
    if 0.99 < value < 1:
        return f"{value:.{min(3 - math.floor(math.log10(1 - value)), 16)}f}".rstrip("0")
    return "infinite" if value == math.inf else cell_text(value)


def parts(estimate: Estimate) -> tuple[str, str]:
    """The value and the range, which is empty if the value is exact."""
    if estimate.low == estimate.high:
        return number(estimate.value), ""
    value, _, span = str(estimate).replace("inf", "infinite", estimate.value == math.inf).partition(" (")
    return value, span.removesuffix(")")


def stated(estimate: Estimate, range_name: str = _INTERVAL, unit: str = "") -> str:
    value, span = parts(estimate)
    return " ".join(filter(None, [value, unit, span and f"({range_name} {span})"]))


def best_point(result: DesignResult) -> DesignPoint:
    """The point with the least budget among the most reliable on the design scenarios."""
    return max(result.points, key=lambda point: (point.reliability, -point.budget))


def _basis(result: ReliabilityResult | ImportanceResult | AdequacyResult) -> str:
    if str(result.provenance.get("sampling", "")).startswith("FixedScenarios("):
        return "The figures are for the given scenarios."
    if result.exact:
        return "The figures are exact for this model."
    if interval_name(result) == _BOUNDS:
        return "The exact run stopped early, so each figure is the middle of its bounds."
    return f"The figures are estimated from {_count(result.samples, 'sample')}."


def _reliability(result: ReliabilityResult) -> list[str]:
    works, fails = (stated(each, interval_name(result)) for each in (result.reliability, result.unreliability))
    return [f"The system works with probability {works}.", f"It fails with probability {fails}.", _basis(result)]


def _importance(result: ImportanceResult) -> list[str]:
    ranges = interval_name(result)
    fails = f"The system fails with probability {stated(result.unreliability, ranges)}."
    shares = {name: event.criticality for name, event in result.importance.items() if event.criticality is not None}
    top = max(shares, key=lambda name: shares[name].value, default=None)
    if top is None or shares[top].value <= 0:
        return [fails, "No component was found to be critical.", _basis(result)]
    rivals = [name for name, share in shares.items() if name != top and share.high >= shares[top].low * (1 - 1e-9)]
    place = "Among the most critical" if rivals else "The most critical"
    sentences = [f"{place} is {top}, with a criticality of {stated(shares[top], ranges)}."]
    if rivals:
        sentences.append(f"These figures do not set it apart from {listing(rivals, 4)}.")
    sentences.append(fails)
    if result.single_points:
        sentences.append(f"It has {_count(len(result.single_points), 'single point')} of failure.")
    return [*sentences, _basis(result)]


def _lifetime(result: LifetimeResult) -> list[str]:
    tenth = f"One system in ten has failed by the time {stated(result.b10)}."
    return [
        f"The mean time to failure is {stated(result.mttf)}.",
        tenth if math.isfinite(result.b10.value) else "Fewer than one system in ten was seen ever to fail.",
        f"Times are in the failure models' unit, from {_count(result.samples, 'sample')}.",
    ]


def _adequacy(result: AdequacyResult) -> list[str]:
    ranges = interval_name(result)
    return [
        f"In {_count(result.hours, 'hour')}, expect to lose load for {stated(result.lole_hours, ranges, 'hours')}.",
        f"The expected energy not served is {stated(result.eens, ranges)}, of {number(result.energy)} demanded.",
        _basis(result),
    ]


def _outages(result: OutageResult) -> list[str]:
    tried, failing = len(result.outages), [outage for outage in result.outages if not outage.works]
    if not result.works_intact:
        return ["The system does not work even with nothing failed.", "Mend that before reading the outages."]
    if not failing:
        return [f"The system survives each of {_count(tried, 'single outage')}."]
    worst = max(failing, key=lambda outage: outage.shortfall or 0)
    details = [f"The worst is {worst.id}, which leaves {number(worst.shortfall)} unserved."] if worst.shortfall else []
    return [f"The system fails after {len(failing):,} of {_count(tried, 'single outage')}.", *details]


def _design(result: DesignResult) -> list[str]:
    if not result.points:
        return ["No design was finished."]
    first, best = result.points[0], best_point(result)
    bought = f"a reliability of {stated(best.validated)}"
    if result.target is None:
        sentences = [f"A budget of {number(best.budget)} buys {bought}.", "That is measured on fresh scenarios."]
        if best is not first:
            sentences.append(f"A budget of {number(first.budget)} gives {stated(first.validated)}.")
        if best is not result.points[-1]:
            sentences.append("No larger budget did better on the design scenarios.")
    else:
        met = "meets" if best.reliability >= result.target - 1e-12 else "misses"
        sentences = [
            f"A design that costs {number(best.cost)} has {bought} on fresh scenarios.",
            f"On the design scenarios it {met} the target of {number(result.target)}, with {number(best.reliability)}.",
        ]
        if best.validated.low < result.target:
            sentences.append("The fresh scenarios do not confirm that the target is met.")
    proven, total = sum(point.status == "optimal" for point in result.points), len(result.points)
    which = f"{proven or 'None'} of the {total} designs {'is' if proven < 2 else 'are'}"
    if total == 1 or proven == total:
        which = "Every design is" if total > 1 else "It is" if proven else "It is not"
    sentences.append(f"{which} proven optimal on the design scenarios.")
    return sentences + ["The sweep stopped before its last budget."] * (not result.complete)


def _inspection(result: Inspection) -> list[str]:
    if not result.demand:
        return ["The network has no demand, so there is nothing to measure."]
    verdict = "works" if result.works else "does not work"
    served = f"it can serve {number(result.max_served)} of a demand of {number(result.demand)}"
    cut = [f"T{str(cut)[1:]}." for cut in result.cuts[:1]]
    return [f"With nothing failed, the network {verdict}: {served}.", *cut]


def _unknown(result: Result) -> list[str]:
    """A plugin's result: the first estimate in its summary, or else the first entry."""
    summary = result.summary()
    for key, value in sorted(summary.items(), key=lambda item: not isinstance(item[1], Estimate)):
        told = stated(value, interval_name(result)) if isinstance(value, Estimate) else cell_text(value)
        return [f"The {label(key)} is {told}."]
    return [f"This is a result of the kind “{result.kind}”, which has no summary."]


def _count(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
