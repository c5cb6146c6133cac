"""The paper's flow model for many scenarios at once, written against `Program`.

The feasibility MILP is this for one scenario. The design MILP is this for all, with columns that change the network.
"""

import math
from dataclasses import dataclass

import numpy as np

from netrely.model.arrays import Arrays
from netrely.model.logic import Logic
from netrely.solving.program import ProgramBuilder
from netrely.support.types import Bools, Floats, Ints

NO_COLUMN = -1


@dataclass(frozen=True, eq=False)
class Changes:
    """For each component, the columns that add to its upper bound, lower its minimum and build it, if any."""

    added: Ints
    lowered: Ints
    built: Ints

    @classmethod
    def none(cls, arrays: Arrays) -> "Changes":
        return cls(*np.full((3, len(arrays.ids)), NO_COLUMN))


@dataclass(frozen=True, eq=False)
class ScenarioColumns:
    """For each scenario, the column of `works` (the paper's 1 - y), and those of the share served of each sink."""

    works: Ints
    served: Ints


def flow_unit(arrays: Arrays) -> float:
    """The amount that a program counts as 1. Solvers' tolerances are absolute, so the largest demand is put near 50."""
    return math.ldexp(1.0, math.frexp(arrays.demand.max())[1] - 6)


def most_flow(arrays: Arrays) -> float:
    """No edge or source needs to carry more than this, which keeps every big-M tight."""
    return float(arrays.demand.sum() + arrays.min_flow.sum())


def add_scenarios(
    program: ProgramBuilder, arrays: Arrays, logic: Logic, left: Floats, changes: Changes | None = None
) -> ScenarioColumns:
    """Add flows for each row of the components' shares, and a binary that is 1 only if the system works."""
    changes = changes or Changes.none(arrays)
    count, nodes, sinks, unit = len(left), arrays.node_count, arrays.sinks, flow_unit(arrays)
    up = np.hstack(arrays.working(left == 0))
    works, served = _add_logic(program, arrays, logic, up[:, sinks.nodes], changes.built[sinks.nodes])

    # Sources and edges are alike: each carries an amount between bounds.
    most = most_flow(arrays) / unit
    upper = np.concatenate([arrays.supply, arrays.capacity]) / unit
    reverse = np.concatenate([np.zeros(nodes), arrays.reverse_capacity]) / unit
    two_way = np.concatenate([np.zeros(nodes, bool), ~arrays.directed])
    grows = changes.added != NO_COLUMN
    scenario, carrier = np.nonzero(up & ((upper > 0) | (reverse > 0) | grows))
    share = left[scenario, carrier]
    minimum = np.minimum(np.concatenate([arrays.min_supply, arrays.min_flow])[carrier] / unit, upper[carrier] * share)
    upper, reverse = (np.minimum(limit[carrier] * share, most) for limit in (upper, reverse))
    grows, two_way = grows[carrier], two_way[carrier]
    amount = program.variables(
        len(carrier), lower=-np.where(grows & two_way, most, reverse), upper=np.where(grows, most, upper)
    )
    balance = program.rows(count * nodes, lower=0, upper=0).reshape(count, nodes)
    is_edge = carrier >= nodes
    program.terms(balance[scenario, np.concatenate([np.arange(nodes), arrays.head])[carrier]], amount)
    program.terms(balance[scenario[is_edge], arrays.tail[carrier[is_edge] - nodes]], amount[is_edge], -1)
    program.terms(balance[:, sinks.nodes], served, -sinks.demand / unit)

    # The builds that a carrier depends on: its own, and for an edge those of its ends.
    needs = np.full((3, len(arrays.ids)), NO_COLUMN)
    needs[0], needs[1, nodes:], needs[2, nodes:] = changes.built, changes.built[arrays.tail], changes.built[arrays.head]
    needs, added = needs[:, carrier], changes.added[carrier]
    for sign, limit, applies in ((1, upper, np.ones_like(two_way)), (-1, reverse, two_way)):
        chosen = applies & (grows | (needs[0] != NO_COLUMN))
        rows = program.rows(chosen.sum(), upper=np.where(needs[0] == NO_COLUMN, limit, 0)[chosen])
        program.terms(rows, amount[chosen], sign)
        _optional_terms(program, rows, added[chosen], -share[chosen])
        _optional_terms(program, rows, needs[0, chosen], -limit[chosen])
        for end in needs[1:]:
            chosen = applies & (end != NO_COLUMN)
            rows = program.rows(chosen.sum(), upper=0)
            program.terms(rows, amount[chosen], sign)
            program.terms(rows, end[chosen], -np.where(grows, most, limit)[chosen])

    chosen = minimum > 0
    which, running, minimum = carrier[chosen], works[scenario[chosen]], minimum[chosen]
    stops = np.concatenate([arrays.can_stop, np.zeros(arrays.edge_count, bool)])[which]
    running[stops] = program.variables(stops.sum(), upper=1, integer=True)
    rows = program.rows(stops.sum(), upper=0)
    program.terms(rows, amount[chosen][stops])
    program.terms(rows, running[stops], -np.where(grows, most, upper)[chosen][stops])
    # A minimum holds only if the system works, or the source runs, and all that the carrier depends on is built.
    rows = program.rows(len(which), lower=-minimum * (needs[:, chosen] != NO_COLUMN).sum(axis=0))
    program.terms(rows, amount[chosen])
    program.terms(rows, running, -minimum)
    _optional_terms(program, rows, changes.lowered[which], 1)
    for need in needs:
        _optional_terms(program, rows, need[chosen], -minimum)
    return ScenarioColumns(works, served)


def _add_logic(program: ProgramBuilder, arrays: Arrays, logic: Logic, up: Bools, built: Ints) -> tuple[Ints, Ints]:
    sinks, count = arrays.sinks, len(up)
    requirement = logic.requirement(sinks)
    if requirement and requirement.share == 1 and requirement.sinks.all():  # the paper's single y
        works = program.variables(count, upper=up.all(axis=1), integer=True)
        served = np.repeat(works[:, None], len(sinks), axis=1)
    else:
        pattern = ProgramBuilder()
        pattern.variables(1, upper=1, integer=True)
        logic.constrain(sinks, pattern, pattern.variables(len(sinks), upper=1, integer=not logic.divisible), 0)
        one = pattern.build()
        upper = np.tile(one.upper, (count, 1))
        upper[:, 1 : len(sinks) + 1] = up
        columns = program.variables(
            upper.size,
            lower=np.tile(one.lower, count),
            upper=upper.ravel(),
            integer=np.tile(one.integer, count),
        ).reshape(upper.shape)
        rows = program.rows(
            count * len(one.rows), lower=np.tile(one.rows.lower, count), upper=np.tile(one.rows.upper, count)
        )
        entries = one.rows.matrix.tocoo()
        program.terms(rows.reshape(count, len(one.rows))[:, entries.row], columns[:, entries.col], entries.data)
        works, served = columns[:, 0], columns[:, 1 : len(sinks) + 1]
    candidates = np.flatnonzero(built != NO_COLUMN)
    rows = program.rows(count * len(candidates), upper=0).reshape(count, len(candidates))
    program.terms(rows, served[:, candidates])
    program.terms(rows, built[candidates], -1)
    return works, served


def _optional_terms(program: ProgramBuilder, rows: Ints, columns: Ints, values: Floats | float) -> None:
    present = columns != NO_COLUMN
    program.terms(rows[present], columns[present], np.broadcast_to(values, rows.shape)[present])
