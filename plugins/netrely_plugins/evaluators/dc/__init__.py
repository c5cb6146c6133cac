"""The `dc-flow` evaluator."""

from netrely_plugins.evaluators.dc.judge import DcFlow

__all__ = ["DcFlow"]
