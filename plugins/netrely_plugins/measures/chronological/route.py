"""What the routes from histories to their losses share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Judge
from netrely.plugin.measures import Profile
from netrely_plugins.measures.chronological.timeline import Stretches


@dataclass(frozen=True, eq=False)
class Losses:
    """At each of the `moments`, the power that the sinks lose is the row `rows` of `lost`.

    A moment lasts until the tick in `ends`, and a step has so many `ticks`.
    """

    moments: Ints
    rows: Ints
    lost: Floats
    ends: Ints
    ticks: int


@dataclass(frozen=True, eq=False)
class Trace:
    """What the stores did in some histories. All ticks are in order.

    The `short` moments are so without the stores. The `lasting` ones stay so, though the stores have `given` some
    power. At each tick in `full`, no store that can give could hold more.
    """

    short: Ints
    lasting: Ints
    given: Floats
    full: Ints

    def replaced(self, segments: Bools, bounds: Ints, lasting: Ints, given: Floats, full: Ints) -> "Trace":
        """The trace with other findings for some of the segments between these bounds."""
        kept, still_full = (~segments[bounds.searchsorted(own, "right") - 1] for own in (self.lasting, self.full))
        order = np.argsort(lasting := np.append(self.lasting[kept], lasting))
        given = np.concatenate([self.given[kept], given])[order]
        return Trace(self.short, lasting[order], given, np.sort(np.append(self.full[still_full], full)))


class Route(ABC):
    """A way to find the losses of histories over one profile. It pickles, and threads may share it."""

    @abstractmethod
    def losses(self, judge: Judge, stretches: Stretches, held: Floats) -> Iterator[Losses]:
        """All the moments with a loss, and maybe some without, in order and in parts of bounded size.

        `held` has a row for each history, with the energy that each store starts with. It is left with what they end
        with.
        """


def with_constant(factors: Floats) -> Floats:
    """A profile's factors with a last column of ones, for the nodes whose column is -1."""
    return np.column_stack([factors, np.ones(len(factors))])


def step_totals(profile: Profile, columns: Ints, amounts: Floats) -> Floats:
    """For each step, the sum of the nodes' amounts, each scaled by its column."""
    width = profile.factors.shape[1] + 1
    return (with_constant(profile.factors) * np.bincount(columns % width, amounts, width)).sum(axis=1)


def total_demand(profile: Profile) -> Floats:
    """The demand of each step."""
    return step_totals(profile, profile.demand_column, profile.arrays.demand)
