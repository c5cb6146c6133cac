"""One step of the frontier method: every state takes both outcomes of one element, and equal results merge.

A step is a list of operations `(code, a, b)` on the slots that hold the frontier's vertices. A common cause has a slot
too, like a vertex without links, for as long as some member is still to come. Each operation runs over a whole
batch of states, which have a column each.
"""

from typing import NamedTuple

import numpy as np

from netrely.plugin import Bools, Floats, Ints, kernel

CHANCE, GUARD, RELAY, SOURCE, SINK, BOTH, LINK, ARC, NO_MORE_IN, NO_MORE_OUT, LEAVE = range(11)
"""CHANCE, and GUARD on a cause's slot, can block the next vertex or link. RELAY to BOTH let a vertex into slot `a`."""

MOST_SLOTS_UNDIRECTED, MOST_SLOTS_DIRECTED = 120, 63
_OPEN, _FAILS, _WORKS = range(3)
_BATCH = 256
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
def _label(word: int, slot: int) -> int:
    return word >> (8 * (slot & 7)) & 0xFF


@kernel
def _verdict(so_far: int, needy: bool, can_feed: bool) -> int:
    return _FAILS if so_far == _FAILS or (needy and not can_feed) else _OPEN if needy else _WORKS


@kernel
def _merge_blocks(batch: Ints, a: int, b: int, blocked: Bools, leaves_at: Ints) -> None:
    """A block is named after the member that leaves last, so equal partitions have equal bytes with no renumbering."""
    for state in range(len(blocked)):
        label, other = _label(batch[a >> 3, state], a), _label(batch[b >> 3, state], b)
        if not (blocked[state] or label == other or min(label, other) == _DEAD):
            merged = label if leaves_at[label & 0x7F] > leaves_at[other & 0x7F] else other
            merged = _FED if min(label, other) == _FED else merged | ((label | other) & _NEEDY)
            for word in range(len(batch)):
                members = _matches(batch[word, state], label) | _matches(batch[word, state], other)
                batch[word, state] = (batch[word, state] & ~members) | (merged * _BYTES & members)


@kernel
def _apply_undirected(batch: Ints, code: int, a: int, b: int, blocked: Bools, verdicts: Ints, leaves_at: Ints) -> None:
    """A state has a byte for each slot: dead, fed, or its block, which is marked needy if it holds a sink."""
    words, shift, own = batch[a >> 3], 8 * (a & 7), a + _FIRST_BLOCK
    if code == GUARD:
        for state in range(len(blocked)):
            blocked[state] |= _label(words[state], a) == _DEAD
    elif code <= BOTH:
        leaves_at[own] = b
        label = own if code == RELAY else own | _NEEDY if code == SINK else _FED
        for state in range(len(blocked)):
            words[state] |= (_DEAD if blocked[state] else label) << shift
    elif code == LINK:
        _merge_blocks(batch, a, b, blocked, leaves_at)
    else:
        for state in range(len(blocked)):
            verdicts[state] |= _label(words[state], a) == own | _NEEDY
            words[state] &= ~(0xFF << shift)


@kernel
def _conclude_undirected(batch: Ints, step: Step, verdicts: Ints) -> None:
    for state in range(len(verdicts)):
        needy = fed = 0
        for word in range(len(batch)):
            needy |= batch[word, state] & ~_LOW_BITS
            fed |= _matches(batch[word, state], _FED)
        verdicts[state] = _verdict(verdicts[state], needy != 0 or step.sinks_to_come, fed != 0 or step.sources_to_come)


@kernel
def _follow(batch: Ints, tail: int, head: int, blocked: Bools, first_need: int) -> None:
    for state in range(len(blocked)):
        fed, upstream = batch[0, state] >> tail & 1, batch[1 + tail, state]
        for word in range(1, 0 if blocked[state] else len(batch)):
            if batch[word, state] >> head & 1:
                batch[word, state] = 0 if fed else batch[word, state] | upstream
                if fed and word < first_need:
                    batch[0, state] |= 1 << (word - 1)


@kernel
def _apply_directed(batch: Ints, code: int, a: int, b: int, blocked: Bools, verdicts: Ints, first_need: int) -> None:
    """Word 0 marks the fed slots, and word `1 + a` the slots from which a path leads to the unfed slot `a`.

    From `first_need` on, each word stands for an unfed sink, and marks the slots of which one must come to be fed.
    """
    bit = 1 << a
    if code in (LINK, ARC):
        _follow(batch, a, b, blocked, first_need)
        if code == LINK:
            _follow(batch, b, a, blocked, first_need)
        return
    for state in range(len(blocked)):
        if code == GUARD:
            blocked[state] |= batch[1 + a, state] == 0
        elif code <= BOTH:
            batch[0 if code in (SOURCE, BOTH) else 1 + a, state] |= 0 if blocked[state] else bit
            if code == SINK:
                batch[-1, state] = bit
        elif code == NO_MORE_IN:
            for word in range(1, len(batch)):
                verdicts[state] |= word >= first_need and batch[word, state] == bit
                batch[word, state] &= ~bit
        else:
            batch[0, state] &= ~bit
            batch[1 + a, state] = 0


@kernel
def _conclude_directed(batch: Ints, step: Step, verdicts: Ints, first: int) -> None:
    """Also drop the needs that others imply, and sort the rest in falling order."""
    for state in range(len(verdicts)):
        for word in range(first, len(batch)):
            for other in range(first, len(batch)):
                if other != word and batch[other, state] and not batch[other, state] & ~batch[word, state]:
                    batch[word, state] = 0
        for word in range(first + 1, len(batch)):
            for place in range(word, first, -1):
                if batch[place, state] > batch[place - 1, state]:
                    batch[place, state], batch[place - 1, state] = batch[place - 1, state], batch[place, state]
        needy = step.sinks_to_come or (first < len(batch) and batch[first, state] != 0)
        verdicts[state] = _verdict(verdicts[state], needy, batch[0, state] != 0 or step.sources_to_come)


@kernel
def _apply(batch: Ints, step: Step, failed: bool, first_need: int, leaves_at: Ints, verdicts: Ints) -> None:
    blocked = np.zeros(len(verdicts), np.bool_)
    for index in range(len(step.operations)):
        code, a, b = step.operations[index]
        if code == CHANCE:
            blocked.fill(failed)
            continue
        if first_need:
            _apply_directed(batch, code, a, b, blocked, verdicts, first_need)
        else:
            _apply_undirected(batch, code, a, b, blocked, verdicts, leaves_at)
        for state in range(0 if code == GUARD else len(blocked)):
            verdicts[state] |= blocked[state] and code in (SINK, BOTH)
            blocked[state] = False
    if first_need:
        _conclude_directed(batch, step, verdicts, first_need)
    else:
        _conclude_undirected(batch, step, verdicts)


@kernel
def _store(batch: Ints, weights: Floats, chance: float, verdicts: Ints, layer: Layer, count: int) -> int:
    """Add the open states to the layer, merging equal ones, and return its new count."""
    states, totals, table = layer
    places, mask = np.zeros(len(weights), np.int64), len(table) - 1
    for word in range(len(batch)):
        for state in range(len(weights)):
            mixed = (places[state] ^ batch[word, state]) * 0x1E3779B97F4A7C15
            places[state] = (mixed ^ mixed >> 32) * 0x3F58476D1CE4E5B9
    for state in range(len(weights)):
        place = places[state] >> 32 & mask
        while verdicts[state] == _OPEN:
            row, difference = table[place] - 1, 0
            if row < 0:
                row, count = count, count + 1
                table[place], totals[row] = count, 0
                for word in range(len(batch)):
                    states[row, word] = batch[word, state]
            for word in range(len(batch)):
                difference |= states[row, word] ^ batch[word, state]
            if difference == 0:
                totals[row] += weights[state] * chance
                break
            place = (place + 1) & mask
    return count


@kernel
def advance(
    states: Ints, weights: Floats, step: Step, first_need: int, leaves_at: Ints, layer: Layer, count: int
) -> tuple[int, float, float]:
    """Add the successors of these states to a layer of `count` states. `first_need` is 0 for an undirected graph.

    Returns the new count, and the probabilities found to fail and to work.
    """
    fails = works = 0.0
    for first in range(0, len(states), _BATCH):
        part = weights[first : first + _BATCH]
        for failed, chance in ((False, step.up), (True, step.down)):
            if chance == 0:
                continue
            batch, verdicts = np.zeros((layer.states.shape[1], len(part)), np.int64), np.zeros(len(part), np.int8)
            for word in range(states.shape[1]):
                for state in range(len(part)):
                    batch[word, state] = states[first + state, word]
            _apply(batch, step, failed, first_need, leaves_at, verdicts)
            count = _store(batch, part, chance, verdicts, layer, count)
            for state in range(len(part)):
                fails += part[state] * chance * (verdicts[state] == _FAILS)
                works += part[state] * chance * (verdicts[state] == _WORKS)
    return count, fails, works
