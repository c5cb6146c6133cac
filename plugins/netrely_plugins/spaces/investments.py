"""Adding capacity, building components and lowering minimums."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Annotated

from pydantic import Field, StrictStr

from netrely.plugin import Component, Decision, DesignSpace, Edge, InputError, Network, NonNegative, Positive, suggest

Amount = NonNegative | StrictStr
"""A number, or the name of the attribute that holds each component's own."""


class Capacity(DesignSpace):
    """Add to an edge's capacity or a source's supply, up to `max_added`, in whole blocks of `step` if given."""

    unit_cost: Amount
    max_added: Annotated[float, Field(ge=0)] | StrictStr = math.inf
    step: Positive | StrictStr | None = None

    def decisions(self, network: Network, selected: Sequence[Component]) -> Iterator[Decision]:
        # A wide select sweeps in buses and loads, which must not turn into sources.
        carriers = [component for component in selected if isinstance(component, Edge) or component.supply > 0]
        if "id" in self.select and "*" not in str(self.select["id"]) and len(carriers) < len(selected):
            name = next(component.id for component in selected if component not in carriers)
            raise InputError(f"{name!r} is not a source", "Give it a supply above 0, or take it out of the select.")
        if not carriers:
            raise InputError("the select matches no edge and no source", "Select edges, or nodes with a supply.")
        for component in carriers:
            step = None if self.step is None else _amount(component, self.step)
            limit = _amount(component, self.max_added, finite=False)
            yield Decision(component.id, "add", _amount(component, self.unit_cost), limit, step)


class Build(DesignSpace):
    """The selected nodes or edges are absent unless bought, each at its `cost`. They can fail like any other."""

    cost: Amount

    def decisions(self, network: Network, selected: Sequence[Component]) -> Iterator[Decision]:
        for component in selected:
            yield Decision(component.id, "build", _amount(component, self.cost))


class Minimum(DesignSpace):
    """Lower an edge's `min_flow` or a source's `min_supply`."""

    unit_cost: Amount

    def decisions(self, network: Network, selected: Sequence[Component]) -> Iterator[Decision]:
        bounded = [component for component in selected if component.get("min_flow") or component.get("min_supply")]
        if not bounded:
            raise InputError("no selected component has a min_flow or min_supply", "Select those that have one.")
        for component in bounded:
            yield Decision(component.id, "lower", _amount(component, self.unit_cost))


def _amount(component: Component, given: float | str, finite: bool = True) -> float:
    value = component.get(given) if isinstance(given, str) else given
    place = f"{component.type} {component.id!r}"
    if value is None:
        hint = suggest(str(given), component.attributes) if component.attributes else ""
        raise InputError(f"it has no attribute {given!r}", f"Give it one, or narrow the select. {hint}".strip(), place)
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not float(value) >= 0
        or (finite and value == math.inf)
    ):
        raise InputError(f"{given} is {value!r}", "Give a finite number of 0 or more.", place)
    return float(value)
