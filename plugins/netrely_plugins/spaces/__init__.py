"""Design spaces: what can be bought."""

from netrely_plugins.spaces.investments import Build, Capacity, Minimum

__all__ = ["Build", "Capacity", "Minimum"]
