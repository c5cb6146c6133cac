"""The built-in plugins of netrely. Each subpackage exports its classes for use from Python."""
