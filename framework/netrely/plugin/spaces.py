"""Design spaces: what can be bought."""

from netrely.protocols.space import Decision, DesignSpace

__all__ = ["Decision", "DesignSpace"]
