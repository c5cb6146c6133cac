"""One step of the frontier method: every state takes both outcomes of one element, and equal results merge.

A step is a list of operations `(code, a, b)` on the slots that hold the frontier's vertices. A common cause has a slot
too, like a vertex without links, for as long as some member is still to come.
"""

from typing import NamedTuple

from netrely.plugin import Floats, Ints, kernel

CHANCE, GUARD, RELAY, SOURCE, SINK, BOTH, LINK, ARC, NO_MORE_IN, NO_MORE_OUT, LEAVE = range(11)
"""CHANCE, and GUARD on a cause's slot, can block the next vertex or link. RELAY to BOTH let a vertex into slot `a`."""

MOST_SLOTS_UNDIRECTED, MOST_SLOTS_DIRECTED = 120, 63
_FAILS, _WORKS, _OPEN = range(3)
_DEAD, _FED, _FIRST_BLOCK, _NEEDY = 1, 2, 3, 0x80
_BYTES, _LOW_BITS = 0x0101010101010101, 0x7F7F7F7F7F7F7F7F


class Step(NamedTuple):
    operations: Ints
    up: float
    down: float
    sources_to_come: bool
    sinks_to_come: bool


class Layer(NamedTuple):
    """Room for the distinct states after a step. `table` is a hash table of their row numbers plus one."""

    states: Ints
    weights: Floats
    table: Ints


@kernel
def _matches(word: int, label: int) -> int:
    """All ones in each byte of the word that equals the label."""
    other = word ^ (label * _BYTES)
    return ((~(((other & _LOW_BITS) + _LOW_BITS) | other) >> 7) & _BYTES) * 0xFF


@kernel
def _find(states: Ints, table: Ints, count: int) -> int:
    """The row that equals row `count`, which is entered in the table if it is new."""
    mixed = 0
    for word in range(states.shape[1]):
        mixed = (mixed ^ states[count, word]) * 0x1E3779B97F4A7C15
        mixed ^= mixed >> 32
    place = (mixed * 0x3F58476D1CE4E5B9 >> 32) & (len(table) - 1)
    while table[place]:
        row, difference = table[place] - 1, 0
        for word in range(states.shape[1]):
            difference |= states[row, word] ^ states[count, word]
        if difference == 0:
            return int(row)
        place = (place + 1) & (len(table) - 1)
    table[place] = count + 1
    return count


@kernel
def _apply_undirected(states: Ints, row: int, step: Step, failed: bool, leaves_at: Ints) -> int:
    """A state has a byte for each slot: dead, fed, or its block, marked needy if the block holds a sink.

    A block is named after the member that leaves last, so equal partitions have equal bytes with no renumbering.
    """
    blocked, operations = False, step.operations
    for index in range(len(operations)):
        code, a, b = operations[index, 0], operations[index, 1], operations[index, 2]
        label = (states[row, a >> 3] >> (8 * (a & 7))) & 0xFF
        if code == CHANCE:
            blocked |= failed
        elif code == GUARD:
            blocked |= label == _DEAD
        elif code <= BOTH:
            if blocked and code >= SINK:
                return _FAILS
            own = (a + _FIRST_BLOCK) | (_NEEDY if code == SINK else 0)
            states[row, a >> 3] |= (_DEAD if blocked else _FED if code in (SOURCE, BOTH) else own) << (8 * (a & 7))
            leaves_at[a + _FIRST_BLOCK], blocked = b, False
        elif code == LINK:
            other = (states[row, b >> 3] >> (8 * (b & 7))) & 0xFF
            if not (blocked or label == other or min(label, other) == _DEAD):
                merged = label if leaves_at[label & 0x7F] > leaves_at[other & 0x7F] else other
                merged = _FED if min(label, other) == _FED else merged | ((label | other) & _NEEDY)
                for word in range(states.shape[1]):
                    members = _matches(states[row, word], label) | _matches(states[row, word], other)
                    states[row, word] = (states[row, word] & ~members) | (merged * _BYTES & members)
            blocked = False
        else:
            if label == (a + _FIRST_BLOCK) | _NEEDY:
                return _FAILS
            states[row, a >> 3] &= ~(0xFF << (8 * (a & 7)))
    needy = fed = 0
    for word in range(states.shape[1]):
        needy |= states[row, word] & ~_LOW_BITS
        fed |= _matches(states[row, word], _FED)
    return _WORKS if not (needy or step.sinks_to_come) else _OPEN if fed or step.sources_to_come else _FAILS


