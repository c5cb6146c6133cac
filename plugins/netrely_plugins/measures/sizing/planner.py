"""Sizing on histories with foresight, and choosing for the dispatch that the study names.

With foresight a history's energy not served is convex in the sizes, and its duals give a cut.
"""

import math
from contextlib import suppress

import numpy as np

from netrely.plugin import Floats, InputError, MonteCarlo, Run, SolverError
from netrely.plugin.chronology import Stores, event_processes
from netrely.plugin.methods import DesignProblem, Goal, Incumbent, Planner
from netrely.plugin.objectives import Figure
from netrely_plugins.measures.adequacy import Adequacy
from netrely_plugins.measures.chronological import Chronological, LongestFirst
from netrely_plugins.measures.chronological.simulation import prepare
from netrely_plugins.measures.sizing.counting import bound_on_counts
from netrely_plugins.measures.sizing.figures import Figures, is_index
from netrely_plugins.measures.sizing.master import Master, Term
from netrely_plugins.measures.sizing.sample import Sample, Setting
from netrely_plugins.measures.sizing.sizes import STORE_SIZES, Sizes

_HISTORIES, _MOST_PLAIN, _PILOT_SHARE, _MOST_STEPS = 1_500, 5_000, 6, 2**25
_SHORT_OF = 0.85
"""Histories are aimed at this share of a design, so that they also show what each purchase averts."""
_ROUGH_GAP, _SAMPLED_GAP, _EXACT_GAP = 0.05, 0.01, 1e-4
_SETTLED, _ERROR = 0.05, 0.03
"""On samples: how near its likely bound a design is good enough, and the standard error to draw histories for."""
_FIRST_SHARE, _FIRST_HOURS = 0.02, 4
_TIE_BREAKS = 5e-5
"""By this share, the costs that break ties between plans may have raised a bound."""
_NEGLIGIBLE = 1e-5
_ROUNDS, _MOST_HARDENINGS, _CONFIDENT = 7, 4, 1.645
_MOST_SEARCHED = 1_000_000
"""With more steps times nodes, a design takes seconds to measure, and no other planner gets far."""
_MARGINS = (0.02, 0.1, 0.5, 3.0)


