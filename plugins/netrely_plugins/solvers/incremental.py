"""A session for engines that take changes to a program in place."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from netrely.plugin import Floats, Ints, Program, Session, Solution
from netrely_plugins.solvers.common import Backend, Outcome, Request


class Loaded(Protocol):
    """A program inside an engine that can change it in place."""

    def update(self, program: Program, columns: Ints, rows: Ints, height: int) -> None:
        """Take from `program` the bounds of these columns and rows, and all its rows from number `height` on."""

    def run(self, request: Request) -> Outcome: ...


class IncrementalSession(Session):
    """Tells the engine, before each solve, only what has changed since the last."""

    solver: Backend

    def __init__(self, solver: Backend, program: Program, load: Callable[[Program], Loaded]) -> None:
        super().__init__(solver, program)
        self._load = load
        self._held: tuple[Program, Loaded] | None = None

    def solve(self, *, time_limit: float | None = None, gap: float = 0.0, start: Floats | None = None) -> Solution:
        return self.solver._solve(self.program, Request.of(len(self.program.lower), time_limit, gap, start), self._run)

    def _run(self, program: Program, request: Request) -> Outcome:
        held, self._held = self._held, None  # An engine that fails or is interrupted is not used again.
        if held is not None and _extends(program, held[0]):
            old, loaded = held
            height, rows = len(old.rows), program.rows
            columns = np.flatnonzero((program.lower != old.lower) | (program.upper != old.upper))
            moved = np.flatnonzero((rows.lower[:height] != old.rows.lower) | (rows.upper[:height] != old.rows.upper))
            loaded.update(program, columns, moved, height)
        else:
            loaded = self._load(program)
        outcome = loaded.run(request)
        self._held = program, loaded
        return outcome


def _extends(new: Program, old: Program) -> bool:
    """Whether two programs differ only in bounds and in rows added at the end."""
    if new.objective is not old.objective or new.integer is not old.integer or new.maximize != old.maximize:
        return False
    parts = [(getattr(new.rows.matrix, name), getattr(old.rows.matrix, name)) for name in ("indptr", "indices", "data")]
    return all(np.array_equal(longer[: len(shorter)], shorter) for longer, shorter in parts)
