"""MATPOWER cases, read without MATLAB and without running them."""

from netrely_plugins.importers.matpower.importer import Matpower

__all__ = ["Matpower"]
