"""Remedies, in TOML's own terms, for the mistakes that people make in writing it."""

import re

from pydantic import BaseModel, ValidationError

from netrely.study.schema import DesignTable, SamplingTable
from netrely.support.errors import InputError

_TOP_KEYS = ("title", "horizon", "logic")
_REPEATED = ("failure", "common_cause", "network.set", "design.option", "design.limit")
_SLIPS = {
    "[\u00a0\u202f\u200b]": "That line has an invisible character, as text from a web page may: type it again.",
    "^```": "Remove the lines of ``` that were copied with it.",
    r"=\s*\d+,\d+\s*$": "Write a number with a decimal point and no commas, as in 1000.5.",
    r"=\s*[\d.]+\s*%": "Write a share as a fraction, as in 0.05.",
    r"=\s*(True|False)\b": "Write true and false in small letters.",
}
_HOMES = {
    **dict.fromkeys(SamplingTable.model_fields.keys() - {"method", "file"}, "[sampling]"),
    **dict.fromkeys(DesignTable.model_fields.keys() - {"method", "option", "time_limit"}, "[design]"),
    "evaluator": "[measure]",
}


def misplaced(key: str, table: type[BaseModel] | None = None) -> str | None:
    """Where a key belongs, if a study has it in another place."""
    if key in _TOP_KEYS:
        return "Move it to the top of the file, above the first [table]."
    if key in ("type", "role", "kind", "id") and table and "select" in table.model_fields:
        return f"Put it in the select: select = {{ {key} = ... }}."
    return f"Move it under {_HOMES[key]}." if key in _HOMES else None


def reworded(error: InputError, report: ValidationError) -> InputError:
    """The error with a better remedy, if its cause is a well-known one."""
    for fault in report.errors():
        path = ".".join(part for part in fault["loc"] if isinstance(part, str))
        key, remedy = path.rpartition(".")[2], None
        if fault["type"] == "extra_forbidden":
            if error.problem == f"unknown key {key!r}":
                remedy = "Give start, stop and count." if "BudgetRange" in path else misplaced(key)
        elif error.problem.startswith(f"{fault['input']!r:.80}"):
            remedy = _brackets(path, fault["type"])
        if remedy:
            return InputError(error.problem, remedy, error.place)
    return error


def syntax_remedy(text: str, complaint: str) -> str:
    """What to do about the line that the TOML parser complains of."""
    number = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    usual = 'Mend that line. Text needs straight quotes, and a path needs / or single quotes, as in "data/a.csv".'
    return next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), usual)


def _brackets(path: str, fault: str) -> str | None:
    if path in _REPEATED and fault in ("list_type", "model_type"):
        return f"Head each one with [[{path}]], in double brackets."
    if fault == "model_type" and "." not in path:
        return f"Head it with [{path}], in single brackets, and put its keys below."
    if fault == "dict_type" and path.endswith("select"):
        return 'Write it like select = { kind = "branch" } or select = { id = ["a", "b"] }.'
    return None
