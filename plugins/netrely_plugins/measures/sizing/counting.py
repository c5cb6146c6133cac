"""A bound on a design for days or hours with a loss, which are not convex in the sizes.

A period is served only if the design meets each of its cuts. Cuts on the same sizes are given one left-hand side, by
raising coefficients. Their right-hand sides then form a mixing set, whose LP is far tighter than a big-M for each.
"""

import math
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from netrely.plugin import Bools, Floats, Ints, ProgramBuilder, sink_priorities, solve
from netrely.plugin.methods import DesignProblem, Goal, Incumbent
from netrely_plugins.measures.chronological import Foresight
from netrely_plugins.measures.sizing.figures import Figures
from netrely_plugins.measures.sizing.periods import ShortPeriods
from netrely_plugins.measures.sizing.sample import Sample, relative_error

_MULTIPLES = (0.0, 0.4, 0.8, 1.6)
"""Cuts are taken at these multiples of the best design."""
_FEW_CUTS, _GRAIN = 400, 0.01
"""Up to so many cuts, a MILP is solved. More are merged, and rounded down to a grid of 1%, and the levels relaxed."""
_ROUND_OFF = 2e-4
"""The share by which the costs that break ties between plans may have raised a cut."""
_ALPHA = 0.05
"""The chance that a likely bound fails."""


class _Cuts(NamedTuple):
    """The period `owners[i]` is served only if `slopes[i] @ x >= needs[i]`."""

    owners: Ints
    slopes: Floats
    needs: Floats


def bound_on_counts(sample: Sample, figures: Figures, best: Incumbent, index: str, *, is_exact: bool) -> float:
    """A bound on the goal's value from the figures of this `index` alone, or 0.

    Unless the sample `is_exact`, each figure has a one-sided margin for sampling, which is estimated at the incumbent.
    """
    problem, goal = best.problem, best.goal
    own = [number for number, each in enumerate(figures.sampled) if each == index]
    if not own or (goal.max_risk is None and own[0]) or goal.expired:
        return 0.0
    periods = ShortPeriods(sample, daily=index == "lole_days")
    terms = [(_borne_by(problem, periods, figures.sinks[n]) * periods.weights, figures.limits[n]) for n in own]
    covered = np.unique(np.concatenate([figures.sinks[number] for number in own]))
    if len(own) > 1 and len(covered) == len(problem.system.network.arrays.sinks):  # one of them bears each loss
        terms.append((periods.weights, sum(limit for _, limit in terms)))
    counted = np.any([weights for weights, _ in terms], axis=0)
    if not counted.any():
        return 0.0
    lost, cuts = _cuts(periods, counted, best)
    if not is_exact:
        z = NormalDist().inv_cdf(1 - _ALPHA / len(terms))
        terms = [(weights / (1 + z * _error(sample, periods, weights * lost)), limit) for weights, limit in terms]
    bound = _solve(problem, goal, terms, cuts) if len(cuts.needs) else 0.0
    # The incumbent meets an exact program, so a bound above it is a numerical fault, and no proof.
    return 0.0 if is_exact and bound > best.value * (1 + _ROUND_OFF) else min(bound, best.value)


def _borne_by(problem: DesignProblem, periods: ShortPeriods, sinks: Ints) -> Bools:
    """The periods in which one of these sinks has a loss whenever the system has, whatever is bought.

    Under pooled sharing in the transport model, every sink of lowest priority on the short side of the minimum cut is
    curtailed. If a period needs the demand of some such sinks to be short, one of them is on that side. Foresight may
    shed otherwise.
    """
    network, measure = problem.system.network, problem.objective.measure  # type: ignore[attr-defined]
    if len(sinks) == len(network.arrays.sinks):
        return np.ones(len(periods.weights), dtype=bool)
    is_plain = problem.judge.transport_model and not network.arrays.has_lower_bounds and measure.sharing == "pooled"
    if not is_plain or isinstance(getattr(measure, "dispatch", None), Foresight):
        return np.zeros(len(periods.weights), dtype=bool)
    priorities = sink_priorities(network)
    return periods.cured_without(network.arrays.sinks.nodes[sinks[priorities[sinks] == priorities.min()]])


