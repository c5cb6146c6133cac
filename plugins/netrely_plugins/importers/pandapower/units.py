"""The power of the elements that hang on one bus: loads, generators and storage."""

import math
from collections.abc import Callable
from typing import Any

from netrely.plugin import InputError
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


def is_fixed(row: Row) -> bool:
    """Whether pandapower holds a generator at its `p_mw`. On a slack, `controllable` is about the voltage."""
    return not _is_slack(row) and not row.flag("controllable", True)


def _is_slack(row: Row) -> bool:
    return row.element == "ext_grid" or row.flag("slack", False)


def supply(row: Row, grid: Grid, all_controllable: bool) -> float:
    """The most that a generator gives, with a note of what that assumes."""
    if row.number("min_p_mw", 0) > 0:
        grid.note(MINIMUM_OUTPUT, [row.id], "min_supply")
    if "max_p_mw" in row.values:
        if all_controllable or not is_fixed(row):
            return row.number("max_p_mw")
        statement = (
            "Marked as not controllable, these generators give at most their scaled p_mw; "
            "the format's option all_controllable counts their max_p_mw"
        )
        grid.note(statement, [row.id] if _scaled(row) != row.number("max_p_mw") else [], "supply")
    elif _is_slack(row):
        units = "external grids" if row.element == "ext_grid" else "slack generators"
        grid.note(f"With no max_p_mw, these {units} are unlimited", [row.id], "supply")
        return math.inf
    else:
        grid.note("With no max_p_mw, these generators give at most their scaled p_mw", [row.id], "supply")
    return _scaled(row)


def add_store(row: Row, bus: str, grid: Grid, attributes: dict[str, Any]) -> None:
    """A store's power is positive while it charges. A power flow needs no energy, so many nets give none."""
    try:
        full, reserve = row.finite("max_e_mwh"), row.finite("min_e_mwh", 0)
        rated = abs(row.finite("sn_mva") if "sn_mva" in row.values else _scaled(row))
        power, charge_power = max(0.0, -row.finite("min_p_mw", -rated)), max(0.0, row.finite("max_p_mw", rated))
        held = row.finite("soc_percent", 100) / 100 * full
    except InputError:
        full = reserve = 0.0
    if full <= reserve:
        grid.note("Storage with no usable figures for its energy or power is left out", [row.id])
        return
    if "min_p_mw" not in row.values:
        source = "sn_mva" if "sn_mva" in row.values else "the size of their scaled p_mw"
        grid.note(f"With no min_p_mw, these stores give at most {source}", [row.id], "storage_power")
    attributes["charge_power"] = charge_power
    if "soc_percent" in row.values:
        attributes["initial_charge"] = min(max((held - reserve) / (full - reserve), 0.0), 1.0)
    grid.add_store(row.id, bus, full - reserve, power, attributes)