class ForesightPlanner(Planner):
    """For adequacy indices that depend on time: with stores, or where days or areas count and repairs are timed."""

    order = 18

    _near = 0.0
    _answer: Floats | None = None

    @classmethod
    def accepts(cls, problem: DesignProblem) -> bool:
        figures, judge = [problem.objective, *(cap.objective for cap in problem.caps)], problem.judge
        if problem.is_model or problem.is_scenario_based or not all(map(is_index, figures)):
            return False
        if not (
            problem.solver.capabilities.duals and (judge.transport_model or (judge.relaxes_to_transport and judge.laws))
        ):
            return False
        try:
            is_random = bool(event_processes(problem.structure.base, "this"))
        except InputError:
            return False
        return bool(len(Stores.of(problem.system.network))) or (is_random and not problem.variables.integer.all())

    def improve(self, best: Incumbent) -> None:
        if best.is_proven or _is_within(best, _SETTLED):  # as after an enumeration
            best.is_settled = True
            return
        problem, variables, goal, before = self.problem, best.variables, best.goal.part(0.8), best.x
        is_sized = [
            each.change in ("add", "build", "copy", "lower") or set(each.attributes) & {*STORE_SIZES}
            for each in problem.decisions
        ]
        is_free = np.array([bool(each) for each in is_sized])[variables.decision]
        self._design(best, goal, np.where(is_free, np.nan, best.start))
        hardenings = [number for number, each in enumerate(problem.decisions) if each.change == "harden"]
        for _ in range(_MOST_HARDENINGS if best.value < math.inf else 0):
            value, trials = (
                best.value,
                [variables.raised(best.x, number, 1) for number in hardenings if not best.x[number]],
            )
            if goal.expired or not trials:
                break
            self._design(best, goal, np.where(is_free, np.nan, max(trials, key=lambda x: self._gain(best, x))))
            if best.value >= value:
                break
        self._answer = None if best.x is before else best.x
        # A search by sampled values could not tell smaller steps apart.
        best.is_settled = best.is_proven or _is_within(best, self._near)

    def trim(self, best: Incumbent) -> bool:
        return best.x is self._answer  # the master spends nothing that is of no use

    def _gain(self, best: Incumbent, x: Floats) -> float:
        """The risk that a point saves against the best design, for each unit of extra cost."""
        amounts = best.variables.amounts(x)
        saved = best.risk - self.problem.estimate(amounts, rough=True).value
        return saved / max(self.problem.cost(amounts) - best.cost, 1e-12)

    def _design(self, best: Incumbent, goal: Goal, fixed: Floats) -> None:
        problem, variables = self.problem, best.variables
        setting, x = self._setting(fixed), self._with_stores(np.where(np.isnan(fixed), best.start, fixed), goal)
        assert problem.estimator
        sampling = problem.estimator.samplings[-1]
        simulation = setting.simulation(setting.sizes.judge(x), LongestFirst(), sampling.seed)
        count = max(min(_HISTORIES, _MOST_STEPS // simulation.timeline.steps), 4 * simulation.years)
        # The histories define the problem if nothing is random, or the study names a few.
        is_exact = not simulation.is_random or (
            problem.basis == "scenarios" and (sampling.samples or math.inf) <= _MOST_PLAIN
        )
        figures = Figures(problem, goal)
        if is_exact:
            sample, gap = Sample(setting, sampling.samples or 1, sampling.seed, None), _EXACT_GAP
        else:
            pilot = Master(setting, Sample(setting, count // _PILOT_SHARE, sampling.seed + 1, x), fixed)
            for _ in range(2):
                if (
                    found := pilot.minimise(goal.part(0.3), figures.terms(pilot, x), x, _ROUGH_GAP, integer=False)
                ) is None:
                    return
                x = found
            needed = (pilot.error(x) / _ERROR) ** 2 * len(pilot.sample.weights)
            count = int(np.clip(needed, count // _PILOT_SHARE, count)) if needed else count
            sample, gap = Sample(setting, count, sampling.seed + 2, _SHORT_OF * x), _SAMPLED_GAP
        master, gap = Master(setting, sample, fixed), max(gap, goal.relative_gap / 4)
        is_large = simulation.timeline.steps * problem.system.network.arrays.node_count > _MOST_SEARCHED
        self._near = math.inf if is_large else 5 * _EXACT_GAP if is_exact else _SETTLED
        if variables.integer[np.isnan(fixed)].any():
            relaxed = master.minimise(
                goal.part(0.3), figures.terms(master, x), x, max(gap, _ROUGH_GAP / 2), integer=False
            )
            x = x if relaxed is None else relaxed
        x = self._choose(best, goal, master, figures, x, gap)
        if not np.isnan(fixed).all():
            return
        if not Stores.of(problem.system.network).cyclic.any():
            self._prove(best, master, figures, x, gap, is_exact)
        for index in ("lole_days", "lole_hours") if best.value < math.inf else ():
            with suppress(SolverError):  # the design stands without this bound
                best.prove(bound_on_counts(sample, figures, best, index, is_exact=is_exact), certain=is_exact)

    def _with_stores(self, x: Floats, goal: Goal) -> Floats:
        """The point with some size in every store. At none, the duals cannot tell its power from its energy."""
        problem, variables = self.problem, self.problem.variables
        more = np.zeros((2, len(x)))
        for number, decision in enumerate(problem.decisions):
            more[:, number] = np.isin(["storage_power", "storage_energy"], decision.attributes) / variables.size[number]
        power = _FIRST_SHARE * problem.system.network.demand / max(np.count_nonzero(more, axis=1).max(), 1)
        step = np.minimum(power * (more[0] + _FIRST_HOURS * more[1]), variables.upper - x) * ~variables.integer
        spare = max(goal.budget / variables.money - variables.cost(x), 0)
        return x + step * min(spare / (variables.cost(step) or 1), 1)

    def _without_idle_stores(self, x: Floats) -> Floats:
        """The point less negligible sizes, and less stores that have no power or no energy. The gap can hide both."""
        problem, variables = self.problem, self.problem.variables
        if variables.constraints:
            return x
        is_priced = ~variables.integer & (variables.prices > 0)
        x = np.where(is_priced & (x * variables.prices < _NEGLIGIBLE * variables.cost(x * is_priced)), 0, x)
        stores = Stores.of(problem.design(variables.amounts(x)).apply(problem.structure.base.network))
        idle = {*np.compress((stores.power == 0) | (stores.energy + stores.inflow == 0), stores.ids)}
        is_idle = np.array([each.change == "raise" and each.component in idle for each in problem.decisions])
        return np.where(is_idle[variables.decision], 0, x)

    def _choose(self, best: Incumbent, goal: Goal, master: Master, figures: Figures, x: Floats, gap: float) -> Floats:
        """Design, measure, and correct the figures, until the design just meets its limits or stays as it is."""
        variables, is_met = best.variables, False
        for tried in range(_ROUNDS):
            terms, before = figures.terms(master, x), x
            if (found := master.minimise(goal.part(0.5), terms, x, gap, integer=True)) is None:
                break
            x = self._without_idle_stores(found)
            is_over = variables.cost(x) * variables.money > goal.budget  # by the solver's round-off
            (best.offer_solution if is_over else best.offer)(x)
            excess, is_near = figures.correct(master, terms, x, tried)
            is_met |= excess <= 0
            if is_met and (is_near or goal.expired or np.allclose(x, before, rtol=10 * gap)):
                break
        for margin in _MARGINS if best.value == math.inf else ():
            if best.offer(np.where(variables.integer, x, x * (1 + margin))):
                break
        return x

    def _prove(self, best: Incumbent, master: Master, figures: Figures, x: Floats, gap: float, is_exact: bool) -> None:
        """No dispatch loses less energy than foresight. On a sample, the bound allows for the error of its mean."""
        weights, goal = master.sample.weights, best.goal
        is_energy = [figure.figure == own == "eens" for figure, own in zip(figures.all, figures.sampled, strict=True)]
        if not any(is_energy) or not (is_energy[0] or goal.max_risk is not None):
            return
        if not is_exact:
            weights = weights * max(1 - _CONFIDENT * master.error(x), 0)
        terms = [Term(weights * own, limit) for own, limit in zip(is_energy, figures.limits, strict=True)]
        if found := master.solve(goal, terms, gap, integer=True):
            best.prove(found[1] * (1 - _TIE_BREAKS), certain=is_exact)

    def _setting(self, fixed: Floats) -> Setting:
        problem, variables = self.problem, self.problem.variables
        assert isinstance(problem.objective, Figure)
        measure, amounts = problem.objective.measure, variables.amounts(np.nan_to_num(fixed))
        copies = {name: len(own) for name, own in problem.structure.copies.items()}
        design = problem.design(amounts).model_copy(update={"unbuilt": (), "copies": copies})
        system = design.apply(problem.structure.base)
        if isinstance(measure, Adequacy):
            measure = measure.in_time(measure.read_profile(system.network))
        assert isinstance(measure, Chronological)
        judge = problem.evaluator.bind(system := measure.system_to_judge(system), problem.solver)
        years, planned = prepare(Run(judge, MonteCarlo(), problem.executor), measure)
        return Setting(problem, measure, Sizes(problem, system), list(years.values()), planned)


def _is_within(best: Incumbent, share: float) -> bool:
    return best.value < math.inf and (share == math.inf or best.value - best.likely_bound <= share * best.value)
