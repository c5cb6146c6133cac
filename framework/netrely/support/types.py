"""The kinds of array that numerical code passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
"""An array of 64-bit floats."""
Ints = NDArray[np.integer[Any]]
"""An array of integers of any width."""
Bools = NDArray[np.bool_]
"""An array of booleans."""
