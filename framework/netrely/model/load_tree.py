"""A tree of bounding boxes around like loads. A state that serves a box's hardest corner need try no load in it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from netrely.model.profile import Profile
from netrely.support.types import Floats, Ints

_RISK_SCALE = 0.05
"""For choosing which boxes to halve: risk is taken to grow e times with each such share of the peak demand."""


@dataclass(frozen=True, eq=False)
class LoadTree:
    """Box `i` holds the loads `order[start[i]:stop[i]]`, and has the two `halves[i]`, which are -1 in a leaf.

    `low`, `high` and `mean` have a row of factors for each box.
    """

    low: Floats
    high: Floats
    mean: Floats
    weight: Floats
    start: Ints
    stop: Ints
    halves: Ints
    order: Ints

    @classmethod
    def grow(
        cls,
        profile: Profile,
        factors: Floats,
        weights: Floats,
        *,
        roots: Ints | None = None,
        leaf_size: int = 1,
        most_halved: float = math.inf,
    ) -> Self:
        """Halve each box across the column, or the total of demand or of supply, in which it spans the most power.

        Args:
            profile: It says what each column scales.
            factors: A row for each load.
            weights: Those of the loads.
            roots: The first load of each root, which holds those up to the next. By default box 0 holds all.
            leaf_size: A box of no more loads is not halved.
            most_halved: Nor is one that ranks below this among the boxes so far, by its likely share of the risk.
        """
        signed = np.where(profile.is_load, 1, -1) * profile.column_sizes
        # Supplies rise and fall less together than demands do, so to halve their total narrows a box less.
        totals = factors @ (signed * [profile.is_load, ~profile.is_load / 2]).T
        scale, risks = _RISK_SCALE * max(totals[:, 0].max(initial=0), 1e-300), np.zeros(0)
        powers = np.column_stack([factors * signed, totals])
        order, start = np.arange(len(factors)), np.zeros(1, np.int64) if roots is None else roots
        stop, levels = (
            np.append(start[1:], len(factors)),
            list[tuple[Floats, Floats, Floats, Floats, Ints, Ints, Ints]](),
        )
        while len(start):
            box = np.repeat(np.arange(len(start)), stop - start)
            first = np.searchsorted(box, np.arange(len(start)))
            places = start[box] + np.arange(len(box)) - first[box]
            own = factors[rows := order[places]]
            low, high = np.minimum.reduceat(own, first), np.maximum.reduceat(own, first)
            weight = np.add.reduceat(weights[rows], first)
            mean = np.clip(np.add.reduceat(own * weights[rows, None], first) / weight[:, None], low, high)
            risk = np.maximum(low * signed, high * signed).sum(axis=1) / scale + np.log(stop - start)
            risks = np.append(risks, risk)
            is_halved = (stop - start > leaf_size) & (risk >= np.sort(risks)[-int(min(most_halved, len(risks)))])
            halves = np.where(is_halved[:, None], len(risks) + 2 * (np.cumsum(is_halved) - 1)[:, None] + [0, 1], -1)
            levels.append((low, high, mean, weight, start, stop, halves))
            spans = np.maximum.reduceat(totals[rows], first) - np.minimum.reduceat(totals[rows], first)
            widest = np.column_stack([(high - low) * profile.column_sizes, spans]).argmax(axis=1)
            order[places] = rows[np.lexsort((powers[rows, widest[box]], box))]
            middle = (start + stop) // 2
            start, stop = (np.column_stack(ends)[is_halved].ravel() for ends in ((start, middle), (middle, stop)))
        low, high, mean, weight, start, stop, halves = map(np.concatenate, zip(*levels, strict=True))
        return cls(low, high, mean, weight, start, stop, halves, order)