def _cuts(periods: ShortPeriods, counted: Bools, best: Incumbent) -> tuple[Bools, _Cuts]:
    """The periods that the incumbent loses, and cuts for the designs that could improve on it.

    Some are taken with all the energy that such a design can buy, and some with all the power. So none has both.
    """
    variables, goal, found = best.variables, best.goal, list[_Cuts]()
    most = variables.most_within((goal.budget if goal.seeks_risk else min(goal.budget, best.value)) / variables.money)

    def lost_at(x: Floats, is_at_most: Bools, among: Bools) -> Bools:
        energy, slopes = periods.losses(x := np.where(is_at_most, most, x), among)
        owners, slopes, energy = np.flatnonzero(among)[energy > 0], slopes[energy > 0], energy[energy > 0]
        # A variable leaves a cut at its greatest value. So do those that hardly count, to let more cuts merge.
        leaves = is_at_most | (slopes * most < _ROUND_OFF * (energy + (slopes * ~is_at_most) @ x)[:, None])
        needs = (energy + (slopes * (x - most * leaves)).sum(axis=1)) * (1 - _ROUND_OFF)
        found.append(_Cuts(owners[needs > 0], (slopes * ~leaves)[needs > 0], needs[needs > 0]))
        return np.isin(np.arange(len(among)), owners)

    lost, decisions = lost_at(best.x, np.zeros(len(variables), dtype=bool), counted), best.problem.decisions
    kinds = [[size in each.attributes for each in decisions] for size in ("storage_energy", "storage_power")]
    for is_at_most in np.unique(np.array(kinds)[:, variables.decision], axis=0):
        among = counted
        for multiple in _MULTIPLES:  # the points grow, so only the periods that are still lost are run again
            if among.any() and not goal.expired:
                among = lost_at(np.minimum(multiple * best.x, variables.upper), is_at_most, among)
    return lost, _Cuts(*map(np.concatenate, zip(*found, strict=True)))


def _error(sample: Sample, periods: ShortPeriods, weights: Floats) -> float:
    """The standard error of the total of these weights, as a share of it."""
    parts = np.bincount(periods.history, weights, len(sample.weights)).astype(float)
    return relative_error(parts) if parts.any() else math.inf


def _solve(problem: DesignProblem, goal: Goal, terms: list[tuple[Floats, float]], cuts: _Cuts) -> float:
    """Each term has the periods' weights in a figure, and its limit. The objective's is first."""
    owners, slopes, needs = cuts
    variables, program, is_few = problem.variables, ProgramBuilder(), len(needs) <= _FEW_CUTS
    x = variables.add_to(program)
    rows, group, needs = _grouped(problem, slopes, needs, is_few)
    levels, level = np.unique([group, needs], axis=1, return_inverse=True)
    own, rhs = levels[0].astype(np.int64), levels[1]
    met, is_lowest = program.variables(len(rhs), upper=1, integer=is_few), np.diff(own, prepend=-1) != 0
    mixing = program.rows(len(rows), lower=0)
    program.terms(mixing[:, None], x, rows)
    program.terms(mixing[own], met, np.where(is_lowest, 0, np.roll(rhs, 1)) - rhs)
    program.terms(program.rows(int((~is_lowest).sum()), upper=0), [met[~is_lowest], met[~is_lowest] - 1], [[1], [-1]])
    periods, period = np.unique(owners, return_inverse=True)
    lost = program.variables(len(periods), upper=1)
    program.terms(program.rows(len(owners), lower=1), [lost[period], met[level.ravel()]])
    unit = max(float(terms[0][0][periods].sum()), 1e-300) / 100
    for weights, limit in terms:
        if limit < math.inf and (most := weights[periods].max(initial=0)):
            program.row(lost, weights[periods] / most, upper=limit / most * (1 + 1e-9))
    scaled = replace(goal, max_risk=None if goal.max_risk is None else math.inf).scaled(variables.money, unit)
    scaled.add_to(program, x, variables.prices, lost, terms[0][0][periods] / unit)
    solution = solve(problem.solver, replace(program.build(), node_limit=goal.nodes), time_limit=goal.seconds)
    return goal.unscaled(max(solution.bound or 0.0, 0.0), variables.money, unit)


def _grouped(problem: DesignProblem, slopes: Floats, needs: Floats, is_few: bool) -> tuple[Floats, Ints, Floats]:
    """The left-hand sides, and each cut's number among them and its right-hand side, in units of money."""
    variables = problem.variables
    is_sized = ~variables.integer | variables.integer.all()  # whole purchases tell cuts apart only if all are whole
    rates = slopes / np.maximum(variables.prices, 1e-6)
    rate = np.where((rates * is_sized).any(axis=1), (rates * is_sized).max(axis=1), rates.max(axis=1))
    scale = np.where(rate > 0, rate, needs)
    slopes, needs = slopes / scale[:, None], needs / scale
    kinds, group = np.unique(slopes.round(9) if is_few else (slopes > 0) & is_sized, axis=0, return_inverse=True)
    rows = np.zeros(kinds.shape)
    np.maximum.at(rows, group.ravel(), slopes)
    return rows, group.ravel(), needs if is_few else np.exp(np.floor(np.log(needs) / _GRAIN) * _GRAIN)
