"""EPANET water networks, through WNTR."""

from netrely_plugins.importers.epanet.importer import Epanet

__all__ = ["Epanet"]
