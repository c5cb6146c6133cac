"""Working through many rows in bounded memory."""

from collections.abc import Iterator

import numpy as np

from netrely.support.interrupts import check_interrupt
from netrely.support.types import Ints


def batches(rows: int | Ints, width: int, cells: int = 2**19) -> Iterator[Ints]:
    """Split these rows, or the numbers below this one, so that a matrix of this width has at most so many `cells`.

    Ctrl-C is noticed between batches.

    >>> [batch.tolist() for batch in batches(5, width=10, cells=20)]
    [[0, 1], [2, 3], [4]]
    """
    rows, size = rows if isinstance(rows, np.ndarray) else np.arange(rows), max(cells // max(width, 1), 1)
    for first in range(0, len(rows), size):
        check_interrupt()
        yield rows[first : first + size]
