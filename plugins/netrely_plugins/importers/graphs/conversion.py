"""From a graph with attributes, whichever format it came in, to a network."""

import hashlib
import math
import os
import re
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

from pydantic import Field

from netrely.plugin import (
    Edge,
    Importer,
    InputError,
    Network,
    Node,
    limits,
    listing,
    located,
    network_from_tables,
    read_bytes,
    suggest,
)

ORDER = "netrely_order"
"""An edge's position in the network that `to_networkx` exported, since a graph keeps edges by node."""
MIRROR = "netrely_mirror"
"""Marks the arc that `to_networkx` adds to a directed graph for the way back along an undirected edge."""

_ROW = re.compile(r"(nodes|edges), row (\d+)")
_FIELDS = frozenset(Node.fields + Edge.fields)


@dataclass
class Link:
    """An edge as a graph has it. `key` is what its format calls it, which need not be unique."""

    source: Any
    target: Any
    data: dict[str, Any]
    key: Any = None


@dataclass
class Graph:
    """A graph as it was found. It is `oriented` if the order of each edge's ends means something."""

    nodes: list[tuple[Any, dict[str, Any]]]
    links: list[Link]
    directed: bool
    attributes: Mapping[str, Any] = field(default_factory=dict)
    oriented: bool = True
    notices: list[str] = field(default_factory=list)


class GraphImporter(Importer):
    """What the graph formats share. `rename` maps attribute names, as in `{"weight": "capacity"}`."""

    rename: dict[str, str] = Field(default_factory=dict)

    def _convert(self, graph: Graph, inputs: Mapping[str, str] | None = None) -> Network:
        check_count(len(graph.nodes) + len(graph.links))
        _prepare(graph, self.rename)
        nodes = _node_rows(graph)
        edges = _edge_rows(graph, {row["id"] for row in nodes})

        def named(match: re.Match[str]) -> str:
            row = (nodes if match[1] == "nodes" else edges)[int(match[2]) - 1]
            return f"node {row['id']!r}" if match[1] == "nodes" else f"the edge from {row['from']!r} to {row['to']!r}"

        try:
            network = network_from_tables(nodes, edges, directed=graph.directed)
        except InputError as error:
            row = _ROW.match(error.place)
            remedy = error.remedy.replace(", or set implicit_nodes", "")
            raise InputError(_ROW.sub(named, error.problem), remedy, named(row) if row else error.place) from None
        return Network(network.nodes, network.edges, notices=[*graph.notices, *network.notices], inputs=inputs)


class GraphFileImporter(GraphImporter):
    """An importer of graph files."""

    def read(self, source: object) -> Network:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a {type(source).__name__} is not a file", "Give a path.")
        path = Path(source)
        inputs = {path.name: hashlib.sha256(read_bytes(path)).hexdigest()}
        with located(path):
            return self._convert(self._parse(path), inputs)

    @abstractmethod
    def _parse(self, path: Path) -> Graph:
        """The graph in a file."""


def check_count(components: int) -> None:
    """Refuse a graph that is past the limit."""
    if components > limits.COMPONENTS:
        problem = f"the graph has more than {limits.COMPONENTS:,} nodes and edges, which is the limit"
        raise InputError(problem, "Study a part of it.")


def too_deep() -> InputError:
    """The refusal of a file that is nested past the limit."""
    return InputError(f"the file is nested more than {limits.NESTING} deep, which is the limit", "Flatten its data.")


def as_id(key: Any) -> str:
    """A key as text: 7 and 7.0 are "7", and a pair is "(0, 1)", as NetworkX writes it to GraphML."""
    if isinstance(key, tuple | list):
        parts = [repr(part) if isinstance(part, str) else as_id(part) for part in key]
        return f"({', '.join(parts)}{',' * (len(parts) == 1)})"
    return str(int(key) if isinstance(key, float) and key.is_integer() else key)


def _prepare(graph: Graph, rename: Mapping[str, str]) -> None:
    """Fill in the defaults that NetworkX keeps from GraphML, and give attributes their final names."""
    groups = {"node_default": [data for _, data in graph.nodes], "edge_default": [link.data for link in graph.links]}
    found: set[str] = set()
    for group, members in groups.items():
        defaults = graph.attributes.get(group)
        for data in members:
            given = [(str(name), value) for name, value in data.items()]
            if isinstance(defaults, Mapping):
                given += [(str(name), value) for name, value in defaults.items() if name not in data]
            data.clear()
            for name, value in given:
                found.add(name)
                final = rename.get(name, name.lower() if name.lower() in _FIELDS else name)
                if final in data:
                    raise InputError(f"two attributes would both be {final!r}", "Remove or rename one of them.")
                data[final] = value
    for name in rename:
        if name not in found:
            raise InputError(f"there is no attribute {name!r} to rename", suggest(name, found))
    if dropped := [name for name in graph.attributes if name not in groups]:
        graph.notices.append(f"Passed over the attributes of the graph as a whole: {listing(dropped)}.")


