"""Charts: the frontier, reliability over time, convergence and rankings."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import StrMethodFormatter

from netrely.plot.canvas import BLUE, INK, LITERAL, MUTED, SERIES, add_legend, axes, dress, expect, short
from netrely.results.design import DesignResult
from netrely.results.estimate import Estimate
from netrely.results.importance import ImportanceResult
from netrely.results.lifetime import LifetimeResult
from netrely.results.reliability import ReliabilityResult
from netrely.support.errors import InputError, suggest

IMPORTANCES = {
    "criticality": "Criticality",
    "birnbaum": "Birnbaum importance",
    "achievement_worth": "Risk achievement worth",
    "reduction_worth": "Risk reduction worth",
}
_BAND, _FRONTIER_BAND = 0.18, 0.3
_BOUND: dict[str, Any] = {"linestyle": "", "marker": "_", "markersize": 13, "markeredgewidth": 1.3}


def frontier(*results: DesignResult | Mapping[str, DesignResult], ax: Axes | None = None) -> Figure:
    """Reliability against budget: on the design scenarios, its proven bound, and the band from fresh scenarios.

    Several results are overlaid, named by their methods, or by their keys if they come in a mapping.
    """
    remedy = "Give what `design` returned."
    named: list[tuple[str, DesignResult]] = []
    for given in results:
        pairs = given.items() if isinstance(given, Mapping) else [(expect(given, DesignResult, remedy).method, given)]
        named += [(str(name), expect(result, DesignResult, remedy)) for name, result in pairs]
    if not any(result.points for _, result in named):
        raise InputError("there is no design to draw", remedy)
    ax, alone = axes(ax), len(named) == 1
    entries: list[tuple[Artist, str]] = []
    for number, (name, result) in enumerate(named):
        colour = SERIES[number % len(SERIES)]
        line = _draw_frontier(ax, result, colour, SERIES[1] if alone else colour, "osD^v"[number % 5])
        line.set_markersize(min(4.5 + 2.5 * (len(named) - 1 - number), 12))  # so that none hides an earlier one
        entries.append((line, "On the design scenarios" if alone else short(name)))
    colour, band = SERIES[:2] if alone else (MUTED, MUTED)
    entries.append((Patch(color=band, alpha=_FRONTIER_BAND, linewidth=0), "On fresh scenarios, 95% interval"))
    if any(point.bound is not None for _, result in named for point in result.points):
        entries.append((Line2D([], [], color=colour, **_BOUND), "Proven upper bound"))
    for target in {result.target for _, result in named if result.target is not None}:
        entries.append((ax.axhline(target, color=INK, linewidth=1, linestyle="--"), f"Target {target:g}"))
    columns = 3 if ax.bbox.width / ax.figure.dpi > 5.5 else 2
    add_legend(ax, entries, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)
    ax.ticklabel_format(useOffset=False)
    return dress(ax, "Budget", "Reliability")


def lifetime(result: LifetimeResult, *, ax: Axes | None = None) -> Figure:
    """The reliability R(t) with its 95% band, and the B10 life and mean time to failure where they are in range."""
    expect(result, LifetimeResult, 'Give what the measure "lifetime" returned.')
    ax, times = axes(ax), [point.time for point in result.curve]
    entries = _draw_band(ax, times, [point.reliability for point in result.curve], "R(t)")
    for name, time, style in (("B10 life", result.b10.value, ":"), ("Mean time to failure", result.mttf.value, "--")):
        if times and min(times) <= time <= max(times):
            entries.append((ax.axvline(time, color=MUTED, linewidth=1, linestyle=style), f"{name}: {time:,.4g}"))
    add_legend(ax, entries, loc="best")
    ax.margins(x=0)
    ax.ticklabel_format(useOffset=False)
    return dress(ax, "Time", "Reliability")


def convergence(result: ReliabilityResult, *, ax: Axes | None = None) -> Figure:
    """The estimate of reliability and its 95% interval as the samples grew."""
    if not expect(result, ReliabilityResult, 'Give what the measure "reliability" returned.').convergence:
        raise InputError("this result has no record of convergence", "Measure with monte-carlo sampling.")
    ax, samples = axes(ax), [stage.samples for stage in result.convergence]
    entries = _draw_band(ax, samples, [stage.reliability for stage in result.convergence], "Estimate", "o")
    add_legend(ax, entries, loc="best")
    ax.ticklabel_format(axis="y", useOffset=False)
    if samples[-1] >= 20 * samples[0]:
        ax.set_xscale("log")
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return dress(ax, "Samples", "Reliability")


def importance(result: ImportanceResult, *, by: str = "criticality", top: int = 15, ax: Axes | None = None) -> Figure:
    """The `top` components and common causes with their 95% intervals, ranked `by` one of the importance measures."""
    return ranking(importances(result, by), IMPORTANCES[by], top, ax)


def importances(result: ImportanceResult, by: str) -> dict[str, Estimate]:
    """One importance measure for each event that has it."""
    expect(result, ImportanceResult, 'Give what the measure "importance" returned.')
    if by not in IMPORTANCES:
        raise InputError(f"unknown importance measure {by!r}", suggest(by, IMPORTANCES))
    return {name: estimate for name, event in result.importance.items() if (estimate := getattr(event, by)) is not None}


def ranking(estimates: Mapping[str, Estimate], quantity: str, top: int = 15, ax: Axes | None = None) -> Figure:
    """Bars for the largest estimates. One that is infinite runs to the edge, and says so."""
    if top < 1:
        raise InputError(f"top is {top}", "Give 1 or more.")
    ranked = sorted(estimates.items(), key=lambda item: -item[1].value)[:top]
    ax = axes(ax, height=0.9 + 0.25 * max(len(ranked), 3))
    finite = [number for _, each in ranked for number in (each.value, each.high) if math.isfinite(number)]
    edge = 1.05 * max(finite, default=0) or 1
    rows = range(len(ranked))
    ax.barh(rows, [min(each.value, edge) for _, each in ranked], height=0.66, color=BLUE, alpha=0.75)
    for row, (_, each) in enumerate(ranked):
        if each.value == math.inf:
            ax.text(edge, row, "infinite ", ha="right", va="center", color="white", fontsize=9)
        elif each.low < each.high:
            ax.plot([each.low, min(each.high, edge)], [row, row], color=INK, linewidth=1, marker="|", markersize=5)
    ax.set_yticks(rows, [short(name) for name, _ in ranked], **LITERAL)
    ax.set_ylim(max(len(ranked), 1) - 0.4, -0.6)
    ax.set_xlim(right=edge)
    figure = dress(ax, quantity, "")
    ax.grid(False, axis="y")
    return figure


def _draw_frontier(ax: Axes, result: DesignResult, colour: str, band: str, marker: str) -> Line2D:
    """In steps, since a budget between two others is known to buy only what the smaller one does."""
    points = result.points
    budgets = [point.budget for point in points]
    lows, highs = [point.validated.low for point in points], [point.validated.high for point in points]
    ax.fill_between(budgets, lows, highs, step="post", color=band, alpha=_FRONTIER_BAND, linewidth=1.5)
    ax.vlines(budgets, lows, highs, color=band, linewidth=3, capstyle="round", alpha=2 * _FRONTIER_BAND)
    ax.plot(budgets, [math.nan if point.bound is None else point.bound for point in points], color=colour, **_BOUND)
    reliabilities = [point.reliability for point in points]
    return ax.plot(budgets, reliabilities, color=colour, drawstyle="steps-post", marker=marker)[0]


def _draw_band(
    ax: Axes, xs: Sequence[float], estimates: Sequence[Estimate], name: str, marker: str = ""
) -> list[tuple[Artist, str]]:
    lows, highs = [estimate.low for estimate in estimates], [estimate.high for estimate in estimates]
    band: Artist = ax.fill_between(xs, lows, highs, color=BLUE, alpha=_BAND, linewidth=1)
    if len(xs) == 1:
        ax.vlines(xs, lows, highs, color=BLUE, alpha=_BAND, linewidth=14)
    values = [estimate.value for estimate in estimates]
    line = ax.plot(xs, values, color=BLUE, linewidth=1.6, marker=marker or "o" * (len(xs) < 12), markersize=4)[0]
    return [(line, name), (band, "95% interval")]
