"""A design as the variables of a program, in units that suit a solver."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from netrely.flow.formulation import flow_unit
from netrely.planning.constraints import SideConstraints
from netrely.planning.superstructure import Superstructure
from netrely.protocols.space import Decision
from netrely.solving.checked import solve
from netrely.solving.program import ProgramBuilder
from netrely.solving.solver import Solver
from netrely.support.errors import InputError, listing
from netrely.support.types import Floats, Ints

_PRICE_SPREAD = 1e10
NONE = -1


class Variables:
    """A variable for each decision, and after those a binary for each copy and each tier of hardening.

    A decision's variable counts builds, copies, steps, or units of flow. A further binary is 1 if the component has at
    least so many copies, or is hardened at least so far. A point `x` has an entry for every variable.

    Attributes:
        size: The amount that one unit of each decision's variable buys.
        upper: Each variable's upper bound. The lower one is 0.
        integer: Whether each variable is an integer.
        prices: The cost of one unit of each, counted in `money`.
        money: The cost that a program counts as 1.
        flow: The amount of flow that a program counts as 1.
        decision: For each variable, the decision that buys it.
        level: For each further binary, the value of that decision's variable which sets it. Otherwise 0.
        add: For each component, the variable that enlarges it, or -1. `lower` and `build` are alike.
        averts: For each event, the binary that averts it, or -1.
    """

    def __init__(self, structure: Superstructure, decisions: Sequence[Decision], constraints: SideConstraints) -> None:
        system, self.constraints, self._count = structure.system, constraints, len(decisions)
        arrays = system.network.arrays
        self.flow = flow_unit(arrays)
        integer = np.array([not d.is_amount or d.step is not None for d in decisions], dtype=bool)
        self.size = np.array([d.step or self.flow if d.is_amount else 1.0 for d in decisions])
        upper = np.array([decision.limit for decision in decisions]) / self.size
        self.money, prices = _in_money(decisions, self.size)

        self.add, self.lower, self.build = np.full((3, len(arrays.ids)), NONE)
        self.averts = np.full(len(system.events), NONE)
        self._further: list[tuple[int, int]] = []
        self._sums: list[tuple[list[int], list[int]]] = []
        """Pairs of lists of variables with equal sums."""
        self._needs: list[tuple[int, int]] = []
        """Each pair says that its first variable is 0 unless its second is 1."""
        self._place(structure, decisions)

        more = len(self._further)
        self.upper = np.append(np.where(integer, np.round(upper), upper), np.ones(more))
        self.integer = np.append(integer, np.ones(more, dtype=bool))
        self.prices = np.append(prices, np.zeros(more))
        further = np.array(self._further, dtype=np.int64).reshape(-1, 2).T
        self.decision = np.append(np.arange(self._count), further[0])
        self.level = np.append(np.zeros(self._count), further[1])
        self.dependent, self.prerequisite = np.array(self._needs, dtype=np.int64).reshape(-1, 2).T

    def __len__(self) -> int:
        return len(self.upper)

    def of(self, amounts: Floats) -> Floats:
        """The point of a design, less anything that depends on what is not built."""
        x = np.append(amounts / self.size, np.zeros(len(self._further)))
        x = np.where(self.integer, np.round(x), x)
        for _ in range(2):  # an addition depends on its edge, and that on its ends
            x[self.dependent[x[self.prerequisite] == 0]] = 0
        return self.completed(x)

    def completed(self, x: Floats) -> Floats:
        """Points, on the last axis, with the further binaries set as their decisions have them."""
        x = x.copy()
        x[..., self._count :] = (x[..., self.decision] >= self.level)[..., self._count :]
        if self._tiers:
            binaries, tiers, starts = self._tier_sums
            x[..., binaries] = np.add.reduceat(x[..., tiers], starts, axis=-1)
        return x

    @cached_property
    def _tier_sums(self) -> tuple[Ints, Ints, Ints]:
        """The binaries of hardening, the tiers that set each of them in one array, and where each one's tiers start."""
        binaries, tiers = zip(*((left[0], right) for left, right in self._sums if right[0] in self._tiers), strict=True)
        return np.array(binaries), np.concatenate(tiers), np.cumsum([0, *map(len, tiers[:-1])])

    def amounts(self, x: Floats) -> Floats:
        """Return the design that a solver's point stands for, with round-off removed."""
        count = self._count
        x = np.clip(x[:count], 0, self.upper[:count])
        amounts = np.where(self.integer[:count], np.round(x), x * (x > 1e-11)) * self.size
        bought = np.flatnonzero(amounts)
        amounts[bought] = [float(f"{amount:.12g}") for amount in amounts[bought].tolist()]
        return amounts

    def cost(self, x: Floats) -> float:
        """In `money`."""
        return float(self.prices @ x[: len(self)])

    def most_within(self, budget: float) -> Floats:
        """The most of each variable that a budget, in `money`, buys if it buys nothing else. It may be fractional."""
        bought = np.divide(budget, self.prices, out=np.full(len(self), np.inf), where=self.prices > 0)
        return np.minimum(self.upper, bought)

    def raised(self, x: Floats, variable: int, value: float) -> Floats:
        """The point with a variable at this value, with all that it depends on, and with no other tier."""
        chosen, decision = x[: self._count].copy(), int(self.decision[variable])
        chosen[self._tiers.get(decision, [])] = 0
        chosen[decision] = self.level[variable] or value
        for _ in range(2):
            chosen[self.prerequisite[chosen[self.dependent] > 0]] = 1
        return self.of(chosen * self.size)

    @property
    def everything(self) -> Floats:
        """The point that buys all that it can, whatever the side constraints."""
        x = self.upper[: self._count].copy()
        for tiers in self._tiers.values():
            x[tiers[:-1]] = 0
        return self.of(x * self.size)

    def cheapest(self, solver: Solver) -> Floats:
        """The cheapest point within the side constraints. It buys nothing unless a limit has a floor."""
        if not (broken := self.broken_by(nothing := np.zeros(len(self)))):
            return nothing
        builder = ProgramBuilder()
        builder.reward(self.add_to(builder), self.prices + 1e-6)
        if (point := solve(solver, builder.build()).point) is None:
            remedy = (
                "Lower that floor, or raise the caps that stand against it: `at_most`, `max_added` or `max_copies`."
            )
            raise InputError(f"nothing on offer meets {listing(broken)} within the other limits", remedy)
        return self.of(self.amounts(point))

    def broken_by(self, x: Floats) -> list[str]:
        """The names of the side constraints that a point breaks."""
        tiers = ["the rule of one tier of hardening at most"] if (x[self._count :] > 1).any() else []
        return tiers + self.constraints.broken_by(x[: self._count] * self.size)

    def add_to(self, program: ProgramBuilder, lower: Floats | None = None, upper: Floats | None = None) -> Ints:
        """Add the variables as an empty program's first columns, with all the rows that tie them together."""
        upper = self.upper if upper is None else upper
        columns = program.variables(len(self), lower=0.0 if lower is None else lower, upper=upper, integer=self.integer)
        program.name_rows("prerequisite")
        dependent, prerequisite = np.hstack([[self.dependent, self.prerequisite], self._copy_order])
        rows = program.rows(len(dependent), upper=0)
        program.terms(rows, dependent)
        program.terms(rows, prerequisite, -upper[dependent])
        for left, right in self._sums:
            program.row([*left, *right], [1] * len(left) + [-1] * len(right), lower=0, upper=0)
        program.name_rows("limit")
        self.constraints.add_to(program, columns[: self._count], self.size)
        return columns

    def _place(self, structure: Superstructure, decisions: Sequence[Decision]) -> None:
        system, tiers = structure.system, defaultdict(list)
        arrays, order = system.network.arrays, list[tuple[int, int]]()
        for variable, decision in enumerate(decisions):
            name = decision.component
            carriers = [arrays.number[each] for each in (name, *structure.copies.get(name, ()))]
            if decision.change == "build":
                self.build[carriers[0]] = variable
            elif decision.limit == 0 or decision.attributes:
                continue
            elif decision.change == "harden":
                tiers[name].append(variable)
            elif decision.change == "copy":
                self.build[carriers[1:]] = binaries = [self._binary(variable, n) for n in range(1, len(carriers))]
                self._sums.append((binaries, [variable]))
                order += zip(binaries[1:], binaries, strict=False)
            else:
                (self.add if decision.change == "add" else self.lower)[carriers] = variable
        self._tiers = {variable: own for own in tiers.values() for variable in own}
        binaries_of = defaultdict(list)
        for name, own in tiers.items():
            for position, variable in enumerate(own):
                binaries_of[name].append((decisions[variable].tier, binary := self._binary(variable, 1)))
                self._sums.append(([binary], own[position:]))
        for event in structure.avertable:
            reaching = (binary for tier, binary in binaries_of[event.original] if tier.reaches(event.tier))
            self.averts[system.event_number(event.id)] = next(reaching)
        self._copy_order = np.array(order, dtype=np.int64).reshape(-1, 2).T
        self._find_needs(structure, decisions)

    def _binary(self, decision: int, level: int) -> int:
        self._further.append((decision, level))
        return self._count + len(self._further) - 1

    def _find_needs(self, structure: Superstructure, decisions: Sequence[Decision]) -> None:
        network, number = structure.base.network, structure.system.network.arrays.number
        for variable, decision in enumerate(decisions):
            owners = [] if decision.change == "build" else [decision.component]
            # Buying for an edge whose end is not built is useless, but a design space's own rows might require it.
            if self.constraints.allows_less and (component := network[decision.component]).type == "edge":
                owners += [component.get("from"), component.get("to")]
            self._needs += [(variable, build) for owner in owners if (build := self.build[number[owner]]) != NONE]


def _in_money(decisions: Sequence[Decision], size: Floats) -> tuple[float, Floats]:
    prices = np.array([decision.unit_cost for decision in decisions]) * size
    paid = prices[prices > 0] if prices.any() else np.ones(1)
    if paid.max() > _PRICE_SPREAD * paid.min():
        dear, cheap = (decisions[int(np.argmax(prices == price))].component for price in (paid.max(), paid.min()))
        fault = f"the costs of {dear!r} and {cheap!r} are too far apart for a solver to weigh them together"
        raise InputError(fault, "Check their units, or set the smaller to 0.")
    money = math.ldexp(1.0, math.frexp(min(np.median(paid), 1e3 * paid.min()))[1])
    return money, prices / money
