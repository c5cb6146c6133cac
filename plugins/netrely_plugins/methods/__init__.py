"""Design methods."""

from netrely_plugins.methods.paper import Extensive, Relaxation
from netrely_plugins.methods.search import Cuts, Search

__all__ = ["Cuts", "Extensive", "Relaxation", "Search"]
