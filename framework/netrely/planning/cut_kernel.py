"""From violated sets of nodes to linear cuts on the variables."""

import math
from typing import NamedTuple

import numpy as np

from netrely.support.jit import kernel, lean_kernel
from netrely.support.types import Bools, Floats, Ints


class Inlets(NamedTuple):
    """For each node, the ways that flow can reach it: its own supply, and its edges. Amounts are as in a program."""

    first: Ints
    component: Ints
    origin: Ints
    """The node at the other end, or -1 for the node's own supply."""
    capacity: Floats
    demand: Floats
    behind: Bools
    """For each inlet, whether it is the ample feeder of a source, which is then best counted inside the set."""
    demand_column: Ints
    supply_column: Ints
    """For each node, the column of the factors that scales it."""
    add: Ints
    build: Ints
    """For each component, the variables that enlarge and build it, or -1."""
    step: Floats
    """For each variable that adds, the flow that one whole step gives, or 0 if it is continuous."""
    upper: Floats


class Effects(NamedTuple):
    """For each event: its members, the share that it leaves them, and the variable that averts it or -1."""

    first: Ints
    members: Ints
    share: Floats
    averts: Ints


class Written(NamedTuple):
    """Cut `i` says of scenario `owners[i]` that `sum(values * x[columns]) >= rhs[i]`, over its terms."""

    owners: Ints
    rhs: Floats
    hashes: Ints
    """Equal for cuts with equal left-hand sides."""
    start: Ints
    columns: Ints
    values: Floats


class _Damage(NamedTuple):
    """For each component, what the present scenario does to it."""

    share: Floats
    switch: Ints
    """The binary, of those that it needs to be there at all, that is least at the point."""
    derated: Floats
    derated_unless: Ints


class _Crossing(NamedTuple):
    """The inlets into a set that depend on variables."""

    component: Ints
    capacity: Floats
    share: Floats
    switch: Ints


@kernel
def write_cuts(
    inlets: Inlets,
    effects: Effects,
    x: Floats,
    start: Ints,
    events: Ints,
    factors: Floats,
    owners: Ints,
    cut_start: Ints,
    nodes: Ints,
    allowed: float,
    rounded: bool,
) -> Written:
    """The cuts of sets of nodes. A set's demand, less what is `allowed` to go short and what reaches it for nothing,
    must come through what is bought. If `rounded`, a cut only says whether the set is served; otherwise also by how
    much it is short. `factors` has one row, or one for each scenario.
    """
    most, components = 2 * len(owners), len(inlets.add)
    space = 6 * len(inlets.component) + 64 * most
    out = Written(
        np.empty(most, np.int64),
        np.empty(most),
        np.empty(most, np.uint64),
        np.zeros(most + 1, np.int64),
        np.empty(space, np.int64),
        np.empty(space),
    )
    damage = _Damage(np.ones(components), inlets.build.copy(), np.ones(components), np.full(components, -1))
    size = len(inlets.component)
    crossing = _Crossing(np.empty(size, np.int64), np.empty(size), np.empty(size), np.empty(size, np.int64))
    inside, members, count = np.full(len(inlets.demand), -1), np.empty(len(inlets.demand), np.int64), 0
    for cut in range(len(owners)):
        scenario, row = owners[cut], factors[owners[cut] % len(factors)]
        _damage(effects, inlets, x, events, start[scenario], start[scenario + 1], damage, True)
        size = _gather(inlets, damage, nodes[cut_start[cut] : cut_start[cut + 1]], cut, inside, members)
        demand, free, found, doubly = 0.0, 0.0, 0, False
        for node in members[:size]:
            demand += inlets.demand[node] * row[inlets.demand_column[node]]
            for inlet in range(inlets.first[node], inlets.first[node + 1] if damage.share[node] > 0 else 0):
                origin, component = inlets.origin[inlet], inlets.component[inlet]
                if origin >= 0 and (inside[origin] == cut or damage.share[origin] == 0):
                    continue
                scale = row[inlets.supply_column[node]] if origin < 0 else 1.0
                full, share = (
                    damage.share[component] * scale,
                    min(damage.share[component], damage.derated[component]) * scale,
                )
                if full == 0:
                    continue
                switch = _lesser(x, damage.switch[component], damage.switch[node])
                switch = switch if origin < 0 else _lesser(x, switch, damage.switch[origin])
                if share < full:  # hardening would bring back the rest
                    crossing.component[found], crossing.switch[found] = -1, damage.derated_unless[component]
                    whole = inlets.capacity[inlet] + _most_added(inlets, component)
                    crossing.capacity[found], crossing.share[found] = whole, full - share
                    found += 1
                if switch < 0:
                    free += inlets.capacity[inlet] * share
                if switch >= 0 or inlets.add[component] >= 0:
                    crossing.component[found], crossing.switch[found] = component, switch
                    crossing.capacity[found], crossing.share[found] = inlets.capacity[inlet], share
                    found += 1
                    doubly |= switch >= 0 and inlets.add[component] >= 0
        _damage(effects, inlets, x, events, start[scenario], start[scenario + 1], damage, False)
        grain = math.ldexp(1.0, math.frexp(demand)[1] - 44)  # one level for sums that differ only by their order
        rhs = np.rint((demand - allowed - free) / grain) * grain
        if not rhs > 0:
            continue
        if out.start[count] + 4 * found > len(out.columns):
            columns, values = np.concatenate((out.columns, out.columns)), np.concatenate((out.values, out.values))
            out = Written(out.owners, out.rhs, out.hashes, out.start, columns, values)
        # Where an inlet is both switched and enlarged, a second cut says that the switch is enough, and necessary.
        for connecting in range(1 + (doubly and rounded)):
            out.owners[count] = scenario
            _write(inlets, x, crossing, found, rhs, 1e-9 * demand * rounded, connecting == 1, out, count)
            if rounded:
                _round(inlets, 1e-9 * demand, out, count)
            count += 1
    return Written(
        out.owners[:count], out.rhs[:count], out.hashes[:count], out.start[: count + 1], out.columns, out.values
    )


