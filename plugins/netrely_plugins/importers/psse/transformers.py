"""The reactances of transformers, per unit on the system's base.

A transformer is an impedance between ideal windings of ratios t1 and t2, so in DC power flow its reactance is X t1 t2.
One of three windings is a star: the leg of winding 1 has (X12 + X31 - X23) / 2, times t1, and so on.
"""

import math

from netrely_plugins.importers.psse.records import Record

_PAIRS = ("1-2", "2-3", "3-1")
_WATTS_A_MW = 1e6


def reactances(entry: list[Record], base_kvs: list[float], base_power: float) -> list[float]:
    """One for a transformer of two windings, or one for each leg of three. NaN where the data define none."""
    first, impedances, *windings = entry
    ratios = [_ratio(first, winding, kv) for winding, kv in zip(windings, base_kvs, strict=True)]
    if len(windings) == 2:
        return [_between(first, impedances, "1-2", base_power) * ratios[0] * ratios[1]]
    pairs = [_between(first, impedances, pair, base_power) for pair in _PAIRS]
    return [(pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2 * ratios[k] for k in range(3)]


def _ratio(first: Record, winding: Record, base_kv: float) -> float:
    """CW says what WINDV is: per unit of the bus's voltage, kV, or per unit of the winding's own."""
    code = first.code("CW", (1, 2, 3), 1)
    given, own_kv = winding.amount("WINDV", 0), winding.amount("NOMV", 0)  # MATPOWER writes 0 for the default.
    if code == 1 or (code == 3 and not own_kv) or (code == 2 and not given):
        return given or 1.0
    return (given if code == 2 else (given or 1.0) * own_kv) / base_kv if base_kv else math.nan


def _between(first: Record, impedances: Record, pair: str, base_power: float) -> float:
    """CZ says what R and X are: per unit on the system's base or the winding's, or a loss in W and a magnitude."""
    code, reactance = first.code("CZ", (1, 2, 3), 1), impedances.number(f"X{pair}")
    if code == 1:
        return reactance
    own_base = impedances.positive(f"SBASE{pair}", base_power)
    if code == 3:
        resistance = impedances.number(f"R{pair}", 0) / _WATTS_A_MW / own_base
        if abs(resistance) > abs(reactance):
            raise impedances.refuse(f"X{pair}", "With a CZ of 3 it is the whole impedance: make it above the loss.")
        reactance = math.copysign(math.sqrt((reactance - resistance) * (reactance + resistance)), reactance)
    return reactance * base_power / own_base