def _node_rows(graph: Graph) -> list[dict[str, Any]]:
    keys: dict[str, Any] = {}
    rows = []
    displaced = 0
    for key, data in graph.nodes:
        name = as_id(key)
        if name in keys:
            problem = f"duplicate id: the nodes {keys[name]!r} and {key!r} would both be {name!r}"
            raise InputError(problem, "Relabel one of them.")
        keys[name] = key
        if "id" in data and as_id(own := data.pop("id")) != name:
            data["original_id"] = own
            displaced += 1
        rows.append({"id": name, **data})
    if displaced:
        graph.notices.append(f"The attribute 'id' of {displaced:,} node(s) is kept as 'original_id'.")
    _convert_negative_demand(rows, graph.notices)
    return rows


def _convert_negative_demand(rows: list[dict[str, Any]], notices: list[str]) -> None:
    """NetworkX gives a source a negative demand."""
    sources = [row for row in rows if isinstance(row.get("demand"), Real) and row["demand"] < 0]
    if sources and any(row.get("supply") for row in rows):
        problem = "its demand is negative, which means supply in NetworkX, but the graph also uses 'supply'"
        raise InputError(problem, "Use one convention.", f"node {sources[0]['id']!r}")
    for row in sources:
        row["supply"], row["demand"] = -row["demand"], 0.0
    if sources:
        notices.append(f"Read the negative demand of {len(sources):,} node(s) as supply, as NetworkX means it.")


def _edge_rows(graph: Graph, nodes: set[str]) -> list[dict[str, Any]]:
    links = _without_mirrors(graph.links)
    links.sort(key=lambda link: order if isinstance(order := link.data.pop(ORDER, None), int) else math.inf)
    names = [link.data.pop("id", link.key) for link in links]
    ids = [as_id(name) for name in names if name is not None]
    usable = len(set(ids) - nodes) == len(ids)
    if not usable:
        graph.notices.append("Edge ids repeat, or are also node ids: edges are named FROM-TO, with an 'original_id'.")
    rows = []
    for link, name in zip(links, names, strict=True):
        row = _ends(link, graph) | link.data
        if name is not None:
            row |= {"id": as_id(name)} if usable else {"original_id": name}
        rows.append(row)
    return rows


def _ends(link: Link, graph: Graph) -> dict[str, Any]:
    """An edge's ends, in the order of its attributes `from` and `to` where the graph has no order of its own."""
    ends = [as_id(link.source), as_id(link.target)]
    stated = [as_id(link.data.pop(name)) for name in ("from", "to") if name in link.data]
    place = f"the edge from {ends[0]!r} to {ends[1]!r}"
    if stated and stated != ends and (graph.directed or stated != ends[::-1]):
        raise InputError(f"its attributes from and to say {listing(stated)}", "Correct, remove or rename them.", place)
    if not stated and not graph.oriented:
        for name in ("directed", "reverse_capacity", "phase_shift"):
            if link.data.get(name) or (name == "reverse_capacity" and link.data.get(name) == 0):
                remedy = "Give it the attributes 'from' and 'to', or use a directed graph."
                raise InputError(f"it has {name}, but an undirected graph does not keep its direction", remedy, place)
    return dict(zip(("from", "to"), stated or ends, strict=True))


def _without_mirrors(links: list[Link]) -> list[Link]:
    kept = [link for link in links if not link.data.get(MIRROR)]
    back = {
        as_id(link.data.get("id")): link.data.get("reverse_capacity", link.data.get("capacity"))
        for link in (kept if len(kept) < len(links) else ())
    }
    for link in links:
        if link.data.get(MIRROR) and back.get(name := as_id(link.data.get("id")), ()) != link.data.get("capacity"):
            problem = "the two arcs of this undirected edge no longer agree"
            raise InputError(problem, f"Change both, or remove the one marked {MIRROR}.", f"edge {name!r}")
    return kept