@lean_kernel
def _gather(inlets: Inlets, damage: _Damage, nodes: Ints, cut: int, inside: Ints, members: Ints) -> int:
    """Mark and list a set's nodes with the sources behind them, and count them all."""
    size = len(nodes)
    for entry in range(size):
        inside[nodes[entry]], members[entry] = cut, nodes[entry]
    for node in nodes:
        for inlet in range(inlets.first[node], inlets.first[node + 1]):
            origin, feeder = inlets.origin[inlet], inlets.component[inlet]
            is_whole = min(damage.share[feeder], damage.derated[feeder]) == 1 and damage.switch[feeder] < 0
            if (
                inlets.behind[inlet]
                and inside[origin] != cut
                and is_whole
                and damage.share[node] > 0
                and damage.switch[node] < 0
            ):
                inside[origin], members[size] = cut, origin
                size += 1
    return size


@lean_kernel
def _lesser(x: Floats, one: int, other: int) -> int:
    return other if one < 0 or (other >= 0 and x[other] < x[one]) else one


@lean_kernel
def _most_added(inlets: Inlets, component: int) -> float:
    add = inlets.add[component]
    return 0.0 if add < 0 else inlets.upper[add] * (inlets.step[add] or 1.0)


@lean_kernel
def _damage(
    effects: Effects, inlets: Inlets, x: Floats, events: Ints, first: int, last: int, damage: _Damage, apply: bool
) -> None:
    """Apply a scenario's events, or undo them."""
    for entry in range(first, last):
        event = events[entry]
        share, averts = effects.share[event], effects.averts[event]
        for position in range(effects.first[event], effects.first[event + 1]):
            member = effects.members[position]
            if not apply:
                damage.share[member], damage.derated[member], damage.switch[member] = 1.0, 1.0, inlets.build[member]
            elif averts < 0:
                damage.share[member] = min(damage.share[member], share)
            elif share == 0:
                damage.switch[member] = _lesser(x, averts, damage.switch[member])
            elif x[averts] < 0.5 and share < damage.derated[member]:
                damage.derated[member], damage.derated_unless[member] = share, averts


@lean_kernel
def _write(
    inlets: Inlets,
    x: Floats,
    crossing: _Crossing,
    found: int,
    rhs: float,
    slack: float,
    connecting: bool,
    out: Written,
    cut: int,
) -> None:
    """An inlet gives (capacity * switch + added) * share at most, and nothing with its switch at 0."""
    last = out.start[cut]
    for position in range(found):
        component, switch, share = crossing.component[position], crossing.switch[position], crossing.share[position]
        add, capacity = inlets.add[component] if component >= 0 else -1, crossing.capacity[position] * share
        gain = share * (inlets.step[add] or 1.0) if add >= 0 else 0.0
        if switch >= 0 and add >= 0:
            whole = capacity + share * _most_added(inlets, component)
            if connecting or min(whole, rhs) * x[switch] < min(capacity, rhs) * x[switch] + gain * x[add] - 1e-9:
                add, capacity = -1, whole
        # One whole unit that covers the right-hand side counts for no more than that.
        if switch >= 0 and capacity > 0:
            out.columns[last], out.values[last] = switch, rhs if capacity >= rhs - slack else capacity
            last += 1
        if add >= 0:
            out.columns[last], out.values[last] = add, rhs if inlets.step[add] and gain >= rhs - slack else gain
            last += 1
    out.rhs[cut], out.start[cut + 1] = rhs, last


@lean_kernel
def _round(inlets: Inlets, slack: float, out: Written, cut: int) -> None:
    """Where all the variables are whole, count in the greatest common divisor and round up (Chvátal and Gomory)."""
    first, last, rhs = out.start[cut], out.start[cut + 1], out.rhs[cut]
    divisor, all_whole = 0.0, True
    for term in range(first, last):
        all_whole &= inlets.step[out.columns[term]] > 0
        if out.values[term] < rhs:
            divisor = _common_divisor(divisor, out.values[term], 1e-12 * rhs)
    divisor = divisor or rhs
    if all_whole and divisor > 1e-3 * rhs:
        out.rhs[cut] = max(math.ceil((rhs - slack) / divisor), 1)
        for term in range(first, last):
            out.values[term] = np.rint(out.values[term] / divisor) if out.values[term] < rhs else out.rhs[cut]
    hashed = np.uint64(0)
    for term in range(first, last):
        mantissa, exponent = math.frexp(out.values[term])
        word = np.uint64(mantissa * 2.0**53) * np.uint64(4099) + np.uint64(exponent + 2048)
        word += np.uint64(out.columns[term] + 1) * np.uint64(0x9E3779B97F4A7C15)
        word = (word ^ (word >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        word = (word ^ (word >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        hashed += word ^ (word >> np.uint64(32))
    out.hashes[cut] = hashed


@lean_kernel
def _common_divisor(one: float, other: float, negligible: float) -> float:
    while other > negligible:
        one, other = other, abs(one - other * np.rint(one / other))
    return one
