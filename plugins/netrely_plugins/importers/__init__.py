"""Importers: networks from the files and objects that users already have."""

from netrely_plugins.importers.matpower import Matpower

__all__ = ["Matpower"]
