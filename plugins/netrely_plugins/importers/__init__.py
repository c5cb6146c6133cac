"""Importers: networks from the files and objects that users already have."""

from netrely_plugins.importers.graphs import GraphML, NetworkX, NodeLink, to_networkx
from netrely_plugins.importers.matpower import Matpower
from netrely_plugins.importers.pandapower import Pandapower, to_pandapower

__all__ = ["GraphML", "Matpower", "NetworkX", "NodeLink", "Pandapower", "to_networkx", "to_pandapower"]
