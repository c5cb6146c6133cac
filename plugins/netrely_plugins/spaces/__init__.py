"""Design spaces: what can be bought."""

from netrely_plugins.spaces.investments import Build, Capacity, Harden, Minimum, Redundancy

__all__ = ["Build", "Capacity", "Harden", "Minimum", "Redundancy"]