@kernel
def _apply_directed(states: Ints, row: int, step: Step, failed: bool, first_need: int) -> int:
    """Word 0 marks the fed slots, and word `1 + a` the slots from which a path leads to the unfed slot `a`.

    From `first_need` on, each word stands for an unfed sink, and marks the slots of which one must come to be fed.
    """
    blocked, operations, width = False, step.operations, states.shape[1]
    for index in range(len(operations)):
        code, a, b = operations[index, 0], operations[index, 1], operations[index, 2]
        if code == CHANCE:
            blocked |= failed
        elif code == GUARD:
            blocked |= states[row, 1 + a] == 0
        elif code <= BOTH:
            if blocked and code >= SINK:
                return _FAILS
            if not blocked:
                states[row, 0 if code in (SOURCE, BOTH) else 1 + a] |= 1 << a
            if code == SINK:
                states[row, width - 1] = 1 << a
            blocked = False
        elif code <= ARC:
            if not blocked:
                _follow(states, row, a, b, first_need)
                if code == LINK:
                    _follow(states, row, b, a, first_need)
            blocked = False
        elif code == NO_MORE_IN:
            for word in range(1, width):
                if word >= first_need and states[row, word] == 1 << a:
                    return _FAILS
                states[row, word] &= ~(1 << a)
        else:
            states[row, 0] &= ~(1 << a)
            states[row, 1 + a] = 0
    if not (_tidy_needs(states, row, first_need) or step.sinks_to_come):
        return _WORKS
    return _OPEN if states[row, 0] or step.sources_to_come else _FAILS


@kernel
def _follow(states: Ints, row: int, tail: int, head: int, first_need: int) -> None:
    fed, upstream = states[row, 0] >> tail & 1, states[row, 1 + tail]
    for word in range(1, states.shape[1]):
        if states[row, word] >> head & 1:
            states[row, word] = 0 if fed else states[row, word] | upstream
            if fed and word < first_need:
                states[row, 0] |= 1 << (word - 1)


@kernel
def _tidy_needs(states: Ints, row: int, first: int) -> bool:
    """Drop the needs that others imply, sort the rest in falling order, and say whether any is left."""
    width = states.shape[1]
    for word in range(first, width):
        for other in range(first, width):
            if other != word and states[row, other] and not states[row, other] & ~states[row, word]:
                states[row, word] = 0
    for word in range(first + 1, width):
        for place in range(word, first, -1):
            if states[row, place] > states[row, place - 1]:
                states[row, place], states[row, place - 1] = states[row, place - 1], states[row, place]
    return bool(first < width and states[row, first] != 0)


@kernel
def advance(
    states: Ints, weights: Floats, step: Step, first_need: int, leaves_at: Ints, layer: Layer, count: int
) -> tuple[int, float, float]:
    """Add the successors of these states to a layer of `count` states. `first_need` is 0 for an undirected graph.

    Returns the new count, and the probabilities found to fail and to work.
    """
    out, out_weights, table = layer
    fails = works = 0.0
    for state in range(len(states)):
        for outcome in range(2):
            weight = weights[state] * (step.down if outcome else step.up)
            if weight == 0:
                continue
            for word in range(out.shape[1]):
                out[count, word] = states[state, word] if word < states.shape[1] else 0
            if first_need:
                verdict = _apply_directed(out, count, step, outcome == 1, first_need)
            else:
                verdict = _apply_undirected(out, count, step, outcome == 1, leaves_at)
            if verdict == _FAILS:
                fails += weight
            elif verdict == _WORKS:
                works += weight
            else:
                out_weights[count] = 0
                row = _find(out, table, count)
                out_weights[row] += weight
                count += row == count
    return count, fails, works
