"""Reliability block diagrams, which build a network and a logic."""

from netrely_plugins.blocks.diagram import Diagram, block, k_of_n, parallel, series

__all__ = ["Diagram", "block", "k_of_n", "parallel", "series"]
