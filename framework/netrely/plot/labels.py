"""Placing labels where they cover the least."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from netrely.plot.canvas import INK, LITERAL
from netrely.plot.layout import Points

SIZE = 8.0
_DIRECTIONS = np.array([1j, -1j, 1, -1, 0.7 + 0.7j, -0.7 + 0.7j, 0.7 - 0.7j, -0.7 - 0.7j])


@dataclass(frozen=True)
class Label:
    """Words that belong to a place, and keep `clearance` points away from it."""

    words: str
    place: complex
    colour: str
    clearance: float
    bold: bool = False
    leader: bool = False


def add_labels(ax: Axes, labels: list[Label], obstacles: Points, scale: float) -> None:
    """Write labels in turn, each clear of the earlier ones; one with no such room is left out.

    `obstacles` are places on what has been drawn, and `scale` is the points that one unit of the layout takes up.
    """
    taken, halves = np.zeros(0, dtype=complex), np.zeros(0, dtype=complex)
    corner, opposite = (scale * complex(x, y) for x, y in zip(ax.get_xlim(), ax.get_ylim(), strict=True))
    for label in labels:
        half = complex((0.33 if label.bold else 0.29) * SIZE * len(label.words) + 1, 0.6 * SIZE)
        sides = np.sign(_DIRECTIONS.real) * half.real + 1j * np.sign(_DIRECTIONS.imag) * half.imag
        offsets = label.clearance * _DIRECTIONS + sides
        centres = label.place * scale + offsets
        inside = _within(centres - (corner + opposite) / 2, (opposite - corner) / 2 - half)
        clashes = _within(centres[:, None] - taken, halves + half).any(axis=1)
        if clashes.all():
            continue
        covered = _within(centres[:, None] - obstacles * scale, half + 1 + 1j).sum(axis=1)
        best = np.lexsort((covered, ~inside, clashes))[0]
        taken, halves = np.append(taken, centres[best]), np.append(halves, half)
        line = {"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 1}
        text = ax.annotate(
            label.words,
            (label.place.real, label.place.imag),
            (offsets[best].real, offsets[best].imag),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=SIZE,
            fontweight="bold" if label.bold else "normal",
            color=label.colour,
            zorder=10,
            arrowprops=line if label.leader else None,
            **LITERAL,
        )
        text.set_in_layout(False)
        if covered[best] or label.leader:
            text.set_bbox({"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.9})


def _within(offsets: Points, half: Any) -> Any:
    return (abs(offsets.real) < np.real(half)) & (abs(offsets.imag) < np.imag(half))
