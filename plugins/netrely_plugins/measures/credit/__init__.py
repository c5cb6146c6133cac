"""The `capacity-credit` measure: what a resource is worth in firm power."""

from netrely_plugins.measures.credit.measure import CapacityCredit

__all__ = ["CapacityCredit"]
