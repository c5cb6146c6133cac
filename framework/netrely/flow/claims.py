"""Settling a scenario of a small network without touching a flow.

An event's remembered repair claims a share of some residual capacities and surpluses. If the claims of a scenario's
events add up to no more than the whole of any, all the repairs can be made at once. Its shortfall is then at most the
sum of those that the events have alone, and it is at least the largest of them: so it is known if one at most is not 0.

Shares round up to bytes, of which the processor adds dozens at a time. What can never be overdrawn is left out.
"""

from typing import NamedTuple

import numpy as np

from netrely.flow.graph import FlowGraph
from netrely.flow.repair import Repairs
from netrely.support.jit import lean_kernel
from netrely.support.types import Floats, Ints

_WHOLE, _OVERDRAWN = 254, 255
_NARROW, _WIDE = 64, 256  # the vectorised loop is quickest at multiples of its longest step
_MOST_COLUMNS, _MOST_BYTES = 512, 2**21


class Claims(NamedTuple):
    """A row of shares for each event, and the shortfall that it has alone."""

    shares: Ints
    shortfall: Ints


def claims_of(graph: FlowGraph, repairs: Repairs) -> Claims | None:
    """The claims of these repairs. None if they are too many to add quickly, or the intact network is short."""
    sizes, count = np.diff(repairs.first).astype(np.int64), graph.event_count
    owners, held = np.repeat(np.arange(count), sizes), graph.base[repairs.cells]
    shortfall = repairs.lost.copy()
    np.subtract.at(shortfall, owners, np.minimum(held + repairs.changes, 0))

    takes = (repairs.changes < 0) & (held > 0)
    owners, cells = owners[takes], repairs.cells[takes]
    shares = np.minimum(np.floor(repairs.changes[takes] / held[takes] * -(_WHOLE + 1e-9)) + 1, _WHOLE)
    shares[cells >= len(graph.topology.twin)] = _WHOLE  # two events on one part do not add up
    can_bind = np.bincount(cells, shares, len(graph.base)) > _WHOLE
    width = _NARROW if can_bind.sum() < _NARROW else (int(can_bind.sum()) // _WIDE + 1) * _WIDE
    if len(graph.deficits) or width > _MOST_COLUMNS or count * width > _MOST_BYTES:
        return None
    table, kept = np.zeros((count, width), np.uint8), can_bind[cells]
    table[owners[kept], np.cumsum(can_bind)[cells[kept]]] = shares[kept]
    table[:, 0] = np.where(sizes == 0, _OVERDRAWN, np.where(shortfall > 0, _WHOLE, 0))
    return Claims(table, shortfall)


def settle(claims: Claims, start: Ints, events: Ints, rows: Ints, unit: float, out: Floats) -> Ints:
    """Write the shortfalls of those scenarios `rows` whose claims fit, and return the others. It overwrites `rows`."""
    return rows[: _settle(*claims, start, events, rows, unit, np.zeros(claims.shares.shape[1], np.uint8), out)]


@lean_kernel
def _settle(
    shares: Ints, shortfall: Ints, start: Ints, events: Ints, rows: Ints, unit: float, total: Ints, out: Floats
) -> int:
    left = 0
    for position in range(len(rows)):
        scenario, own = np.uint64(rows[position]), 0
        for entry in range(np.uint64(start[scenario]), np.uint64(start[scenario + np.uint64(1)])):
            event = np.uint32(events[entry])
            own |= shortfall[event]
            for column in range(len(total)):
                share = shares[event, column]
                total[column] = min(total[column], np.uint8(~share)) + share
        most = np.uint8(0)
        for column in range(len(total)):
            most = max(most, total[column])
            total[column] = 0
        out[scenario], rows[left] = own * unit, scenario
        left += most == _OVERDRAWN
    return left
