"""Design methods."""

from netrely.plugin import Cuts, Extensive, Relaxation, Search

__all__ = ["Cuts", "Extensive", "Relaxation", "Search"]
