"""Designs, frontiers and comparisons."""

from typing import Any, Literal

from netrely.model.components import Component, Edge, Node
from netrely.model.network import Network
from netrely.results.base import Result, Row
from netrely.results.estimate import Estimate, Value


class Design(Value):
    """What to buy: capacity or supply `added`, minimums `lowered`, and candidates `built` or left `unbuilt`."""

    added: dict[str, float] = {}
    lowered: dict[str, float] = {}
    built: tuple[str, ...] = ()
    unbuilt: tuple[str, ...] = ()

    def apply(self, network: Network) -> Network:
        """The network with this design in place. An unbuilt sink stays, cut off, so that its demand still counts."""
        changed = [self._changed(network[name]) for name in {*self.added, *self.lowered}]
        designed = network.with_components(changed) if changed else network
        if not self.unbuilt:
            return designed
        sinks = [node for name in self.unbuilt if isinstance(node := network[name], Node) and node.demand > 0]
        stranded = [sink.with_values(supply=0, min_supply=0) for sink in sinks]
        return designed.without(self.unbuilt).with_components(stranded)

    def purchases(self) -> list[str]:
        """What to buy, in words, the largest additions first."""
        added = [f"{name} +{amount:.6g}" for name, amount in sorted(self.added.items(), key=lambda item: -item[1])]
        lowered = [f"{name} minimum -{amount:.6g}" for name, amount in self.lowered.items()]
        return [*(f"build {name}" for name in self.built), *added, *lowered]

    def _changed(self, component: Component) -> Component:
        added, lowered = self.added.get(component.id, 0.0), self.lowered.get(component.id, 0.0)
        if not isinstance(component, Edge):
            return component.with_values(
                supply=component.supply + added, min_supply=max(component.min_supply - lowered, 0)
            )
        reverse = component.reverse_capacity
        return component.with_values(
            capacity=component.capacity + added,
            reverse_capacity=None if reverse is None or component.directed else reverse + added,
            min_flow=max(component.min_flow - lowered, 0),
        )


class DesignPoint(Design):
    """The design for one budget.

    `reliability` is on the scenarios that chose it, and `bound` is a proven upper bound on that within the budget.
    `validated` is on fresh scenarios. Where a target was asked for, `cost_bound` is a proven lower bound on the cost.
    """

    budget: float
    cost: float
    reliability: float
    bound: float | None
    status: Literal["optimal", "feasible", "time-limit"]
    validated: Estimate
    seconds: float
    cost_bound: float | None = None


class DesignResult(Result):
    """A design for each budget, in rising order of budget; or the one design for a `target`."""

    kind: str = "design"
    method: str
    samples: int
    target: float | None = None
    points: tuple[DesignPoint, ...]
    complete: bool = True
    """False if the sweep has not yet reached every budget."""

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"method": self.method, "design_scenarios": self.samples}
        if self.target is not None and self.points:
            summary |= {"target": self.target, "cost": self.points[0].cost, "cost_bound": self.points[0].cost_bound}
        return summary

    def tables(self) -> dict[str, list[Row]]:
        keys = ("budget", "cost", "reliability", "bound", "status", "validated")
        points = [{key: getattr(point, key) for key in keys} | {"buy": point.purchases()} for point in self.points]
        purchases = [
            {"budget": point.budget, "id": name, "change": change, "amount": amount}
            for point in self.points
            for change, bought in (
                ("build", dict.fromkeys(point.built, 1.0)),
                ("add", point.added),
                ("lower", point.lowered),
            )
            for name, amount in bought.items()
        ]
        return {"points": points, "purchases": purchases}

    def _shown_tables(self) -> dict[str, list[Row]]:
        return {"points": self.tables()["points"]}


class Comparison(Result):
    """Two designs on the same scenarios.

    `difference` is the reliability of the second less that of the first. `active_difference` is the weight of the
    scenarios that they judge differently.
    """

    kind: str = "comparison"
    first: Estimate
    second: Estimate
    difference: Estimate
    active_difference: Estimate
    samples: int
