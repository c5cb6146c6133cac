"""HiGHS's options, which all four back ends can reach."""

import math
from functools import cache
from typing import Any

from netrely_plugins.solvers.common import INTEGRALITY, Request, bad_option, refuse_unsound, unknown_option

_DEFAULTS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": INTEGRALITY}
_UNSOUND = ("objective_bound", "solve_relaxation", "infinite_bound", "infinite_cost")


def highs_options(options: dict[str, Any]) -> dict[str, Any]:
    """Our defaults under the user's options, which are checked and given the exact types that HiGHS wants."""
    refuse_unsound(options, _UNSOUND)
    return _DEFAULTS | {name: _checked(name, value) for name, value in options.items()}


def highs_limits(options: dict[str, Any], request: Request) -> dict[str, float]:
    """The two options that change from solve to solve."""
    return {
        "time_limit": min(request.seconds, options.get("time_limit", math.inf)),
        "mip_abs_gap": options.get("mip_abs_gap", request.gap),
    }


@cache
def _checked_type(name: str) -> type:
    import highspy

    status, value = _silent().getOptionValue(name)
    if status != highspy.HighsStatus.kOk:
        raise unknown_option(name, [known for known in dir(highspy.HighsOptions) if not known.startswith("_")])
    return type(value)


def _checked(name: str, value: Any) -> Any:
    import highspy

    kind = _checked_type(name)
    if type(value) is not kind and (kind, type(value)) != (float, int):
        needed = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[kind]
        raise bad_option(name, value, f"Give {needed}.")
    too_large = kind is int and abs(value) >= 2**31
    if too_large or value != value or _silent().setOptionValue(name, kind(value)) == highspy.HighsStatus.kError:
        raise bad_option(name, value, "See HiGHS's list of options for the values that it takes.")
    return kind(value)


def _silent() -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs
