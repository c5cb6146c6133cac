"""Blocks, and the gates that join them."""

from collections import Counter
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from netrely.plugin import Edge, FailureModel, InputError, System
from netrely_plugins.blocks.layout import Block, Gate, build_system

_RESERVED = frozenset(Edge.fields) - {"kind"} | {"type", "role"}


@dataclass(frozen=True, eq=False, repr=False)
class Diagram:
    """A block diagram. Make one with `block`, `series`, `parallel` or `k_of_n`."""

    _root: Block | Gate

    def system(self, horizon: float | None = None) -> System:
        """The system that works just when the diagram does. Each block is the edge with its id."""
        return build_system(self._root, horizon)

    def __repr__(self) -> str:
        root = self._root
        return f"<Block {root.id!r}>" if isinstance(root, Block) else f"<Diagram: {root.k} of {len(root.parts)} parts>"


def block(id: str, model: FailureModel | None = None, *, kind: str = "block", **attributes: Any) -> Diagram:
    """One component, which never fails if it has no `model`. Its `kind` and `attributes` serve selects and costs.

    Blocks with the same id are one and the same component, wherever they stand.

    Args:
        id: Its name in selects and results.
        model: How it fails.
        kind: A free label.
        **attributes: Any further values, such as a price.

    Returns:
        A diagram of that one block.

    >>> from netrely_plugins.failures import Exponential
    >>> block("pump", Exponential(mean=8), price=50).system(horizon=1).network["pump"].get("price")
    50
    """
    if not isinstance(id, str) or not id:
        raise InputError(f"a block's id is {id!r:.80}", "Give text that is not empty.")
    if model is not None and not isinstance(model, FailureModel):
        remedy = "Give one such as Exponential(mean=50) or Probability(failure_probability=0.1)."
        raise InputError(f"{model!r:.80} is not a failure model", remedy, f"block {id!r}")
    if reserved := sorted(_RESERVED.intersection(attributes)):
        remedy = "A block only works or fails: say how many are needed with k_of_n."
        raise InputError(f"a block cannot have a {reserved[0]!r}", remedy, f"block {id!r}")
    return Diagram(Block(id, model, kind, attributes))


def series(*parts: Diagram) -> Diagram:
    """Works if all its parts do.

    >>> import netrely
    >>> from netrely_plugins.failures import Probability
    >>> stages = [block(name, Probability(failure_probability=0.1)) for name in ("pump", "valve")]
    >>> round(netrely.measure(series(*stages).system(), sampling="exact").reliability.value, 6)
    0.81
    """
    return _gate("series", len(parts), parts)


def parallel(*parts: Diagram) -> Diagram:
    """Works if any of its parts does.

    >>> import netrely
    >>> from netrely_plugins.failures import Probability
    >>> pumps = [block(name, Probability(failure_probability=0.1)) for name in "AB"]
    >>> round(netrely.measure(parallel(*pumps).system(), sampling="exact").reliability.value, 6)
    0.99
    """
    return _gate("parallel", 1, parts)


def k_of_n(k: int, *parts: Diagram) -> Diagram:
    """Works if at least `k` of its parts do.

    >>> import netrely
    >>> from netrely_plugins.failures import Probability
    >>> pumps = [block(name, Probability(failure_probability=0.1)) for name in "ABC"]
    >>> round(netrely.measure(k_of_n(2, *pumps).system(), sampling="exact").reliability.value, 6)
    0.972
    """
    return _gate("k_of_n", k, parts)


def _gate(name: str, k: int, parts: tuple[Diagram, ...]) -> Diagram:
    if not parts:
        raise InputError("there are no parts", "Give at least one.", name)
    for part in parts:
        if not isinstance(part, Diagram):
            remedy = "Make each part with block, series, parallel or k_of_n, and unpack a list with *."
            raise InputError(f"{part!r:.80} is not a block or a diagram", remedy, name)
    if isinstance(k, bool) or not isinstance(k, Integral) or not 1 <= k <= len(parts):
        raise InputError(f"k is {k!r:.80}", f"Give a whole number from 1 to {len(parts)}, and then the parts.", name)
    roots = tuple(part._root for part in parts)
    uses = Counter(root.key for root in roots)
    for part in parts:
        if uses[part._root.key] > 1:
            remedy = "A component cannot back itself up: give each copy its own id."
            raise InputError(f"{part!r} is given {uses[part._root.key]} times", remedy, name)
    return Diagram(Gate(int(k), roots))
