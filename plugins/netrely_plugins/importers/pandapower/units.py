"""The power of the elements that hang on one bus: loads and generators."""

import math
from collections.abc import Callable

from netrely_plugins.importers.grid import MINIMUM_OUTPUT, Grid
from netrely_plugins.importers.pandapower.tables import Row

GENERATORS = ("ext_grid", "gen", "sgen", "asymmetric_sgen")


def _scaled(row: Row) -> float:
    columns = ("p_a_mw", "p_b_mw", "p_c_mw") if row.element.startswith("asymmetric") else ("p_mw",)
    return sum(map(row.finite, columns)) * row.finite("scaling", 1)


def _ward(row: Row) -> float:
    return row.finite("ps_mw") + row.finite("pz_mw")


def _motor(row: Row) -> float:
    efficiency = row.finite("efficiency_percent", 100)
    if efficiency <= 0:
        raise row.refuse("efficiency_percent", "Give a number above 0.")
    return row.finite("pn_mech_mw") / efficiency * row.finite("loading_percent", 100) * row.finite("scaling", 1)


DEMAND: dict[str, Callable[[Row], float]] = {
    "load": _scaled,
    "asymmetric_load": _scaled,
    "motor": _motor,
    "ward": _ward,
    "xward": _ward,
}


def supply(row: Row, grid: Grid) -> float:
    """The most that a generator gives, with a note of what that assumes."""
    if row.number("min_p_mw", 0) > 0:
        grid.note(MINIMUM_OUTPUT, [row.id])
    if "max_p_mw" in row.values:
        return row.number("max_p_mw")
    if row.element == "ext_grid":
        grid.note("With no max_p_mw, these external grids are unlimited", [row.id])
        return math.inf
    if row.flag("slack", False):
        grid.note("With no max_p_mw, these slack generators give at most their p_mw, as others do", [row.id])
    else:
        grid.note("With no max_p_mw, these generators give at most their scaled p_mw", [row.id])
    return _scaled(row)
