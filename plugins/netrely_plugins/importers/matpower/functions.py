"""The functions and constants of MATLAB and MATPOWER that case files use."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netrely_plugins.importers.matpower.values import (
    Calculator,
    Matrix,
    matrix,
    numbers,
    real,
    scalar,
    single,
    unsupported,
)


def _columns(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


BUS = _columns("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN")
GEN = (
    _columns("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _columns("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _columns("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11)
)
BRANCH = (
    _columns("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _columns("PF QF PT QT MU_SF MU_ST", 14)
    | _columns("ANGMIN ANGMAX", 12)
    | _columns("MU_ANGMIN MU_ANGMAX", 20)
)
DCLINE = _columns("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1")
STORAGE = _columns(
    "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency discharge_efficiency "
    "thermal_rating qmin qmax r x p_loss q_loss status"
)
"""MATPOWER has no table of storage, so this is the one that PowerModels adds to its cases."""

INDEX_FUNCTIONS = {
    "idx_bus": _columns("PQ PV REF NONE") | BUS,
    "idx_gen": GEN,
    "idx_brch": BRANCH,
    "idx_cost": _columns("PW_LINEAR POLYNOMIAL") | _columns("MODEL STARTUP SHUTDOWN NCOST COST"),
}
"""The outputs of each, in the order in which it returns them, which is not always that of the columns."""

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("Inf", "inf"), single(math.inf)),
    **dict.fromkeys(("NaN", "nan"), single(math.nan)),
    "pi": single(math.pi),
    "eps": single(math.ulp(1)),
    "true": single(1) == 1,
    "false": single(0) == 1,
    "idx_dcline": {name: single(number) for name, number in DCLINE.items()},
}

_OF_EACH_CELL: dict[str, Callable[[Matrix], Matrix]] = {
    name: getattr(np, name)
    for name in "abs sqrt exp log log10 sin cos tan asin acos atan floor ceil sign isinf isnan isfinite".split()  # noqa: SIM905
} | {"round": lambda values: np.trunc(values + np.copysign(0.5, values))}
_OF_EACH_COLUMN: dict[str, np.ufunc] = {
    "sum": np.add,
    "max": np.fmax,
    "min": np.fmin,
    "any": np.logical_or,
    "all": np.logical_and,
}
_OF_THE_SIZE: dict[str, Callable[[Matrix], Matrix]] = {
    "size": lambda values: np.array([values.shape], dtype=float),
    "numel": lambda values: single(values.size),
    "length": lambda values: single(max(values.shape) if values.size else 0),
    "isempty": lambda values: single(values.size) == 0,
}


def call(name: str, arguments: Sequence[Any], calculator: Calculator) -> Any:
    """The result of a function, if it is one of those that are interpreted."""
    match name, arguments:
        case "struct", []:
            return {}
        case _, [values] if name in _OF_THE_SIZE:
            return _OF_THE_SIZE[name](matrix(values))
        case "size", [values, axis] if scalar(axis) in (1, 2):
            return single(matrix(values).shape[int(scalar(axis)) - 1])
        case _, [values] if name in _OF_EACH_CELL:
            return real(_OF_EACH_CELL[name], calculator.scan(values))
        case _, [values] if name in _OF_EACH_COLUMN and matrix(values).size:
            return _OF_EACH_COLUMN[name].reduce(calculator.scan(values), axis=int(len(values) == 1), keepdims=True)
        case "min" | "max", [left, right]:
            return calculator.elementwise(_OF_EACH_COLUMN[name], calculator.scan(left), calculator.scan(right))
        case "find", [values]:
            found = np.flatnonzero(calculator.scan(values).ravel(order="F"))[:, None] + 1.0
            return found.T if len(values) == 1 else found
        case "ismember", [values, among]:
            calculator.spend(4 * (matrix(values).size + matrix(among).size))
            return np.isin(numbers(values), numbers(among))
        case "zeros" | "ones", [rows, columns] if all(scalar(side).is_integer() for side in arguments):
            shape = [max(int(scalar(side)), 0) for side in (rows, columns)]
            calculator.spend(*map(float, shape))
            return np.full(shape, float(name == "ones"))
    raise unsupported(f"{name!r:.60} is not a variable, nor a call that is interpreted")
