"""Sampling methods."""

from netrely.plugin import MonteCarlo
from netrely_plugins.sampling.exact import Exact

__all__ = ["Exact", "MonteCarlo"]
