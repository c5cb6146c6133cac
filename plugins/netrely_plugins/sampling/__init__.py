"""Sampling methods."""

from netrely.plugin import MonteCarlo
from netrely_plugins.sampling.exact import Exact
from netrely_plugins.sampling.rare import RareEvent

__all__ = ["Exact", "MonteCarlo", "RareEvent"]
