"""The shedding rule in the transport model: a higher priority first, then max-min fair fractions.

What the sinks can receive together is a polymatroid, so the rule has one answer and sheds no more than the shortfall.
Fujishige's decomposition finds it. Offer a group of sinks their mean fraction: either all can take it, or a minimum cut
splits the group into those that must get less and those that can get more.
"""

import math
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

from netrely.flow.transport import Delivery, Transport
from netrely.model.arrays import SERVED_TOLERANCE
from netrely.model.network import Network
from netrely.model.scenarios import Scenarios
from netrely.support.batches import batches
from netrely.support.errors import InputError
from netrely.support.interrupts import check_interrupt
from netrely.support.types import Bools, Floats, Ints

_CELLS = 2**18


def sink_priorities(network: Network) -> Floats:
    """The `priority` of each sink of `Arrays.sinks`; 0 where it has none.

    >>> from netrely import Node
    >>> sink_priorities(Network([Node("clinic", demand=1).with_values(priority=2), Node("mill", demand=5)])).tolist()
    [2.0, 0.0]
    """
    priorities = []
    for name in network.arrays.sinks.ids:
        given = network[name].get("priority")
        if given is not None and (isinstance(given, bool) or not isinstance(given, Real) or not math.isfinite(given)):
            remedy = "Give a number: a sink with a higher one is served first."
            raise InputError(f"priority is {given!r:.80}", remedy, f"node {name!r}")
        priorities.append(given or 0)
    return np.array(priorities, dtype=float)


@dataclass(frozen=True, eq=False)
class _Groups:
    """Sets of sinks, each in one scenario, which together lose `loss` after the sinks `ahead` take all they can."""

    scenario: Ints
    members: Bools
    loss: Floats
    ahead: Bools
    loss_ahead: Floats

    def take(self, rows: Bools) -> "_Groups":
        return _Groups(*(getattr(self, field.name)[rows] for field in fields(self)))


class Shedding:
    """Applies the rule to some scenarios. `demand` and `supply` are by node: one row, or one for each scenario."""

    def __init__(
        self, transport: Transport, scenarios: Scenarios, demand: Floats, supply: Floats, ratings: Floats | None = None
    ) -> None:
        self._transport = transport
        self._scenarios = scenarios
        self._sinks = transport.arrays.sinks.nodes
        self._demand = np.broadcast_to(demand[..., self._sinks], (len(scenarios), len(self._sinks)))
        self._supply = np.atleast_2d(supply)
        self._ratings = ratings

    def losses(self, priorities: Floats, shortfall: Floats, short: Bools) -> Floats:
        """What each sink loses, in a row for each scenario. The sinks marked `short` bear all of its `shortfall`."""
        lost = np.zeros(self._demand.shape)
        for part in batches(np.flatnonzero(shortfall), self._transport.arrays.node_count, _CELLS):
            pending = self._by_priority(part, priorities, shortfall[part], short[part])
            while pending:
                check_interrupt()
                groups = pending.pop()
                if (losing := groups.loss > 0).any():
                    pending += self._split(groups.take(losing), lost)
        return np.where(lost > SERVED_TOLERANCE * self._demand, lost, 0.0)

    def _by_priority(self, rows: Ints, priorities: Floats, shortfall: Floats, short: Bools) -> list[_Groups]:
        groups, loss_ahead, present = [], np.zeros(len(rows)), np.unique(priorities[short.any(axis=0)])
        for priority in present[::-1]:
            members, ahead = short & (priorities == priority), short & (priorities > priority)
            is_last = priority == present[0]
            loss = shortfall if is_last else self._deliver(rows, self._demand[rows] * (members | ahead)).shortfall
            groups.append(_Groups(rows, members, loss - loss_ahead, ahead, loss_ahead))
            loss_ahead = loss
        return groups

    def _split(self, groups: _Groups, lost: Floats) -> list[_Groups]:
        """Assign the losses of the groups that can share them evenly, and split each other group at a minimum cut."""
        demand = self._demand[groups.scenario]
        own = demand * groups.members
        share = np.minimum(groups.loss / own.sum(axis=1), 1)[:, None]
        delivery = self._deliver(groups.scenario, demand * groups.ahead + own * (1 - share))
        worse = groups.members & delivery.short[:, self._sinks] & (own > 0)
        better = groups.members & ~worse & (own > 0)
        divides = np.logical_and(worse.any(axis=1), better.any(axis=1))
        lost[groups.scenario[~divides]] += (own * share)[~divides]
        loss = (own * share * worse).sum(axis=1) + delivery.shortfall - groups.loss_ahead
        halves = (
            _Groups(groups.scenario, worse, loss, groups.ahead, groups.loss_ahead),
            _Groups(groups.scenario, better, groups.loss - loss, groups.ahead | worse, groups.loss_ahead + loss),
        )
        return [half.take(divides) for half in halves]

    def _deliver(self, rows: Ints, asked: Floats) -> Delivery:
        demand = np.zeros((len(rows), self._transport.arrays.node_count))
        demand[:, self._sinks] = asked
        supply = self._supply if len(self._supply) == 1 else self._supply[rows]
        ratings = self._ratings if self._ratings is None or len(self._ratings) == 1 else self._ratings[rows]
        return self._transport.deliver(self._scenarios.take(rows), demand=demand, supply=supply, ratings=ratings)
