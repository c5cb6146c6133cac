"""From violated sets of nodes to linear cuts on the levers."""

import math
from typing import NamedTuple

import numpy as np

from netrely.support.jit import kernel, lean_kernel
from netrely.support.types import Floats, Ints


class Inlets(NamedTuple):
    """For each node, the ways that flow can reach it: its own supply, and its edges."""

    first: Ints
    component: Ints
    origin: Ints
    """The node at the other end, or -1 for the node's own supply."""
    capacity: Floats
    add: Ints
    build: Ints
    """The levers that enlarge and build each inlet, or -1."""
    demand: Floats
    step: Floats
    """For each lever that adds, the flow that one whole step gives, or 0 if it is continuous."""


class Written(NamedTuple):
    """Cut `i` says of scenario `owners[i]` that `sum(values * levers[columns]) >= needs[i]`, over its terms."""

    owners: Ints
    needs: Floats
    hashes: Ints
    """Equal for cuts with equal left-hand sides."""
    start: Ints
    columns: Ints
    values: Floats


@kernel
def write_cuts(
    inlets: Inlets, start: Ints, failed: Ints, owners: Ints, cut_start: Ints, nodes: Ints, components: int
) -> Written:
    """The cuts of sets of nodes. A set's demand, less what reaches it for free, must come through the levers.

    Where an inlet can be both built and enlarged, a second cut says that building it is enough, and necessary.
    """
    most = 2 * len(owners)
    room = 4 * len(inlets.component) + 64 * most
    out = Written(
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most, np.uint64),
        np.zeros(most + 1, np.int64),
        np.empty(room, np.int64),
        np.empty(room),
    )
    inside, down = np.full(len(inlets.demand), -1), np.full(components, -1)
    crossing, count = np.empty(len(inlets.component), np.int64), 0
    for cut in range(len(owners)):
        for entry in range(start[owners[cut]], start[owners[cut] + 1]):
            down[failed[entry]] = cut
        for entry in range(cut_start[cut], cut_start[cut + 1]):
            inside[nodes[entry]] = cut
        demand, free, found, doubly = 0.0, 0.0, 0, False
        for entry in range(cut_start[cut], cut_start[cut + 1]):
            node = nodes[entry]
            demand += inlets.demand[node]
            for inlet in range(inlets.first[node], inlets.first[node + 1]):
                origin = inlets.origin[inlet]
                if down[node] == cut or down[inlets.component[inlet]] == cut:
                    continue
                if origin >= 0 and (inside[origin] == cut or down[origin] == cut):
                    continue
                if inlets.build[inlet] < 0:
                    free += inlets.capacity[inlet]
                if inlets.build[inlet] >= 0 or inlets.add[inlet] >= 0:
                    crossing[found] = inlet
                    found += 1
                    doubly |= inlets.build[inlet] >= 0 and inlets.add[inlet] >= 0
        grain = math.ldexp(1.0, math.frexp(demand)[1] - 44)  # one level for sums that differ only by their order
        need = np.rint((demand - free) / grain) * grain
        if need <= 0:
            continue
        if out.start[count] + 4 * found > len(out.columns):
            columns, values = np.concatenate((out.columns, out.columns)), np.concatenate((out.values, out.values))
            out = Written(out.owners, out.needs, out.hashes, out.start, columns, values)
        for connecting in range(1 + doubly):
            out.owners[count] = owners[cut]
            _write(inlets, crossing, found, need, 1e-9 * demand, connecting == 1, out, count)
            count += 1
    return Written(out.owners[:count], out.needs[:count], out.hashes[:count], out.start, out.columns, out.values)


@lean_kernel
def _bits(value: float) -> np.uint64:
    mantissa, exponent = math.frexp(value)
    return np.uint64(mantissa * 2.0**53) * np.uint64(4099) + np.uint64(exponent + 2048)


@lean_kernel
def _write(
    inlets: Inlets, crossing: Ints, found: int, need: float, slack: float, connecting: bool, out: Written, cut: int
) -> None:
    first = last = out.start[cut]
    all_whole = True
    for position in range(found):
        inlet = crossing[position]
        build, add = inlets.build[inlet], inlets.add[inlet]
        # One whole unit that covers the need counts for no more than the need.
        if build >= 0 and (connecting or inlets.capacity[inlet] > 0):
            capacity = inlets.capacity[inlet]
            out.columns[last] = build
            out.values[last] = need if (connecting and add >= 0) or capacity >= need - slack else capacity
            last += 1
        if add >= 0 and not (connecting and build >= 0):
            step = inlets.step[add]
            out.columns[last] = add
            out.values[last] = 1.0 if step == 0 else need if step >= need - slack else step
            all_whole &= step > 0
            last += 1
    alike = all_whole and last > first
    for term in range(first, last):
        alike &= out.values[term] == out.values[first]
    if alike:
        need = max(math.ceil((need - slack) / out.values[first]), 1)
    hashed = np.uint64(0)
    for term in range(first, last):
        if alike:
            out.values[term] = 1.0
        word = np.uint64(out.columns[term] + 1) * np.uint64(0x9E3779B97F4A7C15) + _bits(out.values[term])
        word = (word ^ (word >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        word = (word ^ (word >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        hashed += word ^ (word >> np.uint64(32))
    out.needs[cut], out.hashes[cut], out.start[cut + 1] = need, hashed, last
