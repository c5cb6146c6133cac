"""The unit in which a program counts risk."""

import math

REFERENCE = 1e4
"""The size of the risk that matters, in a program. A solver's absolute tolerances are then far below it."""
HEAVIEST = 2 * REFERENCE
"""No scenario need weigh more: a design that loses such a one is already worse than the reference."""
RESCALE_BELOW = 0.02
"""A risk that falls to this share of the reference calls for a new one."""


def unit_for(risk: float, otherwise: float) -> float:
    """The unit in which this risk is `REFERENCE`, or in which another is if it is 0 or infinite."""
    return (risk if 0 < risk < math.inf else otherwise or 1.0) / REFERENCE
