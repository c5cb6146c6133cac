"""Each OR-Tools engine's own options, as MathOpt's parameters. Imported on use."""

from functools import lru_cache
from typing import Any

from google.protobuf import json_format
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, parameters_pb2
from ortools.math_opt.core.python import solver as core
from pybind11_abseil.status import StatusNotOk

from netrely.plugin import InputError
from netrely_plugins.solvers.common import INTEGRALITY, Request, bad_option, refuse_unsound, unknown_option
from netrely_plugins.solvers.highs_options import highs_options
from netrely_plugins.solvers.running import quietly

SOLVER_TYPES = {
    "scip": parameters_pb2.SOLVER_TYPE_GSCIP,
    "highs": parameters_pb2.SOLVER_TYPE_HIGHS,
    "glop": parameters_pb2.SOLVER_TYPE_GLOP,
    "cp-sat": parameters_pb2.SOLVER_TYPE_CP_SAT,
}
_TIME_LIMITS = {"scip": "limits/time", "highs": "time_limit"}
_LONGEST = 1e9
_HIGHS_MAPS = {bool: "bool_options", int: "int_options", float: "double_options", str: "string_options"}
_SCIP_MAPS = {
    bool: ("bool_params",),
    int: ("int_params", "long_params", "real_params"),
    float: ("real_params",),
    str: ("char_params", "string_params"),
}
_CP_SAT_UNSOUND = ("mip_max_bound", "mip_var_scaling", "mip_max_valid_magnitude", "mip_drop_tolerance")


def parameters(engine: str, options: dict[str, Any]) -> Any:
    """Our defaults under the user's options, which are checked."""
    chosen = parameters_pb2.SolveParametersProto()
    if engine == "scip":
        chosen.gscip.bool_params["misc/catchctrlc"] = False
        chosen.gscip.real_params["numerics/feastol"] = INTEGRALITY
        # At that tolerance, it can cut the optimum off where a row's coefficients are far apart.
        chosen.gscip.bool_params["constraints/linear/dualpresolving"] = False
    elif engine == "highs":
        for name, value in highs_options({}).items():
            getattr(chosen.highs, _HIGHS_MAPS[type(value)])[name] = value
    elif engine == "cp-sat":
        refuse_unsound(options, _CP_SAT_UNSOUND)
        chosen.cp_sat.num_workers = 1
        chosen.cp_sat.catch_sigint_signal = False
    for name, value in options.items():
        if type(value) not in _SCIP_MAPS:
            raise bad_option(name, value, "Give a number, text, true or false.")
        chosen.MergeFrom(_option(engine, name, value))
    return chosen


def limited(engine: str, options: dict[str, Any], request: Request) -> Any:
    """The parameters of one solve."""
    # An engine's own time limit would override MathOpt's.
    options = dict(options)
    seconds = min(request.seconds, options.pop(_TIME_LIMITS.get(engine, "max_time_in_seconds"), _LONGEST))
    chosen = parameters(engine, options)
    if seconds < _LONGEST:
        chosen.time_limit.FromMicroseconds(round(seconds * 1e6))
    if engine != "glop":
        chosen.absolute_gap_tolerance = request.gap
        chosen.relative_gap_tolerance = 0.0
    if request.lazy is not None:
        # These reductions assume that SCIP has seen every constraint.
        chosen.gscip.int_params.update({"misc/usesymmetry": 0, "constraints/components/maxprerounds": 0})
        chosen.gscip.bool_params.update({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
    return chosen


@lru_cache(typed=True)
def _option(engine: str, name: str, value: Any) -> Any:
    """Parameters that hold one option. MathOpt judges them only in a solve, so it is given a tiny model."""
    fault = ""
    for place in _SCIP_MAPS[type(value)] if engine == "scip" else ("",):
        chosen = parameters_pb2.SolveParametersProto()
        try:
            _put(chosen, engine, place, name, value)
            _try_out(engine, chosen)
        except InputError:
            raise
        except (StatusNotOk, ValueError, json_format.ParseError) as error:
            fault = fault or str(error).splitlines()[0]
        else:
            return chosen
    raise bad_option(name, value, f"Check its name and type against {engine}'s options. OR-Tools says: {fault:.200}")


def _put(chosen: Any, engine: str, place: str, name: str, value: Any) -> None:
    if engine == "scip":
        getattr(chosen.gscip, place)[name] = value
    elif engine == "highs":
        value = highs_options({name: value})[name]
        getattr(chosen.highs, _HIGHS_MAPS[type(value)])[name] = value
    else:
        own = chosen.glop if engine == "glop" else chosen.cp_sat
        if name not in own.DESCRIPTOR.fields_by_name:
            raise unknown_option(name, own.DESCRIPTOR.fields_by_name)
        json_format.ParseDict({name: value}, own)


def _try_out(engine: str, chosen: Any) -> None:
    model = model_pb2.ModelProto(variables={"ids": [0], "lower_bounds": [0], "upper_bounds": [1], "integers": [False]})
    start = (SOLVER_TYPES[engine], parameters_pb2.SolverInitializerProto())
    rest = (
        model_parameters_pb2.ModelSolveParametersProto(),
        None,
        callback_pb2.CallbackRegistrationProto(),
        None,
        None,
    )
    quietly(lambda: core.solve(model, *start, chosen, *rest))
