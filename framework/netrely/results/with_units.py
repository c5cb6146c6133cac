"""Results that print each figure with its unit."""

from typing import Any

from netrely.results import display
from netrely.results.base import Result


class ResultWithUnits(Result):
    """`units` has the unit of some keys of the summary."""

    units: dict[str, str]

    def __str__(self) -> str:
        return display.as_text(self.title, self._summary_with_units(), self._shown_tables(), self.notices)

    def _repr_html_(self) -> str:
        return display.as_html(self.title, self._summary_with_units(), self._shown_tables(), self.notices)

    def _summary_with_units(self) -> dict[str, Any]:
        return {
            key: f"{display.cell_text(cell)} {self.units[key]}" if cell is not None and key in self.units else cell
            for key, cell in display.worth_showing(self.summary()).items()
        }
