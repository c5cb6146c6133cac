"""The search in the transport model: an LP for a bound, heuristics for a design, and branching for a proof."""

import math
from dataclasses import replace

import numpy as np

from netrely.plugin import Floats, Ints
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.annealing import anneal
from netrely_plugins.methods.chance.branching import solve_region
from netrely_plugins.methods.chance.covering import TIGHT
from netrely_plugins.methods.chance.cutting import branch_briefly, branch_on_cases
from netrely_plugins.methods.chance.diving import Diver, Optimum
from netrely_plugins.methods.chance.incumbent import PoolIncumbent, cheapest_cover, with_integers_fixed
from netrely_plugins.methods.chance.levels import Levels, Region
from netrely_plugins.methods.chance.master import Master
from netrely_plugins.methods.chance.pool import CutPool

FEW_CASES, FEW_INTEGERS, _FEW_CHOICES = 1_000, 40, 60
_TOO_MANY_TO_BRANCH = 10_000
_HEAVIEST_CASES, _ROUGH_GAP, _MILP_ROUNDS = 20, 0.04, 6


def suits_exchange(pool: CutPool) -> bool:
    """Whether designs are better found by exchanging purchases than by heuristics on the master."""
    return bool(pool.variables.integer.all()) and len(pool) > FEW_CASES


def search(pool: CutPool, goal: Goal, best: PoolIncumbent, order: Ints, proves: bool) -> float:
    """Lower the incumbent's value, and return a bound on that of any better point, all in the pool's units.

    `order` has pairs of like builds, as `ordered_builds` gives them.
    """
    if best.meets(0.0) or goal.expired:
        return 0.0
    region, integer = Region.root(pool, goal.budget), pool.variables.integer
    pool.separate(region.lower, np.ones(len(pool), dtype=bool))
    if _has_few_builds(pool) and not best.served[0] and _intact_is_too_dear(pool, goal, best):
        return math.inf
    root = (diver := Diver(pool, goal, best)).root(region)
    bound = -math.inf if diver.bound == math.inf and best.served[0] else diver.bound  # the solver's round-off
    # With a gap allowed and only integer variables, the MILP solver's own heuristics are quicker than ours.
    if root and not (proves and goal.relative_gap and integer.all() and best.value < math.inf):
        best.offer(root.x)
        if len(pool) <= FEW_CASES:
            _try_heuristics(diver, region, root, order)
        elif not (best.meets(bound) or integer.all()):
            _search_merged(pool, goal, best, order)
    if proves and goal.proves and not (integer.any() or best.meets(bound)):
        bound = max(bound, branch_on_cases(pool, region, goal, best))
    if best.meets(bound):
        return bound
    has_few_choices = suits_exchange(pool) and len(pool.problem.decisions) <= FEW_INTEGERS
    if proves or best.value == math.inf or has_few_choices or _is_small(pool, region, goal, best):
        return max(bound, solve_region(pool, region, goal, best, order))
    return max(bound, branch_briefly(pool, goal, best, order))


def _is_small(pool: CutPool, region: Region, goal: Goal, best: PoolIncumbent) -> bool:
    """Whether so few integer variables are free that the MILP is quicker than any heuristic."""
    return Master(Levels(pool, region, goal, best.value)).choices <= _FEW_CHOICES


def _has_few_builds(pool: CutPool) -> bool:
    return bool(0 < pool.variables.integer.sum() <= FEW_INTEGERS and not pool.variables.integer.all())


def _intact_is_too_dear(pool: CutPool, goal: Goal, best: PoolIncumbent) -> bool:
    """Offer the cheapest design that works intact, whose cost the LP understates. Return whether it is too dear."""
    if (bare := cheapest_cover(pool, Region.root(pool, math.inf), goal)) is None:
        return False
    best.offer(bare)
    return pool.variables.cost(bare) > goal.budget * (1 + 1e-6) + 1e-6


def _try_heuristics(diver: Diver, region: Region, root: Optimum, order: Ints) -> None:
    """Dive, and then anneal. Their effort is counted in LPs, so that a run is the same on any machine."""
    pool, goal, best = diver.pool, diver.goal, diver.best
    if _has_few_builds(pool) and not best.meets(root.value):
        region = with_integers_fixed(pool, region, _choose_builds(pool, goal, best, root, order))
        diver.dive(region, diver.relax(region))
    elif not best.meets(root.value) and (goal.max_risk is None or pool.variables.integer.any()):
        diver.dive(region, root)  # for a target on amounts alone, annealing does better from the greedy design
    if not (best.meets(root.value) or _is_small(pool, Region.root(pool, goal.budget), goal, best)):
        anneal(pool, goal, best, root)


def _choose_builds(pool: CutPool, goal: Goal, best: PoolIncumbent, root: Optimum, order: Ints) -> Floats:
    """The LP is weak for builds. A MILP over the heaviest cases chooses a few of them better and sooner."""
    heaviest = np.union1d(np.argsort(-pool.weights[1:], kind="stable")[:_HEAVIEST_CASES] + 1, 0)
    coarse = pool.restricted(heaviest, pool.weights[heaviest])
    roughly = replace(goal, gap=_ROUGH_GAP * coarse.weights.sum() * (goal.risk_cost or 1))
    if goal.max_risk is not None:  # they may lose as much as they do in the LP
        roughly = replace(goal, max_risk=float(coarse.weights @ (1 - root.claimed[heaviest])), relative_gap=_ROUGH_GAP)
    leader = PoolIncumbent(coarse, roughly, best.x)
    solve_region(coarse, Region.root(coarse, goal.budget), roughly, leader, order, _MILP_ROUNDS)
    best.offer(leader.x)
    return leader.x


def _search_merged(pool: CutPool, goal: Goal, best: PoolIncumbent, order: Ints) -> None:
    """Search over one case from each class that has the same known cuts, and then separate cuts for the others."""
    pool.separate(best.x, ~best.served)
    merged = pool.merged(2 * FEW_CASES)
    leader, region = PoolIncumbent(merged, goal, best.x), Region.root(merged, goal.budget)
    diver = Diver(merged, goal, leader)
    if root := diver.root(region):
        if goal.max_risk is None and len(pool) > _TOO_MANY_TO_BRANCH and not pool.variables.integer.any():
            diver.dive_with_each(region, root)
        _try_heuristics(diver, region, root, order)
    # The other members of a class may need a little more, which is bought if the budget allows.
    best.offer_with_cover(leader.x, pool.slack(leader.x) > -TIGHT)
