"""Failure models."""

from netrely_plugins.failures.distributions import SciPy
from netrely_plugins.failures.lifetimes import Exponential, Weibull
from netrely_plugins.failures.states import Markov, MultiState
from netrely_plugins.failures.steady import Probability, Repairable

__all__ = ["Exponential", "Markov", "MultiState", "Probability", "Repairable", "SciPy", "Weibull"]
