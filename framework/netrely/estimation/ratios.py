"""The ratio of two means over the same samples, such as the hours with a loss for each event."""

import math

from netrely.estimation.tally import Tally
from netrely.results.estimate import Estimate


def ratio(tally: Tally, names: tuple[str, str, str], column: int | None = None) -> Estimate | None:
    """The mean of x over that of y, or None if either is zero.

    By the delta method, log(x / y) has the variance of x - (x / y) y over the squared total of x. The interval takes
    Student's t for the samples that are not zero. As in `Tally.mean`, each end allows for one sample more.

    Args:
        tally: It holds x, y and x + y, from whose squares their covariance follows.
        names: The names of those three.
        column: Their column, if they have several.

    >>> import numpy as np
    >>> hours, events = np.array([0.0, 6, 3, 11]), np.array([0.0, 2, 1, 2])
    >>> years = Tally.of_arrays(hours=hours, events=events, both=hours + events)
    >>> ratio(years, ("hours", "events", "both")).value
    4.0
    """
    from scipy.special import stdtrit

    rows = (tally.totals[name] if column is None else tally.totals[name][:, column] for name in names)
    (x, xx, x_hits, largest), (y, yy, y_hits, _), (_, both, _, _) = (row.tolist() for row in rows)
    if not (x and y):
        return None
    value = x / y
    if tally.exact:
        return Estimate.exactly(value)
    hits = max(min(x_hits, y_hits), 1)
    variance = max(xx - value * (both - xx - yy) + value**2 * yy, 0)
    quantile = float(stdtrit(hits, 0.975))
    below, above = (quantile * math.sqrt(variance + extra**2) / x for extra in (x / hits, largest))
    return Estimate(value=value, low=value * math.exp(-below), high=value * math.exp(above))
