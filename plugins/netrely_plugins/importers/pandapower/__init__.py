"""pandapower nets, in memory or as JSON files, and designs written back into them."""

from netrely_plugins.importers.pandapower.importer import Pandapower
from netrely_plugins.importers.pandapower.writing import to_pandapower

__all__ = ["Pandapower", "to_pandapower"]
