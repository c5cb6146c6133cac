"""GML files, through NetworkX's parser.

That parser refuses repeated edges unless the file declares a multigraph, which those of the Internet Topology Zoo do
not, and it forgets the order of an undirected edge's ends. So it is told that every file is a directed multigraph.
"""

import re
from pathlib import Path
from typing import Any

from netrely.plugin import InputError, limits, read_text
from netrely_plugins.importers.graphs.conversion import DrawingImporter
from netrely_plugins.importers.graphs.directions import note_opposites
from netrely_plugins.importers.graphs.graph import Graph, Link, as_id, check_count, too_deep

_TOKEN = re.compile(
    r"""(?P<text>"[^"]*+") | \#[^\n]*+
    | (?P<block>\b(?:graph|node|edge))\s*+\[ | (?P<bracket>[\[\]])
    | \b(?P<hidden>directed|multigraph|key)\b
    | (?<![\w.])(?P<whole>[0-9]++)(?=[eE][-+]?[0-9])""",
    re.VERBOSE,
)
_HIDDEN = "netrely_"
"""Put before the keys on which the parser would act."""
_PLACE = re.compile(r" at \((\d+), \d+\)")


class GML(DrawingImporter):
    """A GML file, as NetworkX, igraph, yEd and the Internet Topology Zoo write it.

    Nodes are named by their labels if each has its own, and otherwise by their ids. Repeated edges are parallel edges.

    >>> import networkx, netrely
    >>> graph = networkx.Graph([("well", "town", {"litres": 40})])
    >>> networkx.write_gml(graph, "water.gml")
    >>> netrely.read_network("water.gml", GML(rename={"litres": "capacity"}))["well-town"].capacity
    40.0
    """

    def accepts(self, source: object) -> bool:
        return isinstance(source, Path) and source.suffix.lower() == ".gml"

    def _parse(self, path: Path) -> Graph:
        found = _load(read_text(path))
        attributes = _restored(found.graph)
        directed, multigraph = (_switch(attributes, name) for name in ("directed", "multigraph"))
        labels = {key: as_id(data["label"]) for key, data in found.nodes(data=True) if data.get("label", "") != ""}
        by_label = len(set(labels.values())) == len(found)
        names = labels if by_label else {key: key for key in found}
        nodes = [(names[key], _node(data, by_label)) for key, data in found.nodes(data=True)]
        links = [_link(names[u], names[v], data, directed) for u, v, data in found.edges(data=True)]
        if not multigraph:
            _note_repeats(links, directed)
        unnamed = "Labels repeat or are missing, so nodes are named by their ids, and keep their labels as 'name'."
        return Graph(nodes, links, directed, attributes, notices=[unnamed] if labels and not by_label else [])


def _load(text: str) -> Any:
    import networkx

    if text.lstrip().startswith("<"):
        remedy = "Give a graph. Geography Markup Language shares the suffix: export its features as CSV tables."
        raise InputError("this is XML, not the Graph Modelling Language", remedy)
    try:
        return networkx.parse_gml(_prepared(text).split("\n"), label=None)
    except InputError:
        raise
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, IndexError) as error:
        line = _PLACE.search(reason := str(error).replace(_HIDDEN, ""))
        problem = f"this is not valid GML ({_PLACE.sub('', reason):.120})"
        raise InputError(problem, "Mend it, or export it again.", f"line {line[1]}" if line else "") from None


def _prepared(text: str) -> str:
    """The text as the parser needs it, with its lines where they were. The limits are checked on the way."""
    depth = components = 0

    def replaced(token: re.Match[str]) -> str:
        nonlocal depth, components
        if token["text"]:
            return token[0].replace("\n", " ") + "\n" * token[0].count("\n")
        if token["hidden"]:
            return _HIDDEN + token[0]
        if token["whole"]:  # The parser would split 1e9 into a 1 and a key.
            return f"{token[0]}.0"
        if not (token["block"] or token["bracket"]):
            return ""
        depth += -1 if token[0] == "]" else 1
        components += token["block"] in ("node", "edge")
        check_count(components)
        if depth > limits.NESTING:
            raise too_deep()
        return f"{token[0]} directed 1 multigraph 1 " if token["block"] == "graph" and depth == 1 else token[0]

    return _TOKEN.sub(replaced, text)


def _restored(data: dict[str, Any]) -> dict[str, Any]:
    hidden = (f"{_HIDDEN}{name}" for name in ("directed", "multigraph", "key"))
    names = {name: name.removeprefix(_HIDDEN) for name in hidden}
    return {names.get(name, name): value for name, value in data.items()}


def _switch(attributes: dict[str, Any], name: str) -> bool:
    if (value := attributes.pop(name, 0)) not in (0, 1):
        raise InputError(f"{name} is {value!r:.40}", "Give 0 or 1, once.")
    return bool(value)


def _without_drawing(data: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    data = _restored(data)
    data.pop("LabelGraphics", None)
    graphics = data.pop("graphics", None)
    return data, graphics if isinstance(graphics, dict) else {}


def _node(given: dict[str, Any], by_label: bool) -> dict[str, Any]:
    data, graphics = _without_drawing(given)
    if "label" in data:
        label = data.pop("label")
        if not by_label:
            data.setdefault("name", label)
    for axis, geographic in (("x", "Longitude"), ("y", "Latitude")):
        if isinstance(position := data.get(geographic, graphics.get(axis)), int | float):
            data.setdefault(axis, position)
    return data


def _link(source: Any, target: Any, given: dict[str, Any], directed: bool) -> Link:
    data, graphics = _without_drawing(given)
    key = data.pop("key", None)
    link = Link(source, target, data, key if isinstance(key, str) else None)
    heads = [graphics.get(f"{end}Arrow", "none") != "none" for end in ("source", "target")]
    if (arrow := graphics.get("arrow")) is not None:
        link.arrows = arrow in ("first", "both"), arrow in ("last", "both")
    elif any(heads) or (directed and "fill" in graphics):  # yEd gives every edge a fill, and names only real heads.
        link.arrows = heads[0], heads[1]
    return link


def _note_repeats(links: list[Link], directed: bool) -> None:
    seen = set()
    for link in links:
        if link.ends in seen:
            link.notes.append(("Repeated edges are parallel edges, which fail separately",))
        seen.add(link.ends)
    if not directed:
        note_opposites(links)
