"""What a rule is: a function of a plugin and a trial, whose docstring states it and whose name names its check."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from netrely.model.system import System
from netrely.support.errors import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Trial:
    """What a plugin is tried on."""

    system: System
    sources: tuple[object, ...]


Test = Callable[[Any, Trial], None]


class Rulebook(list[tuple[type, Test]]):
    """A module's rules. As a decorator, it adds one for the plugins of a class."""

    def __call__(self, kind: type) -> Callable[[Test], Test]:
        def add(test: Test) -> Test:
            self.append((kind, test))
            return test

        return add


class Broken(Exception):
    """What was found instead of what the rule asks."""


def expect(holds: object, finding: str) -> None:
    if not holds:
        raise Broken(finding)


def expect_array(array: Any, shape: tuple[int, ...], dtype: type, what: str) -> None:
    expect(isinstance(array, np.ndarray), f"{what} is a {type(array).__name__}, not an array")
    expect(array.shape == shape, f"{what} has the shape {array.shape}, not {shape}")
    expect(array.dtype == dtype, f"{what} holds {array.dtype}, not {dtype.__name__}")


def close(first: Any, second: Any, tolerance: float = 1e-6) -> bool:
    if first is None or second is None:
        return first is second
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=tolerance, atol=tolerance)


def unless_refused(call: Callable[..., T], *arguments: Any, **keywords: Any) -> T | None:
    """What a call returns, or None if it refuses properly, for the rules that allow a plugin either."""
    try:
        return call(*arguments, **keywords)
    except InputError as refusal:
        expect(refusal.remedy, f"it refuses with no remedy: {refusal}")
        return None


def copied(value: T) -> T:
    """The value as a worker would get it."""
    return pickle.loads(pickle.dumps(value))
