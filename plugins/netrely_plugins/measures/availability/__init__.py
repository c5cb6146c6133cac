"""The `availability` measure: the long run of a repairable system."""

from netrely_plugins.measures.availability.measure import Availability

__all__ = ["Availability"]
