"""What the power-grid importers share: buses, the units that hang on them, and notices that count."""

import gc
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from netrely.plugin import Edge, InputError, Network, Node, limits, listing

OUT_OF_SERVICE = "Out of service or on a dead bus, so left out"
SWITCHED_OFF = "Behind an open switch, so left out"
NEGATIVE_LOAD = "A negative load is read as a source that may be curtailed"
NEGATIVE_GENERATOR = "A generator whose greatest output is negative is read as a demand"
MINIMUM_OUTPUT = "Minimum output is ignored, so these generators can run at any level from zero"
FORCED_TRANSFER = "A DC line's forced minimum transfer is ignored"
DC_LOSSES = "A DC line's losses are ignored"
SHUNT_LOSSES = "The active power of shunts is not counted as demand"
PLACEHOLDER = "A rating that looks like a placeholder for an unknown one is taken as written"
PLACEHOLDER_MVA = (9900.0, 9999.0, 99999.0)
_GREATEST_POWER = 1e100
"""Far above any placeholder, and low enough that no sum overflows."""


class Grid:
    """A power grid under construction. Powers are in MW."""

    def __init__(self) -> None:
        self.buses: dict[str, Mapping[str, Any]] = {}
        """The attributes of each bus in service."""
        self._bus_nodes: list[Node] = []
        self._units: list[Node] = []
        self._links: list[Edge] = []
        self._feeders: list[Edge] = []
        self._noted: defaultdict[str, list[str]] = defaultdict(list)
        self._notices: list[str] = []

    def add_bus(self, id: str, attributes: dict[str, Any]) -> None:
        self.buses[id] = attributes
        self._bus_nodes.append(Node(id, kind="bus", attributes=attributes))

    def add_junction(self, node: Node) -> None:
        """A node inside a piece of equipment."""
        self._units.append(node)

    def add_generator(self, id: str, bus: str, power: float, attributes: dict[str, Any]) -> None:
        if power < 0:
            self.note(NEGATIVE_GENERATOR, [id])
        self._add_unit(id, "generator", bus, abs(power), power >= 0, attributes)

    def add_load(self, id: str, bus: str, power: float, attributes: dict[str, Any]) -> None:
        if power < 0:
            self.note(NEGATIVE_LOAD, [id])
        self._add_unit(id, "load", bus, abs(power), power < 0, attributes)

    def add_branch(
        self,
        id: str,
        ends: tuple[str, str],
        capacity: float,
        reactance: float,
        shift: float,
        attributes: dict[str, Any],
        kind: str = "branch",
    ) -> None:
        """A branch whose DC flow in MW is (angle difference - `shift`) / `reactance`, with angles in radians."""
        if reactance and math.isfinite(reactance) and math.isfinite(shift):
            attributes["reactance"] = reactance
            if shift:
                attributes["phase_shift"] = shift
        else:
            self.note("With no reactance, these branches are free links in DC power flow", [id])
        self._links.append(Edge(ends[0], ends[1], id=id, kind=kind, capacity=capacity, attributes=attributes))

    def add_link(self, edge: Edge) -> None:
        """An edge that obeys no voltage law."""
        self._links.append(edge)

    def note(self, text: str, ids: Iterable[str]) -> None:
        """Count these components in the one notice that starts with `text`."""
        self._noted[text].extend(ids)

    def notify(self, text: str) -> None:
        """A notice about the grid as a whole."""
        self._notices.append(text)

    def network(self) -> Network:
        counted = [f"{text} ({len(ids):,}): {listing(ids, most=4)}." for text, ids in self._noted.items() if ids]
        return Network(self._bus_nodes + self._units, self._links + self._feeders, notices=self._notices + counted)

    def _add_unit(self, id: str, kind: str, bus: str, power: float, supplies: bool, attributes: dict[str, Any]) -> None:
        if _GREATEST_POWER < power < math.inf:
            raise InputError(f"the power is {power:g} MW", "Give a real figure, or Inf for an unlimited supply.", id)
        region = self.buses[bus]
        attributes["bus"] = bus
        for name in ("area", "zone"):
            if (value := region.get(name)) is not None:
                attributes[name] = value
        supply, demand, ends = (power, 0.0, (id, bus)) if supplies else (0.0, power, (bus, id))
        self._units.append(Node(id, kind=kind, supply=supply, demand=demand, attributes=attributes))
        self._feeders.append(Edge(ends[0], ends[1], id=f"feeder:{id}", kind="feeder", directed=True))


def check_size(components: float) -> None:
    """Refuse a grid past the limit before the time is spent on building it."""
    if components > limits.COMPONENTS:
        problem = f"the grid has {components:,.0f} components, and the limit is {limits.COMPONENTS:,}"
        raise InputError(problem, "Study a part of it.")


@contextmanager
def collector_paused() -> Iterator[None]:
    """A grid is many small objects and no cycles. Searching them over and over for cycles only takes time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
