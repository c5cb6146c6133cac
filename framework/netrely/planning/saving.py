"""Saving a sweep after each budget, so that a rerun of the same study goes on from there."""

from pathlib import Path
from typing import Self

from netrely.results.base import RESULT_FILE, load_result
from netrely.results.design import DesignPoint, DesignResult
from netrely.support.errors import InputError


class SavedSweep:
    """An output folder, if there is one, and the `points` in it that a run with this fingerprint can reuse."""

    def __init__(self, folder: str | Path | None, fingerprint: str, resume: bool) -> None:
        self._folder = folder
        self.points: dict[float, DesignPoint] = {}
        self.notices: list[str] = []
        if folder is None or not (Path(folder) / RESULT_FILE).exists():
            return
        try:
            old = load_result(folder)
        except InputError:
            old = None
        same = old is not None and old.provenance.get("fingerprint") == fingerprint
        if resume and same and isinstance(old, DesignResult) and old.target is None:
            self.points = {point.budget: point for point in old.points}
            self.notices.append(f"An earlier run saved the designs for {len(old.points)} budgets, which are kept.")
        else:
            self.notices.append("The output folder held another result, which this one replaces.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def update(self, result: DesignResult) -> None:
        """Save the result so far. The earlier run's other budgets stay beside it: they may have taken hours."""
        if self._folder is not None:
            points = {**self.points, **{point.budget: point for point in result.points}}
            result.model_copy(update={"points": tuple(points[budget] for budget in sorted(points))}).save(self._folder)
