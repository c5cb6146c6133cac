"""Sampling methods."""

from netrely.plugin import MonteCarlo

__all__ = ["MonteCarlo"]
