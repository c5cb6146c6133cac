"""From snapshots, each with a weight in hours, to the even steps of a profile."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from netrely.plugin import InputError, Ints
from netrely_plugins.importers.series import check_cells

_MINUTES = 60


@dataclass(frozen=True)
class Steps:
    """Steps of `hours` each. A snapshot fills as many as its entry in `repeats`."""

    hours: float
    repeats: Ints
    notices: tuple[str, ...]

    @classmethod
    def of(cls, weights: Any) -> Self:
        """The steps for a network's `snapshot_weightings`, of which those for generators count energy."""
        hours = weights["generators"].to_numpy(dtype=float)
        if not (np.isfinite(hours).all() and (hours >= 0).all() and hours.any()):
            raise InputError("the snapshots' weightings are not all hours", "Give finite numbers above 0.")
        notices = []
        if not np.allclose(hours, weights["stores"]):
            notices.append("Snapshots last as long as their weightings for generators say, for storage too.")
        gaps = _gaps(weights.index)
        if len(gaps) and not np.allclose(gaps, hours[:-1]):
            if (hours == 1).all() and gaps[0] > 0 and np.allclose(gaps, gaps[0]):
                hours = hours * gaps[0]
                notices.append(
                    f"The snapshots are {gaps[0]:g} hours apart, and count for that, not their weighting of 1."
                )
            else:
                notices.append(
                    "The snapshots are taken to follow each other, each for its weighting, unlike their dates."
                )
        if (hours == hours[0]).all():
            return cls(float(hours[0]), np.ones(len(hours), dtype=np.int64), tuple(notices))
        check_cells(hours.sum() / _MINUTES, 1)
        minutes = np.rint(hours * _MINUTES).astype(np.int64)
        if not np.allclose(minutes, hours * _MINUTES, rtol=1e-6, atol=0):
            remedy = "Round them to whole hours or minutes, or give the format the option series = false."
            raise InputError("the snapshots' weightings differ, and are no multiples of one step", remedy)
        step = int(np.gcd.reduce(minutes))
        check_cells(minutes.sum() / step, 1)
        notices.append(f"The snapshots' weightings differ, so each is repeated in steps of {step / _MINUTES:g} hours.")
        return cls(step / _MINUTES, minutes // step, tuple(notices))


def _gaps(index: Any) -> Any:
    """The hours from each snapshot to the next, if they are dates."""
    if index.dtype.kind != "M":
        return np.zeros(0)
    return np.asarray((index[1:] - index[:-1]).total_seconds()) / _MINUTES**2
