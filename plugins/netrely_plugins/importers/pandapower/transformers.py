"""The reactances and phase shifts of transformers, as pandapower's DC power flow has them with its T model."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from netrely_plugins.importers.pandapower.tables import Row, Tables

SIDES = ("hv", "mv", "lv")
WINDING_PAIRS = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("hv", "lv")}
"""The two windings between which a three-winding transformer's `vk_hv_percent` and so on are measured."""
_UNKNOWN = (math.nan, 0.0)


@dataclass(frozen=True)
class _Equivalent:
    """A two-winding transformer, per unit on 1 MVA. `high` and `low` are its voltages over those of its buses."""

    series: complex
    magnetising: complex
    high: float
    low: float
    shift: float

    def tapped(self, side: str, ratio: float, angle: float) -> "_Equivalent":
        if side == "hv":
            return replace(self, high=self.high * ratio, shift=self.shift + angle)
        return replace(self, low=self.low * ratio, shift=self.shift - angle) if side == "lv" else self

    def branch(self, resistance_share: float = 0.5, reactance_share: float = 0.5) -> tuple[float, float]:
        """Reactance and shift. The shares are those of the series impedance on the high side of the T."""
        high_arm = complex(self.series.real * resistance_share, self.series.imag * reactance_share)
        through = self.series + high_arm * (self.series - high_arm) * self.magnetising
        return through.imag * self.high * self.low, self.shift


class Transformers:
    """Gives (reactance, shift in radians), with a reactance of NaN where the data define none."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    def two_winding(self, row: Row, bus_kv: Mapping[str, float]) -> tuple[float, float]:
        step = self._step(row)
        try:
            rating = row.number("sn_mva", math.nan)
            equivalent = _Equivalent(
                _short_circuit(step or row, "") / rating,
                _magnetising(row, rating),
                row.number("vn_hv_kv", math.nan) / bus_kv["hv"],
                row.number("vn_lv_kv", math.nan) / bus_kv["lv"],
                math.radians(row.finite("shift_degree", 0)),
            )
            equivalent = equivalent.tapped(row.text("tap_side"), *_tap(row, "tap", step))
            equivalent = equivalent.tapped(row.text("tap2_side"), *_tap(row, "tap2", None))
            shares = (row.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
            return equivalent.branch(*shares)
        except ArithmeticError:
            return _UNKNOWN

    def leg(self, row: Row, side: str, bus_kv: Mapping[str, float]) -> tuple[float, float]:
        """One leg of a three-winding transformer: from the high side to the star point, or on from there."""
        step = self._step(row)
        try:
            rating = {winding: row.number(f"sn_{winding}_mva", math.nan) for winding in SIDES}
            star = sum(
                _short_circuit(step or row, f"_{name}")
                / min(map(rating.__getitem__, pair))
                * (1 if side in pair else -1)
                for name, pair in WINDING_PAIRS.items()
            )
            equivalent = _Equivalent(
                star / 2,
                _magnetising(row, rating[side]) if side == (row.text("loss_side") or "hv") else 0,
                row.number("vn_hv_kv", math.nan) / bus_kv["hv"],
                row.number(f"vn_{side}_kv", math.nan) / bus_kv[side],
                0.0 if side == "hv" else math.radians(row.finite(f"shift_{side}_degree", 0)),
            )
            if row.text("tap_side") != side:
                return equivalent.branch()
            ratio, angle = _tap(row, "tap", step)
            terminal, star_point = ("hv", "lv") if side == "hv" else ("lv", "hv")
            if not row.flag("tap_at_star_point", False):
                return equivalent.tapped(terminal, ratio, angle).branch()
            if step is None and "tap_step_degree" in row.columns and "tap_step_degree" not in row.values:
                return equivalent.branch()  # pandapower leaves such a tap at its neutral position.
            return equivalent.tapped(star_point, 1 / ratio, -angle).branch()
        except ArithmeticError:
            return _UNKNOWN

    @cached_property
    def _steps(self) -> dict[tuple[float, float], Row]:
        rows = self._tables["trafo_characteristic_table"]
        return {(row.number("id_characteristic"), row.number("step")): row for row in rows}

    def _step(self, row: Row) -> Row | None:
        """The row of the characteristic table that holds for the present tap position, if the transformer uses one."""
        if not row.flag("tap_dependency_table", False):
            return None
        key = row.number("id_characteristic_table"), row.number("tap_pos")
        if key not in self._steps:
            raise row.refuse("tap_pos", "Add this step to trafo_characteristic_table.")
        return self._steps[key]


def _short_circuit(row: Row, winding: str) -> complex:
    """The series impedance, per unit on the transformer's own rating."""
    whole, resistive = row.number(f"vk{winding}_percent", math.nan), row.number(f"vkr{winding}_percent", 0)
    reactive = math.sqrt(whole**2 - resistive**2) if abs(whole) >= abs(resistive) else math.nan
    return complex(resistive, math.copysign(reactive, whole)) / 100


def _magnetising(row: Row, rating: float) -> complex:
    iron, whole = row.number("pfe_kw", 0) / 1000, row.number("i0_percent", 0) / 100 * rating
    return complex(iron, -math.sqrt(max(whole**2 - iron**2, 0)))


def _tap(row: Row, tap: str, step: Row | None) -> tuple[float, float]:
    """The factor by which a tap changer multiplies its winding's voltage, and the angle that it adds."""
    if step is not None:
        return step.number("voltage_ratio"), math.radians(step.finite("angle_deg", 0))
    if f"{tap}_pos" not in row.values or f"{tap}_neutral" not in row.values:
        return 1.0, 0.0
    steps = row.finite(f"{tap}_pos") - row.finite(f"{tap}_neutral")
    change = steps * row.finite(f"{tap}_step_percent", 0) / 100
    angle = math.radians(row.finite(f"{tap}_step_degree", 0))
    kind = row.text(f"{tap}_changer_type")
    if not kind and f"{tap}_phase_shifter" in row.values:  # As pandapower 2 says it.
        kind = "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"
    elif f"{tap}_changer_type" not in row.columns:  # pandapower 2 names no kind for three windings: the steps tell.
        kind = "Ratio" if change else "Ideal"
    if kind == "Ideal":
        if abs(change) > 2 or (angle and change):
            raise row.refuse(
                f"{tap}_step_percent", "Give an ideal phase shifter a step in degrees or a small one in %."
            )
        return 1.0, steps * angle if angle else 2 * math.asin(change / 2)
    return cmath.polar(1 + cmath.rect(change, angle)) if kind in ("Ratio", "Symmetrical") else (1.0, 0.0)
