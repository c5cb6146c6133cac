"""Turns WNTR's model of a water network into a network, with flows in the unit of its file."""

import math
from typing import Any

import numpy as np

from netrely.plugin import Edge, Floats, InputError, Network, Node
from netrely_plugins.importers.notes import Notes
from netrely_plugins.importers.series import Series, check_cells

_SECONDS = 3600
_LONGEST_CYCLE = 8784 * _SECONDS
_ONE_WAY_VALVES = ("PRV", "PSV")


def network_of(model: Any, tanks_store: bool) -> Network:
    """The network. With `tanks_store` a tank is a store, and otherwise a source."""
    return _Reader(model).network(tanks_store)


class _Reader:
    def __init__(self, model: Any) -> None:
        from wntr.epanet.util import FlowUnits

        self._model, self._notes = model, Notes()
        self._unit = FlowUnits[model.options.hydraulic.inpfile_units.upper()]
        if not (step := model.options.time.pattern_timestep) > 0:
            raise InputError(f"the pattern timestep is {step}", "Give a time above 0.")
        self._series = Series(step / _SECONDS)
        self._times = self._pattern_times(step)
        self._patterns: dict[str, Floats] = {}
        self._actions: dict[str, list[Any]] = {}
        """What the controls and rules do to each link."""
        for _, control in model.controls():
            for action in control.actions():
                self._actions.setdefault(action.target()[0].name, []).append(action)

    def network(self, tanks_store: bool) -> Network:
        model, notes = self._model, self._notes
        if not model.num_nodes:
            raise InputError("the network has no nodes", "Give a network with at least one.")
        notes.notify(
            "Pressures are not modelled: a junction is served if water can reach it, so results are optimistic. "
            f"Flows are in {self._unit.name}, and lengths in metres."
        )
        nodes = [self._junction(junction) for _, junction in model.junctions()]
        nodes += [_node(reservoir, supply=math.inf) for _, reservoir in model.reservoirs()]
        notes.note("Reservoirs are unlimited sources", [_id(node) for _, node in model.reservoirs()], "supply")
        nodes += [self._tank(tank, tanks_store) for _, tank in model.tanks()]
        edges = [edge for _, link in model.links() if (edge := self._edge(link))]
        unlimited = [edge.id for edge in edges if edge.capacity == math.inf]
        notes.note("With no pressures, these links are unlimited", unlimited, "capacity")
        return self._series.attach(Network(nodes, edges, notices=notes.notices()))

    def _pattern_times(self, step: float) -> Floats:
        """The seconds at which the steps start: over the duration, or else over one cycle of all patterns."""
        times = self._model.options.time
        lengths = [len(pattern.multipliers) or 1 for _, pattern in self._model.patterns()] or [1]
        cycle = math.lcm(*lengths) if math.lcm(*lengths) <= _LONGEST_CYCLE / step else max(lengths)
        check_cells(count := math.ceil(times.duration / step) or cycle, 1)
        return times.pattern_start + step * np.arange(count, dtype=float)

    def _factors(self, pattern: Any) -> Floats:
        if pattern is None:
            return np.ones(len(self._times))
        if pattern.name not in self._patterns:
            self._patterns[pattern.name] = np.array([pattern.at(time) for time in self._times], dtype=float)
        return self._patterns[pattern.name]

    def _junction(self, junction: Any) -> Node:
        id, notes = _id(junction), self._notes
        parts = [part for part in junction.demand_timeseries_list if part.base_value]
        flows = sum((part.base_value * self._factors(part.pattern) for part in parts), np.zeros(len(self._times)))
        flows = flows * self._model.options.hydraulic.demand_multiplier / self._unit.factor
        if not np.isfinite(flows).all():
            raise InputError("its demand is not a finite number", "Correct it, or its pattern.", id)
        if junction.emitter_coefficient:
            notes.note("The flow of emitters is not counted as demand", [id], "demand")
        sign = 1 if flows.max() > 0 or not flows.any() else -1
        if flows.min() < 0:
            meaning = "is a source that may be curtailed" if sign < 0 else "at some times is taken as none"
            notes.note(f"A negative demand {meaning}", [id], "demand", "supply")
        amounts = np.maximum(sign * flows, 0)
        peak, profile = float(amounts.max()), {}
        if np.ptp(amounts):
            notes.note("Except in a measure over time, each of these demands is at its own peak", [id], "demand")
            shared = len(parts) == 1 and sign * parts[0].base_value > 0
            profile = self._series.add(f"pattern:{parts[0].pattern_name}" if shared else id, amounts / peak)
        return _node(junction, profile, **{"demand" if sign > 0 else "supply": _rounded(peak)})

    def _tank(self, tank: Any, stores: bool) -> Node:
        if not stores:
            statement = 'Tanks are sources that never run dry; the format\'s option tanks = "store" gives them a volume'
            self._notes.note(statement, [_id(tank)], "supply")
            return _node(tank, supply=math.inf)
        self._notes.note("Tanks give water only in the chronological measure", [_id(tank)], "supply")
        empty, held, full = (
            float(tank.get_volume(level)) for level in (tank.min_level, tank.init_level, tank.max_level)
        )
        energy = (full - empty) / self._unit.factor / _SECONDS
        share = (held - empty) / (full - empty) if energy else 0.0
        return _node(
            tank, {"storage_energy": energy, "storage_power": energy / self._series.step, "initial_charge": share}
        )

    def _edge(self, link: Any) -> Edge | None:
        id, notes, status = _id(link), self._notes, link.initial_status.name.lower()
        actions = self._actions.get(link.name, [])
        stopped = link.link_type == "Pump" and 0 in (link.base_speed, link.initial_setting)
        if status == "closed" or stopped:
            if not any(map(_opens, actions)) and not (stopped and link.speed_pattern_name):
                notes.note("Closed, with no control to open them, so left out", [id])
                return None
            notes.note("These links start closed, but count as open since a control can open them", [id])
        elif actions:
            notes.note("Controls are not run, so these links stay open", [id])
        valve = link.valve_type if link.link_type == "Valve" else ""
        regulates = status != "open"  # A valve that is held open is a pipe.
        directed = (
            link.link_type == "Pump" or getattr(link, "check_valve", False) or (regulates and valve in _ONE_WAY_VALVES)
        )
        limits: dict[str, Any] = {}
        if regulates and valve == "FCV":
            limits = {"capacity": _rounded(link.initial_setting / self._unit.factor), "reverse_capacity": math.inf}
        attributes = {"name": link.name} | ({"valve_type": valve} if valve else {})
        attributes |= {name: _rounded(getattr(link, name)) for name in ("length", "diameter") if hasattr(link, name)}
        ends = _id(link.start_node), _id(link.end_node)
        return Edge(*ends, id=id, kind=link.link_type.lower(), directed=bool(directed), attributes=attributes, **limits)


def _opens(action: Any) -> bool:
    """A status of 0 is closed, and so is a pump with a speed of 0. WNTR shows an action's value only as text."""
    return str(action).upper().split()[-1] not in ("CLOSED", "0", "0.0")


def _id(component: Any) -> str:
    kind = getattr(component, "node_type", None) or component.link_type
    return f"{kind.lower()}:{component.name}"


def _node(node: Any, attributes: dict[str, Any] | None = None, **amounts: Any) -> Node:
    attributes = {"name": node.name} | (attributes or {})
    if any(node.coordinates or ()):
        attributes |= dict(zip("xy", map(float, node.coordinates), strict=False))
    return Node(_id(node), kind=node.node_type.lower(), attributes=attributes, **amounts)


def _rounded(value: float) -> float:
    """Without the last digits that the way through SI units leaves."""
    return float(f"{value:.13g}")
