"""A conformance kit: checks that a plugin of any kind keeps the rules that netrely relies on. It needs no pytest."""

from netrely.testing.kit import Check, check_plugin, plugin_checks

__all__ = ["Check", "check_plugin", "plugin_checks"]
