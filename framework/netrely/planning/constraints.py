"""Side constraints on what is bought: limits, and the rows of design spaces."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, StrictStr

from netrely.model.network import Network
from netrely.planning.offers import Offers
from netrely.protocols.space import Decision, DesignSpace
from netrely.solving.checked import solve
from netrely.solving.program import Program, ProgramBuilder
from netrely.solving.solver import Solver
from netrely.support.errors import InputError, PluginError, expect, located
from netrely.support.options import NonNegative, Plugin
from netrely.support.types import Floats, Ints

_TOLERANCE = 1e-7


class Limit(Plugin):
    """Caps the sum of amount times `per_unit` over all purchases on the selected components.

    A build, a copy and a hardening each have the amount 1.

    Args:
        at_most: The cap.
        select: The components whose purchases count. By default, all.
        per_unit: A number, or the name of the attribute that holds each component's own.

    >>> weight = Limit(per_unit="weight", at_most=191)
    >>> one_route = Limit(select={"id": ["north", "south"]}, at_most=1)
    """

    plugin_kind: ClassVar[str] = "limit"

    at_most: NonNegative
    select: dict[str, Any] = Field(default_factory=dict)
    per_unit: NonNegative | StrictStr = 1.0


class SideConstraints:
    """All the rows, as a program whose first columns are the decisions' amounts."""

    def __init__(
        self, network: Network, decisions: Sequence[Decision], offers: Offers, limits: Sequence[Limit], solver: Solver
    ) -> None:
        self._solver, self._count, builder = solver, len(decisions), ProgramBuilder()
        self._limits = np.array([decision.limit for decision in decisions])
        amounts, self._names = builder.variables(len(decisions), upper=self._limits), list[str]()
        for number, limit in enumerate(limits, start=1):
            with located(f"design limit {number}"):
                expect(limit, Limit, "Write it like Limit(at_most=191, per_unit='weight').")
                builder.row(amounts, _per_unit(limit, network, decisions), upper=limit.at_most)
            counted = limit.per_unit if isinstance(limit.per_unit, str) else "amount"
            self._names.append(f"design limit {number} ({counted} at most {limit.at_most:g})")
        for number, (space, own) in enumerate(offers.by_space, start=1):
            if type(space).constrain is not DesignSpace.constrain:
                space.constrain([decisions[n] for n in own], builder, amounts[list(own)])
                name = f"the constraints of design option {number} ({type(space).__name__})"
                self._names += [name] * (builder.height - len(self._names))
        self.program: Program = builder.build()
        self.only_limits = builder.height == len(limits)
        """Whether buying less never breaks a row."""
        if broken := self.broken_by(np.zeros(len(decisions))):
            raise PluginError(f"{broken[0]} do not allow buying nothing")

    def __len__(self) -> int:
        return len(self._names)

    def broken_by(self, amounts: Floats) -> list[str]:
        """The names of the constraints that a design breaks."""
        rows, count = self.program.rows, self._count
        if not len(rows):
            return []
        own = np.diff(rows.matrix[:, count:].indptr) > 0 if rows.matrix.shape[1] > count else np.zeros(len(rows), bool)
        point = np.append(amounts, np.zeros(rows.matrix.shape[1] - count))
        activity, slack = rows.matrix @ point, _TOLERANCE * (abs(rows.matrix) @ point)
        broken = ((activity > rows.upper + slack) | (activity < rows.lower - slack)) & ~own
        if own.any() and not broken.any():  # a solver must look for the values of the spaces' own variables
            fixed = self.program.with_bounds(np.arange(count), amounts * (1 - _TOLERANCE), amounts * (1 + _TOLERANCE))
            broken = own & (solve(self._solver, fixed).point is None)
        return list(dict.fromkeys(self._names[row] for row in np.flatnonzero(broken)))

    def add_to(self, builder: ProgramBuilder, columns: Ints, size: Floats) -> None:
        """Add the rows to a program in which one unit of each of `columns` buys the amount `size`."""
        program, count = self.program, self._count
        if not len(program.rows):
            return
        further = slice(count, None)
        own = builder.variables(
            len(program.lower) - count,
            lower=program.lower[further],
            upper=program.upper[further],
            integer=program.integer[further],
        )
        entries = program.rows.matrix.tocoo()
        values, largest = entries.data * np.append(size, np.ones(len(own)))[entries.col], np.zeros(len(program.rows))
        np.maximum.at(largest, entries.row, abs(values))
        scale = 2.0 ** (6 - np.frexp(largest)[1])
        rows = builder.rows(len(largest), lower=program.rows.lower * scale, upper=program.rows.upper * scale)
        builder.terms(rows[entries.row], np.append(columns, own)[entries.col], values * scale[entries.row])


def _per_unit(limit: Limit, network: Network, decisions: Sequence[Decision]) -> list[float]:
    selected = {component.id for component in network.select(limit.select)}
    if selected.isdisjoint(decision.component for decision in decisions):
        raise InputError(
            "nothing can be bought for the selected components", "Select some that a design option offers."
        )
    return [network[each.component].amount(limit.per_unit) if each.component in selected else 0.0 for each in decisions]
