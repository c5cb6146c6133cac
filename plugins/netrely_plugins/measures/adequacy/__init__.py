"""The `adequacy` measure."""

from netrely_plugins.measures.adequacy.measure import Adequacy

__all__ = ["Adequacy"]
