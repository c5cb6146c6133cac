"""The `importance` measure: which components matter, and which sets of them fail the system."""

from netrely_plugins.measures.importance.measure import Importance

__all__ = ["Importance"]
